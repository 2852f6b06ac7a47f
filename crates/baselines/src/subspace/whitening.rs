//! Whitening, which carries a method for uniform noise over to nonuniform noise.

use super::{Imlse, Isb, Noise};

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
    pub(crate) fn noise(self) -> Noise {
        match self {
            Self::None => Noise::Uniform { subarray: None },
            Self::Rough => Noise::Rough,
            Self::Nisb => Noise::Nisb,
            Self::Isb => Noise::Isb { sweeps: Isb::default().sweeps },
            Self::Imlse => Noise::Imlse { sweeps: Imlse::default().sweeps },
        }
    }
}
