//! How series are told apart: by colour, and also by marker and dashes, for greyscale.

use plotters::style::{BLACK, RGBColor};

#[derive(Clone, Copy, PartialEq)]
pub enum Marker {
    Circle,
    Square,
    Triangle,
    Diamond,
    Wedge,
    Saltire,
    Plus,
    Left,
    Right,
    /// For clouds of many points.
    Dot,
    /// Round another marker.
    Ring,
}

#[derive(Clone, Copy)]
pub enum Line {
    Solid,
    /// The lengths of a dash and a gap, in pixels.
    Dashed(u32, u32),
}

#[derive(Clone, Copy)]
pub struct Style {
    pub colour: RGBColor,
    pub line: Option<Line>,
    pub marker: Option<Marker>,
}

/// Okabe and Ito's palette for colour-blind readers, without its black and yellow.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
];
const MARKERS: [Marker; 9] = [
    Marker::Circle,
    Marker::Square,
    Marker::Triangle,
    Marker::Diamond,
    Marker::Wedge,
    Marker::Saltire,
    Marker::Plus,
    Marker::Left,
    Marker::Right,
];
const DASHES: [(u32, u32); 5] = [(22, 10), (10, 8), (36, 10), (4, 8), (16, 20)];

impl Style {
    pub const TRUTH: Self = Self { colour: BLACK, line: None, marker: Some(Marker::Plus) };

    /// Of series `index`. Marker and dashes alone tell 45 series apart.
    pub fn series(index: usize) -> Self {
        let (dash, gap) = DASHES[index % DASHES.len()];
        Self {
            colour: COLOURS[index % COLOURS.len()],
            line: Some(Line::Dashed(dash, gap)),
            marker: Some(MARKERS[index % MARKERS.len()]),
        }
    }

    /// Of bound `index`: no series has a black or a solid line.
    pub fn bound(index: usize) -> Self {
        let lines = [Line::Solid, Line::Dashed(4, 6), Line::Dashed(28, 8), Line::Dashed(12, 12)];
        Self { colour: BLACK, line: Some(lines[index % lines.len()]), marker: None }
    }

    /// Marks some of the points of a series in this style.
    pub fn ringed(self) -> Self {
        Self { line: None, marker: Some(Marker::Ring), ..self }
    }

    pub fn cloud() -> Self {
        Self { line: None, marker: Some(Marker::Dot), ..Self::series(0) }
    }
}
