//! One sweep point: its scene, and the random data of its trials.

use std::fmt;

use anyhow::Result;
use ecme_core::internal::{
    SnapshotDistribution, SnapshotStreams, Variates, draw_wishart, snapshots_with,
};
use ecme_core::{
    Error, Failure, InstructionSet, Matrix, Parameters, Problem, SampleCovariance, Scene,
};
use ecme_methods::{Angles, JsonMatrix, Pairing, PairingRule, SolverTarget, counting};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;
use sha2::{Digest, Sha256};

use super::setup::Setup;
use super::{ModelErrors, SensorErrors};
use crate::spec::{Axis, Coordinates, RandomDirections, SceneKey, Simulation, interleaved};

/// One trial's data.
pub struct TrialData {
    pub covariance: SampleCovariance,
    /// The snapshots, if an estimator needs them.
    pub samples: Option<Matrix>,
}

/// One sweep point: its validated scene and the key of its random streams.
pub struct Point {
    pub coordinates: Coordinates,
    pub scene: Scene,
    pub snapshots: u64,
    pub angles: Angles,
    /// The true directions before jitter, in the spec's order and angle convention. If the
    /// directions are random, these are typical values.
    pub truth_deg: Vec<f64>,
    pub random: Option<RandomDirections>,
    pub model_errors: ModelErrors,
    /// The distribution of the snapshots, if R is not Wishart distributed.
    snapshot_distribution: Option<SnapshotDistribution>,
    /// The values of the scene parameters, which select the random streams together with the seed.
    parameters: SceneKey,
    pub seed: u64,
    /// The key of the random streams.
    key: [u8; 32],
}

/// The reason why a sweep point has no valid scene.
#[derive(Debug)]
pub enum InvalidScene {
    Model(Error),
    Direction(String),
    Jitter(String),
    /// A swept parameter that cannot be applied to the scene, and the reason.
    Axis(Axis, &'static str),
}

impl fmt::Display for InvalidScene {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Model(error) => error.fmt(formatter),
            Self::Direction(why) => write!(formatter, "the source direction {why}"),
            Self::Jitter(why) => {
                write!(formatter, "the jitter could move a source out of range: {why}")
            }
            Self::Axis(_, why) => formatter.write_str(why),
        }
    }
}

impl std::error::Error for InvalidScene {}

impl Point {
    /// Applies the swept values in `coordinates` to the scene of `simulation`. The result is
    /// validated, because `simulation` may come from a damaged manifest.
    pub fn new(simulation: &Simulation, coordinates: Coordinates) -> Result<Self, InvalidScene> {
        let written = simulation.scene_at(&coordinates);
        let mut setup = Setup::new(written, simulation.angles);
        let parameters = coordinates.with_fixed_snr(written.snr_db).scene_key();
        for &(axis, bits) in &parameters {
            setup.apply(axis, f64::from_bits(bits)).map_err(|why| InvalidScene::Axis(axis, why))?;
        }
        let array = written.to_array(&setup.layout).map_err(InvalidScene::Model)?;
        let angles = simulation.angles;
        let jitter_deg = written.sources.jitter_deg;
        let directions_deg = interleaved(&setup.directions_deg, &setup.elevations_deg);
        angles.check_all(&directions_deg, &array).map_err(InvalidScene::Direction)?;
        for shift in [-jitter_deg, jitter_deg] {
            let shifted = Vec::from_iter(directions_deg.iter().map(|angle| angle + shift));
            angles.check_all(&shifted, &array).map_err(InvalidScene::Jitter)?;
        }
        let truth_deg = angles.wrap_all(&directions_deg);
        let truth = Parameters {
            directions: angles.all_to_radians(&truth_deg),
            source_covariance: setup.source_covariance,
            noise_powers: setup.noise_powers,
        };
        let scene = Scene::with_any_sources(array, truth).map_err(InvalidScene::Model)?;
        let sensors = scene.array().sensors();
        let coefficients = |covariance: &JsonMatrix| {
            let covariance = covariance.to_matrix(sensors);
            let power = |w: usize| covariance[(w, w)].re;
            covariance.map_with_location(|i, j, entry| entry / (power(i) * power(j)).sqrt())
        };
        let model_errors = ModelErrors {
            jitter_deg,
            signal: written.sources.signal,
            coupling: setup
                .errors
                .coupling
                .as_ref()
                .and_then(|coupling| coupling.to_matrix(&setup.layout)),
            noise_coefficients: written.noise.covariance.as_ref().map(coefficients),
            errors: setup.errors,
        };
        let snapshot_distribution = model_errors
            .need_snapshots()
            .then(|| model_errors.snapshot_distribution(&scene).ok_or(Error::Indefinite));
        Ok(Self {
            snapshot_distribution: snapshot_distribution
                .transpose()
                .map_err(InvalidScene::Model)?,
            scene,
            snapshots: setup.snapshots.max(1),
            angles,
            truth_deg,
            random: written.sources.random,
            model_errors,
            seed: simulation.seed,
            key: stream_key(simulation.seed, &parameters),
            parameters,
            coordinates,
        })
    }

