//! Counts and exact sums over trials. Their size does not grow with the number of trials.
//!
//! Shards store these types, so later versions must be able to read them.

use ecme_core::internal::cholesky;
use ecme_core::{Estimate, Matrix, Termination};
use ecme_methods::Errors;
use serde::{Deserialize, Serialize};

use super::angle_errors::AngleSums;
use super::exact_sum::ExactSum;
use super::groups::Groups;
use super::histogram::Histogram;
use super::{ErrorSums, ScoreSums};

/// An eigenvalue of the source covariance counts as zero if its magnitude is below this fraction of
/// the trace.
const ZERO_EIGENVALUE: f64 = 1e-12;

/// The sums over some of the trials of one sweep point, for every estimator.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PointTally {
    pub trials: u64,
    pub estimators: Vec<Tally>,
    /// The time spent drawing the data of these trials.
    pub draw_seconds: f64,
    /// The size of these trials' rows in a shard's `.rows` file.
    pub row_bytes: u64,
}

impl PointTally {
    pub fn merge(&mut self, other: &Self) {
        self.trials += other.trials;
        self.draw_seconds += other.draw_seconds;
        self.row_bytes += other.row_bytes;
        merge_each(&mut self.estimators, &other.estimators, Tally::merge);
    }
}

/// The counts and sums of one estimator over some trials of a sweep point.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    pub failures: u64,
    pub unconverged: u64,
    pub resolved: u64,
    pub iterations: u64,
    /// The number of estimates that include a source covariance. `singular` and `indefinite` count
    /// subsets of these estimates.
    pub with_covariance: u64,
    pub singular: u64,
    pub indefinite: u64,
    /// The error sums of each source, followed by the pooled sums. The list is empty until a trial
    /// succeeds.
    pub errors: Vec<ErrorSums>,
    pub first_failure: Option<u64>,
    pub seconds: f64,
    /// The number of trials that are known to have missed the method's global optimum.
    /// `suboptimal_errors` holds their pooled errors.
    #[serde(default, rename = "fell_short")]
    pub suboptimal: u64,
    #[serde(default, rename = "shortfalls")]
    pub suboptimal_errors: Option<Box<ErrorSums>>,
    #[serde(default, rename = "right_counts")]
    pub correct_counts: u64,
    /// The number of estimates that did not resolve the sources. `unresolved_squares` holds their
    /// part of each sum of squares, and is usually empty.
    #[serde(default)]
    pub unresolved: u64,
    #[serde(default)]
    pub unresolved_squares: Vec<ExactSum>,
    /// Like `unresolved_squares`, but with each source paired with its nearest estimate. The two
    /// pairings agree in a resolved trial.
    #[serde(default)]
    pub nearest_squares: Vec<ExactSum>,
    /// Histograms of the absolute errors, indexed like `errors`. Shards from version 0.2.0 or
    /// earlier lack this field and the following fields.
    #[serde(default, rename = "sizes")]
    pub histograms: Vec<Histogram>,
    #[serde(default)]
    pub groups: Groups,
    /// The errors beyond `outlier_deg`, indexed like `errors`. The list is empty until there is an
    /// outlier.
    #[serde(default)]
    pub outliers: Vec<Outliers>,
    /// Evidence of angle convention errors in a user's code.
    #[serde(default, rename = "slips")]
    pub conventions: ConventionEvidence,
    /// The number of trials in which an estimate wrapped round endfire. `wrapped_errors` holds their
    /// pooled errors.
    #[serde(default)]
    pub wrapped: u64,
    #[serde(default)]
    pub wrapped_errors: Option<Box<ErrorSums>>,
    /// The number of failures that are due to the number of sources. `first_other_failure` is the
    /// first trial that failed for any other reason.
    #[serde(default)]
    pub miscounts: u64,
    #[serde(default)]
    pub first_other_failure: Option<u64>,
    /// The further sums of each source whose direction has an elevation.
    #[serde(default)]
    pub angles: Vec<AngleSums>,
    /// The sums of each user's metric. They are never saved, because every command computes them anew.
    #[serde(skip)]
    pub scores: Vec<ScoreSums>,
}

/// Evidence that an estimator returns angles in a different unit or convention from the spec's.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ConventionEvidence {
    /// The number of trials whose estimates were tested for convention errors.
    #[serde(rename = "judged")]
    pub tested: u64,
    /// For each possible convention error, the numbers of judged trials that support it and that
    /// contradict it.
    pub votes: Vec<[u64; 2]>,
    pub out_of_range: u64,
    /// The trial and the value of the first angle that was out of range.
    pub first_out_of_range: Option<(u64, f64)>,
}

