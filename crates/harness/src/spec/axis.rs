//! The table of the scene parameters that can be swept. `scene::setup` applies them to a scene.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::ErrorsSpec;
use crate::limits;

/// A scene parameter that can be swept.
///
/// The variants are in the order in which they are applied. The random streams depend on this
/// order, so a new variant may be inserted anywhere, but existing variants must not be reordered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Axis {
    Sensors,
    Spacing,
    Radius,
    Direction,
    Separation,
    Centre,
    Elevation,
    Correlation,
    PowerRatioDb,
    NoiseRatio,
    SnrDb,
    Snapshots,
    GainErrorDb,
    PhaseErrorDeg,
    PositionError,
    NoiseCorrelation,
    StudentDof,
    ImpulseShare,
    ImpulseDb,
}

/// The properties of one scene parameter that can be swept.
pub struct Definition {
    axis: Axis,
    /// The parameter's key in a spec, which is also its column in the results.
    name: &'static str,
    /// The values that are valid in at least one scene.
    pub range: RangeInclusive<f64>,
    /// Whether the values must be integers.
    pub is_integer: bool,
    pub aspect: Aspect,
    /// The key of `[errors]` that the parameter replaces, if it is a model error.
    pub error_key: Option<fn(&mut ErrorsSpec) -> &mut f64>,
    /// The label of a plot axis. `symbol` and `unit` format one value, as in "SNR = 10 dB".
    pub label: &'static str,
    pub symbol: &'static str,
    pub unit: &'static str,
    /// Whether a figure uses a logarithmic x axis when the values span at least a decade.
    pub may_be_log: bool,
}

/// The part of the scene that a swept parameter changes. It decides which parameter an error
/// message points to when a sweep point is invalid.
#[derive(Clone, Copy, PartialEq)]
pub enum Aspect {
    Array,
    Directions,
    Correlation,
    Powers,
    Snapshots,
    /// Model errors, which are unknown to the estimators.
    Errors,
}

/// The values of the fields that a row of [`AXES`] leaves out. The first six fields are
/// placeholders, which every row must set.
const DEFAULT: Definition = Definition {
    axis: Axis::Sensors,
    name: "",
    range: 0.0..=0.0,
    aspect: Aspect::Array,
    label: "",
    symbol: "",
    is_integer: false,
    error_key: None,
    unit: "",
    may_be_log: false,
};

