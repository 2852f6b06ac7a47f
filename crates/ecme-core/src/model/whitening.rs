//! A sample in units of each sensor's noise.

/// 1/√δ, by which each sensor is scaled.
pub fn scales(noise_powers: &[f64]) -> Vec<f64> {
    noise_powers.iter().map(|power| power.sqrt().recip()).collect()
}

/// About the greatest eigenvalue that noise alone then gives (Marchenko and Pastur).
pub fn noise_edge(sensors: usize, snapshots: f64) -> f64 {
    (1.0 + (sensors as f64 / snapshots).sqrt()).powi(2)
}
