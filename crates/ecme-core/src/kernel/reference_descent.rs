//! The scalar reference for Algorithm 1, written as in the paper. [`super::Descent`] is the SIMD
//! version.

use std::f64::consts::{FRAC_PI_2, PI};

use crate::Array;

/// The first step goes this fraction of the way to the boundary of (0, π), as in line 4 of
/// Algorithm 1.
pub const FIRST_STEP: f64 = 0.1;
/// A step must achieve this fraction of the decrease that the gradient predicts, as in line 5 of
/// Algorithm 1.
pub const SUFFICIENT_DECREASE: f64 = 0.3;
/// The limit on the steps of one descent.
pub const MAX_STEPS: usize = 10_000;
/// The limit on the step sizes tried for one step. After about 55 halvings, a step no longer
/// changes β.
pub const MAX_STEP_SIZES: usize = 128;

/// The paper's Algorithm 1: minimises `cost` over directions in (0, π), by steepest descent with
/// backtracking from `start`.
///
/// The descent ends when the norm of `gradient` is at most `tolerance` (0.001 in the paper), when
/// rounding allows no further decrease, or after 10,000 steps.
pub fn descend(
    cost: impl Fn(&[f64]) -> f64,
    gradient: impl Fn(&[f64]) -> Vec<f64>,
    start: &[f64],
    tolerance: f64,
) -> Vec<f64> {
    descend_within(Domain::Interval, cost, gradient, start, tolerance)
}

/// The set of valid directions.
#[derive(Clone, Copy)]
pub enum Domain {
    /// The interval (0, π), for a linear array.
    Interval,
    /// Any azimuth, for a planar array.
    Circle,
}

impl Domain {
    pub fn of(array: &Array) -> Self {
        if array.is_planar() { Self::Circle } else { Self::Interval }
    }

    /// Returns how far `direction` can move downhill before it reaches the boundary. Azimuths have
    /// no boundary, so they get the value of a linear array at broadside. The first step then moves
    /// the steepest source by 9°.
    fn room(self, direction: f64, derivative: f64) -> f64 {
        match self {
            Self::Interval if derivative > 0.0 => direction,
            Self::Interval => PI - direction,
            Self::Circle => FRAC_PI_2,
        }
    }
}

/// Like [`descend`], but the caller chooses the `domain` of the search coordinates.
pub fn descend_within(
    domain: Domain,
    cost: impl Fn(&[f64]) -> f64,
    gradient: impl Fn(&[f64]) -> Vec<f64>,
    start: &[f64],
    tolerance: f64,
) -> Vec<f64> {
    let mut directions = start.to_vec();
    for _ in 0..MAX_STEPS {
        let derivatives = gradient(&directions);
        let gradient_norm_sqr: f64 = derivatives.iter().map(|g| g * g).sum();
        if gradient_norm_sqr.is_nan() || gradient_norm_sqr.sqrt() <= tolerance {
            break;
        }
        let pairs = || directions.iter().zip(&derivatives);
        let to_edge = pairs().map(|(&b, &g)| domain.room(b, g) / g.abs());
        let first = FIRST_STEP * to_edge.fold(f64::INFINITY, f64::min);
        let here = cost(&directions);

        let next = std::iter::successors(Some(first), |t| Some(t / 2.0))
            .take(MAX_STEP_SIZES)
            .map(|t| (t, pairs().map(|(b, g)| b - t * g).collect::<Vec<_>>()))
            .find(|(t, there)| cost(there) <= here - SUFFICIENT_DECREASE * t * gradient_norm_sqr);
        match next {
            Some((_, there)) if there != directions => directions = there,
            _ => break,
        }
    }
    directions
}
