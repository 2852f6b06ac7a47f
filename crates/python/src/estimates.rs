//! Implements `ecme.estimate` for one recording or for a stack of covariance matrices.

use std::sync::Arc;

use anyhow::ensure;
use ecme_core::InstructionSet;
use ecme_estimate::{DataSource, EstimateReport, EstimateRequest, EstimatorRun, RunResult};
use ecme_harness::internal::{outputs, write_atomically};
use ecme_harness::{Registry, Reporter};
use ecme_recordings::Progress;
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::background::run_in_background;
use crate::columns;
use crate::keywords::{with_keywords, with_keywords_in_each_line};
use crate::request::{DataArgument, EstimateKeywords};

struct SolvedRun {
    run: EstimatorRun,
    results: Vec<RunResult>,
}

/// The estimates behind an `ecme.Fit`, one for each recording.
#[pyclass(frozen)]
pub struct Estimates(Arc<SolvedRun>);

#[pyfunction]
pub fn estimate(
    caller: &Bound<PyAny>,
    data: DataArgument,
    calibration: Option<DataArgument>,
    options: EstimateKeywords,
) -> PyResult<Estimates> {
    run_in_background(caller, move |channel| {
        let request = EstimateRequest {
            data: data.data(),
            calibration: calibration.as_ref().map(DataArgument::data),
            options: options.resolve()?,
        };
        if let Some(path) = request.plot_path()? {
            outputs::check("--plot", path, &request.input_files())?;
        }
        let is_stack = matches!(request.data, DataSource::Stack(_));
        let progress = Progress(&|_| !channel.is_cancelled());
        let run = request.read(&Registry::default(), InstructionSet::best(), progress)?;
        let results = if is_stack { run.solve_stack(channel)? } else { vec![run.solve()?] };
        Ok(Estimates(Arc::new(SolvedRun { run, results })))
    })
}

#[pymethods]
impl Estimates {
    /// Returns the largest number of sources in any result, and a row-major matrix of directions
    /// with that many columns and one row per result. NaN fills the shorter rows.
    fn directions_deg(&self) -> (usize, Vec<f64>) {
        let SolvedRun { run, results } = &*self.0;
        let mut rows: Vec<Vec<f64>> =
            results.iter().map(|result| run.directions_deg(result)).collect();
        let max_sources = rows.iter().map(Vec::len).chain(run.sources()).max().unwrap_or(0);
        for row in &mut rows {
            row.resize(max_sources, f64::NAN);
        }
        (max_sources, rows.concat())
    }

    /// Returns the report for each recording, or the error message if its estimate failed.
    fn diagnose(&self, caller: &Bound<PyAny>) -> PyResult<Vec<ReportOrFailure>> {
        let solved = Arc::clone(&self.0);
        run_in_background(caller, move |channel| {
            let diagnose = |result: &RunResult| {
                ensure!(!channel.is_cancelled(), ecme_harness::Error::Cancelled);
                Ok(match solved.run.diagnose(result) {
                    Ok(report) => {
                        if let Some((path, picture)) = solved.run.plot(&report)? {
                            write_atomically(path, &picture)?;
                        }
                        ReportOrFailure::Report(report.into())
                    }
                    Err(cause) => ReportOrFailure::Failure(with_keywords(&format!("{cause:#}"))),
                })
            };
            solved.results.par_iter().map(diagnose).collect()
        })
    }

    /// Returns the text that `runner estimate` would print for the first recording.
    fn describe(&self, caller: &Bound<PyAny>) -> PyResult<String> {
        let solved = Arc::clone(&self.0);
        run_in_background(caller, move |_| {
            let report = solved.run.diagnose(&solved.results[0])?;
            Ok(with_keywords_in_each_line(&format!("{}\n{report}", solved.run.input_summary())))
        })
    }
}

#[derive(IntoPyObject)]
#[expect(clippy::large_enum_variant, reason = "failures are few")]
enum ReportOrFailure {
    Report(ReportFields),
    Failure(String),
}

/// An [`EstimateReport`] as a Python dict whose keys are the attributes of `ecme.Fit`.
#[derive(IntoPyObject)]
struct ReportFields {
    method: String,
    sensors: usize,
    snapshots: Option<u64>,
    sources: usize,
    count: Option<CountFields>,
    directions_deg: Vec<f64>,
    std_errors_deg: Option<Vec<f64>>,
    elevations_deg: Option<Vec<f64>>,
    elevation_std_errors_deg: Option<Vec<f64>>,
    aliases_deg: Vec<Vec<f64>>,
    file_azimuths_deg: Option<Vec<[f64; 2]>>,
    /// The number of rows of the matrix, and its elements as row-major complex128.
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

impl From<EstimateReport> for ReportFields {
    fn from(report: EstimateReport) -> Self {
        Self {
            method: report.method,
            sensors: report.sensors,
            snapshots: report.snapshots,
            sources: report.sources,
            count: report.count.map(|count| CountFields {
                rule: ecme_methods::counting::name(count.rule),
                gains: count.gains,
                thresholds: count.thresholds,
                misfit: count.misfit,
            }),
            directions_deg: report.directions_deg,
            std_errors_deg: report.std_errors_deg.ok(),
            elevations_deg: report.elevations.as_ref().map(|all| all.elevations_deg.clone()),
            elevation_std_errors_deg: report
                .elevations
                .and_then(|all| all.elevation_std_errors_deg),
            aliases_deg: report.aliases_deg,
            file_azimuths_deg: report.file_azimuths_deg,
            source_covariance: report
                .source_covariance
                .map(|matrix| columns::from_matrices([&matrix])),
            noise_powers: report.noise_powers,
            cost: report.cost,
            iterations: report.iterations,
            converged: report.converged,
            angles: report.angles.name(),
            variable: report.variable,
            fit: report.fit.map(|fit| FitFields {
                statistic: fit.statistic,
                degrees_of_freedom: fit.degrees_of_freedom,
                p_value: fit.p_value,
            }),
            warnings: report.warnings.iter().map(|warning| with_keywords(warning)).collect(),
        }
    }
}
