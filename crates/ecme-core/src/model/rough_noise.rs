//! A first estimate of the noise powers, which needs no directions.

use std::borrow::Cow;

use crate::math::linalg::{cholesky, lower_inverse};
use crate::{Failure, Matrix};

/// R counts as singular when the other sensors leave less than this share of one unexplained.
const SINGULAR: f64 = 1e-13;
/// A singular R has its diagonal raised by this share.
const LOADING: f64 = 0.01;

/// δ = 1/diag(R⁻¹), the power at each sensor that the others do not explain.
pub struct RoughNoise<'a> {
    /// δ.
    pub powers: Vec<f64>,
    /// The R that it is taken from: the sample itself, or with diagonal loading if that is singular.
    pub covariance: Cow<'a, Matrix>,
    /// The Cholesky factor of that.
    pub factor: Matrix,
}

impl<'a> RoughNoise<'a> {
    /// The estimate from `covariance`.
    pub fn new(covariance: &'a Matrix) -> Result<Self, Failure> {
        let loaded = || {
            let mut loaded = covariance.clone();
            loaded.set_diagonal(&covariance.diagonal().scale(1.0 + LOADING));
            Self::unless_singular(Cow::Owned(loaded))
        };
        Self::unless_singular(Cow::Borrowed(covariance)).or_else(loaded).ok_or(Failure::Breakdown)
    }

    fn unless_singular(covariance: Cow<'a, Matrix>) -> Option<Self> {
        let factor = cholesky(&covariance, SINGULAR)?;
        let powers = lower_inverse(&factor)
            .column_iter()
            .enumerate()
            .map(|(w, column)| {
                let power = column.norm_squared().recip();
                (power > SINGULAR * covariance[(w, w)].re).then_some(power)
            })
            .collect::<Option<_>>()?;
        Some(Self { powers, covariance, factor })
    }
}

/// Whether the other sensors explain all of one's power, to within rounding.
pub fn is_singular(covariance: &Matrix) -> bool {
    RoughNoise::unless_singular(Cow::Borrowed(covariance)).is_none()
}
