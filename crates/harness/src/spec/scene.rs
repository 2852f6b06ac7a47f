//! The tables that describe the scene of a spec or of one of its cases.

use ecme_core::internal::Signal;
use ecme_core::{Array, Complex64, Error, Matrix};
use ecme_methods::JsonMatrix;
use serde::{Deserialize, Serialize};

use super::{FunctionSpec, Layout, RandomDirections, is_default};

/// A scene before the swept values are applied.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SceneSpec {
    /// The number of snapshots, or `None` if it is swept.
    pub snapshots: Option<u64>,
    /// The signal-to-noise ratio, if the spec fixes it instead of sweeping it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub snr_db: Option<f64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub snr_scales: SnrScales,
    pub array: Layout,
    /// Whether the sources have elevations that are known to be at least 0°.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_hemisphere: bool,
    pub sources: SourcesSpec,
    pub noise: NoiseSpec,
    #[serde(default, skip_serializing_if = "is_default")]
    pub errors: ErrorsSpec,
    #[serde(default, skip_serializing_if = "is_default")]
    pub data: Option<FunctionSpec>,
}

impl SceneSpec {
    pub fn sources(&self) -> usize {
        self.sources.directions.len()
    }

    /// Builds the array of `layout`, which is this scene's own after any swept values.
    pub fn to_array(&self, layout: &Layout) -> Result<Array, Error> {
        if self.sources.elevations.is_empty() {
            layout.to_array()
        } else {
            layout.to_array_with_elevation(self.is_hemisphere)
        }
    }

    /// Whether the source directions change from trial to trial.
    pub fn sources_move(&self) -> bool {
        self.sources.jitter_deg > 0.0 || self.sources.random.is_some()
    }

    /// Whether the data may be non-Gaussian. Swept parameters are not taken into account.
    pub fn is_not_gaussian(&self) -> bool {
        self.sources.signal != Signal::Gaussian
            || self.errors.are_not_gaussian()
            || self.data.is_some()
    }
}

/// The powers that are scaled to reach an SNR.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SnrScales {
    #[default]
    Sources,
    Noise,
}

impl SnrScales {
    /// The choices by their names in a spec.
    pub const NAMES: [(&str, Self); 2] = [("sources", Self::Sources), ("noise", Self::Noise)];
}

/// One `[[cases]]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Case {
    pub label: String,
    /// The position of the case on a figure's x axis.
    pub value: Option<f64>,
    /// The scene of the case. Tables that the case omits are taken from the spec.
    pub scene: SceneSpec,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SourcesSpec {
    /// The directions in degrees, in the spec's angle convention. If the directions are random,
    /// these are typical values.
    pub directions: Vec<f64>,
    /// The elevation of each source in degrees, if the spec gives them. `directions` then holds the
    /// azimuths.
    #[serde(default, skip_serializing_if = "is_default")]
    pub elevations: Vec<f64>,
    pub covariance: JsonMatrix,
    /// The half-width of the uniform jitter of each direction.
    #[serde(default, skip_serializing_if = "is_default")]
    pub jitter_deg: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub random: Option<RandomDirections>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub signal: Signal,
}

/// Joins the first angle of each source with its elevation, if it has one, into a list of directions.
pub fn interleaved(first_angles: &[f64], elevations: &[f64]) -> Vec<f64> {
    let direction = |(v, &angle)| std::iter::once(angle).chain(elevations.get(v).copied());
    first_angles.iter().enumerate().flat_map(direction).collect()
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NoiseSpec {
    /// The noise powers. The list is repeated or truncated to the number of sensors.
    pub powers: Vec<f64>,
    /// The full noise covariance, with `powers` on its diagonal. It is `None` if it is diagonal.
    #[serde(default, skip_serializing_if = "is_default")]
    pub covariance: Option<JsonMatrix>,
}

/// The model errors in `[errors]`, which are unknown to the estimators. A sweep can override them.
/// The random gain, phase and position errors are given as standard deviations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ErrorsSpec {
    pub gain_error_db: f64,
    pub phase_error_deg: f64,
    pub position_error: f64,
    /// The fixed gain error of each sensor. The list is empty if there are none.
    #[serde(skip_serializing_if = "is_default")]
    pub sensor_gain_db: Vec<f64>,
    /// The fixed phase error of each sensor. The list is empty if there are none.
    #[serde(skip_serializing_if = "is_default")]
    pub sensor_phase_deg: Vec<f64>,
    pub noise_correlation: f64,
    #[serde(skip_serializing_if = "is_default")]
    pub coupling: Option<Coupling>,
    /// The degrees of freedom of Student's t data, or 0 for Gaussian data.
    #[serde(skip_serializing_if = "is_default")]
    pub student_dof: f64,
    /// The probability of an impulse.
    #[serde(skip_serializing_if = "is_default")]
    pub impulse_share: f64,
    /// The impulse-to-noise ratio.
    #[serde(skip_serializing_if = "is_default_impulse")]
    pub impulse_db: f64,
}

const IMPULSE_DB: f64 = 20.0;

fn is_default_impulse(impulse_db: &f64) -> bool {
    *impulse_db == IMPULSE_DB
}

impl Default for ErrorsSpec {
    fn default() -> Self {
        Self {
            gain_error_db: 0.0,
            phase_error_deg: 0.0,
            position_error: 0.0,
            sensor_gain_db: Vec::new(),
            sensor_phase_deg: Vec::new(),
            noise_correlation: 0.0,
            coupling: None,
            student_dof: 0.0,
            impulse_share: 0.0,
            impulse_db: IMPULSE_DB,
        }
    }
}

impl ErrorsSpec {
    pub fn are_not_gaussian(&self) -> bool {
        self.student_dof > 0.0 || self.impulse_share > 0.0
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Coupling {
    /// The coupling coefficients, as `[re, im]`, of sensors that are 1, 2, … steps apart.
    BySteps(Vec<[f64; 2]>),
    Matrix(JsonMatrix),
}

impl Coupling {
    /// The coupling matrix C. Returns `None` if the coupling is given by steps and the sensors of
    /// `layout` are not on a regular grid.
    pub fn to_matrix(&self, layout: &Layout) -> Option<Matrix> {
        let sensors = layout.sensors();
        let steps = match self {
            Self::Matrix(matrix) => return Some(matrix.to_matrix(sensors)),
            Self::BySteps(steps) => steps,
        };
        let mut matrix = Matrix::identity(sensors, sensors);
        for i in 0..sensors {
            for j in (0..sensors).filter(|&j| j != i) {
                if let Some(&[re, im]) = steps.get(layout.steps_between(i, j)?.checked_sub(1)?) {
                    matrix[(i, j)] = Complex64::new(re, im);
                }
            }
        }
        Some(matrix)
    }
}
