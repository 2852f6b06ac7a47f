//! Source counting: estimates the number of sources from a sample covariance.

pub(crate) mod false_alarm;
mod likelihood;
pub(crate) mod sphericity;

use serde::{Deserialize, Serialize};
use sphericity::Averaging;

use crate::model::checks::one_angle;
use crate::{Failure, Problem};

/// A rule for estimating the number of sources. Each rule compares the gain in likelihood from one
/// more source with a threshold.
///
/// ```
/// use ecme_core::{Array, CountRule, Matrix, Parameters, Problem, Scene};
/// use rand::SeedableRng;
///
/// let coherent = Parameters {
///     directions: vec![0.9, 1.7],
///     source_covariance: Matrix::from_element(2, 2, 2f64.into()),
///     noise_powers: vec![1.0, 2.0, 3.0, 4.0, 2.0, 10.0],
/// };
/// let scene = Scene::new(Array::even(6, 0.5)?, coherent)?;
/// let sample = scene.draw(1000, &mut rand_chacha::ChaCha8Rng::seed_from_u64(1))?;
///
/// let up_to_five = Problem::new(scene.array(), &sample, 5)?.with_snapshots(1000)?;
/// assert_eq!(CountRule::Likelihood.count(&up_to_five)?.sources, 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum CountRule {
    /// Fits the paper's model with 1, 2, 3, … sources, and accepts sources whose gain exceeds a
    /// threshold with a false-alarm probability of 1%. The sources may be coherent, and the noise
    /// may be nonuniform.
    ///
    /// The count is at most W − 2, or 1 with two sensors. It is also less than the number of
    /// snapshots L.
    #[default]
    Likelihood,
    /// Minimum description length (MDL), computed from the eigenvalues of R. It assumes uniform
    /// noise and no coherent sources. See Wax and Kailath, IEEE Trans. Acoustics, Speech and Signal
    /// Processing, 1985.
    Mdl,
    /// Akaike's information criterion (AIC), with the same assumptions and reference as
    /// [`Mdl`](Self::Mdl).
    Aic,
}

/// An estimated number of sources, and the evidence for it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Count {
    /// The estimated number of sources, which may be 0.
    pub sources: usize,
    /// The evidence for the first source, the second source, and so on, for each source that the
    /// rule examined.
    pub evidence: Vec<Evidence>,
    /// Whether the [`Likelihood`](CountRule::Likelihood) rule found that its model does not fit the
    /// data, or has so many sources that it would fit any data. `sources` then counts only the
    /// dominant sources, up to the one that lowers the cost most.
    pub is_misfit: bool,
}

/// The evidence for one more source. Both fields are in units of twice the log-likelihood.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evidence {
    /// The increase that the source gives.
    pub gain: f64,
    /// The increase that the source must give to be counted.
    pub threshold: f64,
}

impl CountRule {
    /// Estimates the number of sources, up to a maximum of [`Problem::sources`]. The problem must
    /// have the number of snapshots: see [`Problem::with_snapshots`].
    pub fn count(self, problem: &Problem) -> Result<Count, Failure> {
        self.count_all(&[*problem]).remove(0)
    }

    /// Counts the sources of all `problems`. It gives the same results as [`count`](Self::count),
    /// but faster.
    pub fn count_all(self, problems: &[Problem]) -> Vec<Result<Count, Failure>> {
        let count = |batch: &[Problem]| {
            let Some(snapshots) = batch[0].snapshots().filter(|&count| count > 1) else {
                let refusal =
                    "source counting needs the number of snapshots, which must be at least 2";
                return vec![Err(Failure::Unsupported(refusal)); batch.len()];
            };
            if batch[0].sources() >= batch[0].array().sensors() {
                let refusal = "source counting can only find fewer sources than sensors";
                return vec![Err(Failure::Unsupported(refusal)); batch.len()];
            }
            if self == Self::Likelihood {
                if let Err(refusal) = one_angle(batch[0].array()) {
                    return vec![Err(refusal); batch.len()];
                }
                return likelihood::count(batch, snapshots);
            }
            let count = |problem: &Problem| {
                let (covariance, sources) = (problem.covariance(), problem.sources());
                sphericity::count(self, covariance, Averaging::Forward, snapshots, sources)
            };
            batch.iter().map(count).collect()
        };
        problems.chunk_by(Problem::is_compatible).flat_map(count).collect()
    }
}

/// Returns the number of sources that maximises the sum of the gains minus the thresholds.
fn best_supported(evidence: &[Evidence]) -> usize {
    let mut best = 0;
    let mut best_score = 0.0;
    let mut score = 0.0;
    for (Evidence { gain, threshold }, sources) in evidence.iter().zip(1..) {
        score += gain - threshold;
        if score > best_score {
            best = sources;
            best_score = score;
        }
    }
    best
}
