//! Whitening, which carries a method for uniform noise over to nonuniform noise.

use super::{Imlse, Isb, NoiseEstimator};

/// The estimate of the noise powers by which a method first scales R and the steering vectors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Whitening {
    /// The method as published, which takes the noise as uniform.
    #[default]
    None,
    /// 1/diag(R⁻¹).
    Rough,
    /// That of [`Nisb`](crate::Nisb).
    Nisb,
    /// That of the default [`Isb`].
    Isb,
    /// That of the default [`Imlse`].
    Imlse,
}

impl Whitening {
    pub(crate) fn noise(self) -> NoiseEstimator {
        match self {
            Self::None => NoiseEstimator::Uniform,
            Self::Rough => NoiseEstimator::Rough,
            Self::Nisb => NoiseEstimator::Nisb,
            Self::Isb => NoiseEstimator::Isb { sweeps: Isb::default().sweeps },
            Self::Imlse => NoiseEstimator::Imlse { sweeps: Imlse::default().sweeps },
        }
    }
}
