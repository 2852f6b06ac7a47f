//! Solves the paper's problem (3) by Fisher scoring.
//!
//! The scalar reference in `crates/baselines/tests/methods/reference/sml.rs` is easier to read, so
//! start there.

mod concentrated;
mod data;
mod optimise;
mod scoring;

pub(crate) use concentrated::ConcentratedLikelihood;
pub(crate) use data::FitData;
pub use data::{NoiseModel, noise_floors};
pub(crate) use optimise::{Fit, InitialPoint, StoppingCriteria, best_of_each, optimise};
use scoring::FisherScoring;

use crate::kernel::Observer;
use crate::model::batch::merge_outcomes;
use crate::model::rough_noise::RoughNoise;
use crate::{Failure, Outcome, Problem};

/// Stochastic maximum likelihood. It finds the local solution of the paper's problem (3) nearest to
/// the initial point, under the constraints O ⪰ 0 and δ > 0. The solution may have a singular O.
///
/// For given β and δ, the best O ⪰ 0 has a closed form. Fisher scoring optimises β and δ, in about
/// 8 steps at L = 100. The initial δ is estimated from the data, so the result does not depend on
/// the scale of R. From its [`default_starts`](crate::Estimator::default_starts), the method ends
/// at the best optimum that [`Search`](crate::Search) finds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sml {
    /// The limit on scoring steps. The default is 10,000.
    pub max_iterations: usize,
}

impl Default for Sml {
    fn default() -> Self {
        Self { max_iterations: 10_000 }
    }
}

impl Sml {
    /// The lower limit of each noise power, as a fraction of its sensor's power. If 10⁻⁴ times the
    /// rough noise estimate 1/diag(R⁻¹) is smaller, that value is the limit.
    ///
    /// A limit is needed because, with few snapshots, the likelihood often keeps increasing as one
    /// noise power goes to zero.
    pub const NOISE_FLOOR: f64 = 1e-6;

    /// Two directions count as coincident when less than this fraction of a steering vector's norm
    /// lies outside the span of the others.
    pub(crate) const INDEPENDENCE: f64 = 1e-7;

    pub(crate) fn stopping_criteria(&self) -> StoppingCriteria {
        StoppingCriteria {
            max_steps: self.max_iterations.max(1),
            negligible_gain: 1e-13,
            independence: Self::INDEPENDENCE,
        }
    }

    /// Optimises each problem of a compatible `batch` from its initial point.
    pub(crate) fn solve(&self, batch: &[Problem], observer: Observer) -> Vec<Outcome> {
        let prepare = |problem: &Problem| -> Result<_, Failure> {
            let search_coords = problem.array().search_coords(problem.start()?);
            let rough = RoughNoise::new(problem.covariance())?;
            let data = FitData::new(problem.covariance(), rough, NoiseModel::Nonuniform)?;
            let noise_powers = problem.first_noise_powers.unwrap_or(&data.rough_noise).to_vec();
            Ok((data, search_coords, noise_powers))
        };
        let prepared: Vec<_> = batch.iter().map(prepare).collect();
        let initial_points: Vec<InitialPoint> = prepared
            .iter()
            .flatten()
            .map(|(data, search_coords, noise_powers)| {
                InitialPoint::new(data, search_coords, noise_powers)
            })
            .collect();
        let fits = optimise(
            &batch[0],
            NoiseModel::Nonuniform,
            &initial_points,
            self.stopping_criteria(),
            observer,
        );
        merge_outcomes(
            &prepared,
            fits.into_iter().map(|fit| Ok(fit?.into_estimate(batch[0].array()))),
        )
    }
}