impl ConventionEvidence {
    pub fn merge(&mut self, other: &Self) {
        self.tested += other.tested;
        merge_each(&mut self.votes, &other.votes, |votes, other| {
            *votes = [votes[0] + other[0], votes[1] + other[1]];
        });
        self.out_of_range += other.out_of_range;
        let both = self.first_out_of_range.into_iter().chain(other.first_out_of_range);
        self.first_out_of_range = both.min_by_key(|&(trial, _)| trial);
    }
}

/// The errors of one source that exceed `outlier_deg`. The pooled entry counts the trials that have
/// at least one such error.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outliers {
    pub count: u64,
    /// The sum of the squared outliers. It is not used in the pooled entry.
    pub squares: ExactSum,
}

impl Tally {
    /// Counts a trial that gave no estimate. Trials must be added in ascending order.
    pub fn add_failure(&mut self, trial: u64) {
        self.failures += 1;
        self.first_failure.get_or_insert(trial);
        self.first_other_failure.get_or_insert(trial);
    }

    /// Like [`add_failure`](Self::add_failure), for a trial that failed because of its number of sources.
    pub fn add_miscount(&mut self, trial: u64) {
        self.failures += 1;
        self.first_failure.get_or_insert(trial);
        self.miscounts += 1;
    }

    /// Adds a trial that gave an estimate. The caller must also count it as resolved or unresolved.
    pub fn add(&mut self, trial: u64, estimate: &Estimate, errors_deg: &[f64]) {
        self.unconverged += u64::from(estimate.termination != Termination::Converged);
        self.iterations += estimate.iterations as u64;
        if let Some(covariance) = &estimate.source_covariance {
            self.with_covariance += 1;
            if !is_definite(covariance, -ZERO_EIGENVALUE) {
                if is_definite(covariance, ZERO_EIGENVALUE) {
                    self.singular += 1;
                } else {
                    self.indefinite += 1;
                }
            }
        }
        let pooled = root_mean_square(errors_deg);
        grow(&mut self.errors, errors_deg.len() + 1);
        grow(&mut self.histograms, errors_deg.len() + 1);
        for (index, &error) in errors_deg.iter().chain([&pooled]).enumerate() {
            self.errors[index].add(trial, error);
            self.histograms[index].add(error.abs());
        }
        self.groups.add(trial, pooled * pooled);
    }

    /// Adds the errors of the single angles of a trial, if its directions have more than one angle.
    pub fn add_angles(&mut self, errors: &Errors) {
        grow(&mut self.angles, errors.of_angles.len() / 2);
        for (source, sums) in self.angles.iter_mut().enumerate() {
            sums.add(errors, source);
        }
    }

    /// The bias of `source` over `count` trials. With elevation, it is the length of the mean error vector.
    pub fn bias(&self, source: usize, count: u64) -> Option<f64> {
        let of_vectors = self.angles.get(source).map(|sums| sums.bias(count));
        of_vectors.or_else(|| Some(self.errors.get(source)?.mean(count)))
    }

    /// Counts a trial as unresolved. `nearest_deg` is the distance from each source to its nearest
    /// estimate.
    pub fn add_unresolved(&mut self, errors_deg: &[f64], nearest_deg: &[f64]) {
        self.unresolved += 1;
        add_squares(&mut self.unresolved_squares, errors_deg);
        add_squares(&mut self.nearest_squares, nearest_deg);
    }

    /// Records the errors of a trial that exceed `limit_deg`.
    pub fn add_outliers(&mut self, errors_deg: &[f64], limit_deg: f64) {
        let is_outlier = |error: &f64| error.abs() > limit_deg;
        if !errors_deg.iter().any(is_outlier) {
            return;
        }
        grow(&mut self.outliers, errors_deg.len() + 1);
        self.outliers[errors_deg.len()].count += 1;
        for (outliers, error) in self.outliers.iter_mut().zip(errors_deg) {
            if is_outlier(error) {
                outliers.count += 1;
                outliers.squares.add(error * error);
            }
        }
    }

    /// Whether the histograms, groups and nearest estimates cover all `trials` trials. They do not
    /// if some trials came from an old shard.
    pub fn has_histograms(&self, trials: u64) -> bool {
        self.failures + self.histograms.last().map_or(0, Histogram::total) == trials
    }

    /// The sum of squares for `errors[index]`, with each source paired with its nearest estimate.
    pub fn sum_of_nearest_squares(&self, index: usize) -> Option<f64> {
        let mut squares = self.resolved_squares(index)?;
        squares.merge(&self.nearest_squares.get(index).cloned().unwrap_or_default());
        Some(squares.value())
    }

