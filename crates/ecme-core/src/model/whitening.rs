//! Noise whitening, which scales each sensor to unit noise power.

use crate::Matrix;

/// Returns the whitening factor 1/√δ of each sensor.
pub fn scales(noise_powers: &[f64]) -> Vec<f64> {
    noise_powers.iter().map(|power| power.sqrt().recip()).collect()
}

/// Returns `covariance` after each sensor has been multiplied by its entry in `scales`.
pub fn whitened(covariance: &Matrix, scales: &[f64]) -> Matrix {
    covariance.map_with_location(|i, j, entry| entry * (scales[i] * scales[j]))
}

/// Returns the approximate largest eigenvalue of a whitened sample covariance that contains only
/// noise. This is the upper edge of the Marchenko–Pastur distribution.
pub fn noise_edge(sensors: usize, snapshots: f64) -> f64 {
    (1.0 + (sensors as f64 / snapshots).sqrt()).powi(2)
}