    /// The array and the sources of this point, for which a solver can be built.
    pub fn target(&self) -> SolverTarget<'_> {
        SolverTarget {
            array: self.scene.array(),
            sources: self.sources(),
            angles: self.angles,
            truth_deg: &self.truth_deg,
        }
    }

    /// The same scene with the random streams of another seed.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, key: stream_key(seed, &self.parameters), ..self }
    }

    /// The same scene with random streams for training data, which no run uses at any seed.
    pub fn for_training(self) -> Self {
        Self {
            key: Sha256::new().chain_update(self.key).chain_update("train").finalize().into(),
            ..self
        }
    }

    pub fn sources(&self) -> usize {
        self.scene.sources()
    }

    /// The number of entries of the snapshot matrix.
    pub fn samples(&self) -> u64 {
        self.scene.array().sensors() as u64 * self.snapshots
    }

    pub fn sources_move(&self) -> bool {
        self.model_errors.jitter_deg > 0.0 || self.random.is_some()
    }

    /// Half the distance from `source` to the nearest other source, in degrees. An estimate with a
    /// larger error could belong to that other source. For random directions it is the worst case.
    pub fn margin_deg(&self, source: usize) -> f64 {
        match self.random {
            Some(random) if self.sources() > 1 => random.min_gap / 2.0,
            _ => Pairing::new(self.angles, self.truth_deg.clone()).margins_deg[source],
        }
    }

    /// The correct source count, which excludes sources with zero power. A spec can use such a
    /// source to measure false alarms.
    pub fn sources_with_power(&self) -> usize {
        let covariance = &self.scene.parameters().source_covariance;
        (0..self.sources()).filter(|&v| covariance[(v, v)].re > 0.0).count()
    }

    /// Checks that the number of sources that was `found` is correct, and that every source has
    /// nonzero power. Otherwise an estimator cannot give one direction for each source.
    pub fn check_count(&self, found: usize) -> Result<(), Failure> {
        let expected = self.sources_with_power();
        if found != expected {
            let found = counting::sources_in_words(found);
            Err(Failure::Other(format!(
                "source counting found {found}, but the scene has {expected}"
            )))
        } else if expected < self.sources() {
            Err(Failure::Other(
                "the number of sources is correct, but the direction of a source with zero power cannot be estimated".into(),
            ))
        } else {
            Ok(())
        }
    }

    /// Draws the data of one trial. Each trial has its own ChaCha8 streams.
    pub fn draw(&self, trial: u64, keeps_samples: bool) -> TrialData {
        let streams = &self.streams(trial);
        let Some(distribution) = &self.snapshot_distribution else {
            let covariance = self.draw_covariance(trial);
            let samples = keeps_samples.then(|| {
                snapshots_with(
                    covariance.matrix(),
                    self.snapshots as usize,
                    &mut streams("samples"),
                )
                .expect("a sample covariance has a square root")
            });
            return TrialData { covariance, samples };
        };
        let directions = self.directions(&self.truth_deg_of(trial));
        let steering = self.model_errors.steering(&self.scene, &directions, streams);
        let [symbols, noise, impulses, student] =
            &mut ["symbols", "noise", "impulses", "student"].map(streams);
        let streams = SnapshotStreams { symbols, noise, impulses, student };
        let (covariance, samples) =
            distribution.draw(&steering, self.snapshots, keeps_samples, streams);
        TrialData { covariance, samples }
    }

    /// Draws the sample covariance directly from the Wishart distribution.
    fn draw_covariance(&self, trial: u64) -> SampleCovariance {
        let mut rng = ChaCha8Rng::from_seed(self.key);
        rng.set_stream(trial);
        if self.random.is_none() && self.model_errors == ModelErrors::default() {
            return self
                .scene
                .draw(self.snapshots, &mut rng)
                .expect("a sweep point has at least one snapshot");
        }
        draw_wishart(&self.true_covariance(trial), self.snapshots, &mut rng)
            .expect("a covariance matrix has a square root")
    }

    /// The covariance G of the data of `trial`, with its model errors.
    pub fn true_covariance(&self, trial: u64) -> Matrix {
        let directions = self.directions(&self.truth_deg_of(trial));
        self.model_errors.covariance(&self.scene, &directions, &self.streams(trial))
    }

    /// The offset of each angle from its entry of `truth_deg` in `trial`.
    pub fn shifts_deg(&self, trial: u64) -> Vec<f64> {
        match self.random {
            Some(_) => {
                let shift = |(drawn, typical): (f64, &f64)| drawn - typical;
                self.truth_deg_of(trial).into_iter().zip(&self.truth_deg).map(shift).collect()
            }
            None => self.model_errors.shifts_deg(self.truth_deg.len(), &self.streams(trial)),
        }
    }

    /// The true directions in `trial`, in degrees.
    pub fn truth_deg_of(&self, trial: u64) -> Vec<f64> {
        if let Some(random) = self.random {
            return self.draw_directions_deg(random, &mut self.streams(trial)("directions"));
        }
        if self.model_errors.jitter_deg == 0.0 {
            return self.truth_deg.clone();
        }
        let moved =
            self.truth_deg.iter().zip(self.shifts_deg(trial)).map(|(angle, shift)| angle + shift);
        self.angles.wrap_all(&Vec::from_iter(moved))
    }

    pub(super) fn draw_directions_deg(
        &self,
        random: RandomDirections,
        rng: &mut ChaCha8Rng,
    ) -> Vec<f64> {
        self.angles.wrap_all(&random.draw(self.sources(), self.angles, &mut Variates::new(rng)))
    }

    /// Converts directions from degrees in the spec's convention to radians.
    pub fn directions(&self, directions_deg: &[f64]) -> Vec<f64> {
        self.angles.all_to_radians(directions_deg)
    }

    pub fn sensor_errors(&self, trial: u64) -> SensorErrors {
        self.model_errors.sensor_errors(&self.scene, &self.streams(trial))
    }

    fn streams(&self, trial: u64) -> impl Fn(&str) -> ChaCha8Rng {
        move |purpose| ChaCha8Rng::from_seed(self.key_of(trial, purpose))
    }

    /// The seed for a user's code in `trial`. It has 32 bits, which every generator accepts.
    /// `is_for_data` selects the seed of the `[data]` generator instead of the estimator's seed.
    pub fn seed_of(&self, trial: u64, is_for_data: bool) -> u32 {
        let [a, b, c, d, ..] = self.key_of(trial, if is_for_data { "data seed" } else { "seed" });
        u32::from_le_bytes([a, b, c, d])
    }

    /// The key of a trial's stream for `purpose`. Changing this hash would change stored results.
    fn key_of(&self, trial: u64, purpose: &str) -> [u8; 32] {
        let hash = Sha256::new().chain_update(self.key).chain_update(trial.to_le_bytes());
        hash.chain_update(purpose).finalize().into()
    }

    /// The estimation problem for one trial's `data`.
    pub fn problem<'a>(
        &'a self,
        data: &'a TrialData,
        instruction_set: InstructionSet,
    ) -> Problem<'a> {
        let problem =
            Problem::with_any_sources(self.scene.array(), &data.covariance, self.sources());
        let problem = match &data.samples {
            Some(samples) => problem.and_then(|problem| problem.with_samples(samples)),
            None => problem.and_then(|problem| problem.with_snapshots(self.snapshots)),
        };
        problem.expect("the data is from this scene").using(instruction_set)
    }

    /// The pairing of estimates with the true directions of `trial`.
    pub fn pairing(&self, rule: PairingRule, trial: u64) -> Pairing {
        Pairing::with_rule(rule, self.angles, self.truth_deg_of(trial))
    }
}

/// The key of a sweep point's random streams. Changing this hash would change every stored result.
fn stream_key(seed: u64, parameters: &SceneKey) -> [u8; 32] {
    let mut hash = Sha256::new();
    hash.update(seed.to_le_bytes());
    for (axis, bits) in parameters {
        hash.update(axis.name());
        hash.update(bits.to_le_bytes());
    }
    hash.finalize().into()
}
