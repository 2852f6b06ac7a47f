//! The paper's Algorithm 1, steepest descent with backtracking, in every lane. [`crate::descend`]
//! is its scalar reference.
//!
//! The paper's loop halves the step size about 12 times before it accepts one. This kernel reaches
//! the same step size with only a few evaluations of the cost, by two shortcuts. It skips large
//! step sizes at which a cheap lower bound already shows that the cost increases. It also predicts
//! the accepted size from a parabola, as `line_search.rs` describes. The tests in
//! `crates/baselines/tests/methods/shortcut.rs` compare the results with and without the shortcuts.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::idle_lanes::IdleLanes;
use super::line_search::{LineSearch, Ray};
use super::reference_descent::{Domain, FIRST_STEP, MAX_STEP_SIZES, MAX_STEPS};
use crate::Problem;
use crate::simd::{Mask, Real, Simd, simd};

/// Defines a *near* step, over which the cost is close to a parabola. A near step moves no source
/// by more than this fraction of a beamwidth, of its distance to another source, or of its angle to
/// the axis of a linear array. The cost has no structure on a finer scale than those.
const NEAR: f64 = 0.25;
/// The allowance for error in the lower bound on the cost, as a multiple of the cost's own rounding
/// error.
const BOUND_MARGIN: f64 = 1e6;

/// A function of the directions that Algorithm 1 can minimise.
pub trait Objective<S: Simd> {
    /// Returns the cost at `directions`. Terms that do not depend on the directions may be left
    /// out.
    fn cost(&mut self, simd: S, directions: &[Real<S>]) -> Real<S>;

    /// Computes the gradient of the cost. It is called once after `cost`, with the same directions.
    fn gradient(&mut self, simd: S, directions: &[Real<S>], gradient: &mut [Real<S>]);

    /// Copies the cost function of lane `from` to lane `to`.
    fn copy_lane(&mut self, from: usize, to: usize);

    /// Returns the magnitude of the terms that cancel in the last `cost`, which determines its
    /// rounding error.
    fn cancellation(&self, simd: S) -> Real<S> {
        Real::splat(simd, 0.0)
    }

    /// Returns a lower bound on the cost, if the objective has one that is much cheaper than the
    /// cost itself.
    fn cost_lower_bound(&mut self, _simd: S, _directions: &[Real<S>]) -> Option<Real<S>> {
        None
    }
}

/// The settings and the workspace of Algorithm 1.
pub struct Descent<S: Simd> {
    tolerance: f64,
    /// Whether the line search may skip step sizes that are known to fail.
    shortcut: bool,
    domain: Domain,
    /// The largest change that a near step may make to cos β on a linear array, or to β on a planar
    /// array.
    near_reach: f64,
    gradient: Vec<Real<S>>,
    candidate: Vec<Real<S>>,
    /// The number of steps in each lane's current descent.
    steps: Real<S>,
    /// The number of steps in each lane over all descents of its trial.
    pub(super) total_steps: Real<S>,
    pub(super) idle_lanes: IdleLanes,
}

impl<S: Simd> Descent<S> {
    /// Creates a descent over some or all of the directions, for problems with the same array and
    /// number of sources as `template`.
    pub(super) fn new(simd: S, template: &Problem, tolerance: f64) -> Self {
        // The phases of O refer to the origin, so the origin counts as part of the aperture.
        let beamwidth = template.array().aperture_with_origin().max(2.0).recip();
        Self {
            tolerance,
            shortcut: template.shortcut,
            domain: Domain::of(template.array()),
            near_reach: NEAR * beamwidth,
            gradient: Real::repeat(simd, 0.0, template.sources()),
            candidate: Real::repeat(simd, 0.0, template.sources()),
            steps: Real::splat(simd, 0.0),
            total_steps: Real::splat(simd, 0.0),
            idle_lanes: IdleLanes::default(),
        }
    }

    /// Runs Algorithm 1 to its end in the `active` lanes.
    #[simd]
    pub fn run(
        &mut self,
        simd: S,
        objective: &mut impl Objective<S>,
        directions: &mut [Real<S>],
        mut active: Mask<S>,
    ) {
        while active.any() {
            active = self.step_within_cap(simd, objective, directions, active);
        }
    }

    /// Like `step`, but also ends a lane's descent when it reaches the limit on steps.
    #[simd]
    pub fn step_within_cap(
        &mut self,
        simd: S,
        objective: &mut impl Objective<S>,
        directions: &mut [Real<S>],
        active: Mask<S>,
    ) -> Mask<S> {
        let moved = self.step(simd, objective, directions, self.below_cap(active));
        self.count_steps(moved)
    }

    /// Returns those of the `active` lanes whose descent has not reached the limit on steps.
    #[inline(always)]
    pub(crate) fn below_cap(&self, active: Mask<S>) -> Mask<S> {
        active & self.steps.lt(MAX_STEPS as f64)
    }

    /// Counts a step in the lanes that `moved`, and returns those lanes. In the other lanes the descent
    /// has ended.
    #[inline(always)]
    pub(crate) fn count_steps(&mut self, moved: Mask<S>) -> Mask<S> {
        self.total_steps += moved.select(1.0, 0.0);
        self.steps = moved.select(self.steps + 1.0, 0.0);
        moved
    }

