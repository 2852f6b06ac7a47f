//! The coordinate in which searches and fits see a direction, so that they serve both geometries.
//!
//! On a line a bearing is cos β, which unlike β keeps its hold on the cost at endfire. In a plane it
//! is β/π, modulo 2. Either way the bearings span 2, and a beam is about as wide anywhere in them.

use std::f64::consts::{PI, TAU};

use super::Array;
use crate::Estimate;
use crate::math::order;
use crate::math::polar::{cis, short_way, wrapped};

#[doc(hidden)]
impl Array {
    pub fn bearing(&self, direction: f64) -> f64 {
        if self.is_planar() { wrapped(direction, TAU) / PI } else { libm::cos(direction) }
    }

    pub fn bearings(&self, directions: &[f64]) -> Vec<f64> {
        directions.iter().map(|&own| self.bearing(own)).collect()
    }

    pub fn directions(&self, bearings: &[f64]) -> Vec<f64> {
        let direction =
            |&own| if self.is_planar() { wrapped(own * PI, TAU) } else { libm::acos(own) };
        bearings.iter().map(direction).collect()
    }

    /// The directions of `bearings`, in ascending order.
    pub fn ascending(&self, bearings: &[f64]) -> Estimate {
        let mut directions = self.directions(bearings);
        order::sort(&mut directions);
        Estimate::new(directions)
    }

    /// How far apart two bearings are.
    pub(crate) fn gap(&self, one: f64, other: f64) -> f64 {
        if self.is_planar() { short_way(one - other, 2.0).abs() } else { (one - other).abs() }
    }

    /// The same, as a share of the array's beamwidth.
    pub fn beamwidths_between(&self, one: f64, other: f64) -> f64 {
        self.gap(one, other) * (self.aperture + 0.5) * if self.is_planar() { PI } else { 1.0 }
    }

    /// The greatest gap between two ascending tuples of bearings, when they are best paired.
    pub(crate) fn tuple_gap(&self, one: &[f64], other: &[f64]) -> f64 {
        let greatest = |shift| {
            let pairs = one.iter().zip(other.iter().cycle().skip(shift));
            pairs.map(|(&a, &b)| self.gap(a, b)).fold(0.0, f64::max)
        };
        let shifts = if self.is_planar() { one.len() } else { 1 };
        (0..shifts).map(greatest).fold(f64::INFINITY, f64::min)
    }

    /// The variance, over the sensors, of the turns that their phases make for a unit of bearing. In a
    /// plane it depends on the bearing, and its root is averaged.
    pub(crate) fn lever_variance(&self) -> f64 {
        const STEPS: u32 = 32;
        let Some(plane) = &self.plane else {
            let count = self.sensors() as f64;
            let mean = self.positions.iter().sum::<f64>() / count;
            return self.positions.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count;
        };
        let deviation = |step: u32| {
            let heading = cis(PI * (f64::from(step) + 0.5) / f64::from(STEPS));
            let [along, across] = plane.variances;
            PI * (along * heading.re * heading.re + across * heading.im * heading.im).sqrt()
        };
        ((0..STEPS).map(deviation).sum::<f64>() / f64::from(STEPS)).powi(2)
    }
}
