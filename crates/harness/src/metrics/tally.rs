//! What is kept of the trials: counts and exact sums, whose size does not grow with their number.
//!
//! Shards store these types, and later versions must read them.

use ecme_core::internal::cholesky;
use ecme_core::{Estimate, Matrix, Termination};
use serde::{Deserialize, Serialize};

use super::exact_sum::ExactSum;
use super::groups::Groups;
use super::histogram::Histogram;

/// An eigenvalue of O within this share of its trace is a zero, plus rounding.
const ZERO_EIGENVALUE: f64 = 1e-12;

/// Some trials of one point.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PointTally {
    pub trials: u64,
    pub estimators: Vec<Tally>,
    /// The time that drawing their data took.
    pub draw_seconds: f64,
    /// The length of their rows in trials.csv.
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

/// What one estimator made of them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    pub failures: u64,
    pub unconverged: u64,
    pub resolved: u64,
    pub iterations: u64,
    /// The estimates that came with an O, and those whose O was singular or indefinite.
    pub with_covariance: u64,
    pub singular: u64,
    pub indefinite: u64,
    /// For each source, and last for all: none until a trial succeeds.
    pub errors: Vec<ErrorSums>,
    pub first_failure: Option<u64>,
    pub seconds: f64,
    /// The trials that certainly missed the method's optimum, and their errors over all sources.
    #[serde(default)]
    pub fell_short: u64,
    #[serde(default)]
    pub shortfalls: Option<Box<ErrorSums>>,
    #[serde(default)]
    pub right_counts: u64,
    /// The estimates that did not resolve the sources, and their part of each sum of squares. They
    /// are usually none, which takes no room.
    #[serde(default)]
    pub unresolved: u64,
    #[serde(default)]
    pub unresolved_squares: Vec<ExactSum>,
    /// The same, had each source taken the estimate that is nearest to it. In a resolved trial it has.
    #[serde(default)]
    pub nearest_squares: Vec<ExactSum>,
    /// The sizes of the errors, like `errors`. Shards up to version 0.2.0 have none from here on.
    #[serde(default)]
    pub sizes: Vec<Histogram>,
    #[serde(default)]
    pub groups: Groups,
    /// With an `outlier_deg`, like `errors`: none until there is an outlier.
    #[serde(default)]
    pub outliers: Vec<Outliers>,
    /// Of a user's code.
    #[serde(default)]
    pub slips: Slips,
}

/// The signs that an estimator's angles are not what the spec asks for.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Slips {
    pub judged: u64,
    /// For each slip, how many of the judged trials speak for it, and how many against.
    pub votes: Vec<[u64; 2]>,
    pub out_of_range: u64,
    /// Its trial, and the angle.
    pub first_out_of_range: Option<(u64, f64)>,
}

impl Slips {
    pub fn merge(&mut self, other: &Self) {
        self.judged += other.judged;
        merge_each(&mut self.votes, &other.votes, |votes, other| {
            *votes = [votes[0] + other[0], votes[1] + other[1]];
        });
        self.out_of_range += other.out_of_range;
        let both = self.first_out_of_range.into_iter().chain(other.first_out_of_range);
        self.first_out_of_range = both.min_by_key(|&(trial, _)| trial);
    }
}

/// The errors of one source that are beyond the limit, or the trials that have any.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outliers {
    pub count: u64,
    /// Of one source.
    pub squares: ExactSum,
}

/// The errors of one source in degrees, or the root mean square of each trial's errors.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ErrorSums {
    pub sum: ExactSum,
    pub squares: ExactSum,
    pub fourth_powers: ExactSum,
    /// The greatest magnitude, and the first trial that has it.
    pub worst: Option<(f64, u64)>,
}

impl ErrorSums {
    fn add(&mut self, trial: u64, error: f64) {
        let square = error * error;
        self.sum.add(error);
        self.squares.add(square);
        self.fourth_powers.add(square * square);
        self.keep_worse(Some((error.abs(), trial)));
    }

    fn merge(&mut self, other: &Self) {
        self.sum.merge(&other.sum);
        self.squares.merge(&other.squares);
        self.fourth_powers.merge(&other.fourth_powers);
        self.keep_worse(other.worst);
    }

