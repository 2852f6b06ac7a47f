//! Steps on the sphere of directions, in every lane. A direction is a unit vector, and a step has a
//! component along each of two tangent axes, east and north.
//!
//! On a flat array the steps are taken in the disc of the direction cosines instead, and north points
//! to the centre of that disc. The cost then stays sensitive to a step on the horizon, where its
//! derivative with respect to the elevation vanishes.

use crate::model::array::sphere::Sphere;
use crate::simd::{Complex, Mask, Real, Simd, simd};

/// A direction is on the horizon if the z component of its unit vector is below this value.
const ON_HORIZON: f64 = 1e-6;

/// A vector with the components x, y and z in each lane.
pub type LaneVector<S> = [Real<S>; 3];

/// Returns the inner product of `vector` with a `point` that is the same in all lanes.
#[inline(always)]
pub fn along<S: Simd>(vector: &LaneVector<S>, point: &[f64; 3]) -> Real<S> {
    vector[0].mul_add(point[0], vector[1].mul_add(point[1], vector[2] * point[2]))
}

impl Sphere {
    /// Fills `vector` with the steering vector of the source at `towards`.
    #[simd]
    pub fn steer<S: Simd>(&self, _simd: S, towards: &LaneVector<S>, vector: &mut [Complex<S>]) {
        for (entry, point) in vector.iter_mut().zip(&self.points) {
            *entry = along(towards, point).cis_turns();
        }
    }

    /// Returns the axes east and north at `towards`. At a pole, they are those of the azimuth 0.
    #[simd]
    pub fn step_axes<S: Simd>(&self, simd: S, towards: &LaneVector<S>) -> [LaneVector<S>; 2] {
        let [x, y, z] = *towards;
        let radius = x.mul_add(x, y * y).sqrt();
        let has_azimuth = radius.gt(0.0);
        let cosine = has_azimuth.select(x / radius, 1.0);
        let sine = has_azimuth.select(y / radius, 0.0);
        let zero = Real::splat(simd, 0.0);
        let north =
            if self.is_flat { [-cosine, -sine, zero] } else { [-z * cosine, -z * sine, radius] };
        [[-sine, cosine, zero], north]
    }

    /// Returns the possible direction that is nearest to the end of `step` from `towards`.
    #[simd]
    pub fn moved<S: Simd>(
        &self,
        simd: S,
        towards: &LaneVector<S>,
        step: &[Real<S>; 2],
    ) -> LaneVector<S> {
        let [east, north] = self.step_axes(simd, towards);
        let mut end = *towards;
        for ((part, east), north) in end.iter_mut().zip(east).zip(north) {
            *part = step[0].mul_add(east, step[1].mul_add(north, *part));
        }
        let [x, y, mut z] = end;
        let square = x.mul_add(x, y * y);
        if self.is_flat {
            z = (-square + 1.0).max(0.0).sqrt();
        } else if self.is_hemisphere {
            z = z.max(0.0);
        }
        let scale = z.mul_add(z, square).sqrt().recip();
        [x * scale, y * scale, z * scale]
    }

    /// Returns the lanes in which a source must not step north or south. That source is on the edge of
    /// the hemisphere, and the cost falls beyond the edge. `north_slope` is the derivative of the cost.
    #[inline(always)]
    pub fn is_blocked_by_horizon<S: Simd>(
        &self,
        towards: &LaneVector<S>,
        north_slope: Real<S>,
    ) -> Mask<S> {
        let has_edge = Mask::splat(north_slope.simd(), self.is_hemisphere);
        has_edge & towards[2].lt(ON_HORIZON) & north_slope.gt(0.0)
    }
}
