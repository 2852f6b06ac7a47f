//! One point of a sweep: its scene, its bounds, and its stream of trials.

use std::fmt;

use anyhow::Result;
use ecme_core::internal::{draw_from, polar, snapshots_with};
use ecme_core::{
    Complex64, Error, InstructionSet, Matrix, Parameters, Problem, SampleCovariance, Scene,
};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;
use sha2::{Digest, Sha256};

use crate::angles::Angles;
use crate::limits;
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
        let array = spec.array.at(&coordinates).map_err(Fault::Model)?;
        let truth_deg = directions(spec, &coordinates)?;
        let mut noise_powers: Vec<f64> =
            spec.noise.powers.iter().copied().cycle().take(array.sensors()).collect();

        let entry = |part: &[Vec<f64>], i: usize, j: usize| {
            *part.get(i).and_then(|row| row.get(j)).unwrap_or(&f64::NAN)
        };
        let (parts, sources) = (&spec.sources.covariance, truth_deg.len());
        let mut covariance = Matrix::from_fn(sources, sources, |i, j| {
            Complex64::new(entry(&parts.re, i, j), entry(&parts.im, i, j))
        });
        if let Some(magnitude) = coordinates.get(Axis::Correlation) {
            covariance = with_correlation(&covariance, magnitude)?;
        }
        if let Some(ratio_db) = coordinates.get(Axis::PowerRatioDb) {
            covariance = with_power_ratio(&covariance, ratio_db)?;
        }
        if let Some(ratio) = coordinates.get(Axis::NoiseRatio) {
            stretch(&mut noise_powers, ratio)?;
        }
        if let Some(snr_db) = coordinates.get(Axis::SnrDb) {
            let mean_weight = noise_powers.iter().map(|power| power.recip()).sum::<f64>()
                / noise_powers.len() as f64;
            let snr = covariance.trace().re / sources as f64 * mean_weight;
            if snr == 0.0 {
                return Err(Fault::Axis(Axis::SnrDb, "the sources have no power to scale"));
            }
            covariance.scale_mut(libm::pow(10.0, snr_db / 10.0) / snr);
        }

        let directions = truth_deg.iter().map(|&angle| spec.angles.to_radians(angle)).collect();
        let truth = Parameters { directions, source_covariance: covariance, noise_powers };
        Ok(Self {
            scene: Scene::new(array, truth).map_err(Fault::Model)?,
            snapshots: coordinates
                .get(Axis::Snapshots)
                .map(|count| count as u64)
                .or(spec.snapshots)
                .unwrap_or(1)
                .max(1),
            angles: spec.angles,
            truth_deg,
            flaws: Flaws {
                jitter_deg: spec.sources.jitter_deg,
                errors: spec.errors.at(&coordinates),
            },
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

fn directions(spec: &Spec, coordinates: &Coordinates) -> Result<Vec<f64>, Fault> {
    let written = &spec.sources.directions;
    let direction = |(v, &angle): (usize, &f64)| {
        let angle = match (coordinates.get(Axis::Direction), coordinates.get(Axis::Separation)) {
            (None, None) => angle,
            (Some(first), None) => first + (angle - written[0]),
            (first, Some(separation)) => first.unwrap_or(written[0]) + v as f64 * separation,
        };
        spec.angles.check(angle).map_err(Fault::Direction)?;
        for end in [angle - spec.sources.jitter_deg, angle + spec.sources.jitter_deg] {
            spec.angles.check(end).map_err(Fault::Jitter)?;
        }
        Ok(spec.angles.wrap(angle))
    };
    if written.len() == 1 && coordinates.get(Axis::Separation).is_some() {
        return Err(Fault::Axis(Axis::Separation, "a separation needs at least 2 sources"));
    }
    written.iter().take(limits::SOURCES as usize).enumerate().map(direction).collect()
}

/// O with every pair's correlation coefficient at `magnitude`. A pair without a phase gets 0.
fn with_correlation(covariance: &Matrix, magnitude: f64) -> Result<Matrix, Fault> {
    if covariance.nrows() == 1 {
        return Err(Fault::Axis(Axis::Correlation, "a correlation needs at least 2 sources"));
    }
    Ok(covariance.map_with_location(|i, j, entry| {
        let phase =
            if entry == Complex64::ZERO { Complex64::ONE } else { entry / polar::magnitude(entry) };
        let size = magnitude * (covariance[(i, i)].re * covariance[(j, j)].re).sqrt();
        if i == j { entry } else { phase * size }
    }))
}

/// O with the first source `ratio_db` above the mean of the others. Correlation coefficients stay.
fn with_power_ratio(covariance: &Matrix, ratio_db: f64) -> Result<Matrix, Fault> {
    let (first, others) = (covariance[(0, 0)].re, covariance.nrows() - 1);
    let mean = (1..=others).map(|v| covariance[(v, v)].re).sum::<f64>() / others as f64;
    if !(first > 0.0 && mean > 0.0) {
        let why = "a power ratio needs power in the first source and in another";
        return Err(Fault::Axis(Axis::PowerRatioDb, why));
    }
    let amplitude = libm::exp10(ratio_db / 20.0) * (mean / first).sqrt();
    let scale = |v| if v == 0 { amplitude } else { 1.0 };
    Ok(covariance.map_with_location(|i, j, entry| entry * (scale(i) * scale(j))))
}

/// Stretches the logarithms of `powers` from the smallest, until the largest is `ratio` times it.
fn stretch(powers: &mut [f64], ratio: f64) -> Result<(), Fault> {
    let least = powers.iter().copied().fold(f64::INFINITY, f64::min);
    let span = libm::log(powers.iter().copied().fold(0.0, f64::max) / least);
    if span == 0.0 {
        return Err(Fault::Axis(
            Axis::NoiseRatio,
            "the noise powers are all equal, so there is no pattern to stretch",
        ));
    }
    for power in powers {
        *power = least * libm::pow(ratio, libm::log(*power / least) / span);
    }
    Ok(())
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
