//! Sensors on a line.

use std::f64::consts::TAU;

use crate::polar::cis;
use crate::{Complex64, Error, Matrix};

/// The farthest a sensor may be from the origin, in wavelengths. It bounds the search grid.
const MAX_POSITION: f64 = 1000.0;

/// At least two sensors at distinct places on a line.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    positions: Vec<f64>,
    spacing: Option<f64>,
}

impl Array {
    /// Sensors at any `positions`, in wavelengths and in any order.
    pub fn new(positions: Vec<f64>) -> Result<Self, Error> {
        if positions.len() < 2 {
            return Err(Error::TooFewSensors);
        }
        let within_reach = -MAX_POSITION..=MAX_POSITION;
        if let Some(w) = positions.iter().position(|x| !within_reach.contains(x)) {
            return Err(Error::Position(w));
        }
        if let Some((i, j)) = first_repeat(&positions) {
            return Err(Error::EqualPositions(i, j));
        }
        let step = (positions[positions.len() - 1] - positions[0]) / (positions.len() - 1) as f64;
        let even =
            positions.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() <= 1e-12 * step.abs());
        Ok(Self { positions, spacing: even.then_some(step) })
    }

    /// `sensors` sensors, `spacing` wavelengths apart, the first at the origin.
    pub fn even(sensors: usize, spacing: f64) -> Result<Self, Error> {
        Self::new((0..sensors).map(|w| w as f64 * spacing).collect())
    }

    /// W, the number of sensors.
    pub fn sensors(&self) -> usize {
        self.positions.len()
    }

    /// The sensors' positions in wavelengths.
    pub fn positions(&self) -> &[f64] {
        &self.positions
    }

    /// The step from each sensor to the next, if it is always the same.
    pub fn spacing(&self) -> Option<f64> {
        self.spacing
    }

    /// The least and the greatest position.
    pub(crate) fn ends(&self) -> (f64, f64) {
        let first = self.positions[0];
        self.positions.iter().fold((first, first), |(low, high), &x| (low.min(x), high.max(x)))
    }

    /// How far apart two directions are, as a share of the array's beamwidth.
    #[doc(hidden)]
    pub fn beamwidths_between(&self, cosine: f64, other: f64) -> f64 {
        let (low, high) = self.ends();
        (cosine - other).abs() * (high - low + 0.5)
    }

    /// A of eq. (1), with a column for each of `directions`.
    pub fn steering(&self, directions: &[f64]) -> Matrix {
        let mut steering = Matrix::zeros(self.sensors(), directions.len());
        for (mut column, direction) in steering.column_iter_mut().zip(directions) {
            let wavenumber = -TAU * libm::cos(*direction);
            for (entry, x) in column.iter_mut().zip(&self.positions) {
                *entry = cis(wavenumber * x);
            }
        }
        steering
    }

    /// The derivative of each column of [`steering`](Self::steering) in its own direction.
    pub fn steering_slope(&self, directions: &[f64]) -> Matrix {
        self.steering(directions).map_with_location(|w, v, a| {
            a * Complex64::new(0.0, TAU * self.positions[w] * libm::sin(directions[v]))
        })
    }
}

/// The indices of the first two values that are equal.
pub(crate) fn first_repeat(values: &[f64]) -> Option<(usize, usize)> {
    (1..values.len()).find_map(|j| Some((values[..j].iter().position(|&x| x == values[j])?, j)))
}
