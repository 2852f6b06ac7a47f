//! Sensor positions, and the reduction of 3-D positions to a linear or planar array.

use ecme_core::{Array, Error};
use ecme_text::{list, rounded};

/// A sensor position given by the user: the coordinate x, and optionally y and z.
pub type GivenPosition = Vec<f64>;

/// The tolerance for rounding in a file's positions, as a fraction of the array's length. It is used
/// to decide whether the sensors are collinear, at one height, or uniformly spaced.
const RELATIVE_TOLERANCE: f64 = 1e-3;

/// The positions of all the sensors, including those that are dropped.
pub enum SensorPositions {
    Linear(Vec<f64>),
    Planar(Vec<[f64; 2]>),
    Spatial(Vec<[f64; 3]>),
}

impl SensorPositions {
    /// Converts the user's `positions`, which all have the same number of coordinates.
    pub fn from_given(positions: &[GivenPosition]) -> Self {
        let coordinates = positions.concat();
        match positions[0].len() {
            1 => Self::Linear(coordinates),
            3 if positions.iter().any(|point| point[2] != positions[0][2]) => {
                Self::Spatial(coordinates.as_chunks().0.into())
            }
            _ => Self::Planar(positions.iter().map(|point| [point[0], point[1]]).collect()),
        }
    }

    /// Converts the `points` in a file to a linear or planar array, if they form one. For a linear array,
    /// x is the distance from the first point towards the last.
    pub fn from_points(points: &[[f64; 3]]) -> Self {
        let dot = |a: &[f64; 3], b: &[f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        let offsets: Vec<[f64; 3]> =
            points.iter().map(|point| [0, 1, 2].map(|i| point[i] - points[0][i])).collect();
        let last = offsets[offsets.len() - 1];
        let count = offsets.len() as f64;
        let tolerance = RELATIVE_TOLERANCE
            * offsets.iter().map(|offset| dot(offset, offset).sqrt()).fold(0.0, f64::max);
        let length = dot(&last, &last).sqrt();
        let along: Vec<f64> = offsets.iter().map(|offset| dot(offset, &last) / length).collect();

        if offsets
            .iter()
            .zip(&along)
            .all(|(offset, x)| dot(offset, offset) - x * x <= tolerance * tolerance)
        {
            let uniform: Vec<f64> =
                (0..offsets.len()).map(|w| w as f64 * (length / (count - 1.0))).collect();
            let is_uniform =
                uniform.iter().zip(&along).all(|(ideal, x)| (ideal - x).abs() <= tolerance / count);
            return Self::Linear(if is_uniform { uniform } else { along });
        }
        if offsets.iter().all(|offset| offset[2].abs() <= tolerance) {
            Self::Planar(points.iter().map(|&[x, y, _]| [x, y]).collect())
        } else {
            Self::Spatial(points.into())
        }
    }

    /// Returns the azimuth from the first point to the last, in degrees, or `None` if the line
    /// between them is not horizontal.
    pub fn heading_deg(points: &[[f64; 3]]) -> Option<f64> {
        let [x, y, z] = [0, 1, 2].map(|i| points[points.len() - 1][i] - points[0][i]);
        (z.abs() <= RELATIVE_TOLERANCE * libm::hypot(x, y)).then(|| libm::atan2(y, x).to_degrees())
    }

    /// Divides every coordinate by `unit`, for example to convert metres to wavelengths.
    pub fn divided_by(mut self, unit: f64) -> Self {
        let coordinates = match &mut self {
            Self::Linear(all) => all,
            Self::Planar(all) => all.as_flattened_mut(),
            Self::Spatial(all) => all.as_flattened_mut(),
        };
        for coordinate in coordinates {
            *coordinate /= unit;
        }
        self
    }

    /// The x, y and z coordinates of the sensors with the given `numbers`, which count from 1.
    fn points(&self, numbers: &[usize]) -> impl Iterator<Item = [f64; 3]> {
        numbers.iter().map(move |number| match self {
            Self::Linear(all) => [all[number - 1], 0.0, 0.0],
            Self::Planar(all) => [all[number - 1][0], all[number - 1][1], 0.0],
            Self::Spatial(all) => all[number - 1],
        })
    }

    /// Builds the array for one angle from the sensors with the given `numbers`.
    pub fn array(&self, numbers: &[usize]) -> Result<Array, Error> {
        match self {
            Self::Linear(_) => {
                Array::line_with_repeats(self.points(numbers).map(|[x, ..]| x).collect())
            }
            _ => Array::plane_with_repeats(self.points(numbers).map(|[x, y, _]| [x, y]).collect()),
        }
    }

    /// Like [`array`](Self::array), for azimuth and elevation.
    pub fn array_with_elevation(
        &self,
        numbers: &[usize],
        is_hemisphere: bool,
    ) -> Result<Array, Error> {
        Array::with_elevation_and_repeats(self.points(numbers).collect(), is_hemisphere)
    }

    pub fn describe(&self) -> String {
        let numbers = |point: &[f64]| list(point.iter().map(|&x| rounded(x, 6)));
        let in_brackets = |point: &[f64]| format!("({})", numbers(point));
        let places = match self {
            Self::Linear(all) => numbers(all),
            Self::Planar(all) => list(all.iter().map(|point| in_brackets(point))),
            Self::Spatial(all) => list(all.iter().map(|point| in_brackets(point))),
        };
        format!("at {places} wavelengths")
    }
}
