//! From tallies to the statistics of summary.csv.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::experiment::{Experiment, Variances};
use crate::methods::EstimatorSpec;
use crate::metrics::{ErrorSums, PointTally, Tally};
use crate::spec::{Axis, Bound, Coordinates};
use ecme_text::rounded;

/// Statistics keep this many significant digits, in memory as on disk, so that a figure drawn from
/// stored results is the one drawn at the end of the run.
const DIGITS: usize = 12;

pub struct Summary {
    pub axes: Vec<Axis>,
    pub rows: Vec<Row>,
}

/// One estimator's errors at one point: a row of summary.csv.
#[derive(Clone, Debug)]
pub struct Row {
    pub(crate) coordinates: Arc<Coordinates>,
    /// Its label.
    pub estimator: Arc<str>,
    /// The source's index in the spec's order, from 0, or `None` for all sources pooled.
    pub source: Option<usize>,
    /// The other columns.
    pub statistics: Statistics,
}

impl Row {
    /// The point's value on the axis `name`, if that is swept.
    pub fn at(&self, name: &str) -> Option<f64> {
        self.coordinates.0.iter().find(|(axis, _)| axis.name() == name).map(|&(_, value)| value)
    }
}

/// The `source` column.
pub fn source_name(source: Option<usize>) -> String {
    source.map_or("all".into(), |source| (source + 1).to_string())
}

/// The columns of summary.csv from `trials` on, as docs/results.md describes them.
// A new one goes last, and must be an `Option`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Statistics {
    pub trials: u64,
    pub failures: u64,
    pub unconverged: u64,
    pub rmse_deg: Option<f64>,
    pub rmse_se_deg: Option<f64>,
    pub bias_deg: Option<f64>,
    pub crlb_deg: Option<f64>,
    pub efficiency: Option<f64>,
    pub resolved: f64,
    pub mean_iterations: Option<f64>,
    pub singular: Option<f64>,
    pub indefinite: Option<f64>,
    pub stochastic_crlb_deg: Option<f64>,
    pub deterministic_crlb_deg: Option<f64>,
    pub worst_error_deg: Option<f64>,
    pub worst_trial: Option<u64>,
    pub first_failed_trial: Option<u64>,
    pub resolved_rmse_deg: Option<f64>,
    pub right_count: Option<f64>,
    pub uniform_noise_crlb_deg: Option<f64>,
    pub uncorrelated_crlb_deg: Option<f64>,
}

impl Statistics {
    pub(crate) fn bound_deg(&self, bound: Bound) -> Option<f64> {
        match bound {
            Bound::Stochastic => self.stochastic_crlb_deg,
            Bound::Deterministic => self.deterministic_crlb_deg,
            Bound::UniformNoise => self.uniform_noise_crlb_deg,
            Bound::Uncorrelated => self.uncorrelated_crlb_deg,
        }
    }

    /// The trials that gave an estimate.
    pub(crate) fn successes(&self) -> u64 {
        self.trials.saturating_sub(self.failures)
    }

    /// The variance of one trial's error about the bias.
    pub(crate) fn error_variance(&self) -> Option<f64> {
        Some((self.rmse_deg?.powi(2) - self.bias_deg?.powi(2)).max(0.0))
    }
}

impl Summary {
    pub fn new(experiment: &Experiment, tallies: &[PointTally]) -> Self {
        let spec = &experiment.spec;
        let labels: Vec<Arc<str>> =
            spec.estimators.iter().map(|own| own.label[..].into()).collect();
        let sources = (0..spec.sources.directions.len()).map(Some).chain([None]);
        let mut rows = Vec::with_capacity(tallies.len() * labels.len() * sources.clone().count());
        for (index, (tally, bounds)) in tallies.iter().zip(experiment.bounds()).enumerate() {
            let coordinates = Arc::new(spec.coordinates(index));
            for ((label, estimator), own) in
                labels.iter().zip(&spec.estimators).zip(&tally.estimators)
            {
                for source in sources.clone() {
                    let deviations: Vec<_> = (spec.bounds.iter().zip(bounds))
                        .map(|(&kind, bound)| (kind, deviation(bound, source)))
                        .collect();
                    let statistics = statistics(tally.trials, own, estimator, source, &deviations);
                    rows.push(Row {
                        coordinates: coordinates.clone(),
                        estimator: label.clone(),
                        source,
                        statistics,
                    });
                }
            }
        }
        Self { axes: spec.axes(), rows }
    }

