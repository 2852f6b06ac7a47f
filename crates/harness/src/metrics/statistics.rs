//! Computes the columns of summary.csv from the sums over the trials.

use std::sync::Arc;

use ecme_text::rounded;
use serde::{Deserialize, Serialize};

use super::histogram::ErrorCounts;
use super::tally::Tally;
use super::{ANGLE_COLUMNS, AppendedColumns, Caveats, score_columns};

/// The significant digits that a statistic keeps. Values are rounded in memory as well as on disk,
/// so that a figure drawn from stored results equals the figure of the original run.
const DIGITS: usize = 12;

/// The probabilities of the two stored quantiles.
pub const MEDIAN: f64 = 0.5;
pub const P95: f64 = 0.95;

/// Rounds `value` as a summary stores it. A value that is not finite becomes `None`.
pub fn as_stored(value: Option<f64>) -> Option<f64> {
    value.filter(|value| value.is_finite()).map(|value| rounded(value, DIGITS))
}

/// The columns of summary.csv, starting with `trials`. docs/reference/results.md describes them.
// A new column must go last and be an `Option`, so that older summaries can still be read.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statistics {
    /// The number of trials.
    pub trials: u64,
    /// The number of trials in which the estimator gave no estimate.
    pub failures: u64,
    /// The number of trials that reached the iteration limit.
    pub unconverged: u64,
    /// The root mean square error (RMSE) of the successful trials, in degrees.
    pub rmse_deg: Option<f64>,
    /// The Monte Carlo standard error of the RMSE, in degrees.
    pub rmse_se_deg: Option<f64>,
    /// The bias in degrees. For all sources pooled, it is the root mean square of their biases.
    pub bias_deg: Option<f64>,
    /// The first bound in the spec's `bounds`, as a standard deviation in degrees.
    pub crlb_deg: Option<f64>,
    /// The statistical efficiency, (`crlb_deg` / `rmse_deg`)².
    pub efficiency: Option<f64>,
    /// The fraction of trials in which all sources are resolved.
    pub resolved: f64,
    /// The mean number of iterations of the method's main loop.
    pub mean_iterations: Option<f64>,
    /// The fraction of estimates whose source covariance matrix is singular.
    pub singular: Option<f64>,
    /// The fraction of estimates whose source covariance matrix has a negative eigenvalue.
    pub indefinite: Option<f64>,
    /// The stochastic CRLB in degrees, if the spec lists it.
    pub stochastic_crlb_deg: Option<f64>,
    /// The deterministic CRLB in degrees, if the spec lists it.
    pub deterministic_crlb_deg: Option<f64>,
    /// The largest absolute error in degrees or, for pooled sources, the largest RMSE of a trial.
    pub worst_error_deg: Option<f64>,
    /// The number of the trial with the error `worst_error_deg`, counted from 0.
    pub worst_trial: Option<u64>,
    /// The number of the first failed trial, counted from 0.
    pub first_failed_trial: Option<u64>,
    /// The RMSE of the resolved trials only, in degrees.
    pub resolved_rmse_deg: Option<f64>,
    /// The fraction of trials in which the estimated number of sources is correct.
    pub right_count: Option<f64>,
    /// The CRLB for uniform noise in degrees, if the spec lists it.
    pub uniform_noise_crlb_deg: Option<f64>,
    /// The CRLB for uncorrelated sources in degrees, if the spec lists it.
    pub uncorrelated_crlb_deg: Option<f64>,
    /// The median of the absolute error, in degrees.
    pub median_error_deg: Option<f64>,
    /// The 95th percentile of the absolute error, in degrees.
    pub p95_error_deg: Option<f64>,
    /// The fraction of trials that failed or whose absolute error exceeds `outlier_deg`.
    pub outliers: Option<f64>,
    /// The RMSE after each absolute error is limited to `outlier_deg`, in degrees.
    pub capped_rmse_deg: Option<f64>,
    /// The RMSE if each source is paired with its nearest estimate, in degrees.
    pub nearest_rmse_deg: Option<f64>,
    /// The standard error of the bias, in degrees.
    pub bias_se_deg: Option<f64>,
    /// The pooled RMSE divided by the pooled RMSE of the estimator `compare_with`.
    pub rmse_ratio: Option<f64>,
    /// The standard error of `rmse_ratio`.
    pub rmse_ratio_se: Option<f64>,
    #[serde(default)]
    pub(crate) caveats: Caveats,
    /// The mean time per trial. It is stored in timings.csv, not in summary.csv.
    #[serde(skip)]
    pub(crate) microseconds: Option<f32>,
    #[serde(skip)]
    pub(crate) appended: AppendedColumns,
    /// The distribution of the errors, if [`Trials::keeps_error_counts`] asked for it.
    #[serde(skip)]
    pub(crate) error_counts: Option<Box<ErrorCounts>>,
}

