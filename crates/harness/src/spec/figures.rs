//! The figures that a spec asks for.

use serde::{Deserialize, Serialize};

use super::{Dimension, is_default};
use crate::metrics::Metric;

/// An axis shown as series contributes at most this many values.
pub const MAX_SERIES_VALUES: usize = 6;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FigureSpec {
    /// The files' name without its extension.
    pub name: String,
    /// The spec's, unless given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    #[serde(flatten)]
    pub plot: Plot,
    #[serde(default, skip_serializing_if = "is_default")]
    pub look: Look,
}

/// What fits a figure to a paper.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Look {
    pub width_in: Option<f64>,
    pub hides_title: bool,
    pub hides_note: bool,
    pub hides_error_bars: bool,
    pub y_range: Option<[f64; 2]>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Plot {
    /// Every further axis but `series` gives panels.
    Curve {
        metric: &'static Metric,
        x: Dimension,
        series: Option<Dimension>,
        source: Sources,
    },
    Scatter,
}

impl Plot {
    pub fn metric(&self) -> Option<&'static Metric> {
        if let Self::Curve { metric, .. } = self { Some(metric) } else { None }
    }
}

/// Whether a curve shows each source in a panel, or all of them pooled.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Sources {
    Each,
    All,
}
