//! An experiment as a spec describes it, with every default filled in.
//!
//! These types are also the `spec` of manifest.json and of shards, which later versions must read:
//! a new field needs `#[serde(default)]`.

mod axis;
mod coordinates;
mod figures;
pub mod flaws;
mod layout;
pub mod pairing;
pub mod parse;
pub mod point;
mod setup;

pub use axis::{Aspect, Axis};
pub use coordinates::{Coordinates, Neighbours, PointIndex, PointKey};
use ecme_core::{Complex64, Matrix};
pub use figures::{FigureSpec, Look, Plot, Sources};
pub use layout::Layout;
use serde::{Deserialize, Serialize};

use crate::angles::Angles;
use crate::methods::EstimatorSpec;
use crate::metrics::{Bound, Metric, Needs, Tally, Trials};

/// A scatter shows at most this many trials of a point.
pub const SCATTER_TRIALS: u64 = 2000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spec {
    pub title: String,
    pub trials: u64,
    pub seed: u64,
    /// `None` if swept.
    pub snapshots: Option<u64>,
    pub angles: Angles,
    pub bounds: Vec<Bound>,
    pub keep_trials: bool,
    /// An error beyond this is an outlier.
    #[serde(default, skip_serializing_if = "is_default")]
    pub outlier_deg: Option<f64>,
    /// The label of the estimator that the others are held against, if the spec names one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub compare_with: Option<String>,
    pub array: Layout,
    pub sources: SourcesSpec,
    pub noise: NoiseSpec,
    #[serde(default, skip_serializing_if = "is_default")]
    pub errors: ErrorsSpec,
    /// In the order written. The last axis changes fastest.
    pub sweep: Vec<Sweep>,
    pub estimators: Vec<EstimatorSpec>,
    pub figures: Vec<FigureSpec>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SourcesSpec {
    /// Degrees, in the spec's convention.
    pub directions: Vec<f64>,
    pub covariance: Parts,
    #[serde(default, skip_serializing_if = "is_default")]
    pub jitter_deg: f64,
}

/// A complex matrix as the rows of its real and imaginary parts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parts {
    pub re: Vec<Vec<f64>>,
    pub im: Vec<Vec<f64>>,
}

impl Parts {
    /// The matrix of `size` rows, with NaN for any entry that a damaged manifest lacks.
    fn to_matrix(&self, size: usize) -> Matrix {
        let entry = |part: &[Vec<f64>], i: usize, j: usize| {
            part.get(i).and_then(|row| row.get(j)).copied().unwrap_or(f64::NAN)
        };
        Matrix::from_fn(size, size, |i, j| {
            Complex64::new(entry(&self.re, i, j), entry(&self.im, i, j))
        })
    }
}

impl From<&Matrix> for Parts {
    fn from(matrix: &Matrix) -> Self {
        let part = |of: fn(&Complex64) -> f64| {
            matrix.row_iter().map(|row| row.iter().map(|entry| of(entry) + 0.0).collect()).collect()
        };
        Self { re: part(|entry| entry.re), im: part(|entry| entry.im) }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NoiseSpec {
    /// Repeated or cut to the number of sensors.
    pub powers: Vec<f64>,
}

/// What the estimators are not told, unless it is swept. The first three are standard deviations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ErrorsSpec {
    pub gain_error_db: f64,
    pub phase_error_deg: f64,
    pub position_error: f64,
    pub noise_correlation: f64,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sweep {
    pub axis: Axis,
    pub values: Vec<f64>,
}

impl Sweep {
    pub fn varies(&self) -> bool {
        self.values.len() > 1
    }
}

impl Spec {
    pub fn axes(&self) -> Vec<Axis> {
        self.sweep.iter().map(|sweep| sweep.axis).collect()
    }

    pub fn labels(&self) -> Vec<&str> {
        self.estimators.iter().map(|estimator| estimator.label.as_str()).collect()
    }

    /// The label of the estimator that the others are held against.
    pub fn reference(&self) -> &str {
        let first = self.estimators.first().map(|estimator| &estimator.label);
        self.compare_with.as_ref().or(first).map_or("", String::as_str)
    }

    pub fn points(&self) -> usize {
        self.sweep.iter().map(|sweep| sweep.values.len()).product()
    }

    /// The axis values of point `index`.
    pub fn coordinates(&self, mut index: usize) -> Coordinates {
        let mut values: Vec<_> = self
            .sweep
            .iter()
            .rev()
            .map(|sweep| {
                let value = sweep.values[index % sweep.values.len()];
                index /= sweep.values.len();
                (sweep.axis, value)
            })
            .collect();
        values.reverse();
        Coordinates(values)
    }

    /// The size of the array at a point.
    pub fn sensors_at(&self, coordinates: &Coordinates) -> u64 {
        coordinates.get(Axis::Sensors).map_or(self.array.sensors() as u64, |swept| swept as u64)
    }

    /// The index of each source, and then `None` for all of them pooled.
    pub fn each_source_and_all(&self) -> impl Iterator<Item = Option<usize>> {
        (0..self.sources.directions.len()).map(Some).chain([None])
    }

    /// For the statistics of `estimator`, whose `tally` is of `count` trials.
    pub fn trials_of<'a>(
        &self,
        estimator: &EstimatorSpec,
        tally: &'a Tally,
        count: u64,
    ) -> Trials<'a> {
        Trials {
            tally,
            count,
            sources: self.sources.directions.len(),
            outlier_deg: self.outlier_deg,
            counts_sources: estimator.count.is_some(),
        }
    }