/// The sums of one estimator at one sweep point, with the settings needed to interpret them.
#[derive(Clone, Copy)]
pub struct Trials<'a> {
    pub tally: &'a Tally,
    pub count: u64,
    pub sources: usize,
    pub outlier_deg: Option<f64>,
    /// Whether the estimator counts the sources.
    pub counts_sources: bool,
    /// Whether to keep the distribution of the errors, which `check` needs to test quantiles.
    pub keeps_error_counts: bool,
}

/// The bounds in one row of the summary, as standard deviations in degrees.
#[derive(Default)]
pub struct RowBounds {
    /// The column and the value of each of the spec's bounds.
    pub columns: Vec<(Arc<str>, Option<f64>)>,
    /// The first bound on the azimuth and on the elevation. It is empty for directions of one angle.
    pub of_angles: Vec<Option<f64>>,
}

impl Statistics {
    pub(crate) fn has_only_failures(&self) -> bool {
        self.failures > 0 && self.successes() == 0
    }

    /// The caveats that tables and warnings show. A row without an RMSE has none.
    pub(crate) fn shown_caveats(&self) -> Caveats {
        if self.has_only_failures() { Caveats::default() } else { self.caveats }
    }

    /// Computes the statistics of one `source`, or of all sources pooled if it is `None`.
    ///
    /// The RMSE ratio and the caveats depend on other rows, so they are left empty.
    pub(crate) fn new(of: Trials, source: Option<usize>, bounds: &RowBounds) -> Self {
        let bounds_deg = &bounds.columns;
        let Trials { tally, count: trials, .. } = of;
        let successes = trials.saturating_sub(tally.failures);
        let index = source.unwrap_or(of.sources);
        let sums = tally.errors.get(index);
        let rmse = sums.map(|sums| sums.mean_square(successes).sqrt());
        let bias = match source {
            Some(source) => tally.bias(source, successes),
            None => pooled_bias(tally, successes),
        };
        let worst = sums.and_then(|sums| sums.worst);
        let crlb = bounds_deg.first().and_then(|&(_, deviation)| deviation);
        let bound =
            |name: &str| as_stored(bounds_deg.iter().find(|(column, _)| **column == *name)?.1);
        let other_bounds = bounds_deg.iter().filter(|(column, _)| Self::field_of(column).is_none());
        let scores = tally.scores.iter().flat_map(|sums| {
            let values = if source.is_none() { sums.reduced() } else { [None; 3] };
            score_columns(&sums.name).map(Arc::from).into_iter().zip(values)
        });
        let angles = || ANGLE_COLUMNS.iter().zip(&bounds.of_angles);
        let angle_rmses = angles().enumerate().map(|(angle, (columns, _))| {
            (columns.rmse.into(), angle_rmse(tally, source, angle, successes))
        });
        let angle_bounds = angles().map(|(columns, &deviation)| (columns.crlb.into(), deviation));
        let appended = other_bounds.cloned().chain(angle_rmses).chain(angle_bounds).chain(scores);
        let ratio = |count: u64, total: u64| as_stored(Some(count as f64 / total as f64));
        let details = tally.has_histograms(trials).then_some(tally);
        let quantile = |probability| {
            // The centre of a histogram bin may exceed the largest error.
            Some(details?.histograms.get(index)?.quantile(probability, trials)?.min(worst?.0))
        };
        let nearest = details.and_then(|tally| tally.sum_of_nearest_squares(index));
        let outliers =
            tally.failures + tally.outliers.get(index).map_or(0, |outliers| outliers.count);
        Self {
            trials,
            failures: tally.failures,
            unconverged: tally.unconverged,
            rmse_deg: as_stored(rmse),
            rmse_se_deg: as_stored(sums.and_then(|sums| sums.standard_error_of_rms(successes))),
            bias_deg: as_stored(bias),
            crlb_deg: as_stored(crlb),
            efficiency: as_stored(crlb.zip(rmse).map(|(crlb, rmse)| (crlb / rmse).powi(2))),
            resolved: ratio(tally.resolved, trials).unwrap_or(0.0),
            mean_iterations: ratio(tally.iterations, successes),
            singular: ratio(tally.singular, tally.with_covariance),
            indefinite: ratio(tally.indefinite, tally.with_covariance),
            stochastic_crlb_deg: bound("stochastic_crlb_deg"),
            deterministic_crlb_deg: bound("deterministic_crlb_deg"),
            worst_error_deg: as_stored(worst.map(|(error, _)| error)),
            worst_trial: worst.map(|(_, trial)| trial),
            first_failed_trial: tally.first_failure,
            resolved_rmse_deg: as_stored(tally.resolved_mean_square(trials, index).map(f64::sqrt)),
            right_count: if of.counts_sources { ratio(tally.correct_counts, trials) } else { None },
            uniform_noise_crlb_deg: bound("uniform_noise_crlb_deg"),
            uncorrelated_crlb_deg: bound("uncorrelated_crlb_deg"),
            median_error_deg: as_stored(quantile(MEDIAN)),
            p95_error_deg: as_stored(quantile(P95)),
            outliers: of.outlier_deg.and(ratio(outliers, trials)),
            capped_rmse_deg: as_stored(capped_rmse(of, source)),
            nearest_rmse_deg: as_stored(nearest.map(|squares| (squares / successes as f64).sqrt())),
            bias_se_deg: as_stored(
                rmse.zip(bias).and_then(|errors| bias_standard_error(errors, successes)),
            ),
            rmse_ratio: None,
            rmse_ratio_se: None,
            caveats: Caveats::default(),
            microseconds: (trials > 0)
                .then(|| ((tally.seconds * 1e9 / trials as f64).round() / 1e3) as f32),
            appended: appended.map(|(column, value)| (column, as_stored(value))).collect(),
            error_counts: details
                .filter(|_| of.keeps_error_counts)
                .and_then(|tally| Some(Box::new(tally.histograms.get(index)?.counts()))),
        }
    }