    /// The sum of the squared errors of `source`, with each error capped at `limit_deg`. A failure
    /// counts as an error of `limit_deg`.
    pub fn sum_of_capped_squares(&self, source: usize, limit_deg: f64) -> f64 {
        let outliers = self.outliers.get(source).cloned().unwrap_or_default();
        let within = self.errors.get(source).map(|sums| sums.squares.without(&outliers.squares));
        within.unwrap_or_default().value()
            + (outliers.count + self.failures) as f64 * limit_deg.powi(2)
    }

    fn resolved_squares(&self, index: usize) -> Option<ExactSum> {
        let unresolved = self.unresolved_squares.get(index).cloned().unwrap_or_default();
        Some(self.errors.get(index)?.squares.without(&unresolved))
    }

    /// The mean square of `errors[index]` over the resolved trials. Returns `None` if it is not
    /// known which of the `trials` trials were resolved, as with some shards from version 0.1.0.
    pub fn resolved_mean_square(&self, trials: u64, index: usize) -> Option<f64> {
        let squares = self.resolved_squares(index)?;
        let is_complete = self.failures + self.resolved + self.unresolved == trials;
        is_complete.then(|| squares.value() / self.resolved as f64)
    }

    /// Records that a trial missed the method's global optimum. The trial must also be passed to
    /// [`add`](Self::add).
    pub fn add_suboptimal(&mut self, trial: u64, errors_deg: &[f64]) {
        self.suboptimal += 1;
        self.suboptimal_errors.get_or_insert_default().add(trial, root_mean_square(errors_deg));
    }

    /// Records that an estimate wrapped round endfire. The trial must also be passed to
    /// [`add`](Self::add).
    pub fn add_wrapped(&mut self, trial: u64, errors_deg: &[f64]) {
        self.wrapped += 1;
        self.wrapped_errors.get_or_insert_default().add(trial, root_mean_square(errors_deg));
    }

    pub fn merge(&mut self, other: &Self) {
        self.suboptimal += other.suboptimal;
        self.wrapped += other.wrapped;
        for (sums, other) in [
            (&mut self.suboptimal_errors, &other.suboptimal_errors),
            (&mut self.wrapped_errors, &other.wrapped_errors),
        ] {
            if let Some(other) = other {
                sums.get_or_insert_default().merge(other);
            }
        }
        self.failures += other.failures;
        self.unconverged += other.unconverged;
        self.resolved += other.resolved;
        self.correct_counts += other.correct_counts;
        self.unresolved += other.unresolved;
        merge_each(&mut self.unresolved_squares, &other.unresolved_squares, ExactSum::merge);
        merge_each(&mut self.nearest_squares, &other.nearest_squares, ExactSum::merge);
        merge_each(&mut self.histograms, &other.histograms, Histogram::merge);
        merge_each(&mut self.outliers, &other.outliers, |outliers, other| {
            outliers.count += other.count;
            outliers.squares.merge(&other.squares);
        });
        merge_each(&mut self.angles, &other.angles, AngleSums::merge);
        self.groups.merge(&other.groups);
        self.conventions.merge(&other.conventions);
        self.iterations += other.iterations;
        self.with_covariance += other.with_covariance;
        self.singular += other.singular;
        self.indefinite += other.indefinite;
        merge_each(&mut self.errors, &other.errors, ErrorSums::merge);
        self.first_failure = self.first_failure.into_iter().chain(other.first_failure).min();
        self.miscounts += other.miscounts;
        self.first_other_failure =
            self.first_other_failure.into_iter().chain(other.first_other_failure).min();
        self.seconds += other.seconds;
    }
}

/// Makes `items` at least `length` long.
fn grow<T: Default>(items: &mut Vec<T>, length: usize) {
    if items.len() < length {
        items.resize_with(length, T::default);
    }
}

fn merge_each<T: Default>(items: &mut Vec<T>, others: &[T], merge: fn(&mut T, &T)) {
    grow(items, others.len());
    for (item, other) in items.iter_mut().zip(others) {
        merge(item, other);
    }
}

/// Adds each source's squared error to its sum, and the mean of the squares to the last sum.
fn add_squares(sums: &mut Vec<ExactSum>, errors_deg: &[f64]) {
    grow(sums, errors_deg.len() + 1);
    let pooled = root_mean_square(errors_deg);
    for (sum, error) in sums.iter_mut().zip(errors_deg.iter().chain([&pooled])) {
        sum.add(error * error);
    }
}

fn root_mean_square(errors: &[f64]) -> f64 {
    (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt()
}

/// Whether `matrix` is positive definite after `fraction` times its trace is added to its diagonal.
fn is_definite(matrix: &Matrix, fraction: f64) -> bool {
    let shift = fraction * matrix.trace().re.abs().max(1e-250);
    cholesky(
        &matrix.map_with_location(|i, j, entry| if i == j { entry + shift } else { entry }),
        0.0,
    )
    .is_some()
}
