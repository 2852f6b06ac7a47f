//! One point of a sweep: its scene, its bounds, and its stream of trials.

use std::fmt;

use anyhow::Result;
use ecme_core::internal::{draw_from, snapshots_with};
use ecme_core::{Error, InstructionSet, Matrix, Parameters, Problem, SampleCovariance, Scene};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;
use sha2::{Digest, Sha256};

use super::setup::Setup;
use crate::angles::Angles;
use crate::methods::{EstimatorSpec, Origin, Registry, Solver};
use crate::metrics::Bound;
use crate::spec::flaws::{Flaws, SensorError};
use crate::spec::pairing::Pairing;
use crate::spec::{Axis, Coordinates, Spec};

pub struct Point {
    pub coordinates: Coordinates,
    pub scene: Scene,
    pub snapshots: u64,
    pub angles: Angles,
    /// The directions before any jitter, in the spec's order and convention.
    pub truth_deg: Vec<f64>,
    pub flaws: Flaws,
    /// The key of the random streams.
    key: [u8; 32],
}

/// Why a point of a sweep has no scene.
#[derive(Debug)]
pub enum Fault {
    Model(Error),
    Direction(String),
    Jitter(String),
    Axis(Axis, &'static str),
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Model(error) => error.fmt(formatter),
            Self::Direction(why) => write!(formatter, "a source at {why}"),
            Self::Jitter(why) => write!(formatter, "the jitter could take a source too far: {why}"),
            Self::Axis(_, why) => formatter.write_str(why),
        }
    }
}

impl std::error::Error for Fault {}

impl Point {
    /// Applies the axes of `coordinates` to the scene of `spec`, which may come from a damaged manifest.
    pub fn new(spec: &Spec, coordinates: Coordinates) -> Result<Self, Fault> {
        let mut setup = Setup::new(spec);
        for axis in Axis::all() {
            if let Some(value) = coordinates.get(axis) {
                axis.apply(&mut setup, value).map_err(|why| Fault::Axis(axis, why))?;
            }
        }
        let array = setup.layout.to_array().map_err(Fault::Model)?;
        let angles = spec.angles;
        let jitter_deg = spec.sources.jitter_deg;
        for &angle in &setup.directions_deg {
            angles.check(angle).map_err(Fault::Direction)?;
            angles.check(angle - jitter_deg).map_err(Fault::Jitter)?;
            angles.check(angle + jitter_deg).map_err(Fault::Jitter)?;
        }
        let truth_deg: Vec<f64> =
            setup.directions_deg.iter().map(|&angle| angles.wrap(angle)).collect();
        let truth = Parameters {
            directions: truth_deg.iter().map(|&angle| angles.to_radians(angle)).collect(),
            source_covariance: setup.source_covariance,
            noise_powers: setup.noise_powers,
        };
        Ok(Self {
            scene: Scene::new(array, truth).map_err(Fault::Model)?,
            snapshots: setup.snapshots.max(1),
            angles,
            truth_deg,
            flaws: Flaws { jitter_deg, errors: setup.errors },
            key: stream_key(spec.seed, &coordinates),
            coordinates,
        })
    }

    pub fn sources(&self) -> usize {
        self.truth_deg.len()
    }

    /// The count that is right. A source with no power lets a spec measure false alarms.
    pub fn sources_with_power(&self) -> usize {
        let covariance = &self.scene.parameters().source_covariance;
        (0..self.sources()).filter(|&v| covariance[(v, v)].re > 0.0).count()
    }

    pub fn prepare(&self, estimator: &EstimatorSpec, registry: &Registry) -> Result<Solver> {
        estimator.prepare(
            registry,
            self.scene.array(),
            self.sources(),
            self.angles,
            &self.truth_deg,
        )
    }

    /// The start of a user's own estimator.
    pub fn origin(&self, estimator: &EstimatorSpec, registry: &Registry) -> Result<Origin> {
        estimator.origin(registry, self.scene.array(), self.sources(), self.angles, &self.truth_deg)
    }

