//! For each point of a grid, a ceiling on the merit of every tuple that holds it. Here a lane holds
//! a trial.
//!
//! A tuple's merit is Σ f(λ) over the eigenvalues of the whitened R within its span, where
//! f(λ) = λ − 1 − log λ above 1, and 0 below. As f is convex, that is at most the trace of f(R̃)
//! within the span. Let λ₁ ≥ λ₂ ≥ … be the eigenvalues of R̃. If the span holds a vector with a
//! share ε outside the first V eigenvectors, which is MUSIC's null spectrum, then
//!
//! ```text
//! merit ≤ f(λ₁) + … + f(λ_V) − ε (f(λ_V) − f(λ_V₊₁))
//! ```
//!
//! So a source that stands out of the noise leaves only a few points worth trying, unless it is
//! coherent with another.

use crate::Problem;
use crate::kernel::steer;
use crate::model::rough_noise::RoughNoise;
use crate::simd::{
    Complex, LaneMatrix, Leading, Real, Simd, dot, get_lane, set_lane, simd, with_simd,
};

/// Shows `visit` each of `samples`, from problems like `model`, with the ceiling of each bearing.
pub fn visit_each(
    model: &Problem,
    bearings: &[f64],
    samples: &[&RoughNoise],
    visit: &mut dyn FnMut(&RoughNoise, &[f64]),
) {
    with_simd!(model.instruction_set, simd => in_lanes(simd, model, bearings, samples, visit));
}

#[simd]
fn in_lanes<S: Simd>(
    simd: S,
    model: &Problem,
    bearings: &[f64],
    samples: &[&RoughNoise],
    visit: &mut dyn FnMut(&RoughNoise, &[f64]),
) {
    let (sensors, sources) = (model.array().sensors(), model.sources());
    let mut matrix = LaneMatrix::zeros(simd, sensors, sensors);
    let mut leading = Leading::new(simd, sensors, sources + 1);
    let mut scales = Real::repeat(simd, 1.0, sensors);
    let mut ceilings = Real::repeat(simd, 0.0, bearings.len());
    for samples in samples.chunks(Real::<S>::LANES) {
        for (lane, sample) in samples.iter().enumerate() {
            matrix.set(lane, &sample.covariance);
            set_lane(&mut scales, lane, &sample.powers);
        }
        let mut gain = Real::splat(simd, 0.0);
        for scale in &mut scales {
            gain += scale.recip();
            *scale = scale.sqrt().recip();
        }
        matrix.scale_both_sides(simd, &scales);
        leading.decompose(simd, &mut matrix);
        let whitened = Whitened { leading: &leading, scales: &scales, gain };
        whitened.fill_ceilings(simd, model, bearings, &mut ceilings);
        for (lane, sample) in samples.iter().enumerate() {
            visit(sample, &get_lane(&ceilings, lane));
        }
    }
}

/// R̃, by its V + 1 highest eigenvalues and their vectors.
struct Whitened<'a, S: Simd> {
    leading: &'a Leading<S>,
    /// 1/√δ, and Σ 1/δ.
    scales: &'a [Real<S>],
    gain: Real<S>,
}

impl<S: Simd> Whitened<'_, S> {
    #[simd]
    fn fill_ceilings(&self, simd: S, model: &Problem, bearings: &[f64], ceilings: &mut [Real<S>]) {
        let Self { leading, scales, gain } = *self;
        let sources = model.sources();
        let mut steering = vec![Complex::zero(simd); scales.len()];
        let mut top = Real::splat(simd, 0.0);
        for &level in &leading.values[..sources] {
            top += merit(level);
        }
        let drop = merit(leading.values[sources - 1]) - merit(leading.values[sources]);
        for (ceiling, &bearing) in ceilings.iter_mut().zip(bearings) {
            steer(model.array(), Real::splat(simd, bearing), &mut steering);
            for (entry, &scale) in steering.iter_mut().zip(scales) {
                *entry = entry.scale(scale);
            }
            let mut outside = gain;
            for v in 0..sources {
                outside -= dot(simd, leading.adjoint.row(v), &steering).norm_sqr();
            }
            *ceiling = top - outside / gain * drop;
        }
    }
}

#[inline(always)]
fn merit<S: Simd>(level: Real<S>) -> Real<S> {
    let level = level.max(1.0);
    level - 1.0 - level.ln()
}
