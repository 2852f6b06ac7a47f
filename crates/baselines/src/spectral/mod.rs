//! Methods that scan a spectrum over the directions, and take its V highest peaks.
//!
//! For those in this file the spectrum is aᴴMa, with a matrix M of their own. They take any array,
//! and need no start.

mod coarray;
mod dictionary;
mod grid_model;
mod peaks;
mod sbl;
mod spice;

use ecme_core::internal::fewer_sources_than_sensors;
use ecme_core::internal::kernel::{Kernel, Observer};
use ecme_core::internal::simd::{Inverse, LaneMatrix, Mask, Simd, simd};
use ecme_core::{Array, Failure, Outcome, Problem};
use peaks::Peaks;
pub use sbl::Sbl;
pub use spice::Spice;

use crate::subspace::{Whitening, smoothing};

/// R is singular when the other sensors leave less than this share of one unexplained.
const SINGULAR: f64 = 1e-12;

/// The conventional beamformer: M = R.
///
/// Bartlett, Nature, 1948; for arrays, Krim and Viberg, IEEE Signal Processing Magazine, 1996.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Bartlett {
    /// With it, M = Q⁻¹R Q⁻¹.
    pub whitening: Whitening,
}

/// The beamformer of least variance: M = −R⁻¹. It fails where R is singular.
///
/// Whitening would cancel in it. Capon, Proceedings of the IEEE, 1969.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Capon {
    /// As for [`RootMusic`](crate::RootMusic).
    pub subarray: Option<usize>,
}

/// MUSIC: M = −U Uᴴ, for the noise subspace U.
///
/// Schmidt, IEEE Trans. Antennas and Propagation, 1986.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Music {
    /// With it, U is that of R u = λ Q u.
    pub whitening: Whitening,
    /// As for [`RootMusic`](crate::RootMusic). Any whitening comes after it.
    pub subarray: Option<usize>,
}

ecme_core::estimator_from_kernel!(Bartlett, Capon, Music);

impl Kernel for Bartlett {
    fn applies_to(&self, array: &Array, sources: usize) -> Result<(), Failure> {
        match self.whitening {
            Whitening::None | Whitening::Rough => Ok(()),
            // These look for a noise subspace.
            _ => fewer_sources_than_sensors(array, sources),
        }
    }

    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let mut peaks = Peaks::new(simd, problems[0].array(), problems[0].sources());
        self.whitening.noise().solve(simd, problems, &mut |separation, problems| {
            separation.matrix.scale_both_sides(simd, &separation.scales);
            peaks.find(simd, &separation.matrix, 1.0, problems.len())
        })
    }
}

impl Kernel for Capon {
    fn applies_to(&self, array: &Array, sources: usize) -> Result<(), Failure> {
        smoothing::check(self.subarray, array, sources)
    }

    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let array = smoothing::sensors(self.subarray, problems[0].array());
        let mut peaks = Peaks::new(simd, &array, problems[0].sources());
        let mut inverse = Inverse::zeros(simd, array.sensors());
        Whitening::None.noise().solve_smoothed(
            simd,
            self.subarray,
            problems,
            &mut |separation, problems| {
                let is_singular = invert(simd, &separation.matrix, &mut inverse);
                let mut outcomes = peaks.find(simd, &inverse.matrix, -1.0, problems.len());
                for lane in is_singular.lanes().filter(|&lane| lane < problems.len()) {
                    outcomes[lane] = Err(Failure::Singular);
                }
                outcomes
            },
        )
    }
}

impl Kernel for Music {
    fn applies_to(&self, array: &Array, sources: usize) -> Result<(), Failure> {
        smoothing::check(self.subarray, array, sources)
    }

    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let array = smoothing::sensors(self.subarray, problems[0].array());
        let mut peaks = Peaks::new(simd, &array, problems[0].sources());
        self.whitening.noise().solve_smoothed(
            simd,
            self.subarray,
            problems,
            &mut |separation, problems| {
                peaks.find(simd, separation.project_on_noise(simd), -1.0, problems.len())
            },
        )
    }
}

/// Inverts `covariance`, and returns the lanes in which it is singular.
#[simd]
fn invert<S: Simd>(simd: S, covariance: &LaneMatrix<S>, inverse: &mut Inverse<S>) -> Mask<S> {
    inverse.invert(simd, covariance);
    let mut is_regular = inverse.definite;
    for w in 0..covariance.rows() {
        let inflation = covariance[(w, w)].re * inverse.matrix[(w, w)].re;
        is_regular = is_regular & inflation.lt(SINGULAR.recip());
    }
    !is_regular
}
