//! Lines 5 to 7 of Algorithm 1: which step size to try next, in every lane.
//!
//! Far sizes are tried in turn. Among near ones the cost is close to a parabola, so those that pass
//! are all the sizes up to some limit. Once a near size has failed, the search jumps to where the
//! parabola puts that limit, and ends when it has seen a size pass and its double fail. That is the
//! size that the letter's loop arrives at. It never jumps over a size at which rounding could decide
//! the test.

use super::{Mask, Real, Simd};
use crate::descent::{MAX_STEP_SIZES, SUFFICIENT_DECREASE};

/// Few searches try more sizes than this, and those that do may try dozens.
const USUAL_TRIES: f64 = 4.0;

/// The cost along β − t∇f, as far as it is known before any step is tried.
pub struct Ray<S: Simd> {
    /// f(β).
    pub here: Real<S>,
    /// A bound on its rounding error.
    pub noise: Real<S>,
    /// ‖∇f‖².
    pub steepness: Real<S>,
    /// The t of line 4.
    pub first: Real<S>,
    /// The lanes that take a step.
    pub active: Mask<S>,
}

pub struct LineSearch<'a, S: Simd> {
    ray: &'a Ray<S>,
    /// Sizes below this are near.
    near: Real<S>,
    /// The size to try, in the lanes that are still `open`.
    pub size: Real<S>,
    pub open: Mask<S>,
    /// The greatest size that has passed, or 0, and the least that has failed.
    pub passed: Real<S>,
    failed: Real<S>,
    tries: Real<S>,
}

impl<'a, S: Simd> LineSearch<'a, S> {
    #[inline(always)]
    pub fn new(ray: &'a Ray<S>, near: Real<S>, size: Real<S>) -> Self {
        let zero = Real::splat(size.simd(), 0.0);
        Self { ray, near, size, open: ray.active, passed: zero, failed: size * 2.0, tries: zero }
    }

    #[inline(always)]
    pub fn is_long(&self) -> bool {
        self.tries.ge(USUAL_TRIES).any()
    }

    /// Takes in the cost `there`, at the size of some open `lanes`, and whether that size `moves` β.
    #[inline(always)]
    pub fn learn(&mut self, lanes: Mask<S>, there: Real<S>, moves: Mask<S>) {
        let (ray, size) = (self.ray, self.size);
        let promised = size * ray.steepness;
        let passes = there.le(ray.here - promised * SUFFICIENT_DECREASE) | !moves;
        (lanes & passes).assign(&mut self.passed, size);
        (lanes & !passes).assign(&mut self.failed, size);
        self.tries += lanes.select(1.0, 0.0);
        self.open =
            self.open & (self.passed * 2.0).lt(self.failed) & self.tries.lt(MAX_STEP_SIZES as f64);

        let per_bend = (there - ray.here + promised).recip();
        let limit =
            (promised * (1.0 - SUFFICIENT_DECREASE) * per_bend).max((ray.noise * per_bend).sqrt());
        let jumps = size.lt(self.near) & limit.lt(0.5) & limit.gt(0.0);
        let factor = passes.select(2.0, jumps.select(limit.floor_power_of_two(), 0.5));
        lanes.assign(&mut self.size, size * factor);
    }
}
