//! The parameters of the signal model, and the scene from which data are simulated.

use std::f64::consts::{FRAC_PI_2, PI};

use rand::Rng;

use super::checks::{self, POWERS, expect_size};
use super::variates::Variates;
use super::wishart::Wishart;
use crate::math::linalg::cholesky;
use crate::math::order::first_repeat;
use crate::{Array, Error, Matrix, SampleCovariance};

/// The parameters of the signal model, which the paper calls Ω.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters {
    /// The directions β in radians, as the [`Array`] defines them.
    pub directions: Vec<f64>,
    /// The V × V source covariance O.
    pub source_covariance: Matrix,
    /// The noise powers δ, one for each sensor.
    pub noise_powers: Vec<f64>,
}

impl Parameters {
    /// Returns the model covariance G = A O Aᴴ + diag δ on `array`.
    pub fn covariance(&self, array: &Array) -> Result<Matrix, Error> {
        self.check_sizes(array)?;
        let steering = array.steering(&self.directions);
        let mut covariance = &steering * &self.source_covariance * steering.adjoint();
        for (w, power) in self.noise_powers.iter().enumerate() {
            covariance[(w, w)] += power;
        }
        Ok(covariance.hermitian_part())
    }

    fn check_sizes(&self, array: &Array) -> Result<(), Error> {
        let (rows, columns) = self.source_covariance.shape();
        if self.directions.is_empty() {
            return Err(Error::SourceCount { sources: 0, sensors: array.sensors() });
        }
        let sources = self.directions.len().div_ceil(array.angles_per_source());
        expect_size("angles", sources * array.angles_per_source(), self.directions.len())?;
        expect_size("rows of the source covariance", sources, rows)?;
        expect_size("columns of the source covariance", sources, columns)?;
        expect_size("noise powers", array.sensors(), self.noise_powers.len())
    }
}

/// An array and the true parameters, from which sample covariances can be drawn.
///
/// The parameters are validated: the directions are distinct, O ⪰ 0 and δ > 0. On a linear array
/// the directions are in (0, π).
#[derive(Clone, Debug)]
pub struct Scene {
    array: Array,
    parameters: Parameters,
    distribution: Wishart,
}

impl Scene {
    /// Validates the parameters for `array` and creates the scene. There must be fewer sources than
    /// sensors. The source covariance may be singular.
    pub fn new(array: Array, parameters: Parameters) -> Result<Self, Error> {
        let sources = parameters.directions.len() / array.angles_per_source();
        checks::source_count(sources, array.sensors())?;
        Self::with_any_sources(array, parameters)
    }

    /// Like [`new`](Self::new), but allows any positive number of sources.
    pub fn with_any_sources(array: Array, mut parameters: Parameters) -> Result<Self, Error> {
        checks::some_source(parameters.directions.len())?;
        parameters.check_sizes(&array)?;
        array.check(&parameters.directions, |direction| direction > 0.0 && direction < PI)?;
        array.wrap(&mut parameters.directions);
        if let Some((i, j)) = first_equal_pair(&array, &parameters.directions) {
            return Err(Error::EqualDirections(i, j));
        }
        if let Some(w) = parameters.noise_powers.iter().position(|q| !POWERS.contains(q)) {
            return Err(Error::NoisePower(w));
        }
        parameters.source_covariance = checks::covariance(&parameters.source_covariance, 1e-12)?;
        let factor = cholesky(&parameters.covariance(&array)?, 1e-13).ok_or(Error::DynamicRange)?;
        Ok(Self { array, parameters, distribution: Wishart::new(&factor) })
    }

    /// Returns the sensor array.
    pub fn array(&self) -> &Array {
        &self.array
    }

    /// Returns the number of sources V.
    pub fn sources(&self) -> usize {
        self.parameters.source_covariance.nrows()
    }

    /// Returns the true directions, source covariance and noise powers.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// Draws the sample covariance of `snapshots` independent Gaussian snapshots. It is drawn
    /// directly from the complex Wishart distribution, so the time does not grow with the number of
    /// snapshots.
    pub fn draw<R: Rng + ?Sized>(
        &self,
        snapshots: u64,
        mut rng: &mut R,
    ) -> Result<SampleCovariance, Error> {
        match snapshots {
            0 => Err(Error::NoSnapshots),
            _ => Ok(SampleCovariance::drawn(
                self.distribution.draw(snapshots, &mut Variates::new(&mut rng)),
            )),
        }
    }
}

/// Returns the indices of the first two equal `directions`. At a pole, all azimuths are equal.
fn first_equal_pair(array: &Array, directions: &[f64]) -> Option<(usize, usize)> {
    let canonical = |direction: &[f64]| match *direction {
        [_, elevation] if elevation.abs() == FRAC_PI_2 => vec![0.0, elevation],
        _ => direction.to_vec(),
    };
    first_repeat(&Vec::from_iter(directions.chunks(array.angles_per_source()).map(canonical)))
}