/// The definition of each parameter, in the order of [`Axis`].
static AXES: &[Definition] = &[
    Definition {
        axis: Axis::Sensors,
        name: "sensors",
        range: 2.0..=limits::SENSORS as f64,
        is_integer: true,
        aspect: Aspect::Array,
        label: "Number of sensors W",
        symbol: "W",
        may_be_log: true,
        ..DEFAULT
    },
    Definition {
        axis: Axis::Spacing,
        name: "spacing",
        range: 1e-6..=1e3,
        aspect: Aspect::Array,
        label: "Sensor spacing (λ)",
        symbol: "spacing",
        unit: " λ",
        ..DEFAULT
    },
    Definition {
        axis: Axis::Radius,
        name: "radius",
        range: 1e-6..=1e3,
        aspect: Aspect::Array,
        label: "Array radius (λ)",
        symbol: "radius",
        unit: " λ",
        ..DEFAULT
    },
    Definition {
        axis: Axis::Direction,
        name: "direction",
        range: -1e6..=1e6,
        aspect: Aspect::Directions,
        label: "Direction of source 1 (°)",
        symbol: "direction 1",
        unit: "°",
        ..DEFAULT
    },
    Definition {
        axis: Axis::Separation,
        name: "separation",
        range: -1e6..=1e6,
        aspect: Aspect::Directions,
        label: "Separation (°)",
        symbol: "separation",
        unit: "°",
        ..DEFAULT
    },
    Definition {
        axis: Axis::Centre,
        name: "centre",
        range: -1e6..=1e6,
        aspect: Aspect::Directions,
        label: "Centre of the sources (°)",
        symbol: "centre",
        unit: "°",
        ..DEFAULT
    },
    Definition {
        axis: Axis::Elevation,
        name: "elevation",
        range: -90.0..=90.0,
        aspect: Aspect::Directions,
        label: "Elevation of source 1 (°)",
        symbol: "elevation 1",
        unit: "°",
        ..DEFAULT
    },
    Definition {
        axis: Axis::Correlation,
        name: "correlation",
        range: 0.0..=1.0,
        aspect: Aspect::Correlation,
        label: "Correlation |ρ|",
        symbol: "|ρ|",
        ..DEFAULT
    },
    Definition {
        axis: Axis::PowerRatioDb,
        name: "power_ratio_db",
        range: -200.0..=200.0,
        aspect: Aspect::Powers,
        label: "Source power ratio (dB)",
        symbol: "power ratio",
        unit: " dB",
        ..DEFAULT
    },
    Definition {
        axis: Axis::NoiseRatio,
        name: "noise_ratio",
        range: 1.0..=1e12,
        aspect: Aspect::Powers,
        label: "Noise power ratio",
        symbol: "noise ratio",
        may_be_log: true,
        ..DEFAULT
    },
    Definition {
        axis: Axis::SnrDb,
        name: "snr_db",
        range: -200.0..=200.0,
        aspect: Aspect::Powers,
        label: "SNR (dB)",
        symbol: "SNR",
        unit: " dB",
        ..DEFAULT
    },
    Definition {
        axis: Axis::Snapshots,
        name: "snapshots",
        range: 1.0..=limits::SNAPSHOTS as f64,
        is_integer: true,
        aspect: Aspect::Snapshots,
        label: "Number of snapshots L",
        symbol: "L",
        may_be_log: true,
        ..DEFAULT
    },
    Definition {
        axis: Axis::GainErrorDb,
        name: "gain_error_db",
        range: 0.0..=20.0,
        aspect: Aspect::Errors,
        error_key: Some(|errors| &mut errors.gain_error_db),
        label: "Gain error (dB)",
        symbol: "gain error",
        unit: " dB",
        ..DEFAULT
    },
    Definition {
        axis: Axis::PhaseErrorDeg,
        name: "phase_error_deg",
        range: 0.0..=360.0,
        aspect: Aspect::Errors,
        error_key: Some(|errors| &mut errors.phase_error_deg),
        label: "Phase error (°)",
        symbol: "phase error",
        unit: "°",
        ..DEFAULT
    },
    Definition {
        axis: Axis::PositionError,
        name: "position_error",
        range: 0.0..=10.0,
        aspect: Aspect::Errors,
        error_key: Some(|errors| &mut errors.position_error),
        label: "Position error (λ)",
        symbol: "position error",
        unit: " λ",
        ..DEFAULT
    },
    Definition {
        axis: Axis::NoiseCorrelation,
        name: "noise_correlation",
        range: -0.999..=0.999,
        aspect: Aspect::Errors,
        error_key: Some(|errors| &mut errors.noise_correlation),
        label: "Noise correlation",
        symbol: "noise correlation",
        ..DEFAULT
    },
    Definition {
        axis: Axis::StudentDof,
        name: "student_dof",
        range: 1.0..=1e6,
        aspect: Aspect::Errors,
        error_key: Some(|errors| &mut errors.student_dof),
        label: "Degrees of freedom ν",
        symbol: "ν",
        may_be_log: true,
        ..DEFAULT
    },
    Definition {
        axis: Axis::ImpulseShare,
        name: "impulse_share",
        range: 0.0..=1.0,
        aspect: Aspect::Errors,
        error_key: Some(|errors| &mut errors.impulse_share),
        label: "Impulse probability",
        symbol: "impulse probability",
        may_be_log: true,
        ..DEFAULT
    },
    Definition {
        axis: Axis::ImpulseDb,
        name: "impulse_db",
        range: 0.0..=100.0,
        aspect: Aspect::Errors,
        error_key: Some(|errors| &mut errors.impulse_db),
        label: "Impulse-to-noise ratio (dB)",
        symbol: "impulse-to-noise ratio",
        unit: " dB",
        ..DEFAULT
    },
];

impl Axis {
    /// All parameters, in the order in which they are applied.
    pub fn all() -> impl DoubleEndedIterator<Item = Self> {
        AXES.iter().map(|definition| definition.axis)
    }

    pub fn definition(self) -> &'static Definition {
        &AXES[self as usize]
    }

    /// The parameter's key in a spec, which is also its column in the results.
    pub fn name(self) -> &'static str {
        self.definition().name
    }

    /// Whether the parameter changes this `aspect` of the scene.
    pub fn changes(self, aspect: Aspect) -> bool {
        self.definition().aspect == aspect
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_parameter_has_its_own_row_and_the_same_name_in_specs_and_manifests() {
        for (index, axis) in Axis::all().enumerate() {
            assert_eq!(axis as usize, index);
            assert_eq!(serde_json::to_value(axis).unwrap(), axis.name());
        }
    }
}
