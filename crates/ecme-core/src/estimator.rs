//! The trait that every method implements, and what it returns.

use crate::{Array, Failure, Matrix, Parameters, Problem, Search};

/// An estimate, or why there is none.
pub type Outcome = Result<Estimate, Failure>;

/// A way to find directions in a sample covariance. Only [`estimate`](Self::estimate) is required.
pub trait Estimator: Send + Sync {
    /// Solves one problem.
    fn estimate(&self, problem: &Problem) -> Outcome;

    /// Says why, if the method could not find `sources` sources in any sample from `array`.
    fn supports(&self, array: &Array, sources: usize) -> Result<(), Failure> {
        let _ = (array, sources);
        Ok(())
    }

    /// Whether the method takes planar arrays too, whose directions are azimuths. Unless it says so,
    /// a sweep gives it lines alone.
    fn takes_planar_arrays(&self) -> bool {
        false
    }

    /// Solves each of `problems`, with exactly the outcome that it has alone.
    fn estimate_all(&self, problems: &[Problem]) -> Vec<Outcome> {
        problems.iter().map(|problem| self.estimate(problem)).collect()
    }

    /// Where to begin on each of `problems` when the user names no start, for
    /// [`Problem::starting_from`]: in the basin of the global optimum of this method's cost.
    fn default_starts(&self, problems: &[Problem]) -> Vec<Outcome> {
        Search.estimate_all(problems)
    }

    /// How many problems like `model` it solves in about the time of one.
    #[doc(hidden)]
    fn lanes(&self, model: &Problem) -> usize {
        let _ = model;
        1
    }

    /// Solves one problem, and shows `observer` the estimate after each iteration, if it has any.
    fn trace(&self, problem: &Problem, observer: &mut dyn FnMut(&Estimate)) -> Outcome {
        let _ = observer;
        self.estimate(problem)
    }
}

/// Has `solve` work on each run of `problems` that can share a vector.
pub fn in_like_runs(
    problems: &[Problem],
    solve: &mut dyn FnMut(&[Problem]) -> Vec<Outcome>,
) -> Vec<Outcome> {
    let mut outcomes = Vec::with_capacity(problems.len());
    for alike in problems.chunk_by(Problem::is_like) {
        outcomes.extend(solve(alike).into_iter().map(|own| own.and_then(Estimate::checked)));
    }
    outcomes
}

/// Has `solve` work on each of `problems` from its start. Where the start failed, so does the trial.
pub fn solve_from(
    problems: &[Problem],
    starts: &[Outcome],
    solve: impl FnOnce(&[Problem]) -> Vec<Outcome>,
) -> Vec<Outcome> {
    let started: Vec<Result<Problem, Failure>> = (problems.iter().zip(starts))
        .map(|(problem, start)| {
            let start = start.as_ref().map_err(Clone::clone)?;
            problem.starting_from(start).map_err(|_| Failure::Breakdown)
        })
        .collect();
    in_place(&started, solve(&started.iter().flatten().copied().collect::<Vec<_>>()))
}

/// The outcome for each of `inputs`, given the `outcomes` of those that have not failed already.
pub fn in_place<T, U>(
    inputs: &[Result<T, Failure>],
    outcomes: impl IntoIterator<Item = Result<U, Failure>>,
) -> Vec<Result<U, Failure>> {
    let mut outcomes = outcomes.into_iter();
    let outcome = |input: &Result<T, Failure>| match input {
        Ok(_) => outcomes.next().unwrap_or(Err(Failure::Breakdown)),
        Err(failure) => Err(failure.clone()),
    };
    inputs.iter().map(outcome).collect()
}

/// Why an estimator stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Termination {
    /// It met its stop rule, or needs none.
    Converged,
    /// It reached its cap on iterations, or on the steps within them.
    IterationCap,
}

/// What an estimator found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// β in radians: in the order of the start, or ascending from a method that takes none.
    pub directions: Vec<f64>,
    /// O, in the order of `directions`, if the method estimates it.
    pub source_covariance: Option<Matrix>,
    /// δ, if the method estimates it.
    pub noise_powers: Option<Vec<f64>>,
    /// Outer iterations; 0 for a method that does not iterate on β.
    pub iterations: usize,
    /// Why it stopped.
    pub termination: Termination,
}

impl Estimate {
    /// Directions alone, found without iterating. Set the other fields afterwards.
    pub fn new(directions: Vec<f64>) -> Self {
        Self {
            directions,
            source_covariance: None,
            noise_powers: None,
            iterations: 0,
            termination: Termination::Converged,
        }
    }

    /// β, O and δ, if the method estimates all three.
    pub fn parameters(&self) -> Option<Parameters> {
        Some(Parameters {
            directions: self.directions.clone(),
            source_covariance: self.source_covariance.clone()?,
            noise_powers: self.noise_powers.clone()?,
        })
    }

    /// This estimate, unless it holds a number that is not finite.
    pub(crate) fn checked(self) -> Outcome {
        let mut reals = self.directions.iter().chain(self.noise_powers.iter().flatten());
        let finite = reals.all(|x| x.is_finite())
            && self.source_covariance.iter().flatten().all(|entry| entry.is_finite());
        if finite { Ok(self) } else { Err(Failure::Breakdown) }
    }
}

impl From<Parameters> for Estimate {
    fn from(parameters: Parameters) -> Self {
        Self {
            source_covariance: Some(parameters.source_covariance),
            noise_powers: Some(parameters.noise_powers),
            ..Self::new(parameters.directions)
        }
    }
}
