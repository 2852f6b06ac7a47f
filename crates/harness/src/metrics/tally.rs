//! What is kept of the trials: counts and exact sums, whose size does not grow with their number.
//!
//! Shards store these types, and later versions must read them.

use ecme_core::internal::cholesky;
use ecme_core::{Estimate, Matrix, Termination};
use serde::{Deserialize, Serialize};

use super::exact_sum::ExactSum;

/// An eigenvalue of O within this share of its trace is a zero, plus rounding.
const ZERO_EIGENVALUE: f64 = 1e-12;

/// Some trials of one point.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PointTally {
    pub trials: u64,
    pub estimators: Box<[Tally]>,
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
        grow(&mut self.estimators, other.estimators.len());
        for (tally, other) in self.estimators.iter_mut().zip(&other.estimators) {
            tally.merge(other);
        }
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
    pub errors: Box<[ErrorSums]>,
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
    pub unresolved_squares: Box<[ExactSum]>,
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

    /// `margins_deg` holds half of each source's gap to the nearest other one.
    pub fn add(
        &mut self,
        trial: u64,
        estimate: &Estimate,
        errors_deg: &[f64],
        margins_deg: &[f64],
    ) {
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
        for (errors, &error) in self.errors.iter_mut().zip(errors_deg.iter().chain([&pooled])) {
            errors.add(trial, error);
        }
        if errors_deg.iter().zip(margins_deg).all(|(error, &margin)| error.abs() < margin) {
            self.resolved += 1;
        } else {
            self.unresolved += 1;
            grow(&mut self.unresolved_squares, errors_deg.len() + 1);
            for (sum, error) in
                self.unresolved_squares.iter_mut().zip(errors_deg.iter().chain([&pooled]))
            {
                sum.add(error * error);
            }
        }
    }

    /// The mean square of `errors[index]` over the resolved ones of `trials` trials. Shards of
    /// version 0.1.0 may not tell which those were.
    pub fn resolved_mean_square(&self, trials: u64, index: usize) -> Option<f64> {
        let unresolved = self.unresolved_squares.get(index).cloned().unwrap_or_default();
        let squares = self.errors.get(index)?.squares.without(&unresolved);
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
        grow(&mut self.unresolved_squares, other.unresolved_squares.len());
        for (sum, other) in self.unresolved_squares.iter_mut().zip(&other.unresolved_squares) {
            sum.merge(other);
        }
        self.iterations += other.iterations;
        self.with_covariance += other.with_covariance;
        self.singular += other.singular;
        self.indefinite += other.indefinite;
        grow(&mut self.errors, other.errors.len());
        for (sums, other) in self.errors.iter_mut().zip(&other.errors) {
            sums.merge(other);
        }
        self.first_failure = self.first_failure.into_iter().chain(other.first_failure).min();
        self.seconds += other.seconds;
    }
}

/// Makes `items` at least `length` long. With 100,000 points, a vector's spare room would count.
fn grow<T: Default>(items: &mut Box<[T]>, length: usize) {
    if items.len() < length {
        let padded = std::mem::take(items).into_iter().chain(std::iter::repeat_with(T::default));
        *items = padded.take(length).collect();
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
