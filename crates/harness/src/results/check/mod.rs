//! The regression check, which compares a new summary with a stored summary.
//!
//! docs/background/statistics.md describes the tests.

mod change;
mod evidence;
mod exact;
pub mod junit;
mod power;
pub mod remarks;
mod scores;
mod statistical;

use std::collections::{HashMap, HashSet};

use anyhow::Result;
pub use evidence::{Rerun, Seed};
use statistical::SignificanceTest;

use crate::metrics::{Metric, MetricValue, Proportion, Statistics};
use crate::results::{Row, Summary};
use crate::spec::{Analysis, Coordinates, Dimension, UserMetric};

/// The method of comparison, which depends on whether the two runs drew the same data.
#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    SameTrials,
    Statistical,
}

impl Rule {
    /// Describes the rule for the first line of the output of `check`.
    pub fn describe(self) -> &'static str {
        match self {
            Self::SameTrials => "same seed and trials, compared to within 0.1%",
            Self::Statistical => {
                "different seed or number of trials, compared by a statistical test"
            }
        }
    }
}

/// A statistic or sweep point that differs between the stored run and the new run.
pub struct Difference {
    pub estimator: String,
    pub message: String,
}

impl Difference {
    fn at(row: &Row, what: impl std::fmt::Display) -> Self {
        let source = row.source.map_or("all sources".into(), |v| format!("source {}", v + 1));
        Self {
            estimator: row.estimator.to_string(),
            message: format!("{}{}, {source}: {what}", row.estimator, row.coordinates.suffix()),
        }
    }
}

/// The stored and the new statistics of one summary row.
#[derive(Clone, Copy)]
struct Pair<'a> {
    row: &'a Row,
    old: &'a Statistics,
    new: &'a Statistics,
    /// The analysis of the new run, which names the user's metrics and bounds.
    analysis: &'a Analysis,
}

impl<'a> Pair<'a> {
    /// Returns the old and the new value of `metric`, if it is a fraction of trials that both runs
    /// have. Rows of single sources return `None`, because the pooled row already counts their
    /// trials.
    fn proportions(self, metric: &Metric) -> Option<(Proportion, Proportion)> {
        if self.row.source.is_some() {
            return None;
        }
        metric.proportion(self.old).zip(metric.proportion(self.new))
    }

    /// Each of the user's metrics that both runs have, with its old and its new result. Only the pooled
    /// row has any.
    fn user_metrics(self) -> impl Iterator<Item = (&'a UserMetric, MetricValue, MetricValue)> {
        self.analysis.metrics.iter().filter_map(move |metric| {
            Some((
                metric,
                self.old.appended.user_metric(&metric.name)?,
                self.new.appended.user_metric(&metric.name)?,
            ))
        })
    }

    /// The fraction of the trials that a user's metric has scored, in the old and in the new run.
    fn scored_fractions(self, old: MetricValue, new: MetricValue) -> [Proportion; 2] {
        [(old, self.old), (new, self.new)].map(|(result, row)| Proportion {
            value: result.trials as f64 / row.trials as f64,
            trials: row.trials as f64,
        })
    }

    fn rmse_change(self) -> String {
        change::of_error("RMSE", self.old.rmse_deg, self.new.rmse_deg)
    }
}

/// The outcome of comparing a new summary with a stored summary.
pub struct Comparison {
    pub differences: Vec<Difference>,
    /// The reason why the result is inconclusive, if the statistical tests found no difference but
    /// had too few trials to rule one out.
    pub inconclusive: Option<String>,
    /// Notes on the sensitivity of the tests and on the outcome of any additional trials.
    pub remarks: Vec<String>,
}

/// Compares the `current` summary with the `stored` summary. The statistical rule may run additional
/// trials through `rerun`.
pub fn compare(
    stored: &Summary,
    current: &Summary,
    analysis: &Analysis,
    rule: Rule,
    rerun: &dyn Rerun,
) -> Result<Comparison> {
    fn key(row: &Row) -> (Coordinates, &str, Option<usize>) {
        (row.coordinates.sorted(), &row.estimator, row.source)
    }
    let old: HashMap<_, _> = stored.rows.iter().map(|row| (key(row), row)).collect();
    let new: HashSet<_> = current.rows.iter().map(key).collect();

    let mut differences = Vec::new();
    let mut pairs = Vec::new();
    for row in &current.rows {
        match old.get(&key(row)) {
            Some(old) => {
                pairs.push(Pair { row, old: &old.statistics, new: &row.statistics, analysis })
            }
            None => differences
                .push(Difference::at(row, "extra: this point is missing from the stored results")),
        }
    }
    let dropped = stored.rows.iter().filter(|row| !new.contains(&key(row)));
    differences.extend(dropped.map(|row| {
        Difference::at(row, "missing: this point is stored, but is no longer in the spec")
    }));

    differences.extend(pairs.iter().flat_map(|&pair| exact::bounds(pair)));
    let mut comparison = Comparison { differences, inconclusive: None, remarks: Vec::new() };
    match rule {
        Rule::SameTrials => {
            comparison.differences.extend(pairs.iter().flat_map(|&pair| exact::estimates(pair)));
        }
        Rule::Statistical => comparison.add_statistical(&pairs, &current.dimensions, rerun)?,
    }
    Ok(comparison)
}

impl Comparison {
    fn add_statistical(
        &mut self,
        pairs: &[Pair],
        dimensions: &[Dimension],
        rerun: &dyn Rerun,
    ) -> Result<()> {
        let (test, shifted_curves) = SignificanceTest::new(
            pairs,
            &Vec::from_iter(dimensions.iter().filter_map(Dimension::axis)),
        );
        let evidence = evidence::test_and_rerun(pairs, &test, rerun)?;
        self.differences.extend(evidence.differences.into_iter().chain(shifted_curves));
        if let Some((first, others)) = evidence.cleared.split_first() {
            let more = if others.is_empty() {
                String::new()
            } else {
                format!(", and {} more", others.len())
            };
            self.remarks.push(format!(
                "the stored seed still reproduces the stored results, so the following difference is due to chance, or to a change that affects none of the stored trials: {first}{more}"
            ));
        }

        if !self.differences.is_empty() {
            self.remarks.extend(evidence.inconclusive);
        } else if !evidence.inconclusive.is_empty() {
            self.inconclusive = Some(evidence.inconclusive.join("; "));
        } else if let Some(why) = power::too_few_trials(pairs) {
            self.inconclusive = Some(why);
        } else if let Some(remark) = power::sensitivity(pairs, test.limit) {
            self.remarks.push(remark);
        } else if evidence::stored_seed_agrees_everywhere(pairs, rerun)? {
            self.remarks.push("there were too few trials for the statistical test to detect a change. The stored run was therefore repeated with its own seed and number of trials, and its results are unchanged".into());
        } else {
            self.inconclusive =
                Some("the test could not have detected an increase in any RMSE".into());
        }
        Ok(())
    }
}
