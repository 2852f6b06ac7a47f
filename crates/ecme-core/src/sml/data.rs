//! A sample, made ready for any number of fits.

use super::Sml;
use crate::initial::rough_noise;
use crate::linalg::square_root;
use crate::{Failure, Matrix};

/// Where the other sensors explain nearly all of one's power, its floor is this share of the rest.
const FLOOR_OF_UNEXPLAINED: f64 = 1e-4;

/// Which cost a fit minimises.
#[derive(Clone, Copy, PartialEq)]
pub enum Cost {
    /// Problem (3): a noise power for each sensor, and O ⪰ 0.
    Nonuniform,
    /// Eq. (6): one noise power, and any Hermitian O.
    Uniform,
}

pub struct Data {
    /// The lower triangular M with M Mᴴ = R.
    pub root: Matrix,
    /// The first δ of a fit that has no better one.
    pub rough_noise: Vec<f64>,
    /// The least δ.
    pub floors: Vec<f64>,
}

impl Data {
    pub fn new(covariance: &Matrix, cost: Cost) -> Result<Self, Failure> {
        let (mut rough_noise, loaded) = rough_noise(covariance)?;
        let mut floors = floors(covariance, &rough_noise);
        let root = match cost {
            Cost::Nonuniform => square_root(covariance),
            Cost::Uniform => {
                let mean = rough_noise.iter().sum::<f64>() / rough_noise.len() as f64;
                let least = floors.iter().copied().fold(f64::INFINITY, f64::min);
                rough_noise.fill(mean);
                floors.fill(least);
                // Eq. (6) has no minimum if R is singular.
                square_root(&loaded)
            }
        };
        Ok(Self { root: root.ok_or(Failure::Breakdown)?, rough_noise, floors })
    }
}

/// The least noise power that [`Sml`] gives each sensor.
pub fn noise_floors(covariance: &Matrix) -> Result<Vec<f64>, Failure> {
    Ok(floors(covariance, &rough_noise(covariance)?.0))
}

fn floors(covariance: &Matrix, rough_noise: &[f64]) -> Vec<f64> {
    (covariance.diagonal().iter().zip(rough_noise))
        .map(|(power, rough)| (Sml::NOISE_FLOOR * power.re).min(FLOOR_OF_UNEXPLAINED * rough))
        .collect()
}