    /// The labels, in the spec's order.
    pub fn estimators(&self) -> Vec<&str> {
        let mut labels = Vec::new();
        for row in &self.rows {
            if !labels.contains(&&*row.estimator) {
                labels.push(&row.estimator);
            }
        }
        labels
    }

    /// The rows that pool all sources.
    pub fn pooled(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(|row| row.source.is_none())
    }
}

/// A bound's standard deviation for one source, or the root of its mean variance over all.
pub fn deviation(variances: &Variances, source: Option<usize>) -> Option<f64> {
    let variances = variances.as_ref()?;
    let mean = || variances.iter().sum::<f64>() / variances.len() as f64;
    Some(source.map_or_else(mean, |v| variances[v]).sqrt())
}

/// `value` as a summary keeps it.
pub fn kept(value: Option<f64>) -> Option<f64> {
    value.filter(|value| value.is_finite()).map(|value| rounded(value, DIGITS))
}

fn statistics(
    trials: u64,
    tally: &Tally,
    estimator: &EstimatorSpec,
    source: Option<usize>,
    bounds: &[(Bound, Option<f64>)],
) -> Statistics {
    let count = trials.saturating_sub(tally.failures) as f64;
    let index = source.unwrap_or(tally.errors.len().saturating_sub(1));
    let errors = tally.errors.get(index);
    let mean_square = errors.map(|errors| errors.squares.value() / count);
    let rmse = mean_square.map(f64::sqrt);

    // The delta method: the root's standard error is the mean square's over twice the root.
    let rmse_se = errors.zip(mean_square).filter(|_| count > 1.0).map(|(errors, mean_square)| {
        let variance = (errors.fourth_powers.value() / count - mean_square * mean_square).max(0.0)
            / (count - 1.0);
        if variance > 0.0 { (variance / mean_square).sqrt() / 2.0 } else { 0.0 }
    });
    let bias_of = |errors: &ErrorSums| errors.sum.value() / count;
    let bias = match source {
        Some(_) => errors.map(bias_of),
        None => (tally.errors.split_last()).map(|(_, each)| {
            (each.iter().map(|errors| bias_of(errors).powi(2)).sum::<f64>() / each.len() as f64)
                .sqrt()
        }),
    };

    let crlb = bounds.first().and_then(|&(_, deviation)| deviation);
    let bound =
        |kind| bounds.iter().find(|&&(own, _)| own == kind).and_then(|&(_, deviation)| deviation);
    let worst = errors.and_then(|errors| errors.worst);
    Statistics {
        trials,
        failures: tally.failures,
        unconverged: tally.unconverged,
        rmse_deg: kept(rmse),
        rmse_se_deg: kept(rmse_se),
        bias_deg: kept(bias),
        crlb_deg: kept(crlb),
        efficiency: kept(crlb.zip(rmse).map(|(crlb, rmse)| (crlb / rmse).powi(2))),
        resolved: rounded(tally.resolved as f64 / trials as f64, DIGITS),
        mean_iterations: kept(Some(tally.iterations as f64 / count)),
        singular: kept(Some(tally.singular as f64 / tally.with_covariance as f64)),
        indefinite: kept(Some(tally.indefinite as f64 / tally.with_covariance as f64)),
        stochastic_crlb_deg: kept(bound(Bound::Stochastic)),
        deterministic_crlb_deg: kept(bound(Bound::Deterministic)),
        worst_error_deg: kept(worst.map(|(error, _)| error)),
        worst_trial: worst.map(|(_, trial)| trial),
        first_failed_trial: tally.first_failure,
        resolved_rmse_deg: kept(tally.resolved_mean_square(trials, index).map(f64::sqrt)),
        right_count: kept(estimator.count.map(|_| tally.right_counts as f64 / trials as f64)),
        uniform_noise_crlb_deg: kept(bound(Bound::UniformNoise)),
        uncorrelated_crlb_deg: kept(bound(Bound::Uncorrelated)),
    }
}
