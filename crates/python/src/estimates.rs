//! Directions from one recording, or from a stack of covariances.

use std::sync::Arc;

use anyhow::ensure;
use ecme_core::InstructionSet;
use ecme_estimate::{Answer, Data, Finder, Finding, Inquiry};
use ecme_harness::{Registry, Reporter};
use ecme_recordings::Progress;
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::columns;
use crate::inquiry::{Options, Source};
use crate::task::perform;

struct Found {
    finder: Finder,
    findings: Vec<Finding>,
}

#[pyclass(frozen)]
pub struct Estimates(Arc<Found>);

#[pyfunction]
pub fn estimate(
    caller: &Bound<PyAny>,
    data: Source,
    calibration: Option<Source>,
    options: Options,
) -> PyResult<Estimates> {
    perform(caller, move |line| {
        let inquiry = Inquiry {
            data: data.data(),
            calibration: calibration.as_ref().map(Source::data),
            options: options.resolve()?,
        };
        let is_stack = matches!(inquiry.data, Data::Stack(_));
        let progress = Progress(&|_| !line.is_cancelled());
        let finder = inquiry.read(&Registry::default(), InstructionSet::best(), progress)?;
        let findings = if is_stack { finder.solve_stack(line)? } else { vec![finder.solve()?] };
        Ok(Estimates(Arc::new(Found { finder, findings })))
    })
}

#[pymethods]
impl Estimates {
    /// The most sources of any, and that many directions of each in turn, with NaN for those that it
    /// lacks.
    fn directions_deg(&self) -> (usize, Vec<f64>) {
        let Found { finder, findings } = &*self.0;
        let mut rows: Vec<Vec<f64>> =
            findings.iter().map(|finding| finder.directions_deg(finding)).collect();
        let most = rows.iter().map(Vec::len).chain(finder.sources()).max().unwrap_or(0);
        for row in &mut rows {
            row.resize(most, f64::NAN);
        }
        (most, rows.concat())
    }

    /// The answer for each, or why it has none.
    fn examine(&self, caller: &Bound<PyAny>) -> PyResult<Vec<Examined>> {
        let found = Arc::clone(&self.0);
        perform(caller, move |line| {
            let examine = |finding: &Finding| {
                ensure!(!line.is_cancelled(), ecme_harness::Error::Cancelled);
                Ok(match found.finder.examine(finding) {
                    Ok(answer) => {
                        found.finder.plot(&answer)?;
                        Examined::Answer(answer.into())
                    }
                    Err(cause) => Examined::Failure(format!("{cause:#}")),
                })
            };
            found.findings.par_iter().map(examine).collect()
        })
    }

    /// What `runner estimate` prints of the first.
    fn describe(&self, caller: &Bound<PyAny>) -> PyResult<String> {
        let found = Arc::clone(&self.0);
        perform(caller, move |_| {
            let answer = found.finder.examine(&found.findings[0])?;
            Ok(format!("{}\n{answer}", found.finder.reading()))
        })
    }
}

#[derive(IntoPyObject)]
#[expect(clippy::large_enum_variant, reason = "failures are few")]
enum Examined {
    Answer(Fields),
    Failure(String),
}

/// An [`Answer`] as a dict, with the attributes of `ecme.Fit` for its keys.
#[derive(IntoPyObject)]
struct Fields {
    method: String,
    sensors: usize,
    snapshots: Option<u64>,
    sources: usize,
    count: Option<CountFields>,
    directions_deg: Vec<f64>,
    std_errors_deg: Option<Vec<f64>>,
    aliases_deg: Vec<Vec<f64>>,
    file_azimuths_deg: Option<Vec<[f64; 2]>>,
    /// Its size, and its bytes.
    source_covariance: Option<(usize, Vec<u8>)>,
    noise_powers: Option<Vec<f64>>,
    cost: Option<f64>,
    iterations: Option<usize>,
    converged: bool,
    angles: &'static str,
    variable: Option<String>,
    fit: Option<FitFields>,
    warnings: Vec<String>,
}

#[derive(IntoPyObject)]
struct CountFields {
    rule: &'static str,
    gains: Vec<f64>,
    thresholds: Vec<f64>,
    misfit: bool,
}

#[derive(IntoPyObject)]
struct FitFields {
    statistic: f64,
    degrees_of_freedom: usize,
    p_value: f64,
}

impl From<Answer> for Fields {
    fn from(answer: Answer) -> Self {
        Self {
            method: answer.method,
            sensors: answer.sensors,
            snapshots: answer.snapshots,
            sources: answer.sources,
            count: answer.count.map(|count| CountFields {
                rule: count.rule.name(),
                gains: count.gains,
                thresholds: count.thresholds,
                misfit: count.misfit,
            }),
            directions_deg: answer.directions_deg,
            std_errors_deg: answer.std_errors_deg.ok(),
            aliases_deg: answer.aliases_deg,
            file_azimuths_deg: answer.file_azimuths_deg,
            source_covariance: answer
                .source_covariance
                .map(|matrix| columns::of_matrices([&matrix])),
            noise_powers: answer.noise_powers,
            cost: answer.cost,
            iterations: answer.iterations,
            converged: answer.converged,
            angles: answer.angles.name(),
            variable: answer.variable,
            fit: answer.fit.map(|fit| FitFields {
                statistic: fit.statistic,
                degrees_of_freedom: fit.degrees_of_freedom,
                p_value: fit.p_value,
            }),
            warnings: answer.warnings,
        }
    }
}
