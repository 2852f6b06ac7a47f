//! What a sweep can vary.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::limits;
use ecme_text::list;

/// The axes, in the order in which they are applied. The random streams depend on this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Axis {
    Sensors,
    Direction,
    Separation,
    Correlation,
    PowerRatioDb,
    NoiseRatio,
    SnrDb,
    Snapshots,
    GainErrorDb,
    PhaseErrorDeg,
    PositionError,
    NoiseCorrelation,
}

impl Axis {
    pub const ALL: [Self; 12] = [
        Self::Sensors,
        Self::Direction,
        Self::Separation,
        Self::Correlation,
        Self::PowerRatioDb,
        Self::NoiseRatio,
        Self::SnrDb,
        Self::Snapshots,
        Self::GainErrorDb,
        Self::PhaseErrorDeg,
        Self::PositionError,
        Self::NoiseCorrelation,
    ];
    /// Those that are also the keys of `[errors]`.
    pub const ERRORS: [Self; 4] =
        [Self::GainErrorDb, Self::PhaseErrorDeg, Self::PositionError, Self::NoiseCorrelation];

    /// Its key in a spec, and its column in a result.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sensors => "sensors",
            Self::Direction => "direction",
            Self::Separation => "separation",
            Self::Correlation => "correlation",
            Self::PowerRatioDb => "power_ratio_db",
            Self::NoiseRatio => "noise_ratio",
            Self::SnrDb => "snr_db",
            Self::Snapshots => "snapshots",
            Self::GainErrorDb => "gain_error_db",
            Self::PhaseErrorDeg => "phase_error_deg",
            Self::PositionError => "position_error",
            Self::NoiseCorrelation => "noise_correlation",
        }
    }

    pub fn is_whole(self) -> bool {
        matches!(self, Self::Sensors | Self::Snapshots)
    }

    /// The values that make sense in some scene.
    pub fn range(self) -> std::ops::RangeInclusive<f64> {
        match self {
            Self::Sensors => 2.0..=limits::SENSORS as f64,
            Self::Direction | Self::Separation => -1e6..=1e6,
            Self::Correlation => 0.0..=1.0,
            Self::NoiseRatio => 1.0..=1e12,
            Self::PowerRatioDb | Self::SnrDb => -200.0..=200.0,
            Self::Snapshots => 1.0..=limits::SNAPSHOTS as f64,
            Self::GainErrorDb => 0.0..=20.0,
            Self::PhaseErrorDeg => 0.0..=360.0,
            Self::PositionError => 0.0..=10.0,
            Self::NoiseCorrelation => -0.999..=0.999,
        }
    }
}

/// A point's value on each swept axis.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Coordinates(pub Vec<(Axis, f64)>);

impl Coordinates {
    pub fn get(&self, axis: Axis) -> Option<f64> {
        self.0.iter().find(|(own, _)| *own == axis).map(|&(_, value)| value)
    }

    /// The values alone, as cells of a table.
    pub fn cells(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(_, value)| value.to_string())
    }

    /// What identifies the point, in whichever order its axes were written.
    pub fn key(&self) -> Vec<(Axis, u64)> {
        let mut key: Vec<_> =
            self.0.iter().map(|&(axis, value)| (axis, (value + 0.0).to_bits())).collect();
        key.sort_unstable();
        key
    }

    /// The flags with which `runner replay` finds one of this point's trials.
    pub fn replay_flags(&self, trial: u64, seed: u64) -> String {
        let at = self.0.iter().map(|(axis, value)| format!(" --at {}={value}", axis.name()));
        format!("--trial {trial}{} --seed {seed}", at.collect::<String>())
    }

    /// " at snapshots = 10", or nothing where nothing is swept.
    pub fn suffix(&self) -> String {
        if self.0.is_empty() { String::new() } else { format!(" at {self}") }
    }
}

impl fmt::Display for Coordinates {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&list(
            self.0.iter().map(|(axis, value)| format!("{} = {value}", axis.name())),
        ))
    }
}
