//! What noise alone would gain. These decide results, so they use none of the platform's functions.

use std::f64::consts::TAU;

use crate::Array;

/// Noise alone passes for a source this often.
pub const FALSE_ALARM: f64 = 0.01;

fn chi_squared_density(value: f64, freedom: usize) -> f64 {
    let (half, shape) = (value / 2.0, freedom as f64 / 2.0);
    libm::exp((shape - 1.0) * libm::log(half) - half - libm::lgamma(shape)) / 2.0
}

/// The chance that χ² with `freedom` degrees of freedom, at least 1, is above `value`.
pub fn chi_squared_tail(value: f64, freedom: usize) -> f64 {
    if value <= 0.0 {
        return 1.0;
    }
    // Two more degrees of freedom add twice their density to the tail.
    let first = if freedom % 2 == 1 { libm::erfc((value / 2.0).sqrt()) } else { 0.0 };
    let densities = (2..=freedom).rev().step_by(2).map(|own| chi_squared_density(value, own));
    (first + 2.0 * densities.sum::<f64>()).min(1.0)
}

/// How often noise alone lets the last of `sources` sources add `gain` to twice the log-likelihood.
///
/// At a fixed direction that is χ² in its power and its correlations. The second term allows for the
/// search over its direction (Davies, Biometrika, 1987).
pub fn of_gain(array: &Array, sources: usize, gain: f64) -> f64 {
    let (variance, freedom) = (array.lever_variance(), 2 * sources - 1);
    let gain = gain.max(freedom as f64);
    chi_squared_tail(gain, freedom)
        + 4.0 * (variance * TAU * gain).sqrt() * chi_squared_density(gain, freedom)
}

/// The gain that has the chance of a false alarm.
pub fn threshold(array: &Array, sources: usize) -> f64 {
    let (mut low, mut high) = (0.0, 200.0 + 20.0 * sources as f64);
    for _ in 0..50 {
        let middle = (low + high) / 2.0;
        if of_gain(array, sources, middle) > FALSE_ALARM { low = middle } else { high = middle }
    }
    high
}
