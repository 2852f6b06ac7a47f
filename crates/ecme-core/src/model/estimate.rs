//! The result of an estimator.

use crate::{Failure, Matrix, Parameters};

/// An estimate, or the reason why the estimator failed.
pub type Outcome = Result<Estimate, Failure>;

/// The reason why an estimator stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Termination {
    /// The estimator met its stopping criterion, or is not iterative.
    Converged,
    /// The estimator reached its limit on iterations, or on the inner steps of those iterations.
    IterationCap,
}

/// The directions and any other parameters that an estimator found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The directions β in radians. They are in the order of the initial point, or in ascending
    /// order if the method uses no initial point. With elevation, each source has its azimuth and then
    /// its elevation, and the ascending order is that of the azimuths.
    pub directions: Vec<f64>,
    /// The source covariance O, in the order of `directions`, if the method estimates it.
    pub source_covariance: Option<Matrix>,
    /// The noise powers δ, one for each sensor, if the method estimates them.
    pub noise_powers: Option<Vec<f64>>,
    /// The number of outer iterations. It is 0 for a method that does not iterate on β.
    pub iterations: usize,
    /// The reason why the estimator stopped.
    pub termination: Termination,
}

impl Estimate {
    /// Creates a converged estimate that has only `directions` and no iterations. Set any other
    /// fields afterwards.
    pub fn new(directions: Vec<f64>) -> Self {
        Self {
            directions,
            source_covariance: None,
            noise_powers: None,
            iterations: 0,
            termination: Termination::Converged,
        }
    }

    /// Returns the directions β, source covariance O and noise powers δ, if the method estimates
    /// all three.
    pub fn parameters(&self) -> Option<Parameters> {
        Some(Parameters {
            directions: self.directions.clone(),
            source_covariance: self.source_covariance.clone()?,
            noise_powers: self.noise_powers.clone()?,
        })
    }

    /// Returns this estimate, or [`Failure::Breakdown`] if it contains a number that is not finite.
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
