//! The estimate for one recording, with its standard errors and warnings.

use ecme_core::{Count, CountRule, Matrix};
use ecme_methods::counting::Counter;
use ecme_methods::{Angles, JsonMatrix};
use serde::{Serialize, Serializer};

use crate::GoodnessOfFit;

/// The estimate for one recording, with its diagnostics.
///
/// The report serialises to the output of `runner estimate --json`, which
/// docs/reference/commands.md describes. `Display` formats it as text tables.
#[derive(Serialize)]
pub struct EstimateReport {
    pub method: String,
    pub sensors: usize,
    pub snapshots: Option<u64>,
    pub sources: usize,
    /// The result of source counting, or `None` if the user gave the number of sources.
    pub count: Option<CountEvidence>,
    /// The directions in ascending order. With elevation, these are the azimuths. The other per-source
    /// fields use the same order.
    pub directions_deg: Vec<f64>,
    #[serde(flatten)]
    pub elevations: Option<Elevations>,
    /// The standard error of each direction, or the reason why standard errors are unavailable.
    #[serde(serialize_with = "value_or_null")]
    pub std_errors_deg: Result<Vec<f64>, &'static str>,
    /// For each source, the other directions that the array cannot distinguish from it.
    pub aliases_deg: Vec<Vec<f64>>,
    /// The two possible azimuths of each source in the file's coordinates. This is `None` unless
    /// the file gives sensor positions on a horizontal line.
    pub file_azimuths_deg: Option<Vec<[f64; 2]>>,
    #[serde(serialize_with = "real_and_imaginary_parts")]
    pub source_covariance: Option<Matrix>,
    pub noise_powers: Option<Vec<f64>>,
    /// The negative log-likelihood per snapshot without its constant, log|G| + tr(G⁻¹R).
    pub cost: Option<f64>,
    pub iterations: Option<usize>,
    pub converged: bool,
    pub angles: Angles,
    pub variable: Option<String>,
    pub fit: Option<GoodnessOfFit>,
    /// The warnings about the recording, the array and the estimate, in that order.
    pub warnings: Vec<String>,
    /// The number in the file, counting from 1, of each sensor that was not dropped.
    #[serde(skip)]
    pub(crate) sensor_numbers: Vec<usize>,
}

/// The fields that only an estimate of azimuth and elevation has.
#[derive(Serialize)]
pub struct Elevations {
    pub elevations_deg: Vec<f64>,
    pub elevation_std_errors_deg: Option<Vec<f64>>,
}

/// The result of source counting. `gains[v]` is the improvement in fit from adding source `v + 1`,
/// and `thresholds[v]` is the improvement that the rule requires.
#[derive(Serialize)]
pub struct CountEvidence {
    pub rule: CountRule,
    pub gains: Vec<f64>,
    pub thresholds: Vec<f64>,
    /// Whether the model does not fit, so that only the dominant sources were counted.
    pub misfit: bool,
    #[serde(skip)]
    pub(crate) count: Count,
    #[serde(skip)]
    pub(crate) counter: Counter,
}

impl CountEvidence {
    pub(crate) fn new(counter: Counter, count: Count) -> Self {
        Self {
            rule: counter.rule,
            counter,
            gains: count.evidence.iter().map(|evidence| evidence.gain).collect(),
            thresholds: count.evidence.iter().map(|evidence| evidence.threshold).collect(),
            misfit: count.is_misfit,
            count,
        }
    }
}

fn value_or_null<S: Serializer>(
    values: &Result<Vec<f64>, &str>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    values.as_ref().ok().serialize(serializer)
}

fn real_and_imaginary_parts<S: Serializer>(
    matrix: &Option<Matrix>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    matrix.as_ref().map(JsonMatrix::from).serialize(serializer)
}