    /// Sets `rmse_ratio` to the pooled RMSE of `tally` divided by the pooled RMSE of `other`, and
    /// sets its standard error. Both tallies must cover the same trials.
    pub(crate) fn compare(&mut self, tally: &Tally, other: &Tally) {
        let rmse = |tally: &Tally| {
            Some(
                tally.errors.last()?.mean_square(self.trials.saturating_sub(tally.failures)).sqrt(),
            )
        };
        self.rmse_ratio = as_stored(rmse(tally).zip(rmse(other)).map(|(top, bottom)| top / bottom));
        let has_groups = [tally, other].iter().all(|tally| tally.has_histograms(self.trials));
        if std::ptr::eq(tally, other) {
            self.rmse_ratio_se = self.rmse_ratio.and(Some(0.0));
        } else if self.rmse_ratio.is_some() && has_groups {
            self.rmse_ratio_se = as_stored(tally.groups.error_of_ratio(&other.groups, self.trials));
        }
    }

    /// The names in the column `caveats`.
    pub fn caveats(&self) -> impl Iterator<Item = &'static str> {
        self.caveats.iter().map(|caveat| caveat.name())
    }

    /// The kurtosis about zero, mean(e⁴) / mean(e²)². It is 3 for zero-mean Gaussian errors.
    pub(crate) fn kurtosis(&self) -> Option<f64> {
        let spread = 2.0 * self.rmse_se_deg? / self.rmse_deg.filter(|&rmse| rmse > 0.0)?;
        Some(1.0 + spread * spread * (self.successes() as f64 - 1.0))
    }

    /// The number of trials that gave an estimate.
    pub(crate) fn successes(&self) -> u64 {
        self.trials.saturating_sub(self.failures)
    }

    /// The standard deviation in the `column` of a bound, if the spec asks for it and the scene has it.
    pub(crate) fn bound_deg(&self, column: &str) -> Option<f64> {
        match Self::field_of(column) {
            Some(field) => field(self),
            None => self.appended.cell(column)?,
        }
    }

    /// The public field that holds the `column` of a bound. Only the four oldest bounds have one, and
    /// their columns are in every summary. A new bound needs no field.
    pub(crate) fn field_of(column: &str) -> Option<fn(&Self) -> Option<f64>> {
        Some(match column {
            "stochastic_crlb_deg" => |row| row.stochastic_crlb_deg,
            "deterministic_crlb_deg" => |row| row.deterministic_crlb_deg,
            "uniform_noise_crlb_deg" => |row| row.uniform_noise_crlb_deg,
            "uncorrelated_crlb_deg" => |row| row.uncorrelated_crlb_deg,
            _ => return None,
        })
    }

    /// The variance of one trial's error about the bias.
    pub(crate) fn error_variance(&self) -> Option<f64> {
        Some((self.rmse_deg?.powi(2) - self.bias_deg?.powi(2)).max(0.0))
    }
}

