//! Estimates the signal subspace from the sample covariance alone, without using the array
//! geometry.

use crate::math::linalg::{eigen, scaled_rows};
use crate::math::order;
use crate::model::whitening;
use crate::sml::FitData;
use crate::{Matrix, Problem};

/// An eigenvalue belongs to the signal subspace if it exceeds the largest expected noise eigenvalue
/// by this factor.
const ABOVE_NOISE: f64 = 2.0;
/// The number of times that the noise powers are re-estimated from the noise subspace. This is
/// needed because the rough estimate has a large variance with few snapshots.
const SWEEPS: usize = 2;

/// The signal subspace of a whitened sample covariance.
pub struct SignalSubspace {
    /// The whitening factors 1/√δ.
    pub scales: Vec<f64>,
    /// A basis of the subspace, whose longer vectors have more weight in a fit.
    pub vectors: Matrix,
}

impl SignalSubspace {
    /// Estimates the subspace of `covariance`. `template` supplies the numbers of sources and
    /// snapshots. The basis is orthonormal, with one vector for each group of mutually coherent sources.
    pub fn new(template: &Problem, covariance: &Matrix, rough_noise: &[f64]) -> Option<Self> {
        let mut scales = whitening::scales(rough_noise);
        for _ in 0..SWEEPS {
            let split = EigenSplit::new(template, covariance, &scales)?;
            for (w, scale) in scales.iter_mut().enumerate() {
                *scale /= split.noise_power(w).unwrap_or(1.0).sqrt();
            }
        }
        let split = EigenSplit::new(template, covariance, &scales)?;
        Some(Self { scales, vectors: split.vectors.select_columns(&split.signal) })
    }

    /// Returns the whole space, weighted by the whitened sample covariance. Fitting it is deterministic
    /// maximum likelihood, which also finds sources that are too weak to have an eigenvector.
    pub fn of_all_data(data: &FitData, noise_powers: &[f64]) -> Self {
        let scales = whitening::scales(noise_powers);
        Self { vectors: scaled_rows(data.root.clone(), &scales), scales }
    }
}

/// The eigendecomposition of a whitened sample covariance, with the indices of its signal and noise
/// eigenvalues.
struct EigenSplit {
    eigenvalues: Vec<f64>,
    vectors: Matrix,
    signal: Vec<usize>,
    noise: Vec<usize>,
}

impl EigenSplit {
    fn new(template: &Problem, covariance: &Matrix, scales: &[f64]) -> Option<Self> {
        let whitened = whitening::whitened(covariance, scales);
        let (eigenvalues, vectors) = eigen(whitened)?;
        let snapshots = template.snapshots().map_or(f64::INFINITY, |count| count as f64);
        let noise_edge = whitening::noise_edge(scales.len(), snapshots);
        let rank =
            eigenvalues.iter().filter(|&&eigenvalue| eigenvalue > ABOVE_NOISE * noise_edge).count();
        let mut signal = order::highest_first(eigenvalues.iter().copied());
        let noise = signal.split_off(rank.clamp(1, template.sources()));
        Some(Self { eigenvalues: eigenvalues.as_slice().to_vec(), vectors, signal, noise })
    }

    /// Returns the whitened noise power of `sensor`, if it is positive. It is the mean of the noise
    /// eigenvalues, weighted by the squared magnitudes of their eigenvectors at that sensor.
    fn noise_power(&self, sensor: usize) -> Option<f64> {
        let weight = |k: usize| self.vectors[(sensor, k)].norm_sqr();
        let power: f64 = self.noise.iter().map(|&k| weight(k) * self.eigenvalues[k]).sum();
        (power > 0.0).then(|| power / self.noise.iter().map(|&k| weight(k)).sum::<f64>())
    }
}
