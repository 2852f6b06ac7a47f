//! The paper's ECME algorithm.
//!
//! Read `reference.rs` first, which has one iteration as the paper writes it. This file is the SIMD
//! version, with one trial in each lane. The tests check that the two agree.

mod centred;
mod plus;
#[cfg(test)]
mod reference;
#[cfg(test)]
mod tests;

pub use plus::EcmePlus;

use crate::kernel::{Descent, Iteration, Kernel, Observer, Posterior, SphereDescent, iterate};
use crate::simd::{Mask, Real, Simd, get_lane, simd};
use crate::{Failure, Matrix, Outcome, Parameters, Problem};

crate::iterative_method! {
    /// The expectation–conditional maximization either (ECME) algorithm. Each iteration takes an EM
    /// step on O and δ (eqs. 13, 14, 17 and 18), and then runs Algorithm 1 on β. It stops when β no
    /// longer changes. The method needs an initial point.
    ///
    /// The sources may be correlated. O stays positive semi-definite and δ stays positive (Remark
    /// 1). With the default stopping criterion, ECME ends slightly short of the optimum that
    /// [`Sml`](crate::Sml) reaches.
    Ecme
}

impl Kernel for Ecme {
    const ESTIMATES_ELEVATION: bool = true;

    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], observer: Observer) -> Vec<Outcome> {
        let template = &problems[0];
        let tolerance = self.settings.gradient_tolerance;
        let lanes = EcmeLanes {
            on_sphere: SphereDescent::new(simd, template.array(), template.sources(), tolerance),
            posterior: Posterior::new(simd, template),
            fresh: Mask::splat(simd, false),
            descending: Mask::splat(simd, false),
        };
        iterate(simd, lanes, &self.settings, problems, observer)
    }
}

/// The state of ECME in each lane. Descents differ in length, so a lane starts its next iteration
/// without waiting for the other lanes.
struct EcmeLanes<'a, S: Simd> {
    posterior: Posterior<'a, S>,
    /// The form of Algorithm 1 for an array with elevation.
    on_sphere: Option<SphereDescent<'a, S>>,
    /// The lanes that have not yet taken their first expectation step.
    fresh: Mask<S>,
    /// The lanes that are in the middle of Algorithm 1.
    descending: Mask<S>,
}

impl<S: Simd> Iteration<S> for EcmeLanes<'_, S> {
    fn load(&mut self, lane: usize, problem: &Problem, initial: &Parameters) {
        self.posterior.load(lane, problem, initial);
        self.fresh.set(lane, true);
    }

    #[simd]
    fn advance(
        &mut self,
        simd: S,
        descent: &mut Descent<S>,
        directions: &mut [Real<S>],
        busy: Mask<S>,
    ) -> Mask<S> {
        let posterior = &mut self.posterior;
        let under_way = busy & !self.fresh;

        // Eqs. (17) and (18). The last gradient evaluation has already computed the expectation
        // step.
        let maximising = under_way & !self.descending;
        posterior.source_covariance.assign_if(maximising, &posterior.expected_sources);
        for (power, &expected) in posterior.noise_powers.iter_mut().zip(&posterior.expected_noise) {
            maximising.assign(power, expected);
        }
        if (maximising | self.fresh).any() {
            posterior.refresh(simd);
        }

        // Eq. (20).
        let active = descent.below_cap(under_way);
        let moved = match &mut self.on_sphere {
            None => descent.step(simd, posterior, directions, active),
            Some(on_sphere) => on_sphere.step(simd, posterior, directions, active),
        };
        self.descending = descent.count_steps(moved);
        self.fresh = Mask::splat(simd, false);
        under_way & !self.descending
    }

    fn covariances(&self, lane: usize) -> Result<(Matrix, Vec<f64>), Failure> {
        let posterior = &self.posterior;
        Ok((posterior.source_covariance.get(lane), get_lane(&posterior.noise_powers, lane)))
    }
}
