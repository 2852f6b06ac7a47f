//! The styles of series. Series differ in colour, and also in marker and dash pattern so that they
//! can be distinguished in greyscale.

use plotters::style::{BLACK, RGBColor};

#[derive(Clone, Copy, PartialEq)]
pub enum Marker {
    Circle,
    Square,
    Triangle,
    Diamond,
    TriangleDown,
    Cross,
    Plus,
    TriangleLeft,
    TriangleRight,
    /// A translucent dot, for scatter plots with many points.
    Dot,
    /// A small dot that marks a point of a curve or a tile of a heat map.
    SmallDot,
}

impl Marker {
    /// The markers by their names in a spec.
    pub const NAMES: [(&str, Option<Self>); 10] = [
        ("circle", Some(Self::Circle)),
        ("square", Some(Self::Square)),
        ("triangle", Some(Self::Triangle)),
        ("diamond", Some(Self::Diamond)),
        ("triangle-down", Some(Self::TriangleDown)),
        ("cross", Some(Self::Cross)),
        ("plus", Some(Self::Plus)),
        ("triangle-left", Some(Self::TriangleLeft)),
        ("triangle-right", Some(Self::TriangleRight)),
        ("none", None),
    ];
}

#[derive(Clone, Copy, PartialEq)]
pub enum LineStyle {
    Solid,
    /// A solid line of half the usual width.
    Thin,
    /// A dash pattern: the alternating lengths of dashes and gaps, in pixels.
    Dashed(&'static [u32]),
}

impl LineStyle {
    const DASHED: Self = Self::Dashed(&[22, 10]);
    const DOTTED: Self = Self::Dashed(&[4, 8]);
    const DASH_DOT: Self = Self::Dashed(&[22, 8, 4, 8]);
    /// The line styles by their names in a spec.
    pub const NAMES: [(&str, Option<Self>); 5] = [
        ("solid", Some(Self::Solid)),
        ("dashed", Some(Self::DASHED)),
        ("dotted", Some(Self::DOTTED)),
        ("dash-dot", Some(Self::DASH_DOT)),
        ("none", None),
    ];

    /// Returns the line style for value number `index` of a swept parameter whose values are drawn
    /// as separate series.
    pub fn of_variant(index: usize) -> Self {
        let lines = [
            Self::Solid,
            Self::DASHED,
            Self::DOTTED,
            Self::DASH_DOT,
            Self::Dashed(&[44, 10]),
            Self::Dashed(&[10, 18]),
        ];
        lines[index % lines.len()]
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Style {
    pub colour: RGBColor,
    pub line: Option<LineStyle>,
    pub marker: Option<Marker>,
}

/// Okabe and Ito's palette for colour-blind readers, without black and yellow, followed by three
/// colours from Tol's palette.
const COLOURS: [RGBColor; 9] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0x88, 0x22, 0x55),
    RGBColor(0x99, 0x99, 0x33),
    RGBColor(0x33, 0x22, 0x88),
];
const MARKERS: [Marker; 9] = [
    Marker::Circle,
    Marker::Square,
    Marker::Triangle,
    Marker::Diamond,
    Marker::TriangleDown,
    Marker::Cross,
    Marker::Plus,
    Marker::TriangleLeft,
    Marker::TriangleRight,
];
const DASHES: [&[u32]; 10] = [
    &[22, 10],
    &[10, 8],
    &[36, 10],
    &[4, 8],
    &[16, 20],
    &[22, 8, 4, 8],
    &[56, 8],
    &[4, 6, 4, 18],
    &[30, 6, 4, 6, 4, 6],
    &[8, 16],
];
const GREY: RGBColor = RGBColor(0x70, 0x70, 0x70);

impl Style {
    pub const TRUTH: Self = Self { colour: BLACK, line: None, marker: Some(Marker::Plus) };
    /// A marker that is visible on every colour of a heat map.
    pub const ON_HEAT_MAP: Self = Self { colour: RGBColor(0xe4, 0x1a, 0x1c), ..Self::TRUTH };

    /// Returns the style of series number `index`. The marker and the dash pattern alone
    /// distinguish 90 series.
    pub fn series(index: usize) -> Self {
        Self {
            colour: COLOURS[index % COLOURS.len()],
            line: Some(LineStyle::Dashed(DASHES[index % DASHES.len()])),
            marker: Some(MARKERS[index % MARKERS.len()]),
        }
    }

    /// Returns the style of bound number `index`. Bounds are black, which no series is by default.
    pub fn bound(index: usize) -> Self {
        let lines = [
            LineStyle::Solid,
            LineStyle::Dashed(&[4, 6]),
            LineStyle::Dashed(&[28, 8]),
            LineStyle::Dashed(&[12, 12]),
        ];
        Self { colour: BLACK, line: Some(lines[index % lines.len()]), marker: None }
    }

    /// Returns the style of reference curve number `index`, which the user supplies from another
    /// source.
    pub fn reference(index: usize) -> Self {
        Self { colour: GREY, line: Some(LineStyle::of_variant(index)), marker: None }
    }

    pub fn coloured(self, [red, green, blue]: [u8; 3]) -> Self {
        Self { colour: RGBColor(red, green, blue), ..self }
    }

    /// Returns a style that draws small dots in this style's colour, to mark some points.
    pub fn small_dots(self) -> Self {
        Self { line: None, marker: Some(Marker::SmallDot), ..self }
    }

    /// Returns a thin line in this style's colour, for a theoretical curve beside a simulated one.
    pub fn thin_line(self) -> Self {
        Self { line: Some(LineStyle::Thin), marker: None, ..self }
    }

    pub fn scatter() -> Self {
        Self { line: None, marker: Some(Marker::Dot), ..Self::series(0) }
    }
}
