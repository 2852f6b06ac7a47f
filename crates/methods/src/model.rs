//! The assumptions that a maximum likelihood method makes about the sources and the noise.

use std::collections::HashSet;

use ecme_core::internal::{FitTest, NoiseModel};
use ecme_core::{Array, Matrix, Parameters};

/// The statistical model whose likelihood a method maximises.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LikelihoodModel {
    noise: NoiseModel,
    /// Whether the source covariance is assumed to be diagonal.
    has_uncorrelated_sources: bool,
}

impl LikelihoodModel {
    /// The paper's model: any source covariance, and a separate noise power for each sensor.
    pub const FULL: Self = Self { noise: NoiseModel::Nonuniform, has_uncorrelated_sources: false };
    pub const UNCORRELATED: Self = Self { has_uncorrelated_sources: true, ..Self::FULL };
    pub const UNIFORM_NOISE: Self = Self { noise: NoiseModel::Uniform, ..Self::FULL };

    /// The number of real parameters of the model, including the directions.
    pub fn parameters(self, array: &Array, sources: usize) -> usize {
        let noise_powers = self.noise.parameters(array.sensors());
        let elevations = sources * (array.angles_per_source() - 1);
        if self.has_uncorrelated_sources {
            2 * sources + noise_powers
        } else {
            FitTest::parameters(sources, sources, noise_powers) + elevations
        }
    }

    /// Returns a warning if the model is not identifiable, so that different directions can fit the
    /// same covariance equally well.
    pub fn ambiguity(self, array: &Array, sources: usize) -> Option<String> {
        let sensors = array.sensors();
        match self {
            // A change in the noise powers can compensate for a change in the directions.
            Self::FULL if sensors >= 3 && sources + 1 == sensors => Some(format!(
                "with {sources} sources and {sensors} sensors, the nonuniform noise model is not identifiable. Other directions can fit the data equally well, for any number of snapshots. {}",
                if array.sphere().is_some() {
                    "Add sensors"
                } else {
                    "If the noise powers are equal, use the method `uniform-ml`"
                }
            )),
            // Each coarray lag gives two real equations, and each source has two unknowns.
            Self::UNCORRELATED if sources >= sensors && sources > coarray_lags(array) => {
                Some(format!(
                    "{sources} sources are not identifiable with an array that has only {} distinct coarray lags. Other directions can fit the data equally well, for any number of snapshots. Use a sparser array, such as a nested array",
                    coarray_lags(array)
                ))
            }
            _ => None,
        }
    }

    /// Projects `parameters` onto this model. The model's maximum likelihood is at least the
    /// likelihood of the result.
    pub fn project(self, mut parameters: Parameters) -> Parameters {
        let Parameters { source_covariance, noise_powers, .. } = &mut parameters;
        if self.has_uncorrelated_sources {
            *source_covariance = Matrix::from_diagonal(&source_covariance.diagonal());
        }
        if self.noise == NoiseModel::Uniform {
            let mean = noise_powers.iter().sum::<f64>() / noise_powers.len() as f64;
            noise_powers.fill(mean);
        }
        parameters
    }
}

/// The number of distinct nonzero differences between sensor positions, ignoring their sign.
fn coarray_lags(array: &Array) -> usize {
    let manifold = array.manifold();
    let positions = || manifold.positions().chunks_exact(manifold.dimensions());
    let between = |one: &[f64], other: &[f64]| -> Vec<i64> {
        one.iter().zip(other).map(|(a, b)| ((a - b) * 1e9).round() as i64).collect()
    };
    let all = positions().flat_map(|one| positions().map(move |other| between(one, other)));
    let zero = vec![0; manifold.dimensions()];
    all.filter(|lag| *lag > zero).collect::<HashSet<_>>().len()
}
