//! The paper's Algorithm 1 for azimuth and elevation, in every lane. It takes the steps of
//! `sphere.rs`, and tries every step size in turn.

use std::f64::consts::FRAC_PI_2;

use super::Objective;
use super::locations::take_step;
use super::reference_descent::{FIRST_STEP, SUFFICIENT_DECREASE};
use crate::Array;
use crate::model::array::sphere::Sphere;
use crate::simd::{Mask, Real, Simd, real_dot, simd};

/// The limit on the step sizes tried for one step. A shorter step would hardly change a unit vector.
const MAX_STEP_SIZES: usize = 50;

/// The settings and the workspace of Algorithm 1 on the sphere.
pub struct SphereDescent<'a, S: Simd> {
    array: &'a Array,
    sphere: &'a Sphere,
    tolerance: f64,
    /// The gradient along each source's two axes. `step` is the step that is being tried.
    gradient: Vec<Real<S>>,
    step: Vec<Real<S>>,
    /// The gradient as a vector in three dimensions, for each source.
    spatial_gradient: Vec<Real<S>>,
    /// The unit vectors after `step`, and their differences from the current ones.
    candidate: Vec<Real<S>>,
    change: Vec<Real<S>>,
}

impl<'a, S: Simd> SphereDescent<'a, S> {
    /// Allocates the workspace, or returns `None` if `array` has no elevation.
    pub fn new(simd: S, array: &'a Array, sources: usize, tolerance: f64) -> Option<Self> {
        let zeros = |per_source: usize| Real::repeat(simd, 0.0, per_source * sources);
        Some(Self {
            array,
            sphere: array.sphere()?,
            tolerance,
            gradient: zeros(2),
            step: zeros(2),
            spatial_gradient: zeros(3),
            candidate: zeros(3),
            change: zeros(3),
        })
    }

    /// Like [`Descent::step`](super::Descent::step), for sources at the `unit_vectors`.
    #[simd]
    pub fn step(
        &mut self,
        simd: S,
        objective: &mut impl Objective<S>,
        unit_vectors: &mut [Real<S>],
        active: Mask<S>,
    ) -> Mask<S> {
        let here = objective.cost(simd, unit_vectors);
        objective.gradient(simd, unit_vectors, &mut self.gradient);
        self.project_gradient(simd, unit_vectors);

        let mut steepest = Real::splat(simd, 0.0);
        for slope in &self.gradient {
            steepest = steepest.max(slope.abs());
        }
        let mut size = steepest.recip() * (FIRST_STEP * FRAC_PI_2);
        let gradient_norm = real_dot(simd, &self.gradient, &self.gradient).sqrt();
        let mut open = active & gradient_norm.gt(self.tolerance);
        let mut moved = Mask::splat(simd, false);
        for _ in 0..MAX_STEP_SIZES {
            if !open.any() {
                break;
            }
            let predicted_change = self.propose(simd, unit_vectors, size);
            let limit = predicted_change.mul_add(SUFFICIENT_DECREASE, here);
            let passes = open & objective.cost(simd, &self.candidate).lt(limit.min(here));
            for (part, &candidate) in unit_vectors.iter_mut().zip(&self.candidate) {
                passes.assign(part, candidate);
            }
            (moved, open, size) = (moved | passes, open & !passes, size * 0.5);
        }
        moved
    }

    /// Removes the components of the gradient that lead below the horizon, and computes
    /// `spatial_gradient`.
    #[inline(always)]
    fn project_gradient(&mut self, simd: S, unit_vectors: &[Real<S>]) {
        let gradients = self.gradient.as_chunks_mut().0.iter_mut();
        let spatial = self.spatial_gradient.as_chunks_mut::<3>().0;
        for (([to_east, to_north], spatial), towards) in
            gradients.zip(spatial).zip(unit_vectors.as_chunks().0)
        {
            self.sphere.is_blocked_by_horizon(towards, *to_north).assign(to_north, 0.0);
            let [east, north] = self.sphere.step_axes(simd, towards);
            for ((part, east), north) in spatial.iter_mut().zip(east).zip(north) {
                *part = to_east.mul_add(east, *to_north * north);
            }
        }
    }

    /// Sets the candidate for the step `size`, and returns the first-order change of the cost. The
    /// horizon may cut the step short, so this is computed from the actual change of the directions.
    #[inline(always)]
    fn propose(&mut self, simd: S, unit_vectors: &[Real<S>], size: Real<S>) -> Real<S> {
        for (change, &slope) in self.step.iter_mut().zip(&self.gradient) {
            *change = -size * slope;
        }
        self.candidate.copy_from_slice(unit_vectors);
        take_step(simd, self.array, &mut self.candidate, &self.step);
        for ((change, &new), &old) in self.change.iter_mut().zip(&self.candidate).zip(unit_vectors)
        {
            *change = new - old;
        }
        real_dot(simd, &self.spatial_gradient, &self.change)
    }
}
