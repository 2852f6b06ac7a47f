//! A batch of trials of one point: draws, estimates, tallies.

use std::cell::LazyCell;
use std::ops::Range;
use std::time::Instant;

use anyhow::Result;
use ecme_core::Outcome;

use super::audit::Auditor;
use super::ready::Solved;
use super::{Job, ReadyEstimator};
use crate::metrics::{PointTally, Tally};
use crate::spec::point::Point;

/// What one estimator made of one trial.
pub struct TrialRow<'a> {
    pub point: &'a Point,
    pub trial: u64,
    pub label: &'a str,
    pub outcome: &'a Outcome,
    /// In the spec's order and convention.
    pub directions_deg: &'a [f64],
    pub truth_deg: &'a [f64],
}

pub struct Batch {
    pub tally: PointTally,
    /// Those of the trials that are kept.
    pub rows: String,
    /// Those of the estimator that took longest.
    pub lanes: u64,
}

/// The most trials of `point` that any of the job's estimators solves in the time of one.
pub fn most_lanes(job: Job, point: &Point) -> Result<u64> {
    let sample = point.draw(0);
    let problem = point.problem(&sample, job.instruction_set);
    let mut most = 1;
    for index in 0..job.spec.estimators.len() {
        most = most.max(ReadyEstimator::new(job, index, point)?.lanes(&problem));
    }
    Ok(most)
}

pub fn run(
    job: Job,
    point: &Point,
    trials: Range<u64>,
    write_row: fn(&mut String, &TrialRow),
) -> Result<Batch> {
    let Job { spec, instruction_set, .. } = job;
    let began = Instant::now();
    let trials: Vec<u64> = trials.collect();
    let samples: Vec<_> = trials.iter().map(|&trial| point.draw(trial)).collect();
    let problems: Vec<_> =
        samples.iter().map(|sample| point.problem(sample, instruction_set)).collect();
    let count = samples.len() as u64;
    let draw_seconds = began.elapsed().as_secs_f64();

    let mut estimators = Vec::with_capacity(spec.estimators.len());
    // Without jitter, one pairing serves every trial.
    let distinct = if spec.has_jitter() { &trials[..] } else { &trials[..1] };
    let pairings: Vec<_> = distinct.iter().map(|&trial| point.pairing(trial)).collect();
    let kept = spec.kept_trials().saturating_sub(trials[0]).min(count);
    let mut rows = vec![String::new(); kept as usize];
    let suspect = LazyCell::new(|| Auditor::suspect_error(point));
    let mut longest = 0.0;
    let mut lanes = 1;
    for (index, estimator) in spec.estimators.iter().enumerate() {
        let began = Instant::now();
        let ready = ReadyEstimator::new(job, index, point)?;
        let Solved { outcomes, right_counts } = ready.solve(&trials, &problems)?;
        let mut tally =
            Tally { seconds: began.elapsed().as_secs_f64(), right_counts, ..Tally::default() };
        if tally.seconds > longest {
            longest = tally.seconds;
            lanes = ready.lanes(&problems[0]);
        }

        let auditor = ready.model().map(|model| Auditor::new(point, model, *suspect));
        for (offset, (&trial, outcome)) in trials.iter().zip(&outcomes).enumerate() {
            let pairing = pairings.get(offset).unwrap_or(&pairings[0]);
            let directions_deg = pairing.directions_deg(outcome);
            let truth_deg = &pairing.truth_deg;
            if let Some(row) = rows.get_mut(offset) {
                let label = &estimator.label;
                let directions_deg = &directions_deg;
                write_row(
                    row,
                    &TrialRow { point, trial, label, outcome, directions_deg, truth_deg },
                );
            }
            match outcome {
                Ok(estimate) => {
                    let errors_deg = pairing.errors_deg(directions_deg);
                    tally.add(trial, estimate, &errors_deg, &pairing.margins_deg);
                    if let Some(auditor) = &auditor
                        && auditor.fell_short(&problems[offset], estimate, truth_deg, &errors_deg)
                    {
                        tally.add_shortfall(trial, &errors_deg);
                    }
                }
                Err(_) => tally.add_failure(trial),
            }
        }
        estimators.push(tally);
    }
    let rows = rows.concat();
    let estimators = estimators.into();
    let row_bytes = rows.len() as u64;
    let tally = PointTally { trials: count, estimators, draw_seconds, row_bytes };
    Ok(Batch { tally, rows, lanes })
}
