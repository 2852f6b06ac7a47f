//! The optimum of the letter's problem (3).
//!
//! Read its plain twin first, in `crates/baselines/tests/methods/plain/sml.rs`.

mod climb;
mod concentrated;
mod data;
mod scoring;

pub(crate) use climb::{Effort, Fit, Guess, climb};
pub(crate) use concentrated::Concentrated;
pub use data::noise_floors;
pub(crate) use data::{Data, NoiseModel};
use scoring::Scoring;

use crate::kernel::Observer;
use crate::model::batch::in_place;
use crate::model::rough_noise::RoughNoise;
use crate::{Failure, Outcome, Problem};

/// Stochastic maximum likelihood: the local solution of problem (3) nearest the start, with
/// O ⪰ 0 and δ > 0, whether or not O is singular there.
///
/// The best O ⪰ 0 has a closed form for any β and δ, and Fisher scoring finds those two. It starts
/// δ from the data, so the scale of R does not matter. From its own
/// [`default_starts`](crate::Estimator::default_starts) it ends at the best optimum that
/// [`Search`](crate::Search) finds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sml {
    /// The cap on scoring steps. The default is 10,000.
    pub max_iterations: usize,
}

impl Default for Sml {
    fn default() -> Self {
        Self { max_iterations: 10_000 }
    }
}

impl Sml {
    /// Each noise power is held at or above this share of its sensor's power, or 10⁻⁴ of the power
    /// that the other sensors do not explain if that is less. With few snapshots the likelihood
    /// often keeps rising as one of them falls to zero.
    pub const NOISE_FLOOR: f64 = 1e-6;

    /// Two directions coincide once a steering vector keeps less than this share of its norm outside
    /// the span of the others.
    pub(crate) const INDEPENDENCE: f64 = 1e-7;

    pub(crate) fn effort(&self) -> Effort {
        Effort {
            max_steps: self.max_iterations.max(1),
            negligible_gain: 1e-13,
            independence: Self::INDEPENDENCE,
        }
    }

    /// Climbs from the start of each of the problems, which are all `alike`.
    pub(crate) fn solve(&self, alike: &[Problem], observer: Observer) -> Vec<Outcome> {
        let prepare = |problem: &Problem| -> Result<_, Failure> {
            let bearings = problem.array().bearings(problem.start()?);
            let rough = RoughNoise::new(problem.covariance())?;
            let data = Data::new(problem.covariance(), rough, NoiseModel::Nonuniform)?;
            let noise_powers = problem.first_noise_powers.unwrap_or(&data.rough_noise).to_vec();
            Ok((data, bearings, noise_powers))
        };
        let prepared: Vec<_> = alike.iter().map(prepare).collect();
        let guesses: Vec<Guess> = prepared
            .iter()
            .flatten()
            .map(|(data, bearings, noise_powers)| Guess::new(data, bearings, noise_powers))
            .collect();
        let fits = climb(&alike[0], NoiseModel::Nonuniform, &guesses, self.effort(), observer);
        in_place(&prepared, fits.into_iter().map(|fit| Ok(fit?.into_estimate(alike[0].array()))))
    }
}
