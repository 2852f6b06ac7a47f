//! From a tally to the columns of summary.csv.

use ecme_text::rounded;
use serde::{Deserialize, Serialize};

use super::Bound;
use super::tally::{ErrorSums, Tally};

/// Statistics keep this many significant digits, in memory as on disk, so that a figure drawn from
/// stored results is the one drawn at the end of the run.
const DIGITS: usize = 12;

/// `value` as a summary keeps it.
pub fn kept(value: Option<f64>) -> Option<f64> {
    value.filter(|value| value.is_finite()).map(|value| rounded(value, DIGITS))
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
    /// Of one `source`, or of all of them pooled, in so many `trials`. `bounds_deg` has the spec's
    /// bounds in order, and `counts` says whether the estimator counts the sources.
    pub(crate) fn new(
        tally: &Tally,
        trials: u64,
        source: Option<usize>,
        bounds_deg: &[(Bound, Option<f64>)],
        counts: bool,
    ) -> Self {
        let successes = trials.saturating_sub(tally.failures);
        let index = source.unwrap_or(tally.errors.len().saturating_sub(1));
        let sums = tally.errors.get(index);
        let rmse = sums.map(|sums| mean_square(sums, successes).sqrt());
        let bias = match source {
            Some(_) => sums.map(|sums| mean(sums, successes)),
            None => pooled_bias(tally, successes),
        };
        let worst = sums.and_then(|sums| sums.worst);
        let crlb = bounds_deg.first().and_then(|&(_, deviation)| deviation);
        let bound = |wanted| bounds_deg.iter().find(|&&(kind, _)| kind == wanted)?.1;
        let ratio = |count: u64, total: u64| kept(Some(count as f64 / total as f64));
        Self {
            trials,
            failures: tally.failures,
            unconverged: tally.unconverged,
            rmse_deg: kept(rmse),
            rmse_se_deg: kept(sums.and_then(|sums| rmse_standard_error(sums, successes))),
            bias_deg: kept(bias),
            crlb_deg: kept(crlb),
            efficiency: kept(crlb.zip(rmse).map(|(crlb, rmse)| (crlb / rmse).powi(2))),
            resolved: rounded(tally.resolved as f64 / trials as f64, DIGITS),
            mean_iterations: ratio(tally.iterations, successes),
            singular: ratio(tally.singular, tally.with_covariance),
            indefinite: ratio(tally.indefinite, tally.with_covariance),
            stochastic_crlb_deg: kept(bound(Bound::Stochastic)),
            deterministic_crlb_deg: kept(bound(Bound::Deterministic)),
            worst_error_deg: kept(worst.map(|(error, _)| error)),
            worst_trial: worst.map(|(_, trial)| trial),
            first_failed_trial: tally.first_failure,
            resolved_rmse_deg: kept(tally.resolved_mean_square(trials, index).map(f64::sqrt)),
            right_count: ratio(tally.right_counts, trials).filter(|_| counts),
            uniform_noise_crlb_deg: kept(bound(Bound::UniformNoise)),
            uncorrelated_crlb_deg: kept(bound(Bound::Uncorrelated)),
        }
    }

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

fn mean(sums: &ErrorSums, count: u64) -> f64 {
    sums.sum.value() / count as f64
}

fn mean_square(sums: &ErrorSums, count: u64) -> f64 {
    sums.squares.value() / count as f64
}

/// By the delta method: the root's standard error is the mean square's over twice the root.
fn rmse_standard_error(sums: &ErrorSums, count: u64) -> Option<f64> {
    if count < 2 {
        return None;
    }
    let mean_square = mean_square(sums, count);
    let spread = sums.fourth_powers.value() / count as f64 - mean_square * mean_square;
    let variance = spread.max(0.0) / (count - 1) as f64;
    Some(if variance > 0.0 { (variance / mean_square).sqrt() / 2.0 } else { 0.0 })
}

/// The root mean square of the sources' biases, whose signs would otherwise cancel.
fn pooled_bias(tally: &Tally, count: u64) -> Option<f64> {
    let (_pooled, sources) = tally.errors.split_last()?;
    let squares: f64 = sources.iter().map(|sums| mean(sums, count).powi(2)).sum();
    Some((squares / sources.len() as f64).sqrt())
}

#[cfg(test)]
mod tests {
    use ecme_core::Estimate;

    use super::*;

    /// Of two sources 10° apart, whose bound is 1°. A trial is its errors, or `None` for a failure.
    fn statistics(trials: &[Option<[f64; 2]>], source: Option<usize>) -> Statistics {
        let mut tally = Tally::default();
        for (trial, errors_deg) in (0..).zip(trials) {
            match errors_deg {
                Some(errors_deg) => tally.add(trial, &Estimate::new(vec![]), errors_deg, &[5.0; 2]),
                None => tally.add_failure(trial),
            }
        }
        let bounds_deg = [(Bound::Deterministic, Some(1.0))];
        Statistics::new(&tally, trials.len() as u64, source, &bounds_deg, false)
    }

    const TRIALS: [Option<[f64; 2]>; 3] = [Some([1.0, -1.0]), None, Some([7.0, -7.0])];

    #[test]
    fn a_failure_is_left_out_of_the_errors_and_counts_as_unresolved() {
        let first = statistics(&TRIALS, Some(0));
        assert_eq!((first.failures, first.first_failed_trial), (1, Some(1)));
        assert_eq!((first.rmse_deg, first.bias_deg), (Some(5.0), Some(4.0)));
        assert_eq!((first.resolved, first.resolved_rmse_deg), (0.333333333333, Some(1.0)));
        assert_eq!((first.worst_error_deg, first.worst_trial), (Some(7.0), Some(2)));
    }

    #[test]
    fn the_standard_error_is_that_of_the_mean_square_over_twice_the_root() {
        // The squares are 1 and 49, so their mean has a standard error of 24.
        assert_eq!(statistics(&TRIALS, Some(0)).rmse_se_deg, Some(24.0 / (2.0 * 5.0)));
        assert_eq!(statistics(&TRIALS[..1], Some(0)).rmse_se_deg, None);
    }

    #[test]
    fn opposite_biases_do_not_cancel_when_sources_are_pooled() {
        assert_eq!(statistics(&TRIALS, Some(1)).bias_deg, Some(-4.0));
        assert_eq!(statistics(&TRIALS, None).bias_deg, Some(4.0));
    }

    #[test]
    fn efficiency_is_against_the_first_bound() {
        let pooled = statistics(&TRIALS, None);
        assert_eq!((pooled.crlb_deg, pooled.efficiency), (Some(1.0), Some(0.04)));
        assert_eq!((pooled.deterministic_crlb_deg, pooled.stochastic_crlb_deg), (Some(1.0), None));
    }

    #[test]
    fn nothing_but_failures_leaves_the_columns_empty_and_never_nan() {
        let lost = statistics(&[None, None], None);
        let columns = [lost.rmse_deg, lost.bias_deg, lost.efficiency, lost.mean_iterations];
        assert_eq!(columns, [None; 4]);
        assert_eq!((lost.resolved, lost.resolved_rmse_deg, lost.singular), (0.0, None, None));
    }
}
