//! The kinds of Cramér-Rao bound.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Bound {
    Stochastic,
    Deterministic,
    UniformNoise,
    Uncorrelated,
}

impl Bound {
    pub const ALL: [Self; 4] =
        [Self::Stochastic, Self::Deterministic, Self::UniformNoise, Self::Uncorrelated];

    pub fn name(self) -> &'static str {
        match self {
            Self::Stochastic => "stochastic",
            Self::Deterministic => "deterministic",
            Self::UniformNoise => "uniform-noise",
            Self::Uncorrelated => "uncorrelated",
        }
    }

    /// What a legend calls it, beside other bounds.
    pub fn label(self) -> &'static str {
        match self {
            Self::Stochastic => "Stochastic CRLB",
            Self::Deterministic => "Deterministic CRLB",
            Self::UniformNoise => "CRLB, noise known up to scale",
            Self::Uncorrelated => "CRLB, sources known to be uncorrelated",
        }
    }
}
