//! What an estimator returns.

use crate::{Failure, Matrix, Parameters};

/// An estimate, or why there is none.
pub type Outcome = Result<Estimate, Failure>;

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
