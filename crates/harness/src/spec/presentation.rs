//! The part of a spec that says how the results look.

use serde::{Deserialize, Serialize};

use super::{Dimension, Simulation, Value, is_default};
use crate::metrics::MetricChoice;

/// The maximum number of values of a swept parameter that a figure shows as separate curves.
pub const MAX_SERIES_VALUES: usize = 6;

/// The title, the figures and the tables of an experiment. Changing them changes no number.
#[derive(Clone, Debug, PartialEq)]
pub struct Presentation {
    pub title: String,
    /// A paragraph about the experiment, which may be empty.
    pub description: String,
    /// Whether the table and the figures are also written for LaTeX.
    pub latex: bool,
    pub figures: Vec<FigureSpec>,
    pub tables: Vec<TableSpec>,
}

impl Presentation {
    /// The metric of each figure that shows one, and of each table.
    pub fn drawn_metrics(&self) -> impl Iterator<Item = &MetricChoice> {
        let of_figures = self.figures.iter().filter_map(|figure| figure.plot.metric());
        of_figures.chain(self.tables.iter().map(|table| &table.metric))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FigureSpec {
    /// The name of the figure's files, without the extension.
    pub name: String,
    /// The figure's title. `None` means the spec's title.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    #[serde(flatten)]
    pub plot: Plot,
    #[serde(default, rename = "look", skip_serializing_if = "is_default")]
    pub style: FigureStyle,
    /// The labels of the estimators to show, in order. An empty list means all estimators.
    #[serde(default, skip_serializing_if = "is_default")]
    pub estimators: Vec<String>,
    /// The swept parameters that the figure fixes, with their values.
    #[serde(default, skip_serializing_if = "is_default")]
    pub at: Vec<(Dimension, Value)>,
}

impl FigureSpec {
    /// The indices of the estimators that the figure shows, in the order of its legend.
    pub fn shown_estimators(&self, simulation: &Simulation) -> Vec<usize> {
        simulation.indices_of(&self.estimators)
    }
}

/// A table of one metric, with a row for each sweep point and a column for each estimator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TableSpec {
    /// The name of the table's file, without the extension.
    pub name: String,
    pub metric: MetricChoice,
    /// The swept parameter that changes from row to row, or `None` if the table has only one row.
    pub x: Option<Dimension>,
    /// The labels of the estimators to show, in order. An empty list means all estimators.
    pub estimators: Vec<String>,
    /// The swept parameters that the table fixes, with their values.
    pub at: Vec<(Dimension, Value)>,
}

impl TableSpec {
    pub fn file_name(&self) -> String {
        format!("{}.tex", self.name)
    }
}

/// The settings that adapt a figure's appearance for publication.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FigureStyle {
    pub width_in: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    pub height_in: Option<f64>,
    pub hides_title: bool,
    pub hides_note: bool,
    pub hides_error_bars: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub hides_caveat_marks: bool,
    pub y_range: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "is_default")]
    pub x_range: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "is_default")]
    pub x_label: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub y_label: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub latex_x_label: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub latex_y_label: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub legend: LegendPlace,
    #[serde(skip_serializing_if = "is_default")]
    pub curves: Vec<ReferenceCurve>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LegendPlace {
    #[default]
    Below,
    Inside,
    UpperRight,
    UpperLeft,
    LowerLeft,
    LowerRight,
    Nowhere,
}

impl LegendPlace {
    /// The places by their names in a spec.
    pub const NAMES: [(&str, Self); 6] = [
        ("below", Self::Below),
        ("inside", Self::Inside),
        ("upper right", Self::UpperRight),
        ("upper left", Self::UpperLeft),
        ("lower left", Self::LowerLeft),
        ("lower right", Self::LowerRight),
    ];
}

/// A reference curve that was read from a user's file. A point without a y value is a gap.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ReferenceCurve {
    pub label: String,
    pub points: Vec<(f64, Option<f64>)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Plot {
    /// A metric against `x`. Each swept parameter other than `x` and `series` is split into panels.
    Curve {
        metric: MetricChoice,
        x: Dimension,
        series: Option<Dimension>,
        source: SourcePanels,
    },
    Scatter,
    /// A metric against `x` and `y`, with a panel for each estimator and for each value of the
    /// other swept parameters.
    Heatmap {
        metric: MetricChoice,
        x: Dimension,
        y: Dimension,
        source: SourcePanels,
    },
    /// The empirical CDF of the errors. Like `Spectrum` and `Convergence`, it has a panel for each
    /// sweep point.
    Cdf {
        source: SourcePanels,
    },
    Spectrum {
        trial: u64,
        /// Whether the spectrum is a heat map over azimuth and elevation.
        #[serde(default, skip_serializing_if = "is_default")]
        is_map: bool,
    },
    Convergence {
        trial: u64,
    },
}

impl Plot {
    pub fn metric(&self) -> Option<&MetricChoice> {
        match self {
            Self::Curve { metric, .. } | Self::Heatmap { metric, .. } => Some(metric),
            _ => None,
        }
    }

    pub fn sources(&self) -> Option<SourcePanels> {
        match self {
            Self::Curve { source, .. } | Self::Heatmap { source, .. } | Self::Cdf { source } => {
                Some(*source)
            }
            _ => None,
        }
    }

    /// Whether the figure shows traces: curves that are stored in traces.csv.
    pub fn shows_traces(&self) -> bool {
        matches!(self, Self::Cdf { .. } | Self::Spectrum { .. } | Self::Convergence { .. })
    }

    /// Whether the figure may show statistics of the estimation errors.
    pub fn shows_errors(&self) -> bool {
        matches!(self, Self::Curve { .. } | Self::Heatmap { .. } | Self::Cdf { .. })
    }

    pub fn kind(&self) -> &'static str {
        match self {
            Self::Curve { .. } => "curve",
            Self::Scatter => "scatter",
            Self::Heatmap { .. } => "heatmap",
            Self::Cdf { .. } => "cdf",
            Self::Spectrum { .. } => "spectrum",
            Self::Convergence { .. } => "convergence",
        }
    }

    /// Whether the figure consists of curves, and so can be exported to pgfplots.
    pub fn is_made_of_lines(&self) -> bool {
        !matches!(self, Self::Scatter | Self::Heatmap { .. } | Self::Spectrum { is_map: true, .. })
    }
}

/// Whether a figure shows each source in its own panel, pools all sources, or shows one source.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SourcePanels {
    Each,
    All,
    /// The index of the only source that is shown.
    One(usize),
}

impl SourcePanels {
    /// The source index of each panel. `None` means all sources pooled.
    pub fn of(self, simulation: &Simulation) -> Vec<Option<usize>> {
        match self {
            Self::Each => (0..simulation.most_sources()).map(Some).collect(),
            Self::All => vec![None],
            Self::One(source) => vec![Some(source)],
        }
    }
}
