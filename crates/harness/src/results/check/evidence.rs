//! Runs additional trials at sweep points where the statistical tests are inconclusive.
//!
//! A few gross errors in one run may be a real change, or the other run may have had none by
//! chance. Rerunning with the stored seed separates the two cases. If it reproduces the stored
//! results, then any change affects only rare trials. If it does not, a longer run estimates the
//! new rate of gross errors, and the probability of the stored results at that rate.

use std::collections::HashSet;

use anyhow::Result;

use super::power::{change_of_rmse, is_detectable};
use super::scores::{exceedance_p_value, outlier_p_value};
use super::statistical::{FALSE_ALARM, SignificanceTest};
use super::{Difference, Pair, exact};
use crate::metrics::{RowBounds, Statistics, Tally, Trials};
use crate::results::Row;

/// A relative RMSE change above this value is investigated, however uncertain the stored RMSE is.
const GROSS_CHANGE: f64 = 1.0;
/// A rerun at one sweep point may use this many times the trials of the new run.
const MORE_TRIALS: u64 = 10;
/// A stored run that exceeds the `MORE_TRIALS` budget is repeated only for a gross RMSE increase
/// whose p-value is below this level.
const RERUN_P_VALUE: f64 = 0.05;

/// Selects the seed of a rerun: the seed of the stored run, or the seed of the new run.
#[derive(Clone, Copy)]
pub enum Seed {
    Stored,
    Current,
}

/// Reruns the estimator and sweep point that a summary row identifies.
pub trait Rerun {
    /// Runs the first `trials` trials with `seed`, and returns their sums.
    fn tally(&self, row: &Row, seed: Seed, trials: u64) -> Result<Tally>;

    /// Combines `tally` with the other values that are needed to compute its statistics.
    fn trials<'t>(&self, row: &Row, tally: &'t Tally, count: u64) -> Trials<'t>;
}

/// The outcome of the statistical tests at all sweep points, after any additional trials.
#[derive(Default)]
pub struct TestFindings {
    pub differences: Vec<Difference>,
    /// Descriptions of the changes that remain inconclusive because there are too few trials.
    pub inconclusive: Vec<String>,
    /// Descriptions of the changes that a rerun with the stored seed has attributed to chance.
    pub cleared: Vec<String>,
}

enum RerunOutcome {
    Nothing,
    Different(Vec<Difference>),
    Inconclusive(String),
    Cleared(String),
}

/// Tests each of `pairs`, and runs additional trials where the outcome is inconclusive.
pub fn test_and_rerun(
    pairs: &[Pair],
    test: &SignificanceTest,
    rerun: &dyn Rerun,
) -> Result<TestFindings> {
    let follow_up =
        FollowUp { test, rerun, comparisons: pairs.chunk_by(is_same_estimator_and_point).count() };
    let mut evidence = TestFindings::default();
    // These estimators have already failed the check, so they get no additional trials.
    let mut failed = HashSet::new();
    for rows in pairs.chunk_by(is_same_estimator_and_point) {
        let Pair { row, old, new, .. } = rows[0];
        let differences = test.at(rows);
        if failed.contains(&row.estimator) || old.trials.min(new.trials) < 2 {
            evidence.differences.extend(differences);
            continue;
        }
        match follow_up.decide(rows, differences)? {
            RerunOutcome::Nothing => {}
            RerunOutcome::Cleared(change) => evidence.cleared.push(change),
            RerunOutcome::Different(differences) => {
                evidence.differences.extend(differences);
                failed.insert(&row.estimator);
            }
            RerunOutcome::Inconclusive(message) => {
                evidence.inconclusive.push(message);
                failed.insert(&row.estimator);
            }
        }
    }
    Ok(evidence)
}

