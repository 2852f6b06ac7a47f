//! Computes the results of a run from its tallies, with only one sweep point's tallies in memory at
//! a time.

use std::collections::HashMap;
use std::io::Write;
use std::sync::Arc;

use anyhow::Result;
use ecme_text::excerpt;
use rayon::prelude::*;

use super::diagnosis::EstimatorDiagnosis;
use super::{Summary, Timings, TraceKey, Traces, Warning, WarningKind, caveats, trials_csv};
use crate::cache::{RowWriter, TrialSource};
use crate::engine::{Expansions, Job, Scorer};
use crate::metrics::PointTally;
use crate::plan::{Experiment, Plan, TraceKind, TraceRequest};
use crate::spec::Simulation;

/// A stored CDF has a point for each increase by this fraction of the trials.
const CDF_STEP: f64 = 0.002;

/// Everything that a run's results hold, except for the rows of trials.csv.
pub struct Totals {
    pub summary: Summary,
    pub timings: Timings,
    pub traces: Traces,
    pub warnings: Vec<Warning>,
}

impl Totals {
    /// Reads every point from `source`, computes the user's metrics and the asymptotic RMSE, and writes
    /// the text of trials.csv to `rows`.
    pub fn collect(
        experiment: &Experiment,
        plan: &Plan,
        source: &mut dyn TrialSource,
        scorer: &Scorer,
        expansions: &Expansions,
        rows: &mut dyn Write,
    ) -> Result<Self> {
        let simulation = plan.simulation;
        let mut cdfs: HashMap<usize, Vec<Option<usize>>> = HashMap::new();
        for TraceRequest { at, kind } in &plan.traces {
            if let (TraceKind::Cdf(source), Some(point)) = (*kind, plan.point_at(at)) {
                cdfs.entry(point).or_default().push(source);
            }
        }

        let mut summary = Summary::new(simulation);
        let mut timings = Timings::default();
        let mut traces = Traces::default();
        let mut diagnoses = vec![EstimatorDiagnosis::default(); simulation.estimators.len()];
        rows.write_all(trials_csv::header(simulation).as_bytes())?;
        // The rows keep these. Allocated between the short-lived sums, they would fragment the heap.
        let all_coordinates = Vec::from_iter(
            (0..simulation.sweep.points())
                .map(|index| Arc::new(simulation.sweep.coordinates(index))),
        );
        for (index, coordinates) in all_coordinates.into_iter().enumerate() {
            let point = read_point(plan, index, source, scorer, rows)?;
            summary.add(experiment, plan, index, coordinates, &point);
            timings.add(&point);
            for (estimator, diagnosis) in diagnoses.iter_mut().enumerate() {
                diagnosis.add(index, &point, estimator);
            }
            for source in cdfs.remove(&index).unwrap_or_default() {
                add_cdfs(&mut traces, simulation, index, &point, source);
            }
        }
        caveats::flag(simulation, &mut summary.rows);
        let estimators = diagnoses.iter().zip(&simulation.estimators);
        let warnings = estimators.flat_map(|(diagnosis, estimator)| diagnosis.warnings(estimator));
        let on_inputs = source.changed_inputs().into_iter().map(|(index, file)| Warning {
            estimator: Some(simulation.estimators[index].label.clone()),
            kind: WarningKind::ChangedInput { file },
        });
        let mut totals =
            Self { summary, timings, traces, warnings: on_inputs.chain(warnings).collect() };
        totals.add_asymptotic_rmse(simulation, expansions);
        Ok(totals)
    }

    /// Adds the traces of single trials, which are spectra and convergence curves. It warns once
    /// about each estimator that fails to give a trace.
    pub fn add_single_trials(&mut self, job: Job) -> Result<()> {
        let Plan { simulation, traces: requests, .. } = job.plan;
        let traced: Vec<_> =
            requests.par_iter().map(|request| job.trace(request)).collect::<Result<_>>()?;
        let mut has_warned = vec![false; simulation.estimators.len()];
        for (TraceRequest { at, kind }, traces) in requests.iter().zip(traced) {
            for (estimator, points) in traces {
                let label = &simulation.estimators[estimator].label;
                if let Err(cause) = &points
                    && !std::mem::replace(&mut has_warned[estimator], true)
                {
                    job.reporter.warning(&format!(
                        "{}: `{}` is omitted from a figure{}: {cause}",
                        job.name,
                        excerpt(label),
                        at.suffix()
                    ));
                }
                let key = TraceKey { at: at.clone(), estimator: label.clone(), kind: *kind };
                self.traces.add(key, points.unwrap_or_default());
            }
        }
        Ok(())
    }
}

/// Returns the sums of the point `index`, with those of the user's metrics, and writes its rows of
/// trials.csv.
fn read_point(
    plan: &Plan,
    index: usize,
    source: &mut dyn TrialSource,
    scorer: &Scorer,
    rows: &mut dyn Write,
) -> Result<PointTally> {
    let mut writer =
        (plan.kept_trial_count > 0).then(|| RowWriter::new(plan.simulation, index)).transpose()?;
    let mut point_scorer = scorer.at_point(index)?;
    let mut point = source.point(index, &mut |trial, answers| {
        if let Some(writer) = writer.as_mut().filter(|_| trial < plan.kept_trial_count) {
            writer.write(trial, answers, rows)?;
        }
        point_scorer.as_mut().map_or(Ok(()), |point_scorer| point_scorer.add(answers))
    })?;
    if let Some(point_scorer) = point_scorer {
        for (tally, scores) in point.estimators.iter_mut().zip(point_scorer.finish()?) {
            tally.scores = scores;
        }
    }
    Ok(point)
}

/// Adds each estimator's CDF of the error of one `source`, or of all sources pooled.
fn add_cdfs(
    traces: &mut Traces,
    simulation: &Simulation,
    index: usize,
    point: &PointTally,
    source: Option<usize>,
) {
    for (estimator, tally) in simulation.estimators.iter().zip(&point.estimators) {
        let histogram =
            source.map_or(tally.histograms.last(), |source| tally.histograms.get(source));
        let points = histogram.map(|histogram| histogram.distribution(point.trials, CDF_STEP));
        let key = TraceKey {
            at: simulation.sweep.coordinates(index),
            estimator: estimator.label.clone(),
            kind: TraceKind::Cdf(source),
        };
        traces.add(key, points.unwrap_or_default());
    }
}
