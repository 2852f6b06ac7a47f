//! The Ziv-Zakai bound for one Gaussian source whose direction is uniformly distributed.
//!
//! Let Pₑ(β, β + h) be the error probability of the best test between two directions. For a range of
//! width T, the mean square error of any estimator is at least
//!
//! ```text
//! ∫ h · (1/T) ∫ Pₑ(β, β + h) dβ dh
//! ```
//!
//! The test knows the source power and the noise powers, and its Pₑ is exact for any number of
//! snapshots. See Bell, Steinberg, Ephraim and Van Trees (1997).

use std::f64::consts::{PI, TAU};
use std::ops::RangeInclusive;

use ecme_core::{Complex64, Scene};

/// The bound is given only if doubling the nodes changes its square root by at most this fraction.
const MAX_CHANGE: f64 = 0.01;
/// The numbers of nodes before they are doubled: for the separation h, and for the direction β.
const SEPARATION_NODES: usize = 1250;
const DIRECTION_NODES: usize = 64;
/// The separation h is proportional to ln(1 + eᵗ), for equally spaced t in this range. The nodes are
/// thus equally spaced in ln h within the main lobe, and in h among the sidelobes.
const T_RANGE: [f64; 2] = [-30.0, 20.0];
/// The tolerance for rounding, when a range is compared with a half or a full circle.
const ROUNDING: f64 = 1e-9;

/// Returns the Ziv-Zakai bound on the mean square error in radians², for a source whose direction is
/// uniform on `range`. The direction in `scene` is ignored.
///
/// Returns `None` unless the scene has one source with one angle, the range is not empty, and the numerical
/// integration converges. It may not converge for an array with grating lobes at a high SNR.
pub fn ziv_zakai_bound(scene: &Scene, snapshots: u64, range: RangeInclusive<f64>) -> Option<f64> {
    let (low, span) = (*range.start(), range.end() - range.start());
    if scene.parameters().directions.len() != 1 || span <= 0.0 {
        return None;
    }
    let test = BinaryTest::new(scene, snapshots);
    let [coarse, fine] = [1, 2].map(|refinement| integrate(&test, low, span, refinement));
    (((coarse / fine).sqrt() - 1.0).abs() <= MAX_CHANGE).then_some(fine)
}

/// Evaluates the double integral, with `refinement` times the usual number of nodes in each variable.
fn integrate(test: &BinaryTest, low: f64, span: f64, refinement: usize) -> f64 {
    let nodes = unit_interval_nodes(refinement * DIRECTION_NODES);
    let separations = refinement * SEPARATION_NODES;
    let [first_t, last_t] = T_RANGE;
    let step = (last_t - first_t) / separations as f64;
    let softplus = |t: f64| libm::log1p(libm::exp(t));
    // On a circle, an error is the shorter of two arcs, so no two directions are more than π apart.
    let scale = span.min(PI) / softplus(last_t);

    let (mut integral, mut highest) = (0.0, 0.0_f64);
    for index in (0..separations).rev() {
        let t = first_t + (index as f64 + 0.5) * step;
        let separation = scale * softplus(t);
        let width = if span > TAU - ROUNDING { span } else { span - separation };
        let weighted = |&(position, weight): &(f64, f64)| {
            let direction = low + width * position;
            weight * test.error_probability([direction, direction + separation])
        };
        let mut probability = width / span * nodes.iter().map(weighted).sum::<f64>();
        // Valley filling: the probability of an error beyond h / 2 cannot rise with h. This argument
        // does not hold if errors wrap round.
        if span < PI + ROUNDING {
            highest = highest.max(probability);
            probability = highest;
        }
        integral += probability * separation * step * scale / (1.0 + libm::exp(-t));
    }
    integral
}

/// The positions and the weights of the midpoint rule after the substitution x = u − sin(2πu) / 2π.
/// The nodes are densest at both ends, where a linear array has its endfire directions.
fn unit_interval_nodes(count: usize) -> Vec<(f64, f64)> {
    let node = |index: usize| {
        let u = (index as f64 + 0.5) / count as f64;
        (u - libm::sin(TAU * u) / TAU, (1.0 - libm::cos(TAU * u)) / count as f64)
    };
    (0..count).map(node).collect()
}

/// The likelihood ratio test between two equally likely directions.
///
/// Let s be the SNR after the array gain, and ρ the cosine between the two whitened steering vectors.
/// Then Pₑ depends on the directions only through c = (1 − |ρ|²) s² / (4 + 4s).
struct BinaryTest<'a> {
    scene: &'a Scene,
    snapshots: f64,
    /// The inverse noise powers, scaled to a sum of 1.
    weights: Vec<f64>,
    /// The value of c for orthogonal steering vectors.
    largest_c: f64,
    /// ln Pₑ at equal steps of √(L ln(1 + c)). It is nearly quadratic in that variable for every L.
    log_probabilities: Vec<f64>,
}

