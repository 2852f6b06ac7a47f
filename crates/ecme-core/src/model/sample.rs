//! The data, as every estimator sees it.

use super::checks::{self, POWERS};
use crate::{Error, Matrix};

/// R = (1/L) Σ r(t) r(t)ᴴ: Hermitian and positive semi-definite, with power at every sensor.
#[derive(Clone, Debug, PartialEq)]
pub struct SampleCovariance(Matrix);

impl SampleCovariance {
    /// Checks a covariance. Rounding to single precision, or to five digits, is forgiven.
    pub fn new(matrix: &Matrix) -> Result<Self, Error> {
        let matrix = checks::covariance(matrix, 1e-4)?;
        match matrix.diagonal().iter().position(|power| !POWERS.contains(&power.re)) {
            Some(w) => Err(Error::SensorPower(w)),
            None => Ok(Self(matrix)),
        }
    }

    /// The covariance of `snapshots`, sensors × snapshots. No mean is removed.
    pub fn from_snapshots(snapshots: &Matrix) -> Result<Self, Error> {
        match snapshots.ncols() {
            0 => Err(Error::NoSnapshots),
            count => Self::new(&(snapshots * snapshots.adjoint()).unscale(count as f64)),
        }
    }

    /// A draw from a valid scene, which needs no check.
    pub(crate) fn drawn(matrix: Matrix) -> Self {
        Self(matrix)
    }

    /// R.
    pub fn matrix(&self) -> &Matrix {
        &self.0
    }
}
