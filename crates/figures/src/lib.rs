//! Draws figures with plotters. `layout` places the panels on a page, `chart` draws each of them,
//! `svg` is the backend that takes the drawing down, and `format` turns its SVG into PNG and PDF.
//! `pgfplots` writes the same figure for LaTeX.
//!
//! This crate serves its siblings. It is not a public interface, and changes without notice.

#![allow(missing_docs)]

mod axis;
mod chart;
mod font;
mod format;
mod layout;
mod legend;
mod marks;
mod page;
mod pdf;
mod pgfplots;
mod scale;
mod style;
mod svg;

pub use format::Format;
pub use scale::Scale;
pub use style::{Line, Marker, Style};

const DOTS_PER_INCH: f64 = 300.0;

/// Panels in a grid, under one title and above one legend.
pub struct Figure {
    pub title: String,
    pub panels: Vec<Panel>,
    pub columns: usize,
    /// Of the page, if not the usual.
    pub width_in: Option<f64>,
    /// The narrowest panel that such a page may have.
    pub least_panel_in: f64,
    /// A panel's height over its width.
    pub aspect: f64,
    pub legend: Vec<Key>,
    /// Whether the legend is in the first panel, if it fits there.
    pub is_legend_inside: bool,
    /// What the shades of its tiles stand for.
    pub colour_bar: Option<Scale>,
    /// Small print under the legend.
    pub notes: Vec<String>,
}

impl Default for Figure {
    fn default() -> Self {
        Self {
            title: String::new(),
            panels: Vec::new(),
            columns: 1,
            width_in: None,
            least_panel_in: 1.6,
            aspect: 0.8,
            legend: Vec::new(),
            is_legend_inside: false,
            colour_bar: None,
            notes: Vec::new(),
        }
    }
}

/// An entry of the legend.
pub struct Key {
    pub label: String,
    /// What LaTeX shows in place of that, as it is.
    pub latex: Option<String>,
    pub style: Style,
}

impl Key {
    pub fn new(label: impl Into<String>, style: Style) -> Self {
        Self { label: label.into(), latex: None, style }
    }
}

pub struct Panel {
    pub title: String,
    pub x: Scale,
    pub y: Scale,
    /// From the back to the front.
    pub layers: Vec<Layer>,
}

/// Marks, in the units of the data.
pub enum Layer {
    /// Points with the style's line through them and its marker on each.
    Trace(Vec<(f64, f64)>, Style),
    /// Vertical bars, as (x, low, high).
    Intervals(Vec<(f64, f64, f64)>, Style),
    /// Columns up from zero, as (left, right, height).
    Columns(Vec<(f64, f64, f64)>, Style),
    /// In order of x within each y, and of y.
    Tiles(Vec<Tile>),
}

/// A rectangle of a heat map.
pub struct Tile {
    pub x: [f64; 2],
    pub y: [f64; 2],
    /// From 0 to 1.
    pub shade: f64,
}

impl Layer {
    /// The places that a scale must hold, to show it.
    pub fn points(&self) -> Vec<(f64, f64)> {
        match self {
            Self::Trace(points, _) => points.clone(),
            Self::Intervals(bars, _) => {
                bars.iter().flat_map(|&(x, low, high)| [(x, low), (x, high)]).collect()
            }
            Self::Columns(columns, _) => {
                columns.iter().flat_map(|&(left, right, top)| [(left, 0.0), (right, top)]).collect()
            }
            Self::Tiles(tiles) => {
                tiles.iter().flat_map(|Tile { x, y, .. }| [(x[0], y[0]), (x[1], y[1])]).collect()
            }
        }
    }
}
