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
    /// For clouds of many points.
    Dot,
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
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
const MARKERS: [Marker; 7] = [
    Marker::Circle,
    Marker::Square,
    Marker::Triangle,
    Marker::Diamond,
    Marker::Wedge,
    Marker::Saltire,
    Marker::Plus,
];
const DASHES: [(u32, u32); 5] = [(22, 10), (10, 8), (36, 10), (4, 8), (16, 20)];

impl Style {
    pub const TRUTH: Self = Self { colour: BLACK, line: None, marker: Some(Marker::Plus) };

    /// Of series `index`. The lists' lengths share no factor, so marker and dashes alone tell 35
    /// series apart.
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

    pub fn cloud() -> Self {
        Self { line: None, marker: Some(Marker::Dot), ..Self::series(0) }
    }
}
