//! The array manifold: the steering vector as a function of the location of a source.

use crate::Matrix;
use crate::math::polar::cis;

/// The response of an array to a source, for code that does not depend on the array's geometry.
///
/// A *location* is a slice of k coordinates, and a set of V locations is one flat slice of kV
/// coordinates. They are in radians, and are either the direction β, or an azimuth and an elevation.
/// No method assumes a plane wave, so a coordinate could also be the range of a near-field source.
///
/// The searches represent a location by its *search coordinates*, in which the beamwidth is about
/// constant. [`Array::search_coords`](crate::Array::search_coords) and
/// [`Array::directions`](crate::Array::directions) convert between the two forms.
pub trait Manifold {
    /// Returns k, the number of coordinates of a location.
    fn location_size(&self) -> usize;

    /// Returns the number of spatial coordinates of a sensor, which is from 1 to 3.
    fn dimensions(&self) -> usize;

    /// Returns the sensor positions in wavelengths, with [`dimensions`](Self::dimensions)
    /// consecutive coordinates for each sensor.
    fn positions(&self) -> &[f64];

    /// Returns the W × V steering matrix A of eq. (1), with one column for each location.
    fn steering(&self, locations: &[f64]) -> Matrix;

    /// Returns the W × kV Jacobian of the steering vectors. Column kv + i is the derivative of
    /// steering vector v with respect to the angle by which its location moves along coordinate i.
    /// For an azimuth with an elevation, that angle is measured on a great circle, so that the
    /// Jacobian keeps its rank at the poles.
    fn jacobian(&self, locations: &[f64]) -> Matrix;

    /// Adds to each sensor's entry of `phases` the change in its phase, in radians, when the sensor
    /// is displaced. The `displacements` have the layout of [`positions`](Self::positions).
    fn add_displacement_phases(&self, location: &[f64], displacements: &[f64], phases: &mut [f64]);

    /// Moves each of the `locations` to the nearest valid location. A valid location is unchanged.
    fn clamp(&self, locations: &mut [f64]);

    /// Returns the angle between two locations, in radians.
    fn distance(&self, one: &[f64], other: &[f64]) -> f64;

    /// Returns the search coordinates of a uniform grid that covers all locations. The grid has
    /// four to six points per beamwidth, and at least `min_points` points.
    fn search_grid(&self, min_points: usize) -> Vec<f64>;

    /// Returns the distance between two locations that are given by their search coordinates. The
    /// unit is that of the search coordinates.
    fn search_distance(&self, one: &[f64], other: &[f64]) -> f64;
}

/// A plane wave in D dimensions, given by its wave vector κ in radians per wavelength. Its phase at
/// the position p is κ·p.
#[derive(Clone, Copy)]
pub(super) struct PlaneWave<const D: usize>(pub [f64; D]);

impl<const D: usize> PlaneWave<D> {
    /// Returns the steering matrix of `waves` at the flat sensor `positions`.
    pub fn steering(waves: impl ExactSizeIterator<Item = Self>, positions: &[f64]) -> Matrix {
        let (positions, _) = positions.as_chunks();
        let mut steering = Matrix::zeros(positions.len(), waves.len());
        for (column, wave) in steering.as_mut_slice().chunks_exact_mut(positions.len()).zip(waves) {
            for (entry, position) in column.iter_mut().zip(positions) {
                // The sum starts from −0, because adding +0 would turn a phase of −0 into +0.
                *entry = cis(wave.add_phase(-0.0, position));
            }
        }
        steering
    }

    /// Adds to each of `phases` the wave's phase at the corresponding entry of the flat `positions`.
    pub fn add_phases(self, positions: &[f64], phases: &mut [f64]) {
        for (phase, position) in phases.iter_mut().zip(positions.as_chunks().0) {
            *phase = self.add_phase(*phase, position);
        }
    }

    /// Returns `phase` + κ·`position`. Stored results depend on the order of the additions.
    fn add_phase(self, phase: f64, position: &[f64; D]) -> f64 {
        self.0.iter().zip(position).fold(phase, |sum, (wavenumber, x)| sum + wavenumber * x)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, TAU};

    use super::*;
    use crate::Array;

    /// Creates a linear or a planar array from flat `positions`.
    fn array_of(dimensions: usize, positions: &[f64]) -> Array {
        match dimensions {
            1 => Array::new(positions.to_vec()),
            _ => Array::planar(positions.as_chunks().0.to_vec()),
        }
        .unwrap()
    }

    fn arrays() -> [Array; 2] {
        [1, 2].map(|dimensions| array_of(dimensions, &[0.0, 0.4, 0.9, -0.3, 1.7, 1.2]))
    }

    #[test]
    fn the_jacobian_matches_a_central_difference() {
        for array in arrays() {
            let manifold = array.manifold();
            let at = |step: f64| manifold.steering(&[0.7 + step, 2.0 + step]);
            let difference = (at(1e-6) - at(-1e-6)).unscale(2e-6);
            assert!((manifold.jacobian(&[0.7, 2.0]) - difference).norm() < 1e-7);
        }
    }

    #[test]
    fn displacement_phases_give_the_steering_vector_of_the_displaced_array() {
        let displacements = [0.01, -0.02, 0.03, 0.05, -0.04, 0.02];
        for array in arrays() {
            let manifold = array.manifold();
            let mut phases = vec![0.0; array.sensors()];
            manifold.add_displacement_phases(&[0.7], &displacements, &mut phases);
            let shifted = manifold.steering(&[0.7]).map_with_location(|w, _, a| a * cis(phases[w]));

            let moved = manifold.positions().iter().zip(displacements).map(|(x, shift)| x + shift);
            let displaced = array_of(manifold.dimensions(), &Vec::from_iter(moved));
            assert!((displaced.steering(&[0.7]) - shifted).norm() < 1e-12);
        }
    }

    #[test]
    fn directions_end_at_endfire_and_azimuths_wrap_around() {
        let [linear, planar] = arrays();
        let clamped = |array: &Array| {
            let mut locations = [-0.1, 1.0, 4.0];
            array.manifold().clamp(&mut locations);
            locations
        };
        assert_eq!(clamped(&linear), [0.0, 1.0, PI]);
        assert_eq!(clamped(&planar), [-0.1, 1.0, 4.0]);
        assert_eq!(linear.manifold().distance(&[0.0], &[PI]), PI);
        assert!((planar.manifold().distance(&[0.1], &[TAU - 0.1]) - 0.2).abs() < 1e-12);
    }

    #[test]
    fn every_location_is_within_half_a_step_of_the_search_grid() {
        for array in arrays() {
            let manifold = array.manifold();
            assert_eq!(manifold.search_grid(500).len(), 500);
            let grid = manifold.search_grid(1);
            for direction in [0.0, 0.7, PI, TAU - 1e-3] {
                let distance =
                    |&u| manifold.search_distance(&[u], &[array.search_coord(direction)]);
                let nearest = grid.iter().map(distance).fold(f64::INFINITY, f64::min);
                assert!(nearest <= 1.0 / grid.len() as f64 + 1e-12);
            }
        }
    }
}
