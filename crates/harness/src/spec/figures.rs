//! The figures that a spec asks for.

use serde::{Deserialize, Serialize};

use super::{Axis, is_default};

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

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Plot {
    /// Every further axis but `series` gives panels.
    Curve {
        metric: Metric,
        x: Axis,
        series: Option<Axis>,
        source: Sources,
    },
    Scatter,
}

impl Plot {
    pub fn metric(self) -> Option<Metric> {
        if let Self::Curve { metric, .. } = self { Some(metric) } else { None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Metric {
    Rmse,
    Bias,
    Efficiency,
    Resolved,
    Iterations,
    Failures,
    Unconverged,
    Singular,
    Indefinite,
    ResolvedRmse,
    RightCount,
}

impl Metric {
    /// Whether it is drawn with the bounds.
    pub fn is_rmse(self) -> bool {
        matches!(self, Self::Rmse | Self::ResolvedRmse)
    }
}

pub const METRICS: [(&str, Metric); 11] = [
    ("rmse", Metric::Rmse),
    ("bias", Metric::Bias),
    ("efficiency", Metric::Efficiency),
    ("resolved", Metric::Resolved),
    ("iterations", Metric::Iterations),
    ("failures", Metric::Failures),
    ("unconverged", Metric::Unconverged),
    ("singular", Metric::Singular),
    ("indefinite", Metric::Indefinite),
    ("resolved_rmse", Metric::ResolvedRmse),
    ("right_count", Metric::RightCount),
];

/// Whether a curve shows each source in a panel, or all of them pooled.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Sources {
    Each,
    All,
}
