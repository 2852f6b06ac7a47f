//! Complex numbers in polar form, with the same bits on every machine.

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
