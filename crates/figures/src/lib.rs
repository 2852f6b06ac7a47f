//! Draws figures with plotters. `layout` places the panels on a page, `chart` draws each of them,
//! `svg` is the backend that takes the drawing down, and `format` turns its SVG into PNG and PDF.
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
mod scale;
mod style;
mod svg;

pub use format::Format;
pub use scale::Scale;
pub use style::{Line, Style};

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
    pub legend: Vec<(String, Style)>,
    /// Small print under the legend.
    pub notes: Vec<String>,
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
}