/// Returns whether the stored seed reproduces the stored results at every sweep point. Also returns
/// `false` if the rerun would need too many trials.
pub fn stored_seed_agrees_everywhere(pairs: &[Pair], rerun: &dyn Rerun) -> Result<bool> {
    for rows in pairs.chunk_by(is_same_estimator_and_point) {
        if !is_affordable(rows[0]) || !stored_seed_agrees(rows, rerun)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Decides whether a sweep point needs additional trials, and runs them.
struct FollowUp<'a> {
    test: &'a SignificanceTest,
    rerun: &'a dyn Rerun,
    /// The number of sweep points times the number of estimators, for the Bonferroni correction.
    comparisons: usize,
}

impl FollowUp<'_> {
    /// Decides the outcome for the `rows` of one estimator at one sweep point. `differences` holds
    /// what the statistical tests found in those rows.
    fn decide(&self, rows: &[Pair], differences: Vec<Difference>) -> Result<RerunOutcome> {
        let pooled = rows[rows.len() - 1];
        let changed = self.large_rmse_change(rows);
        let is_worth_a_rerun = if differences.is_empty() {
            changed.is_some() && (is_affordable(pooled) || is_significant_increase(pooled))
        } else {
            is_affordable(pooled)
        };
        if is_worth_a_rerun && stored_seed_agrees(rows, self.rerun)? {
            let pair = changed.unwrap_or(pooled);
            return Ok(RerunOutcome::Cleared(Difference::at(pair.row, pair.rmse_change()).message));
        }
        if !differences.is_empty() {
            return Ok(RerunOutcome::Different(differences));
        }
        if is_worth_a_rerun { self.run_longer(rows) } else { Ok(RerunOutcome::Nothing) }
    }

    /// Returns the last of `rows` whose RMSE change is so large that the tests should have detected
    /// it. A few gross errors can hide such a change, because they also inflate the variance.
    fn large_rmse_change<'p>(&self, rows: &[Pair<'p>]) -> Option<Pair<'p>> {
        rows.iter().copied().rfind(|&pair| {
            change_of_rmse(pair).is_some_and(|change| {
                change > GROSS_CHANGE || is_detectable(pair, change, self.test.limit)
            })
        })
    }

    fn run_longer(&self, rows: &[Pair]) -> Result<RerunOutcome> {
        let trials = (MORE_TRIALS * rows[0].new.trials).min(crate::limits::TRIALS);
        let (tally, longer) = run(rows, self.rerun, Seed::Current, trials)?;
        let rows = with_new(rows, &longer);
        let mut differences = self.test.at(&rows);
        if differences.is_empty() {
            differences.extend(self.new_outliers(rows[rows.len() - 1], &tally));
        }
        for difference in &mut differences {
            difference.message += &format!(", in {trials} trials");
        }
        Ok(match self.large_rmse_change(&rows) {
            _ if !differences.is_empty() => RerunOutcome::Different(differences),
            Some(pair) => {
                let message = format!(
                    "{}, in {trials} trials. The stored seed no longer reproduces the stored results, but a change of this size may be due to chance",
                    pair.rmse_change()
                );
                RerunOutcome::Inconclusive(Difference::at(pair.row, message).message)
            }
            None => RerunOutcome::Nothing,
        })
    }

    /// Returns a difference if `tally` has so many gross errors that the stored run is very
    /// unlikely to have had none by chance.
    fn new_outliers(&self, pair: Pair, tally: &Tally) -> Option<Difference> {
        let histogram = tally
            .histograms
            .get(pair.row.source.unwrap_or(tally.histograms.len().checked_sub(1)?))?;
        let beyond = histogram.count_above(pair.old.worst_error_deg?) as f64;
        (outlier_p_value(pair.old, pair.new, beyond) < FALSE_ALARM / self.comparisons as f64).then(
            || {
                let percent = 100.0 * beyond / pair.new.trials as f64;
                let what = format!(
                    "{}: {percent:.2}% of the errors exceed the largest stored error",
                    pair.rmse_change()
                );
                Difference::at(pair.row, what)
            },
        )
    }
}

fn stored_seed_agrees(rows: &[Pair], rerun: &dyn Rerun) -> Result<bool> {
    let (_, again) = run(rows, rerun, Seed::Stored, rows[0].old.trials)?;
    Ok(with_new(rows, &again).into_iter().all(|pair| exact::estimates(pair).is_none()))
}

/// Runs `trials` trials, and returns their tally and the statistics for each of `rows`.
fn run(
    rows: &[Pair],
    rerun: &dyn Rerun,
    seed: Seed,
    trials: u64,
) -> Result<(Tally, Vec<Statistics>)> {
    let tally = rerun.tally(rows[0].row, seed, trials)?;
    let of = rerun.trials(rows[0].row, &tally, trials);
    let statistics = rows
        .iter()
        .map(|pair| Statistics::new(of, pair.row.source, &RowBounds::default()))
        .collect();
    Ok((tally, statistics))
}

fn is_same_estimator_and_point(one: &Pair, other: &Pair) -> bool {
    one.row.estimator == other.row.estimator && one.row.coordinates == other.row.coordinates
}

/// Returns whether repeating the stored trials fits within the `MORE_TRIALS` budget.
fn is_affordable(Pair { old, new, .. }: Pair) -> bool {
    old.trials <= MORE_TRIALS * new.trials
}

fn with_new<'a>(rows: &[Pair<'a>], statistics: &'a [Statistics]) -> Vec<Pair<'a>> {
    rows.iter().zip(statistics).map(|(&pair, new)| Pair { new, ..pair }).collect()
}

fn is_significant_increase(Pair { old, new, .. }: Pair) -> bool {
    old.rmse_deg.zip(new.rmse_deg).is_some_and(|(old, new)| new > (1.0 + GROSS_CHANGE) * old)
        && exceedance_p_value(old, new).is_some_and(|chance| chance < RERUN_P_VALUE)
}
