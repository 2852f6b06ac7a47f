//! How a trial's scene differs from the written one.
//!
//! Each kind of flaw has a random stream of its own, so adding one changes no other, nor the variates
//! behind R. Stored results depend on the streams' names, and on the order in which they are read.

use std::f64::consts::TAU;

use ecme_core::internal::Variates;
use ecme_core::internal::polar::cis;
use ecme_core::{Complex64, Matrix, Scene};
use rand_chacha::ChaCha8Rng;

use crate::spec::ErrorsSpec;

/// A trial's stream for each purpose.
pub type Streams<'a> = &'a dyn Fn(&str) -> ChaCha8Rng;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Flaws {
    pub jitter_deg: f64,
    pub errors: ErrorsSpec,
}

/// What is wrong with one sensor in one trial.
pub struct SensorError {
    pub gain_db: f64,
    pub phase_deg: f64,
    /// In x and y, in wavelengths. A line's sensors stay on it.
    pub offset: [f64; 2],
}

impl Flaws {
    /// By how much each of `sources` sources is moved.
    pub fn shifts_deg(&self, sources: usize, streams: Streams) -> Vec<f64> {
        let rng = &mut streams("jitter");
        let mut variates = Variates::new(rng);
        (0..sources).map(|_| self.jitter_deg * (2.0 * variates.uniform() - 1.0)).collect()
    }

    pub fn has_sensor_errors(&self) -> bool {
        ErrorsSpec { noise_correlation: 0.0, ..self.errors } != ErrorsSpec::default()
    }

    pub fn sensor_errors(&self, scene: &Scene, streams: Streams) -> Vec<SensorError> {
        let sensors = scene.array().sensors();
        let errors = self.errors;
        let normals = |purpose, deviation: f64| -> Vec<f64> {
            if deviation == 0.0 {
                return vec![0.0; sensors];
            }
            let rng = &mut streams(purpose);
            let mut variates = Variates::new(rng);
            (0..sensors).map(|_| deviation * variates.normal()).collect()
        };
        let gains = normals("gain", errors.gain_error_db);
        let phases = normals("phase", errors.phase_error_deg);
        let x = normals("x", errors.position_error);
        let y = normals("y", if scene.array().is_planar() { errors.position_error } else { 0.0 });
        let error = |w: usize| SensorError {
            gain_db: gains[w],
            phase_deg: phases[w],
            offset: [x[w], y[w]],
        };
        (0..sensors).map(error).collect()
    }

    /// The G of a trial whose sources are at `directions`.
    pub fn covariance(&self, scene: &Scene, directions: &[f64], streams: Streams) -> Matrix {
        let array = scene.array();
        let written = scene.parameters();
        let mut steering = array.steering(directions);
        let errors = self.sensor_errors(scene, streams);
        for (mut column, &direction) in steering.column_iter_mut().zip(directions) {
            let wave = cis(direction) * if array.is_planar() { TAU } else { -TAU };
            for (entry, SensorError { gain_db, phase_deg, offset: [x, y] }) in
                column.iter_mut().zip(&errors)
            {
                let phase = phase_deg.to_radians() + wave.re * x + wave.im * y;
                *entry *= cis(phase) * libm::exp10(gain_db / 20.0);
            }
        }
        let signal = &steering * &written.source_covariance * steering.adjoint();

        let amplitudes: Vec<f64> = written.noise_powers.iter().map(|power| power.sqrt()).collect();
        let falling = std::iter::successors(Some(1.0), |correlation| {
            Some(correlation * self.errors.noise_correlation)
        });
        let correlations: Vec<f64> = falling.take(amplitudes.len()).collect();
        let noise =
            |i: usize, j: usize| amplitudes[i] * amplitudes[j] * correlations[i.abs_diff(j)];
        signal.map_with_location(|i, j, entry: Complex64| entry + noise(i, j))
    }
}
