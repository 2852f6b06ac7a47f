//! Spatial aliasing on a linear array, where the steering vector repeats as a function of the
//! direction cosine u.

use std::f64::consts::TAU;

use super::{Array, Geometry};
use crate::Complex64;
use crate::math::polar::cis;

/// A sidelobe counts as a grating lobe if its amplitude exceeds this fraction of the main lobe's.
const GRATING_LOBE: f64 = 0.95;
const SAMPLES_PER_BEAMWIDTH: f64 = 24.0;
const HALVINGS: usize = 40;

#[doc(hidden)]
impl Array {
    /// Returns the shift of the search coordinate after which the steering vector repeats. This is
    /// 1/d on a ULA with spacing d, and 2 on a planar array.
    ///
    /// On any other linear array, it is the distance from the main lobe to the first grating lobe.
    /// It is `None` if there is no such lobe within W beamwidths of the range of directions.
    pub fn period(&self) -> Option<f64> {
        match self.geometry() {
            Geometry::Plane(_) => Some(2.0),
            Geometry::Line(line) => match line.spacing {
                Some(spacing) => Some(spacing.abs().recip()),
                None => first_grating_lobe(&line.positions, line.aperture),
            },
        }
    }

    /// Returns the step of the search coordinate that samples a beamwidth finely enough to find
    /// every lobe.
    pub fn fine_step(&self) -> f64 {
        (SAMPLES_PER_BEAMWIDTH * self.aperture()).recip()
    }
}

fn first_grating_lobe(positions: &[f64], aperture: f64) -> Option<f64> {
    let sensors = positions.len() as f64;
    let step = (SAMPLES_PER_BEAMWIDTH * aperture).recip();
    let rotations: Vec<Complex64> = positions.iter().map(|x| cis(TAU * x * step)).collect();
    let mut phasors = vec![Complex64::ONE; positions.len()];
    let [mut before, mut here] = [sensors * sensors; 2];
    for sample in 0..(SAMPLES_PER_BEAMWIDTH * (2.0 * aperture + sensors)) as u32 {
        for (phasor, rotation) in phasors.iter_mut().zip(&rotations) {
            *phasor *= rotation;
        }
        let after = phasors.iter().sum::<Complex64>().norm_sqr();
        if here > before && here >= after && here > (GRATING_LOBE * sensors).powi(2) {
            return Some(lobe_centre(positions, f64::from(sample) * step, step));
        }
        (before, here) = (here, after);
    }
    None
}

/// Finds the maximum of the beam pattern within `radius` of `shift`, by bisection.
fn lobe_centre(positions: &[f64], mut shift: f64, mut radius: f64) -> f64 {
    for _ in 0..HALVINGS {
        let [mut sum, mut moment] = [Complex64::ZERO; 2];
        for &x in positions {
            let phasor = cis(TAU * x * shift);
            sum += phasor;
            moment += phasor * x;
        }
        radius /= 2.0;
        shift += radius.copysign((sum * moment.conj()).im);
    }
    shift
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_period_is_the_reciprocal_of_the_lattice_step() {
        let period = |positions: &[f64]| Array::new(positions.to_vec()).unwrap().period();
        let is_near = |found: Option<f64>, expected: f64, tolerance| {
            found.is_some_and(|found| (found - expected).abs() < tolerance)
        };
        assert_eq!(period(&[0.8, 0.4, 0.0]), Some(2.5));
        assert!(is_near(period(&[0.0, 1.0, 1.5, 2.0, 3.0, 4.5]), 2.0, 1e-9));
        assert!(is_near(period(&[1.2, 0.0, 0.4, 2.8]), 2.5, 1e-9));
        assert!(is_near(period(&[0.0, 0.51, 0.99, 1.5, 2.01]), 2.0, 0.01));
        assert_eq!(period(&[0.0, 0.37, 0.9, 1.21, 1.93, 2.2, 3.05]), None);
    }
}
