//! The array that a spec describes.

use ecme_core::{Array, Error};
use serde::{Deserialize, Serialize};

use super::{Axis, Coordinates};
use crate::limits;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Layout {
    Positions { positions: Vec<f64> },
    Even { sensors: u64, spacing: f64 },
    Plane { positions: Vec<[f64; 2]> },
    Circle { sensors: u64, radius: f64, clockwise: bool },
}

impl Layout {
    pub fn is_planar(&self) -> bool {
        matches!(self, Self::Plane { .. } | Self::Circle { .. })
    }

    /// The size of the array at `coordinates`.
    pub fn sensors_at(&self, coordinates: &Coordinates) -> u64 {
        match self {
            Self::Positions { positions } => positions.len() as u64,
            Self::Plane { positions } => positions.len() as u64,
            Self::Even { sensors, .. } | Self::Circle { sensors, .. } => {
                coordinates.get(Axis::Sensors).map_or(*sensors, |swept| swept as u64)
            }
        }
    }

    /// The array at `coordinates`.
    pub fn at(&self, coordinates: &Coordinates) -> Result<Array, Error> {
        let sensors = self.sensors_at(coordinates).min(limits::SENSORS) as usize;
        match *self {
            Self::Positions { ref positions } => Array::new(positions.clone()),
            Self::Plane { ref positions } => Array::planar(positions.clone()),
            Self::Even { spacing, .. } => Array::even(sensors, spacing),
            Self::Circle { radius, clockwise, .. } => Array::circle(sensors, radius, clockwise),
        }
    }
}