    /// The data of one trial, from a ChaCha8 stream of its own.
    pub fn draw(&self, trial: u64) -> SampleCovariance {
        let mut rng = ChaCha8Rng::from_seed(self.key);
        rng.set_stream(trial);
        if self.flaws == Flaws::default() {
            return self
                .scene
                .draw(self.snapshots, &mut rng)
                .expect("a point has a snapshot or more");
        }
        let directions = self.directions(&self.truth_deg_of(trial));
        let covariance = self.flaws.covariance(&self.scene, &directions, &self.streams(trial));
        draw_from(&covariance, self.snapshots, &mut rng).expect("a covariance has a root")
    }

    /// By how much the jitter of `trial` moves each source.
    pub fn shifts_deg(&self, trial: u64) -> Vec<f64> {
        self.flaws.shifts_deg(self.sources(), &self.streams(trial))
    }

    /// Where the sources are in `trial`.
    pub fn truth_deg_of(&self, trial: u64) -> Vec<f64> {
        let moved = |(angle, shift): (&f64, f64)| self.angles.wrap(angle + shift);
        self.truth_deg.iter().zip(self.shifts_deg(trial)).map(moved).collect()
    }

    /// In radians.
    pub fn directions(&self, directions_deg: &[f64]) -> Vec<f64> {
        directions_deg.iter().map(|&angle| self.angles.to_radians(angle)).collect()
    }

    pub fn sensor_errors(&self, trial: u64) -> Vec<SensorError> {
        self.flaws.sensor_errors(&self.scene, &self.streams(trial))
    }

    fn streams(&self, trial: u64) -> impl Fn(&str) -> ChaCha8Rng {
        move |purpose| ChaCha8Rng::from_seed(self.key_of(trial, purpose))
    }

    /// Snapshots whose covariance is the trial's, from a stream of their own.
    pub fn samples(&self, trial: u64, covariance: &Matrix) -> Matrix {
        let rng = &mut self.streams(trial)("samples");
        snapshots_with(covariance, self.snapshots as usize, rng).expect("a drawn R has a root")
    }

    /// For an estimator that draws random numbers. Every generator takes a seed of 32 bits.
    pub fn seed_of(&self, trial: u64) -> u32 {
        let [a, b, c, d, ..] = self.key_of(trial, "seed");
        u32::from_le_bytes([a, b, c, d])
    }

    /// Stored results depend on these bytes too.
    fn key_of(&self, trial: u64, purpose: &str) -> [u8; 32] {
        let hash = Sha256::new().chain_update(self.key).chain_update(trial.to_le_bytes());
        hash.chain_update(purpose).finalize().into()
    }

    pub fn problem<'a>(
        &'a self,
        sample: &'a SampleCovariance,
        instruction_set: InstructionSet,
    ) -> Problem<'a> {
        let problem = Problem::new(self.scene.array(), sample, self.sources());
        let problem = problem.and_then(|problem| problem.with_snapshots(self.snapshots));
        problem.expect("the sample is from this scene").using(instruction_set)
    }

    /// The bound's covariance in degrees², by rows, unless the scene is not identifiable.
    pub fn bound(&self, bound: Bound) -> Option<Vec<Vec<f64>>> {
        let covariance = match bound {
            Bound::Stochastic => baselines::stochastic_crlb(&self.scene, self.snapshots),
            Bound::Deterministic => baselines::deterministic_crlb(&self.scene, self.snapshots),
            Bound::UniformNoise => baselines::uniform_noise_crlb(&self.scene, self.snapshots),
            Bound::Uncorrelated => baselines::uncorrelated_crlb(&self.scene, self.snapshots),
        }?;
        let in_degrees = |variance: &f64| variance.to_degrees().to_degrees();
        Some(covariance.row_iter().map(|row| row.iter().map(in_degrees).collect()).collect())
    }

    /// With the truth of `trial`.
    pub fn pairing(&self, trial: u64) -> Pairing {
        Pairing::new(self.angles, self.truth_deg_of(trial))
    }
}

/// Every stored result depends on these bytes.
fn stream_key(seed: u64, coordinates: &Coordinates) -> [u8; 32] {
    let mut hash = Sha256::new();
    hash.update(seed.to_le_bytes());
    for (axis, bits) in coordinates.key() {
        hash.update(axis.name());
        hash.update(bits.to_le_bytes());
    }
    hash.finalize().into()
}
