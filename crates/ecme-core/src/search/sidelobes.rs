//! Finds the sidelobes of a source on the search grid.

use crate::model::steering_grid::{SteeringGrid, is_minimum_at};
use crate::{Array, Complex64};

/// A fit is not clearly optimal if a source has a sidelobe above this fraction of the main lobe's power.
pub const LOW_SIDELOBE: f64 = 0.6;
/// Two peaks of a beam pattern are the same lobe if they are within this many beamwidths.
pub const SAME_LOBE_BEAMWIDTHS: f64 = 0.25;

/// Returns the grid points at the sidelobes of a beam whose power is above `level` times that of the
/// main lobe. The beam points to the search coordinates `source`. It weights each sensor by the
/// reciprocal of its noise power, or weights all sensors equally if there are no `noise_powers`.
pub fn sidelobes(
    array: &Array,
    grid: &SteeringGrid,
    source: &[f64],
    noise_powers: Option<&[f64]>,
    level: f64,
) -> Vec<usize> {
    let mut beam = array.steering(&array.directions(source));
    for (weight, power) in beam.iter_mut().zip(noise_powers.unwrap_or_default()) {
        *weight /= power;
    }
    let main_lobe = beam.iter().map(|weight| weight.norm_sqr().sqrt()).sum::<f64>().powi(2);
    let power = |vector: &[Complex64]| {
        let terms = beam.as_slice().iter().zip(vector);
        terms.map(|(weight, entry)| weight.conj() * entry).sum::<Complex64>().norm_sqr()
    };
    let vectors = grid.steering.as_slice().chunks_exact(beam.len());
    let negated_pattern = Vec::from_iter(vectors.map(|vector| -power(vector)));
    let is_sidelobe = |&(point, neighbours): &(usize, _)| {
        -negated_pattern[point] > level * main_lobe
            && is_minimum_at(&negated_pattern, point, neighbours)
            && array.beamwidths_apart(grid.location(point), source) > SAME_LOBE_BEAMWIDTHS
    };
    grid.neighbours().enumerate().filter(is_sidelobe).map(|(point, _)| point).collect()
}