    fn keep_worse(&mut self, other: Option<(f64, u64)>) {
        let badness = |(error, trial)| (error, std::cmp::Reverse(trial));
        if other.map(badness) > self.worst.map(badness) {
            self.worst = other;
        }
    }
}

impl Tally {
    pub fn add_failure(&mut self, trial: u64) {
        self.failures += 1;
        self.first_failure.get_or_insert(trial);
    }

    /// A trial that gave an estimate. It must also be added as resolved or unresolved.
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
        grow(&mut self.sizes, errors_deg.len() + 1);
        for (index, &error) in errors_deg.iter().chain([&pooled]).enumerate() {
            self.errors[index].add(trial, error);
            self.sizes[index].add(error.abs());
        }
        self.groups.add(trial, pooled * pooled);
    }

    /// `nearest_deg` has each source's distance from the estimate that is nearest to it.
    pub fn add_unresolved(&mut self, errors_deg: &[f64], nearest_deg: &[f64]) {
        self.unresolved += 1;
        add_squares(&mut self.unresolved_squares, errors_deg);
        add_squares(&mut self.nearest_squares, nearest_deg);
    }

    /// Counts those of a trial's errors that are beyond `limit_deg`.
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

    /// Whether it has the sizes, groups and nearest estimates of all so many `trials`.
    pub fn has_details(&self, trials: u64) -> bool {
        self.failures + self.sizes.last().map_or(0, Histogram::total) == trials
    }

    /// The sum of the squares of `errors[index]`, had each source taken its nearest estimate.
    pub fn sum_of_nearest_squares(&self, index: usize) -> Option<f64> {
        let mut squares = self.resolved_squares(index)?;
        squares.merge(&self.nearest_squares.get(index).cloned().unwrap_or_default());
        Some(squares.value())
    }

    /// The sum of the squared errors of `source`, with each cut at `limit_deg`, as each failure is.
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

    /// The mean square of `errors[index]` over the resolved ones of `trials` trials. Shards of
    /// version 0.1.0 may not tell which those were.
    pub fn resolved_mean_square(&self, trials: u64, index: usize) -> Option<f64> {
        let squares = self.resolved_squares(index)?;
        let is_whole = self.failures + self.resolved + self.unresolved == trials;
        is_whole.then(|| squares.value() / self.resolved as f64)
    }

    pub fn add_shortfall(&mut self, trial: u64, errors_deg: &[f64]) {
        self.fell_short += 1;
        self.shortfalls.get_or_insert_default().add(trial, root_mean_square(errors_deg));
    }

    pub fn merge(&mut self, other: &Self) {
        self.fell_short += other.fell_short;
        if let Some(other) = &other.shortfalls {
            self.shortfalls.get_or_insert_default().merge(other);
        }
        self.failures += other.failures;
        self.unconverged += other.unconverged;
        self.resolved += other.resolved;
        self.right_counts += other.right_counts;
        self.unresolved += other.unresolved;
        merge_each(&mut self.unresolved_squares, &other.unresolved_squares, ExactSum::merge);
        merge_each(&mut self.nearest_squares, &other.nearest_squares, ExactSum::merge);
        merge_each(&mut self.sizes, &other.sizes, Histogram::merge);
        merge_each(&mut self.outliers, &other.outliers, |outliers, other| {
            outliers.count += other.count;
            outliers.squares.merge(&other.squares);
        });
        self.groups.merge(&other.groups);
        self.slips.merge(&other.slips);
        self.iterations += other.iterations;
        self.with_covariance += other.with_covariance;
        self.singular += other.singular;
        self.indefinite += other.indefinite;
        merge_each(&mut self.errors, &other.errors, ErrorSums::merge);
        self.first_failure = self.first_failure.into_iter().chain(other.first_failure).min();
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

/// To the sum of each source, and last to that of all.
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

/// Whether `matrix` is positive definite once `share` of its trace is added to its diagonal.
fn is_definite(matrix: &Matrix, share: f64) -> bool {
    let shift = share * matrix.trace().re.abs().max(1e-250);
    cholesky(
        &matrix.map_with_location(|i, j, entry| if i == j { entry + shift } else { entry }),
        0.0,
    )
    .is_some()
}
