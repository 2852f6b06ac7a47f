//! Sensors on a line or in a plane.

mod bearings;
mod plane;

use std::f64::consts::TAU;

use plane::Plane;

use super::checks::first_repeat;
use crate::math::polar::{cis, wrapped};
use crate::{Complex64, Error, Matrix};

/// The farthest a sensor may be from the origin, in wavelengths. It bounds the search grid.
const MAX_POSITION: f64 = 1000.0;

/// Sensors at distinct places, on a line or in a plane. The geometry decides what a direction is:
///
/// | geometry | direction β | phase at a sensor |
/// |---|---|---|
/// | line | From the array axis, in \[0, π\]. | exp(−j 2π x cos β) |
/// | plane | The source's azimuth from +x towards +y, modulo 2π. | exp(+j 2π (x cos β + y sin β)) |
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    positions: Vec<f64>,
    spacing: Option<f64>,
    aperture: f64,
    plane: Option<Plane>,
}

impl Array {
    /// Two sensors or more at any `positions` on a line, in wavelengths and in any order.
    pub fn new(positions: Vec<f64>) -> Result<Self, Error> {
        if positions.len() < 2 {
            return Err(Error::TooFewSensors);
        }
        check_places(&positions, |x| x.abs())?;
        let step = (positions[positions.len() - 1] - positions[0]) / (positions.len() - 1) as f64;
        let even =
            positions.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() <= 1e-12 * step.abs());
        let ends = (positions[0], positions[0]);
        let (low, high) = positions.iter().fold(ends, |(low, high), &x| (low.min(x), high.max(x)));
        Ok(Self { positions, spacing: even.then_some(step), aperture: high - low, plane: None })
    }

    /// `sensors` sensors on a line, `spacing` wavelengths apart, the first at the origin.
    pub fn even(sensors: usize, spacing: f64) -> Result<Self, Error> {
        Self::new((0..sensors).map(|w| w as f64 * spacing).collect())
    }

    /// Sensors at any \[x, y\] in wavelengths, but not all on one line.
    pub fn planar(coordinates: Vec<[f64; 2]>) -> Result<Self, Error> {
        check_places(&coordinates, |&[x, y]| libm::hypot(x, y))?;
        let plane = Plane::new(coordinates)?;
        Ok(Self {
            positions: plane.coordinates.iter().map(|&[x, _]| x).collect(),
            spacing: None,
            aperture: plane.diameter(),
            plane: Some(plane),
        })
    }

    /// `sensors` sensors evenly spread round the origin, the first on +x.
    pub fn circle(sensors: usize, radius: f64, is_clockwise: bool) -> Result<Self, Error> {
        let turn = if is_clockwise { -TAU } else { TAU };
        let place = |w| cis(turn * w as f64 / sensors as f64) * radius;
        Self::planar((0..sensors).map(place).map(|own| [own.re, own.im]).collect())
    }

    /// W, the number of sensors.
    pub fn sensors(&self) -> usize {
        self.positions.len()
    }

    /// The sensors' positions in wavelengths. In a plane, these are their x alone.
    pub fn positions(&self) -> &[f64] {
        &self.positions
    }

    /// Each sensor's \[x, y\], if the array is planar.
    pub fn coordinates(&self) -> Option<&[[f64; 2]]> {
        self.plane.as_ref().map(|plane| &plane.coordinates[..])
    }

    /// Whether directions are azimuths.
    pub fn is_planar(&self) -> bool {
        self.plane.is_some()
    }

    /// The step from each sensor of a line to the next, if it is always the same.
    pub fn spacing(&self) -> Option<f64> {
        self.spacing
    }

    /// The greatest distance between two sensors.
    pub(crate) fn aperture(&self) -> f64 {
        self.aperture
    }

    /// The same, with the origin counted as a sensor.
    pub(crate) fn aperture_with_origin(&self) -> f64 {
        match self.coordinates() {
            Some(all) => all.iter().map(|&[x, y]| libm::hypot(x, y)).fold(self.aperture, f64::max),
            None => self.positions.iter().map(|x| x.abs()).fold(self.aperture, f64::max),
        }
    }

    /// Refuses an azimuth that is not finite, or a direction on a line that is out of range.
    pub(crate) fn check(
        &self,
        directions: &[f64],
        is_in_range: fn(f64) -> bool,
    ) -> Result<(), Error> {
        let fault = match self.plane {
            Some(_) => directions.iter().position(|own| !own.is_finite()).map(Error::Azimuth),
            None => directions.iter().position(|&own| !is_in_range(own)).map(Error::Direction),
        };
        fault.map_or(Ok(()), Err)
    }

    /// Takes azimuths into \[0, 2π).
    pub(crate) fn wrap(&self, directions: &mut [f64]) {
        if self.is_planar() {
            directions.iter_mut().for_each(|own| *own = wrapped(*own, TAU));
        }
    }

    /// A of eq. (1), with a column for each of `directions`.
    pub fn steering(&self, directions: &[f64]) -> Matrix {
        let mut steering = Matrix::zeros(self.sensors(), directions.len());
        for (mut column, &direction) in steering.column_iter_mut().zip(directions) {
            if let Some(coordinates) = self.coordinates() {
                let wave = cis(direction) * TAU;
                for (entry, [x, y]) in column.iter_mut().zip(coordinates) {
                    *entry = cis(wave.re * x + wave.im * y);
                }
            } else {
                let wavenumber = -TAU * libm::cos(direction);
                for (entry, x) in column.iter_mut().zip(&self.positions) {
                    *entry = cis(wavenumber * x);
                }
            }
        }
        steering
    }

    /// The derivative of each column of [`steering`](Self::steering) in its own direction.
    pub fn steering_slope(&self, directions: &[f64]) -> Matrix {
        self.steering(directions).map_with_location(|w, v, a| {
            let (x, sine) = (self.positions[w], libm::sin(directions[v]));
            let rate = match self.coordinates() {
                Some(all) => TAU * (all[w][1] * libm::cos(directions[v]) - x * sine),
                None => TAU * x * sine,
            };
            a * Complex64::new(0.0, rate)
        })
    }
}

fn check_places<T: PartialEq>(places: &[T], distance: fn(&T) -> f64) -> Result<(), Error> {
    if let Some(w) = places.iter().position(|own| !(0.0..=MAX_POSITION).contains(&distance(own))) {
        return Err(Error::Position(w));
    }
    first_repeat(places).map_or(Ok(()), |(i, j)| Err(Error::EqualPositions(i, j)))
}