impl<'a> BinaryTest<'a> {
    const TABLE_STEP: f64 = 1.0 / 256.0;
    /// Beyond this many steps, Pₑ is below 10⁻⁶² and is taken to be zero.
    const TABLE_STEPS: usize = 12 * 256;

    fn new(scene: &'a Scene, snapshots: u64) -> Self {
        let parameters = scene.parameters();
        let snapshots = snapshots as f64;
        let gain: f64 = parameters.noise_powers.iter().map(|power| power.recip()).sum();
        let snr = parameters.source_covariance[(0, 0)].re * gain;
        let log_probability = |index: usize| {
            let root = index as f64 * Self::TABLE_STEP;
            libm::log(student_tail(libm::expm1(root * root / snapshots), snapshots))
        };
        Self {
            scene,
            snapshots,
            weights: parameters.noise_powers.iter().map(|power| power.recip() / gain).collect(),
            largest_c: snr * snr / (4.0 + 4.0 * snr),
            log_probabilities: (0..=Self::TABLE_STEPS).map(log_probability).collect(),
        }
    }

    fn error_probability(&self, directions: [f64; 2]) -> f64 {
        let steering = self.scene.array().steering(&directions);
        let ratios = || {
            let ratio = |(w, &weight)| (weight, steering[(w, 0)].conj() * steering[(w, 1)]);
            self.weights.iter().enumerate().map(ratio)
        };
        let cosine: Complex64 = ratios().map(|(weight, ratio)| weight * ratio).sum();
        // This variance equals 1 − |ρ|², and it has no cancellation for close directions.
        let mismatch: f64 =
            ratios().map(|(weight, ratio)| weight * (ratio - cosine).norm_sqr()).sum();

        let position =
            (self.snapshots * libm::log1p(mismatch * self.largest_c)).sqrt() / Self::TABLE_STEP;
        match self.log_probabilities.get(position as usize..) {
            Some(&[below, above, ..]) => libm::exp(below + (above - below) * position.fract()),
            _ => 0.0,
        }
    }
}

/// The probability that Student's t with 2L degrees of freedom exceeds √(2Lc). It is computed as
/// (1/π) ∫ (1 + c / sin² φ)^(−L) dφ from 0 to π/2, by the trapezoidal rule in w = ln cot φ.
fn student_tail(c: f64, snapshots: f64) -> f64 {
    const STEP: f64 = 0.25;
    let term = |index: i32| {
        let w = f64::from(index) * STEP;
        libm::exp(-snapshots * libm::log1p(c * (1.0 + libm::exp(2.0 * w)))) / libm::cosh(w)
    };
    (-96..=96).map(term).sum::<f64>() * STEP / TAU
}

#[cfg(test)]
mod tests {
    use ecme_core::{Array, Matrix, Parameters};
    use rand::SeedableRng;

    use super::*;

    fn scene(power: f64) -> Scene {
        let parameters = Parameters {
            directions: vec![1.0],
            source_covariance: Matrix::identity(1, 1).scale(power),
            noise_powers: vec![1.0, 2.0, 0.5, 4.0],
        };
        Scene::new(Array::even(4, 0.5).unwrap(), parameters).unwrap()
    }

    #[test]
    fn the_error_probability_matches_a_simulated_likelihood_ratio_test() {
        let (scene, directions, trials) = (scene(0.7), [1.0, 1.2], 40_000);
        let mut whitened = scene.array().steering(&directions);
        for (mut row, power) in whitened.row_iter_mut().zip(&scene.parameters().noise_powers) {
            row.unscale_mut(*power);
        }
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for snapshots in [1, 6] {
            let is_wrong = |_: &u32| {
                let sample = scene.draw(snapshots, rng).unwrap();
                let powers = whitened.adjoint() * sample.matrix() * &whitened;
                powers[(1, 1)].re > powers[(0, 0)].re
            };
            let simulated = (0..trials).filter(is_wrong).count() as f64 / f64::from(trials);
            let exact = BinaryTest::new(&scene, snapshots).error_probability(directions);
            let standard_error = (exact * (1.0 - exact) / f64::from(trials)).sqrt();
            assert!((simulated - exact).abs() < 4.0 * standard_error, "{simulated}, {exact}");
        }
    }

    #[test]
    fn without_a_signal_the_bound_is_the_variance_of_the_prior() {
        let bound = ziv_zakai_bound(&scene(1e-9), 10, 0.5..=2.0).unwrap();
        assert!((bound / (1.5 * 1.5 / 12.0) - 1.0).abs() < 1e-4, "{bound}");
    }
}
