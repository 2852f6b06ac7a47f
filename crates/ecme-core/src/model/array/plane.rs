//! The shape of a planar array.

use crate::Error;

/// Sensors are on one line when they spread across it by less than this share of their spread along
/// it. That takes in a slanted line whose coordinates were rounded.
const FLAT: f64 = 1e-3;

#[derive(Clone, Debug, PartialEq)]
pub struct Plane {
    pub coordinates: Vec<[f64; 2]>,
    /// Of the sensors along their two principal axes, the greater first.
    pub variances: [f64; 2],
}

impl Plane {
    pub fn new(coordinates: Vec<[f64; 2]>) -> Result<Self, Error> {
        if coordinates.len() < 3 {
            return Err(Error::Collinear);
        }
        let mean = |of: &dyn Fn(&[f64; 2]) -> f64| {
            coordinates.iter().map(of).sum::<f64>() / coordinates.len() as f64
        };
        let centre = [0, 1].map(|i| mean(&|own| own[i]));
        let moment = |i: usize, j: usize| mean(&|own| (own[i] - centre[i]) * (own[j] - centre[j]));
        let (xx, xy, yy) = (moment(0, 0), moment(0, 1), moment(1, 1));
        let (middle, swing) = ((xx + yy) / 2.0, libm::hypot((xx - yy) / 2.0, xy));
        let variances = [middle + swing, middle - swing];
        if variances[1] <= FLAT * FLAT * variances[0] {
            return Err(Error::Collinear);
        }
        Ok(Self { coordinates, variances })
    }

    /// The greatest distance between two sensors.
    pub fn diameter(&self) -> f64 {
        let mut square: f64 = 0.0;
        for (w, [x, y]) in self.coordinates.iter().enumerate() {
            for other in &self.coordinates[..w] {
                let (across, up) = (x - other[0], y - other[1]);
                square = square.max(across * across + up * up);
            }
        }
        square.sqrt()
    }
}
