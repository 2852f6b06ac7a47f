//! The search coordinate u, in which the searches and local optimisers represent a direction β. It
//! lets the same code serve linear and planar arrays.
//!
//! On a linear array, u is the direction cosine cos β. The cost stays sensitive to u at endfire,
//! where its derivative with respect to β vanishes. On a planar array, u is β/π modulo 2. In both
//! cases u ranges over an interval of length 2, and the beamwidth in u is about constant.
//!
//! With elevation, a direction has three search coordinates, which are its unit vector. The functions
//! that take one direction as a single number are only for arrays without elevation.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use super::sphere::GridUse;
use super::{Array, Geometry};
use crate::math::polar::wrapped;
use crate::math::sphere::{angles, unit_vector};
use crate::model::manifold::Manifold;
use crate::model::steering_grid::SteeringGrid;

#[doc(hidden)]
impl Array {
    /// Returns the number of search coordinates of one direction.
    #[inline]
    pub fn coords_per_source(&self) -> usize {
        if self.sphere().is_some() { 3 } else { 1 }
    }

    /// Returns the search coordinate u of a `direction` β in radians: cos β on a linear array, and
    /// β/π modulo 2 on a planar array.
    pub fn search_coord(&self, direction: f64) -> f64 {
        match self.geometry() {
            Geometry::Line(_) => libm::cos(direction),
            Geometry::Plane(_) => wrapped(direction, TAU) / PI,
        }
    }

    /// Converts `directions` in radians to search coordinates.
    pub fn search_coords(&self, directions: &[f64]) -> Vec<f64> {
        if self.sphere().is_some() {
            return directions.as_chunks().0.iter().copied().flat_map(unit_vector).collect();
        }
        directions.iter().map(|&direction| self.search_coord(direction)).collect()
    }

    /// Converts search coordinates to directions in radians.
    pub fn directions(&self, search_coords: &[f64]) -> Vec<f64> {
        if self.sphere().is_some() {
            return search_coords.as_chunks().0.iter().copied().flat_map(angles).collect();
        }
        let direction = |&search_coord: &f64| match self.geometry() {
            Geometry::Line(_) => libm::acos(search_coord),
            Geometry::Plane(_) => wrapped(search_coord * PI, TAU),
        };
        search_coords.iter().map(direction).collect()
    }

    /// Converts search coordinates to directions in radians, sorted by their first angle.
    pub fn sorted_directions(&self, search_coords: &[f64]) -> Vec<f64> {
        let mut directions = self.directions(search_coords);
        if self.sphere().is_some() {
            directions.as_chunks_mut().0.sort_by(|[one, _], [other, _]| one.total_cmp(other));
        } else {
            directions.sort_by(f64::total_cmp);
        }
        directions
    }

    /// Returns the grid of the global search for this number of `sources`.
    pub(crate) fn steering_grid(&self, sources: usize) -> Arc<SteeringGrid> {
        if let Some(sphere) = self.sphere() {
            return sphere.grid(GridUse::Search).clone();
        }
        let search_coords = self.manifold().search_grid(sources);
        let points = search_coords.len() as u32;
        let mut neighbours = Vec::from_iter(
            (0..points).flat_map(|point| [(point + points - 1) % points, (point + 1) % points]),
        );
        if !self.is_planar() {
            neighbours[0] = SteeringGrid::NO_POINT;
            neighbours[2 * points as usize - 1] = SteeringGrid::NO_POINT;
        }
        let steering = self.steering(&self.directions(&search_coords));
        Arc::new(SteeringGrid {
            search_coords,
            steering,
            step: 2.0 / f64::from(points),
            neighbours,
        })
    }

    /// Limits a search coordinate to \[−1, 1\] on a linear array. On a planar array, every search
    /// coordinate is valid.
    pub fn clamp_search_coord(&self, search_coord: f64) -> f64 {
        match self.geometry() {
            Geometry::Line(_) => search_coord.clamp(-1.0, 1.0),
            Geometry::Plane(_) => search_coord,
        }
    }

    /// Returns whether the search coordinate is ±1 on a linear array, where a local optimiser
    /// cannot move any further. It is always false on any other array.
    pub(crate) fn is_at_endfire(&self, search_coord: f64) -> bool {
        !self.is_planar() && search_coord.abs() == 1.0
    }

    /// Returns [`Manifold::search_distance`] without a virtual call, for the inner loops of the
    /// searches.
    fn gap(&self, one: f64, other: f64) -> f64 {
        match self.geometry() {
            Geometry::Line(line) => line.search_distance(&[one], &[other]),
            Geometry::Plane(plane) => plane.search_distance(&[one], &[other]),
        }
    }

    /// Returns the distance between two search coordinates, in beamwidths of the array.
    pub fn beamwidths_between(&self, one: f64, other: f64) -> f64 {
        let beamwidths = self.gap(one, other) * (self.aperture() + 0.5);
        match self.geometry() {
            Geometry::Line(_) => beamwidths,
            Geometry::Plane(_) => beamwidths * PI,
        }
    }

    /// Like [`beamwidths_between`](Self::beamwidths_between), for two directions on any array.
    pub fn beamwidths_apart(&self, one: &[f64], other: &[f64]) -> f64 {
        match self.sphere() {
            Some(sphere) => sphere.search_distance(one, other) * (sphere.aperture + 0.5),
            None => self.beamwidths_between(one[0], other[0]),
        }
    }

    /// Pairs the entries of two sorted lists of search coordinates, and returns the largest
    /// distance within a pair. On a planar array it uses the best cyclic pairing.
    pub(crate) fn max_paired_gap(&self, one: &[f64], other: &[f64]) -> f64 {
        let greatest = |shift| {
            let pairs = one.iter().zip(other.iter().cycle().skip(shift));
            pairs.map(|(&a, &b)| self.gap(a, b)).fold(0.0, f64::max)
        };
        match self.geometry() {
            Geometry::Line(_) => greatest(0),
            Geometry::Plane(_) => (0..one.len()).map(greatest).fold(f64::INFINITY, f64::min),
        }
    }

    /// Returns the variance of the phase slopes over the sensors. A sensor's phase slope is minus
    /// the derivative of its phase, in cycles, with respect to the search coordinate.
    pub(crate) fn phase_slope_variance(&self) -> f64 {
        match self.geometry() {
            Geometry::Line(line) => line.phase_slope_variance(),
            Geometry::Plane(plane) => plane.phase_slope_variance(),
        }
    }
}