    /// The metric of each figure that has one.
    pub fn drawn_metrics(&self) -> impl Iterator<Item = &'static Metric> {
        self.figures.iter().filter_map(|figure| figure.plot.metric())
    }

    /// Whether the sources are not where they are written in every trial.
    pub fn has_jitter(&self) -> bool {
        self.sources.jitter_deg > 0.0
    }

    /// Whether some trials are not of the scene as written.
    pub fn has_flaws(&self) -> bool {
        self.has_jitter()
            || !is_default(&self.errors)
            || self.sweep.iter().any(|sweep| sweep.axis.changes(Aspect::Errors))
    }

    /// What to say beside the bounds, if they do not know all that is drawn.
    pub fn bound_caveat(&self) -> Option<&'static str> {
        (self.has_flaws() && !self.bounds.is_empty())
            .then_some("The bound is that of the scene as written, with no jitter and no errors.")
    }

    /// What to say beside the results, if some estimators had help.
    pub fn oracle_note(&self) -> Option<String> {
        let oracles = self.estimators.iter().filter(|estimator| estimator.oracle);
        let labels = ecme_text::list(oracles.map(|estimator| &estimator.label));
        (!labels.is_empty()).then(|| format!("Told the truth: {labels}."))
    }

    /// Whether its results have a value for a metric with these `needs`.
    pub fn meets(&self, needs: Needs) -> bool {
        match needs {
            Needs::Nothing => true,
            Needs::Count => self.counts(),
            Needs::OutlierLimit => self.outlier_deg.is_some(),
        }
    }

    /// Whether an estimator counts the sources.
    pub fn counts(&self) -> bool {
        self.estimators.iter().any(|estimator| estimator.count.is_some())
    }

    /// How many of each point's trials go into trials.csv.
    pub fn kept_trials(&self) -> u64 {
        if self.keep_trials {
            self.trials
        } else if self.figures.iter().any(|figure| figure.plot == Plot::Scatter) {
            self.trials.min(SCATTER_TRIALS)
        } else {
            0
        }
    }

    /// The spec without its estimators, its points and its number of trials, and without what only
    /// changes the look of its results. With a point's coordinates, that fixes the point's data.
    pub fn scene(&self) -> Self {
        Self {
            title: String::new(),
            trials: 0,
            bounds: Vec::new(),
            keep_trials: false,
            compare_with: None,
            sweep: Vec::new(),
            estimators: Vec::new(),
            figures: Vec::new(),
            ..self.clone()
        }
    }

    /// The spec without what only changes the look of its results.
    pub fn work(&self) -> (Self, u64) {
        let work =
            Self { title: String::new(), compare_with: None, figures: Vec::new(), ..self.clone() };
        (work, self.kept_trials())
    }
}
