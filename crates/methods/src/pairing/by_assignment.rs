//! Pairs estimates of azimuth and elevation with the true sources. Directions on a sphere have no order,
//! so the pairing is the assignment with the least sum of squared great-circle angles.

use ecme_core::internal::polar::wrap_difference;
use ecme_core::internal::sphere::{Vector, angles, arc, dot, tangent_axes, unit_vector};
use pathfinding::kuhn_munkres::kuhn_munkres_min;
use pathfinding::matrix::Matrix;

use super::Errors;
use crate::is_pole;

/// The solver needs whole numbers, so a squared angle in degrees² is multiplied by this factor.
const COST_SCALE: f64 = 1e12;

#[derive(Clone)]
pub struct ByAssignment {
    pub truth_deg: Vec<f64>,
    /// The unit vector towards each source.
    sources: Vec<Vector>,
}

fn unit_vectors(directions_deg: &[f64]) -> impl Iterator<Item = Vector> {
    directions_deg.as_chunks().0.iter().map(|angles| unit_vector(angles.map(f64::to_radians)))
}

impl ByAssignment {
    pub fn new(truth_deg: Vec<f64>) -> Self {
        Self { sources: unit_vectors(&truth_deg).collect(), truth_deg }
    }

    pub fn separation_deg(&self, one: usize, other: usize) -> f64 {
        arc(self.sources[one], self.sources[other]).to_degrees()
    }

    /// Puts the directions that were `found` in the order of the sources.
    pub fn paired(&self, found_deg: &[f64]) -> Vec<f64> {
        let found = Vec::from_iter(unit_vectors(found_deg));
        let costs = Matrix::from_fn(self.sources.len(), found.len(), |(source, estimate)| {
            (arc(self.sources[source], found[estimate]).to_degrees().powi(2) * COST_SCALE) as i64
        });
        let (_, estimates) = kuhn_munkres_min(&costs);
        estimates.into_iter().flat_map(|estimate| found_deg.as_chunks::<2>().0[estimate]).collect()
    }

    pub fn errors(&self, directions_deg: Vec<f64>) -> Errors {
        let mut errors = Errors::default();
        let pairs = directions_deg.as_chunks().0.iter().zip(self.truth_deg.as_chunks().0);
        for ((&[azimuth, elevation], &truth), &source) in pairs.zip(&self.sources) {
            let estimate = unit_vector([azimuth, elevation].map(f64::to_radians));
            let size = arc(estimate, source).to_degrees();
            errors.of_sources.push(size);

            // An elevation beyond a pole is the same direction as one on the opposite azimuth.
            let [azimuth, elevation] = if elevation.abs() > 90.0 {
                angles(estimate).map(f64::to_degrees)
            } else {
                [azimuth, elevation]
            };
            let [true_azimuth, true_elevation] = truth;
            let of_azimuth = wrap_difference(azimuth - true_azimuth, 360.0);
            let of_azimuth = if is_pole(true_elevation) { f64::NAN } else { of_azimuth };
            errors.of_angles.extend([of_azimuth, elevation - true_elevation]);

            let offsets = tangent_axes(truth.map(f64::to_radians)).map(|axis| dot(axis, estimate));
            let length = libm::hypot(offsets[0], offsets[1]).max(f64::MIN_POSITIVE);
            errors.vectors.extend(offsets.map(|offset| offset / length * size));
        }
        Errors { estimates_deg: directions_deg, ..errors }
    }

    /// The distance from each source to the nearest of the estimates at `directions_deg`.
    pub fn nearest_deg(&self, directions_deg: &[f64]) -> Vec<f64> {
        let estimates = Vec::from_iter(unit_vectors(directions_deg));
        let nearest = |&source: &Vector| {
            estimates.iter().map(|&one| arc(one, source).to_degrees()).fold(f64::INFINITY, f64::min)
        };
        self.sources.iter().map(nearest).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rounded(values: &[f64]) -> Vec<f64> {
        values.iter().map(|value| (value * 1e6).round() / 1e6).collect()
    }

    #[test]
    fn the_assignment_is_neither_by_azimuth_nor_greedy() {
        let pairing = ByAssignment::new(vec![10.0, 20.0, 11.0, 60.0]);
        assert_eq!(pairing.paired(&[9.0, 61.0, 12.0, 19.0]), [12.0, 19.0, 9.0, 61.0]);
        // The estimate at 14° is the nearest one to both sources.
        let pairing = ByAssignment::new(vec![10.0, 0.0, 16.0, 0.0]);
        assert_eq!(pairing.paired(&[25.0, 0.0, 14.0, 0.0]), [14.0, 0.0, 25.0, 0.0]);
        assert_eq!(rounded(&pairing.nearest_deg(&[14.0, 0.0, 25.0, 0.0])), [4.0, 2.0]);
    }

    #[test]
    fn errors_follow_great_circles_across_north_and_over_the_pole() {
        let pairing = ByAssignment::new(vec![359.0, 0.0, 0.0, 88.0, 0.0, -90.0]);
        let errors = pairing.errors(vec![2.0, 0.0, 180.0, 87.0, 90.0, -89.0]);
        assert_eq!(rounded(&errors.of_sources), [3.0, 5.0, 1.0]);
        assert_eq!(rounded(&errors.vectors), [3.0, 0.0, 0.0, 5.0, 1.0, 0.0]);
        assert_eq!(errors.of_angles[..4], [3.0, 0.0, 180.0, -1.0]);
        assert!(errors.of_angles[4].is_nan());
        let beyond_the_pole = ByAssignment::new(vec![10.0, 80.0]).errors(vec![193.0, 102.0]);
        assert_eq!(rounded(&beyond_the_pole.of_angles), [3.0, -2.0]);
    }
}
