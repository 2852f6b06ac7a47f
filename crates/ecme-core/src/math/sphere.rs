//! Directions in three dimensions. A direction is an azimuth and an elevation in radians, or the
//! unit vector that points there.

use std::f64::consts::TAU;

use super::polar::{cis, wrapped};

/// A vector with the components x, y and z.
pub type Vector = [f64; 3];

/// Returns the inner product of two vectors.
pub fn dot(one: Vector, other: Vector) -> f64 {
    one[0] * other[0] + one[1] * other[1] + one[2] * other[2]
}

/// Returns the Euclidean distance between two points.
pub fn distance(one: Vector, other: Vector) -> f64 {
    let difference = [0, 1, 2].map(|i| one[i] - other[i]);
    dot(difference, difference).sqrt()
}

/// Returns the unit vector towards a direction.
pub fn unit_vector([azimuth, elevation]: [f64; 2]) -> Vector {
    let (azimuth_phasor, elevation_phasor) = (cis(azimuth), cis(elevation));
    [
        elevation_phasor.re * azimuth_phasor.re,
        elevation_phasor.re * azimuth_phasor.im,
        elevation_phasor.im,
    ]
}

/// Returns the azimuth in \[0, 2π) and the elevation in \[−π/2, π/2\] of a vector.
pub fn angles([x, y, z]: Vector) -> [f64; 2] {
    [wrapped(libm::atan2(y, x), TAU), libm::atan2(z, libm::hypot(x, y))]
}

/// Returns the unit vectors along which the azimuth and the elevation increase at a direction. These
/// *tangent axes* are called east and north. They exist at the poles too.
pub fn tangent_axes([azimuth, elevation]: [f64; 2]) -> [Vector; 2] {
    let (azimuth_phasor, elevation_phasor) = (cis(azimuth), cis(elevation));
    [
        [-azimuth_phasor.im, azimuth_phasor.re, 0.0],
        [
            -elevation_phasor.im * azimuth_phasor.re,
            -elevation_phasor.im * azimuth_phasor.im,
            elevation_phasor.re,
        ],
    ]
}

/// Returns the great-circle angle between two unit vectors. The arc cosine of their inner product
/// would lose half of the digits of a small angle.
pub fn arc(one: Vector, other: Vector) -> f64 {
    2.0 * libm::atan2(distance(one, other), distance(one, other.map(|part| -part)))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{FRAC_PI_2, PI};

    use super::*;

    #[test]
    fn arcs_are_accurate_from_tiny_angles_to_opposite_directions() {
        let between = |one, other| arc(unit_vector(one), unit_vector(other));
        assert!((between([1.0, 0.0], [1.0, 1e-9]) - 1e-9).abs() < 1e-22);
        assert!((between([0.3, 0.4], [0.3 + PI, -0.4]) - PI).abs() < 1e-15);
        assert!(between([0.0, FRAC_PI_2], [2.0, FRAC_PI_2]) < 1e-15);
    }
}
