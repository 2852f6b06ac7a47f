//! Angles, and complex numbers in polar form, with the same bits on every machine.

use crate::Complex64;

/// exp(j · `phase`).
pub fn cis(phase: f64) -> Complex64 {
    let (sine, cosine) = libm::sincos(phase);
    Complex64::new(cosine, sine)
}

/// |z|.
pub fn magnitude(z: Complex64) -> f64 {
    libm::hypot(z.re, z.im)
}

/// arg z, in \[−π, π\].
pub fn phase(z: Complex64) -> f64 {
    libm::atan2(z.im, z.re)
}

/// `angle` in \[0, `turn`). One remainder alone would take −1e-17 to `turn`.
pub fn wrapped(angle: f64, turn: f64) -> f64 {
    angle.rem_euclid(turn) % turn + 0.0
}

/// A `difference` of two angles, the short way round.
pub fn short_way(difference: f64, turn: f64) -> f64 {
    libm::remainder(difference, turn)
}
