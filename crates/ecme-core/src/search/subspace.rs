//! The signal subspace of a sample, with no regard to the array.

use crate::math::linalg::eigen;
use crate::math::order;
use crate::model::whitening;
use crate::{Matrix, Problem};

/// An eigenvalue is of the signal if it is this many times the greatest that noise alone gives.
const ABOVE_NOISE: f64 = 2.0;
/// The rough noise powers scatter widely where the snapshots are few. So they are taken anew from what
/// the subspace leaves, this many times.
const SWEEPS: usize = 2;

pub struct Subspace {
    /// 1/√δ, which whitens the sample.
    pub scales: Vec<f64>,
    /// A column for each dimension: one for each group of coherent sources.
    pub vectors: Matrix,
}

impl Subspace {
    /// Of the `covariance` of a problem like `model`.
    pub fn new(model: &Problem, covariance: &Matrix, rough_noise: &[f64]) -> Option<Self> {
        let mut scales = whitening::scales(rough_noise);
        for _ in 0..SWEEPS {
            let modes = Modes::new(model, covariance, &scales)?;
            for (w, scale) in scales.iter_mut().enumerate() {
                *scale /= modes.noise_power(w).unwrap_or(1.0).sqrt();
            }
        }
        let modes = Modes::new(model, covariance, &scales)?;
        Some(Self { scales, vectors: modes.vectors.select_columns(&modes.signal) })
    }
}

/// The eigenvalues and eigenvectors of a whitened sample, and which are of the signal and the noise.
struct Modes {
    levels: Vec<f64>,
    vectors: Matrix,
    signal: Vec<usize>,
    noise: Vec<usize>,
}

impl Modes {
    fn new(model: &Problem, covariance: &Matrix, scales: &[f64]) -> Option<Self> {
        let whitened = covariance.map_with_location(|i, j, entry| entry * (scales[i] * scales[j]));
        let (levels, vectors) = eigen(whitened)?;
        let snapshots = model.snapshots().map_or(f64::INFINITY, |count| count as f64);
        let noise_edge = whitening::noise_edge(scales.len(), snapshots);
        let rank = levels.iter().filter(|&&level| level > ABOVE_NOISE * noise_edge).count();
        let mut signal = order::highest_first(levels.iter().copied());
        let noise = signal.split_off(rank.clamp(1, model.sources()));
        Some(Self { levels: levels.as_slice().to_vec(), vectors, signal, noise })
    }

    /// The mean of the noise's eigenvalues, each weighted by its share of `sensor`, if it is positive.
    fn noise_power(&self, sensor: usize) -> Option<f64> {
        let share = |k: usize| self.vectors[(sensor, k)].norm_sqr();
        let power: f64 = self.noise.iter().map(|&k| share(k) * self.levels[k]).sum();
        (power > 0.0).then(|| power / self.noise.iter().map(|&k| share(k)).sum::<f64>())
    }
}
