//! Model errors: the ways in which a trial's data differs from the Gaussian model that the
//! estimators assume.
//!
//! Each kind of error has its own random stream. Adding one kind therefore changes neither the
//! other kinds nor the variates from which R is drawn. Stored results depend on the names of the
//! streams and on the order in which they are read.

use ecme_core::internal::polar::cis;
use ecme_core::internal::{
    Impulses, Manifold, Signal, SnapshotDistribution, Variates, square_root,
};
use ecme_core::{Complex64, Matrix, Scene};
use rand_chacha::ChaCha8Rng;

use crate::spec::ErrorsSpec;

/// Returns a trial's random stream for a named purpose, such as `"gain"`.
pub type Streams<'a> = &'a dyn Fn(&str) -> ChaCha8Rng;

#[derive(Clone, Default, PartialEq)]
pub struct ModelErrors {
    pub jitter_deg: f64,
    pub errors: ErrorsSpec,
    pub signal: Signal,
    /// The mutual coupling matrix C.
    pub coupling: Option<Matrix>,
    /// The correlation coefficients of the noise, if the spec gives a full noise covariance.
    pub noise_coefficients: Option<Matrix>,
}

/// The names of a sensor's spatial coordinates. Each also names the random stream of its position
/// error.
pub const COORDINATE_NAMES: [&str; 3] = ["x", "y", "z"];

/// The gain, phase and position errors of the sensors in one trial.
pub struct SensorErrors {
    pub gains_db: Vec<f64>,
    pub phases_deg: Vec<f64>,
    /// The position errors in wavelengths, in the layout of the manifold's sensor positions.
    pub displacements: Vec<f64>,
}

impl SensorErrors {
    /// Applies the errors to the `steering` matrix of the sources at `locations`.
    fn apply(&self, manifold: &dyn Manifold, locations: &[f64], steering: &mut Matrix) {
        let locations = locations.chunks_exact(manifold.location_size());
        for (mut column, location) in steering.column_iter_mut().zip(locations) {
            let mut phases = Vec::from_iter(self.phases_deg.iter().map(|phase| phase.to_radians()));
            manifold.add_displacement_phases(location, &self.displacements, &mut phases);
            for ((entry, phase), gain_db) in column.iter_mut().zip(phases).zip(&self.gains_db) {
                *entry *= cis(phase) * libm::exp10(gain_db / 20.0);
            }
        }
    }
}

impl ModelErrors {
    /// Draws the jitter of this number of `angles`, in degrees.
    pub fn shifts_deg(&self, angles: usize, streams: Streams) -> Vec<f64> {
        let rng = &mut streams("jitter");
        let mut variates = Variates::new(rng);
        (0..angles).map(|_| self.jitter_deg * (2.0 * variates.uniform() - 1.0)).collect()
    }

    pub fn has_sensor_errors(&self) -> bool {
        self.has_random_sensor_errors()
            || !self.errors.sensor_gain_db.is_empty()
            || !self.errors.sensor_phase_deg.is_empty()
    }

    pub fn has_random_sensor_errors(&self) -> bool {
        let errors = &self.errors;
        [errors.gain_error_db, errors.phase_error_deg, errors.position_error] != [0.0; 3]
    }

    /// Whether the snapshots must be drawn one by one, because R is not Wishart distributed.
    pub fn need_snapshots(&self) -> bool {
        self.signal != Signal::Gaussian || self.errors.are_not_gaussian()
    }

    pub fn sensor_errors(&self, scene: &Scene, streams: Streams) -> SensorErrors {
        let sensors = scene.array().sensors();
        let errors = &self.errors;
        let normals = |purpose: &str, deviation: f64| -> Vec<f64> {
            if deviation == 0.0 {
                return vec![0.0; sensors];
            }
            let rng = &mut streams(purpose);
            let mut variates = Variates::new(rng);
            (0..sensors).map(|_| deviation * variates.normal()).collect()
        };
        let names = &COORDINATE_NAMES[..scene.array().manifold().dimensions()];
        let by_coordinate =
            Vec::from_iter(names.iter().map(|name| normals(name, errors.position_error)));
        let of_sensor = |w: usize| by_coordinate.iter().map(move |errors| errors[w]);
        let plus = |mut random: Vec<f64>, fixed: &[f64]| {
            for (error, fixed) in random.iter_mut().zip(fixed) {
                *error += fixed;
            }
            random
        };
        SensorErrors {
            gains_db: plus(normals("gain", errors.gain_error_db), &errors.sensor_gain_db),
            phases_deg: plus(normals("phase", errors.phase_error_deg), &errors.sensor_phase_deg),
            displacements: (0..sensors).flat_map(of_sensor).collect(),
        }
    }

    /// The true array covariance G of a trial whose sources are at `directions`.
    pub fn covariance(&self, scene: &Scene, directions: &[f64], streams: Streams) -> Matrix {
        let steering = self.steering(scene, directions, streams);
        &steering * &scene.parameters().source_covariance * steering.adjoint() + self.noise(scene)
    }

    /// The distribution of the signals and the noise. It does not include the steering vectors.
    pub fn snapshot_distribution(&self, scene: &Scene) -> Option<SnapshotDistribution> {
        let ErrorsSpec { student_dof, impulse_share, impulse_db, .. } = self.errors;
        let amplitude = libm::exp10(impulse_db / 20.0);
        Some(SnapshotDistribution {
            signal: self.signal,
            source_root: source_covariance_root(&scene.parameters().source_covariance)?,
            noise_root: square_root(&self.noise(scene))?,
            impulses: (impulse_share > 0.0)
                .then_some(Impulses { probability: impulse_share, amplitude }),
            student_dof: (student_dof > 0.0).then_some(student_dof),
        })
    }

    /// The actual steering matrix for `directions`, including sensor errors and mutual coupling.
    pub fn steering(&self, scene: &Scene, directions: &[f64], streams: Streams) -> Matrix {
        let manifold = scene.array().manifold();
        let mut steering = manifold.steering(directions);
        if self.has_sensor_errors() {
            self.sensor_errors(scene, streams).apply(manifold, directions, &mut steering);
        }
        match &self.coupling {
            Some(coupling) => coupling * steering,
            None => steering,
        }
    }

    /// The noise covariance matrix.
    pub fn noise(&self, scene: &Scene) -> Matrix {
        let powers = &scene.parameters().noise_powers;
        let amplitudes: Vec<f64> = powers.iter().map(|power| power.sqrt()).collect();
        let correlations = std::iter::successors(Some(1.0), |correlation| {
            Some(correlation * self.errors.noise_correlation)
        });
        let by_distance: Vec<f64> = correlations.take(powers.len()).collect();
        Matrix::from_fn(powers.len(), powers.len(), |i, j| match &self.noise_coefficients {
            Some(coefficients) => coefficients[(i, j)] * (amplitudes[i] * amplitudes[j]),
            None => Complex64::from(amplitudes[i] * amplitudes[j] * by_distance[i.abs_diff(j)]),
        })
    }
}

/// A lower triangular square root of the source covariance. A source may have zero power.
fn source_covariance_root(covariance: &Matrix) -> Option<Matrix> {
    let has_no_power = |v: usize| covariance[(v, v)].re <= 0.0;
    let with_unit_powers = covariance.map_with_location(|i, j, entry| {
        if i == j && has_no_power(i) { Complex64::ONE } else { entry }
    });
    Some(
        square_root(&with_unit_powers)?
            .map_with_location(|i, _, entry| if has_no_power(i) { Complex64::ZERO } else { entry }),
    )
}
