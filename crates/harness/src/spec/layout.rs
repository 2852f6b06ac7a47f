//! The array that a spec describes.

use ecme_core::{Array, Error};
use serde::{Deserialize, Serialize};

use crate::limits;

/// The geometry of an array, as a spec describes it. All lengths are in wavelengths.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Layout {
    /// A linear array with arbitrary sensor positions.
    Positions { positions: Vec<f64> },
    /// A uniform linear array.
    Even { sensors: u64, spacing: f64 },
    /// A planar array with arbitrary sensor positions.
    Plane { positions: Vec<[f64; 2]> },
    /// A uniform circular array.
    Circle { sensors: u64, radius: f64, clockwise: bool },
    /// A linear array whose sensors are at integer multiples of `spacing`.
    Indexed { indices: Vec<i32>, spacing: f64 },
    /// A uniform rectangular array centred on the origin, with these numbers of sensors along x and y.
    Grid { grid: [u64; 2], spacing: f64 },
    /// An array with arbitrary sensor positions in three dimensions.
    Spatial { positions: Vec<[f64; 3]> },
}

impl Layout {
    pub fn is_linear(&self) -> bool {
        matches!(self, Self::Positions { .. } | Self::Even { .. } | Self::Indexed { .. })
    }

    pub fn sensors(&self) -> usize {
        match self {
            Self::Positions { positions } => positions.len(),
            Self::Plane { positions } => positions.len(),
            Self::Spatial { positions } => positions.len(),
            Self::Indexed { indices, .. } => indices.len(),
            // A damaged manifest may contain any number, so apply the limit here too.
            Self::Even { sensors, .. } | Self::Circle { sensors, .. } => {
                (*sensors).min(limits::SENSORS) as usize
            }
            Self::Grid { grid: [x, y], .. } => x.saturating_mul(*y).min(limits::SENSORS) as usize,
        }
    }

    /// This layout with a different number of sensors. A layout that lists its sensors is returned
    /// unchanged.
    pub fn with_sensors(&self, sensors: u64) -> Self {
        match *self {
            Self::Even { spacing, .. } => Self::Even { sensors, spacing },
            Self::Circle { radius, clockwise, .. } => Self::Circle { sensors, radius, clockwise },
            _ => self.clone(),
        }
    }

    /// The spacing or the radius, which scales the whole array. A layout that lists its positions has
    /// neither.
    pub fn scale_mut(&mut self) -> Option<&mut f64> {
        match self {
            Self::Even { spacing, .. }
            | Self::Indexed { spacing, .. }
            | Self::Grid { spacing, .. } => Some(spacing),
            Self::Circle { radius, .. } => Some(radius),
            Self::Positions { .. } | Self::Plane { .. } | Self::Spatial { .. } => None,
        }
    }

    /// The number of grid steps between two sensors, or `None` unless they are regularly spaced along a
    /// line or a circle. On a circle, it is the shorter way round.
    pub fn steps_between(&self, one: usize, other: usize) -> Option<usize> {
        let steps = one.abs_diff(other);
        match self {
            Self::Even { .. } => Some(steps),
            Self::Circle { .. } => Some(steps.min(self.sensors() - steps)),
            Self::Indexed { indices, .. } => {
                Some(indices.get(one)?.abs_diff(*indices.get(other)?) as usize)
            }
            _ => None,
        }
    }

    pub fn to_array(&self) -> Result<Array, Error> {
        let sensors = self.sensors();
        match *self {
            Self::Positions { ref positions } => Array::new(positions.clone()),
            Self::Plane { ref positions } => Array::planar(positions.clone()),
            Self::Indexed { ref indices, spacing } => {
                Array::new(indices.iter().map(|&index| f64::from(index) * spacing).collect())
            }
            Self::Even { spacing, .. } => Array::even(sensors, spacing),
            Self::Circle { radius, clockwise, .. } => Array::circle(sensors, radius, clockwise),
            Self::Grid { grid: [along_x, along_y], spacing } => {
                let place =
                    |index: u64, count: u64| (index as f64 - (count as f64 - 1.0) / 2.0) * spacing;
                let sensor = |w: u64| [place(w / along_y, along_x), place(w % along_y, along_y)];
                Array::planar((0..sensors as u64).map(sensor).collect())
            }
            Self::Spatial { ref positions } => Array::with_elevation(positions.clone(), false),
        }
    }

    /// The array of this layout for azimuth and elevation. A planar layout lies in the x-y plane.
    pub fn to_array_with_elevation(&self, is_hemisphere: bool) -> Result<Array, Error> {
        let array = self.to_array()?;
        let in_plane = || Some(array.coordinates()?.iter().map(|&[x, y]| [x, y, 0.0]).collect());
        let points = array.points().map(Vec::from).or_else(in_plane);
        Array::with_elevation(points.ok_or(Error::Collinear)?, is_hemisphere)
    }
}