/// The standard error of the bias. For the pooled row, it is the root mean square of the sources'
/// standard errors.
fn bias_standard_error((rmse, bias): (f64, f64), count: u64) -> Option<f64> {
    (count > 1).then(|| ((rmse * rmse - bias * bias).max(0.0) / (count - 1) as f64).sqrt())
}

fn capped_rmse(of: Trials, source: Option<usize>) -> Option<f64> {
    let limit_deg = of.outlier_deg?;
    let sources = source.map_or(0..of.sources, |source| source..source + 1);
    let errors = sources.len() as f64 * of.count as f64;
    let squares = sources.map(|source| of.tally.sum_of_capped_squares(source, limit_deg));
    Some((squares.sum::<f64>() / errors).sqrt())
}

/// The root mean square of the sources' biases. In a plain mean, opposite biases would cancel.
fn pooled_bias(tally: &Tally, count: u64) -> Option<f64> {
    let sources = tally.errors.len().checked_sub(1)?;
    let squares: f64 = (0..sources).filter_map(|v| Some(tally.bias(v, count)?.powi(2))).sum();
    Some((squares / sources as f64).sqrt())
}

/// The RMSE of one `angle` over `count` trials, for one `source` or for all sources pooled.
fn angle_rmse(tally: &Tally, source: Option<usize>, angle: usize, count: u64) -> Option<f64> {
    let sources =
        source.map_or(tally.angles.get(..), |source| tally.angles.get(source..=source))?;
    let squares: Option<f64> = sources.iter().map(|sums| sums.mean_square(angle, count)).sum();
    Some((squares? / sources.len() as f64).sqrt())
}

#[cfg(test)]
mod tests {
    use ecme_core::Estimate;

    use super::*;

    /// The statistics of two sources that are 10° apart, with a CRLB of 1°. Each item of `trials`
    /// is a pair of errors, or `None` for a failure.
    fn statistics(trials: &[Option<[f64; 2]>], source: Option<usize>) -> Statistics {
        let mut tally = Tally::default();
        for (trial, errors_deg) in (0..).zip(trials) {
            let Some(errors_deg) = errors_deg else {
                tally.add_failure(trial);
                continue;
            };
            tally.add(trial, &Estimate::new(vec![]), errors_deg);
            tally.add_outliers(errors_deg, 2.0);
            if errors_deg[0].abs() < 5.0 {
                tally.resolved += 1;
            } else {
                tally.add_unresolved(errors_deg, &errors_deg.map(|error| 10.0 - error.abs()));
            }
        }
        let count = trials.len() as u64;
        let of = Trials {
            tally: &tally,
            count,
            sources: 2,
            outlier_deg: Some(2.0),
            counts_sources: false,
            keeps_error_counts: false,
        };
        let columns = vec![("deterministic_crlb_deg".into(), Some(1.0))];
        Statistics::new(of, source, &RowBounds { columns, of_angles: Vec::new() })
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
    fn the_standard_error_of_the_rmse_follows_the_delta_method() {
        // The squares are 1 and 49, so their mean has a standard error of 24.
        assert_eq!(statistics(&TRIALS, Some(0)).rmse_se_deg, Some(24.0 / (2.0 * 5.0)));
        assert_eq!(statistics(&TRIALS[..1], Some(0)).rmse_se_deg, None);
    }

    #[test]
    fn a_failure_counts_as_an_infinite_error() {
        let pooled = statistics(&TRIALS, None);
        assert_eq!((pooled.median_error_deg, pooled.p95_error_deg), (Some(7.0), None));
        assert_eq!(pooled.outliers, Some(0.666666666667));
        assert_eq!(pooled.capped_rmse_deg, as_stored(Some(3f64.sqrt())));
        assert_eq!(statistics(&[None], Some(1)).capped_rmse_deg, Some(2.0));
    }

    #[test]
    fn the_kurtosis_follows_from_the_stored_columns() {
        let expected = (1.0 + 7f64.powi(4)) / 2.0 / 25f64.powi(2);
        assert!((statistics(&TRIALS, Some(0)).kurtosis().unwrap() - expected).abs() < 1e-12);
    }

    #[test]
    fn opposite_biases_do_not_cancel_when_sources_are_pooled() {
        assert_eq!(statistics(&TRIALS, Some(1)).bias_deg, Some(-4.0));
        assert_eq!(statistics(&TRIALS, None).bias_deg, Some(4.0));
    }

    #[test]
    fn efficiency_uses_the_first_bound() {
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
