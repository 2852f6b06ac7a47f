//! Converts a bound on the covariance of the directions to variances of sources and of single angles.
//!
//! With elevation, a bound refers to each source's tangent axes, east and north. The error along north
//! is that of the elevation. The error along east is that of the azimuth times the cosine of the
//! elevation.

use ecme_core::Array;
use nalgebra::DMatrix;

use crate::Angles;

/// A CRLB is misleading where its standard deviation exceeds this fraction of the angle to the horizon.
/// The bounds on the single angles have the same limit at a pole.
const MAX_FRACTION_OF_DISTANCE: f64 = 0.25;

/// Whether the azimuth is undefined at this elevation.
pub fn is_pole(elevation_deg: f64) -> bool {
    elevation_deg.abs() == 90.0
}

impl Angles {
    /// The variance of each source's error. With elevation, that error is a great-circle angle.
    pub fn source_variances(self, covariance: &DMatrix<f64>) -> Vec<f64> {
        let diagonal = covariance.diagonal();
        diagonal.as_slice().chunks(self.per_source()).map(|parts| parts.iter().sum()).collect()
    }

    /// The covariance of the angles themselves, for sources at `directions_deg`. The entries of an
    /// azimuth at a pole are NaN.
    pub fn angle_covariance(
        self,
        covariance: DMatrix<f64>,
        directions_deg: &[f64],
    ) -> DMatrix<f64> {
        let mut factors = vec![1.0; covariance.nrows()];
        for (factor, elevation) in
            factors.iter_mut().step_by(2).zip(self.elevations(directions_deg))
        {
            *factor = if is_pole(elevation) {
                f64::NAN
            } else {
                libm::cos(elevation.to_radians()).recip()
            };
        }
        covariance.map_with_location(|i, j, entry| entry * (factors[i] * factors[j]))
    }
}

/// Whether a CRLB, in degrees², is misleading because a source is too near the edge of the hemisphere.
/// The estimates cannot cross that edge, so their errors are far smaller than the bound.
pub fn is_near_horizon(
    array: &Array,
    elevations_deg: impl Iterator<Item = f64>,
    covariance_deg: &DMatrix<f64>,
) -> bool {
    let is_too_low = |(v, elevation): (usize, f64)| {
        covariance_deg[(2 * v + 1, 2 * v + 1)].sqrt() > MAX_FRACTION_OF_DISTANCE * elevation
    };
    array.sphere().is_some_and(|sphere| sphere.is_hemisphere)
        && elevations_deg.enumerate().any(is_too_low)
}

/// Whether a source is so near a pole that its estimates surround the pole. The CRLB then describes
/// neither angle alone. `variances_deg` are those along the source's two tangent axes, in degrees².
pub fn is_near_pole(elevation_deg: f64, variances_deg: [f64; 2]) -> bool {
    let limit = MAX_FRACTION_OF_DISTANCE * (90.0 - elevation_deg.abs());
    variances_deg.iter().any(|variance| variance.sqrt() > limit)
}