    /// Runs lines 2 to 8 of Algorithm 1 once in the `active` lanes, and returns the lanes that
    /// moved. In the other lanes the descent has ended. The objective's gradient is evaluated in
    /// every lane, active or not.
    #[simd]
    pub fn step(
        &mut self,
        simd: S,
        objective: &mut impl Objective<S>,
        directions: &mut [Real<S>],
        active: Mask<S>,
    ) -> Mask<S> {
        let here = objective.cost(simd, directions);
        let terms = here.abs() + objective.cancellation(simd) + 1.0;
        objective.gradient(simd, directions, &mut self.gradient[..directions.len()]);

        let mut gradient_norm_sqr = Real::splat(simd, 0.0);
        let mut to_edge = Real::splat(simd, f64::INFINITY);
        for (&b, &g) in directions.iter().zip(&self.gradient) {
            gradient_norm_sqr = g.mul_add(g, gradient_norm_sqr);
            let room = match self.domain {
                Domain::Interval => g.gt(0.0).select(b, -b + PI),
                Domain::Circle => Real::splat(simd, FRAC_PI_2),
            };
            to_edge = to_edge.min(room / g.abs());
        }
        let active = active & gradient_norm_sqr.sqrt().gt(self.tolerance);
        if !active.any() {
            return active;
        }
        let ray = Ray { here, terms, gradient_norm_sqr, first: to_edge * FIRST_STEP, active };
        let size = self.backtrack(simd, objective, directions, &ray);

        let moved = size.gt(0.0) & self.propose(simd, directions, size);
        for (b, &candidate) in directions.iter_mut().zip(&self.candidate) {
            moved.assign(b, candidate);
        }
        moved
    }

    /// Lines 5 to 7 of Algorithm 1. Returns the first of the step sizes t, t/2, t/4, … that gives a
    /// sufficient decrease, or 0 if there is none.
    #[inline(always)]
    fn backtrack(
        &mut self,
        simd: S,
        objective: &mut impl Objective<S>,
        directions: &[Real<S>],
        ray: &Ray<S>,
    ) -> Real<S> {
        let near = self.greatest_near_size(simd, directions);
        let first = self.skip_uphill_sizes(simd, objective, directions, ray, near);
        let mut search = LineSearch::new(ray, near, first);
        self.idle_lanes.clear_owners();
        while search.open.any() {
            let moves = self.propose(simd, directions, search.size);
            let copy_lane = |from, to| objective.copy_lane(from, to);
            let uses_idle_lanes =
                search.is_long() && self.idle_lanes.assign(search.open, search.size, copy_lane);
            if uses_idle_lanes {
                self.idle_lanes.propose(directions, &self.gradient, &mut self.candidate);
            }
            let there = objective.cost(simd, &self.candidate[..directions.len()]);
            search.record(simd, search.open, there, moves);

            if !uses_idle_lanes {
                continue;
            }
            for index in 0..self.idle_lanes.len() {
                if let Some((owner, cost)) =
                    self.idle_lanes.answer(index, search.open, search.size, there)
                {
                    let moves = self.propose(simd, directions, search.size);
                    search.record(simd, owner, cost, moves);
                }
            }
        }
        search.passed
    }

    /// Halves the step size while the lower bound shows that the cost clearly increases. Returns
    /// the first size that is near, or that the bound cannot rule out.
    #[simd]
    fn skip_uphill_sizes(
        &mut self,
        simd: S,
        objective: &mut impl Objective<S>,
        directions: &[Real<S>],
        ray: &Ray<S>,
        near: Real<S>,
    ) -> Real<S> {
        let uphill = ray.rounding_error().mul_add(BOUND_MARGIN, ray.here);
        let mut size = ray.first;
        let mut skipping = ray.active & near.gt(0.0);
        for _ in 0..MAX_STEP_SIZES {
            skipping = skipping & size.ge(near);
            self.propose(simd, directions, size);
            if !skipping.any() {
                break;
            }
            let Some(lower_bound) =
                objective.cost_lower_bound(simd, &self.candidate[..directions.len()])
            else {
                break;
            };
            skipping = skipping & lower_bound.gt(uphill);
            size = size * skipping.select(0.5, 1.0);
        }
        size
    }

    /// Sets the candidate to β − t∇f for the step size t, and returns the lanes in which it differs
    /// from β.
    #[inline(always)]
    fn propose(&mut self, simd: S, directions: &[Real<S>], size: Real<S>) -> Mask<S> {
        let mut moves = Mask::splat(simd, false);
        for ((candidate, &b), &g) in self.candidate.iter_mut().zip(directions).zip(&self.gradient) {
            *candidate = b - size * g;
            moves = moves | !candidate.equals(b);
        }
        moves
    }

    /// Returns the largest step size that counts as [`NEAR`]. It returns 0 if the shortcuts are
    /// disabled.
    #[simd]
    fn greatest_near_size(&self, simd: S, directions: &[Real<S>]) -> Real<S> {
        let mut size = Real::splat(simd, if self.shortcut { f64::INFINITY } else { 0.0 });
        for (v, (&b, &g)) in directions.iter().zip(&self.gradient).enumerate() {
            let mut reach = Real::splat(simd, self.near_reach);
            if let Domain::Interval = self.domain {
                // Changing β by d changes cos β by at most d sin β + d²/2.
                let sine = b.sin();
                reach = (sine.mul_add(sine, 2.0 * self.near_reach).sqrt() - sine).min(sine * NEAR);
            }
            for (u, &other) in directions.iter().enumerate() {
                if u != v {
                    let gap = match self.domain {
                        Domain::Interval => b - other,
                        Domain::Circle => (b - other).wrap_difference(TAU),
                    };
                    reach = reach.min(gap.abs() * NEAR);
                }
            }
            size = size.min(reach / g.abs());
        }
        size
    }
}
