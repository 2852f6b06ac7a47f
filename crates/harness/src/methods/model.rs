//! What a maximum likelihood method assumes of the sources and the noise.

use ecme_core::internal::FitTest;
use ecme_core::{Matrix, Parameters};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Model {
    /// Any O, and a noise power for each sensor.
    Full,
    Uncorrelated,
    UniformNoise,
}

impl Model {
    /// How many real parameters it has, the directions included.
    pub fn parameters(self, sensors: usize, sources: usize) -> usize {
        match self {
            Self::Full => FitTest::parameters(sources, sources, sensors),
            Self::Uncorrelated => 2 * sources + sensors,
            Self::UniformNoise => FitTest::parameters(sources, sources, 1),
        }
    }

    /// A warning, if several sets of directions explain any R equally well. With a source fewer than
    /// sensors, a change in the noise powers can stand in for one in the directions.
    pub fn ambiguity(self, sensors: usize, sources: usize) -> Option<String> {
        (self == Self::Full && sensors >= 3 && sources + 1 == sensors).then(|| format!(
            "with {sources} sources on {sensors} sensors, a model with a noise power for each sensor cannot be identified: other directions can fit as well, however many snapshots there are. If the noise powers are equal, use the method `uniform-ml`"
        ))
    }

    /// Parameters near these that the model can hold. Its optimum is at least as likely as they are.
    pub fn nearest(self, mut parameters: Parameters) -> Parameters {
        let Parameters { source_covariance, noise_powers, .. } = &mut parameters;
        match self {
            Self::Full => {}
            Self::Uncorrelated => {
                *source_covariance = Matrix::from_diagonal(&source_covariance.diagonal());
            }
            Self::UniformNoise => {
                let mean = noise_powers.iter().sum::<f64>() / noise_powers.len() as f64;
                noise_powers.fill(mean);
            }
        }
        parameters
    }
}
