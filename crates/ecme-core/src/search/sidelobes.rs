//! The steering vectors of the search grid, and the sidelobes of a source on that grid.

use super::grid::local_maxima;
use crate::{Array, Complex64, Matrix, Problem};

/// A peak of the beam pattern within this many beamwidths of the source is the main lobe.
const MAIN_LOBE: f64 = 0.25;

/// The search grid of one array.
pub struct SteeringGrid<'a> {
    array: &'a Array,
    pub search_coords: Vec<f64>,
    /// The steering vectors, with one column for each grid point.
    pub steering: Matrix,
}

impl<'a> SteeringGrid<'a> {
    /// Creates the grid for problems with the same array and number of sources as `template`.
    pub fn new(template: &Problem<'a>) -> Self {
        let array = template.array();
        let search_coords = array.manifold().search_grid(template.sources());
        Self { array, steering: array.steering(&array.directions(&search_coords)), search_coords }
    }

    /// Returns the search coordinates of the sidelobes of a beam towards `source` whose power is
    /// above `level` times that of the main lobe. The beam weights each sensor by the reciprocal of
    /// its noise power, or weights all sensors equally if there are no `noise_powers`.
    pub fn sidelobes(&self, source: f64, noise_powers: Option<&[f64]>, level: f64) -> Vec<f64> {
        let mut beam = self.array.steering(&self.array.directions(&[source]));
        for (weight, power) in beam.iter_mut().zip(noise_powers.unwrap_or_default()) {
            *weight /= power;
        }
        let main_lobe = beam.iter().map(|weight| weight.norm_sqr().sqrt()).sum::<f64>().powi(2);
        let power = |vector: &[Complex64]| {
            let terms = beam.as_slice().iter().zip(vector);
            terms.map(|(weight, entry)| weight.conj() * entry).sum::<Complex64>().norm_sqr()
        };
        let pattern = Vec::from_iter(self.steering.as_slice().chunks_exact(beam.len()).map(power));
        local_maxima(self.array, &pattern, 0.0)
            .into_iter()
            .filter(|&(_, power)| power > level * main_lobe)
            .map(|(point, _)| self.search_coords[point])
            .filter(|&lobe| self.array.beamwidths_between(lobe, source) > MAIN_LOBE)
            .collect()
    }
}
