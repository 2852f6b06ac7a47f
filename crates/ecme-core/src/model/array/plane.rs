//! The geometry of a planar array. A direction is an azimuth β, and its search coordinate is β/π.

use std::f64::consts::{PI, TAU};

use crate::math::polar::{cis, wrap_difference};
use crate::model::manifold::{Manifold, PlaneWave};
use crate::{Complex64, Error, Matrix};

/// The sensors count as collinear if their spread along the minor principal axis is at most this
/// fraction of their spread along the major axis. The tolerance catches a slanted linear array
/// whose coordinates were rounded.
pub const COLLINEAR_RATIO: f64 = 1e-3;

/// The sensor coordinates of a planar array, in wavelengths.
#[derive(Clone, Debug, PartialEq)]
pub struct Plane {
    pub coordinates: Vec<[f64; 2]>,
    /// The x coordinate of each sensor.
    pub abscissas: Vec<f64>,
    /// The largest distance between two sensors.
    pub aperture: f64,
    /// The variances of the sensor coordinates along their two principal axes, the larger first.
    variances: [f64; 2],
}

impl Plane {
    pub fn new(coordinates: Vec<[f64; 2]>) -> Result<Self, Error> {
        if coordinates.len() < 3 {
            return Err(Error::Collinear);
        }
        let variances = principal_variances(&coordinates);
        if variances[1] <= COLLINEAR_RATIO * COLLINEAR_RATIO * variances[0] {
            return Err(Error::Collinear);
        }
        let abscissas = coordinates.iter().map(|&[x, _]| x).collect();
        Ok(Self { aperture: diameter(&coordinates), coordinates, abscissas, variances })
    }

    /// Returns the largest distance of a sensor from the origin.
    pub fn max_radius(&self) -> f64 {
        self.coordinates.iter().map(|&[x, y]| libm::hypot(x, y)).fold(0.0, f64::max)
    }

    /// Returns the steering vector of a source above or below the plane of the array.
    pub fn elevated_steering(&self, azimuth: f64, cos_elevation: f64) -> Matrix {
        PlaneWave::steering([wave(azimuth, cos_elevation)].into_iter(), self.positions())
    }

    /// Returns a typical variance of the phase slopes. On a planar array the variance depends on
    /// the azimuth, so the standard deviation is averaged over 180° and then squared.
    pub fn phase_slope_variance(&self) -> f64 {
        const STEPS: u32 = 32;
        let [along, across] = self.variances;
        let deviation = |step: u32| {
            let heading = cis(PI * (f64::from(step) + 0.5) / f64::from(STEPS));
            PI * (along * heading.re * heading.re + across * heading.im * heading.im).sqrt()
        };
        ((0..STEPS).map(deviation).sum::<f64>() / f64::from(STEPS)).powi(2)
    }
}

impl Manifold for Plane {
    fn location_size(&self) -> usize {
        1
    }

    fn dimensions(&self) -> usize {
        2
    }

    fn positions(&self) -> &[f64] {
        self.coordinates.as_flattened()
    }

    fn steering(&self, locations: &[f64]) -> Matrix {
        PlaneWave::steering(locations.iter().map(|&azimuth| wave(azimuth, 1.0)), self.positions())
    }

    fn jacobian(&self, locations: &[f64]) -> Matrix {
        self.steering(locations).map_with_location(|w, v, entry| {
            let ([x, y], azimuth) = (self.coordinates[w], locations[v]);
            entry * Complex64::new(0.0, TAU * (y * libm::cos(azimuth) - x * libm::sin(azimuth)))
        })
    }

    fn add_displacement_phases(&self, location: &[f64], displacements: &[f64], phases: &mut [f64]) {
        wave(location[0], 1.0).add_phases(displacements, phases);
    }

    /// Does nothing, because every azimuth is valid.
    fn clamp(&self, _: &mut [f64]) {}

    fn distance(&self, one: &[f64], other: &[f64]) -> f64 {
        wrap_difference(one[0] - other[0], TAU).abs()
    }

    fn search_grid(&self, min_points: usize) -> Vec<f64> {
        let points = ((12.0 * PI * self.aperture) as usize + 12).max(min_points);
        (0..points).map(|point| (2 * point) as f64 / points as f64).collect()
    }

    fn search_distance(&self, one: &[f64], other: &[f64]) -> f64 {
        wrap_difference(one[0] - other[0], 2.0).abs()
    }
}

/// Returns the wave from a source at `azimuth`, projected onto the plane of the array.
fn wave(azimuth: f64, cos_elevation: f64) -> PlaneWave<2> {
    let wave_vector = cis(azimuth) * (TAU * cos_elevation);
    PlaneWave([wave_vector.re, wave_vector.im])
}

/// Returns the largest distance between two of the `points`.
fn diameter(points: &[[f64; 2]]) -> f64 {
    let mut square: f64 = 0.0;
    for (w, [x, y]) in points.iter().enumerate() {
        for other in &points[..w] {
            let (dx, dy) = (x - other[0], y - other[1]);
            square = square.max(dx * dx + dy * dy);
        }
    }
    square.sqrt()
}

/// Returns the eigenvalues of the covariance matrix of `points`, the larger first.
fn principal_variances(points: &[[f64; 2]]) -> [f64; 2] {
    let count = points.len() as f64;
    let centre = [0, 1].map(|i| points.iter().map(|point| point[i]).sum::<f64>() / count);
    let moment = |i: usize, j: usize| {
        let products = points.iter().map(|point| (point[i] - centre[i]) * (point[j] - centre[j]));
        products.sum::<f64>() / count
    };
    let (xx, xy, yy) = (moment(0, 0), moment(0, 1), moment(1, 1));
    let middle = (xx + yy) / 2.0;
    let swing = libm::hypot((xx - yy) / 2.0, xy);
    [middle + swing, middle - swing]
}
