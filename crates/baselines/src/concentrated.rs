//! The costs of eqs. (5) and (6), in which eq. (4) has eliminated O. They are computed from the
//! V × V matrices P and S of [`Projection`].

use ecme_core::Problem;
use ecme_core::internal::kernel::{Objective, Projection};
use ecme_core::internal::simd::{Complex, Inverse, LaneMatrix, Mask, Real, Simd, simd};

/// The assumption that the cost makes about the noise powers.
#[derive(Clone, Copy, PartialEq)]
pub enum NoiseKnowledge {
    /// Eq. (5): the noise powers are the reciprocals of the projection's weights.
    Known,
    /// Eq. (6): the noise powers are those reciprocals times one unknown factor.
    KnownUpToScale,
}

/// The concentrated cost: log |P⁻¹S|, plus a term for the power outside the span of the steering
/// vectors.
pub struct ConcentratedCost<'a, S: Simd> {
    pub projection: Projection<'a, S>,
    /// The estimated factor on the noise powers, computed by `cost`.
    pub noise_scale: Real<S>,
    /// The lanes in which the last `cost` was defined. That requires V distinct directions, each
    /// with some power.
    pub defined: Mask<S>,
    /// Eq. (4) divided by `noise_scale`, computed by `fit`. It is also the matrix U in the cost's
    /// differential tr(U dP) − tr(K dS).
    pub fitted: LaneMatrix<S>,
    noise: NoiseKnowledge,
    gram_inverse: Inverse<S>,
    beam_inverse: Inverse<S>,
    /// The matrix K in the cost's differential.
    filter: LaneMatrix<S>,
    scratch: Vec<Complex<S>>,
}

impl<'a, S: Simd> ConcentratedCost<'a, S> {
    /// Allocates the workspace for problems with the same array and number of sources as
    /// `template`.
    pub fn new(simd: S, template: &Problem<'a>, noise: NoiseKnowledge) -> Self {
        let sources = template.sources();
        Self {
            projection: Projection::new(simd, template.array(), sources),
            noise_scale: Real::splat(simd, 1.0),
            defined: Mask::splat(simd, false),
            fitted: LaneMatrix::zeros(simd, sources, sources),
            noise,
            gram_inverse: Inverse::zeros(simd, sources),
            beam_inverse: Inverse::zeros(simd, sources),
            filter: LaneMatrix::zeros(simd, sources, sources),
            scratch: vec![Complex::zero(simd); sources],
        }
    }

    /// Evaluates eq. (4) at the directions of the last `cost`.
    #[simd]
    pub fn fit(&mut self, simd: S) {
        let gram_inverse = &self.gram_inverse.matrix;
        let per_scale = self.noise_scale.recip();
        self.fitted.set_congruence(
            simd,
            gram_inverse,
            &self.projection.beam_covariance,
            &mut self.scratch,
        );
        for (i, &entry) in gram_inverse.entries().iter().enumerate() {
            self.fitted.entries_mut()[i] = self.fitted.entries()[i].scale(per_scale) - entry;
            self.filter.entries_mut()[i] =
                entry.scale(per_scale) - self.beam_inverse.matrix.entries()[i];
        }
    }
}

impl<S: Simd> Objective<S> for ConcentratedCost<'_, S> {
    #[simd]
    fn cost(&mut self, simd: S, directions: &[Real<S>]) -> Real<S> {
        let data = &mut self.projection;
        data.project(simd, directions);
        self.gram_inverse.invert(simd, &data.gram);
        self.beam_inverse.invert(simd, &data.beam_covariance);

        let mut outside = -self.gram_inverse.matrix.trace_of_product(simd, &data.beam_covariance);
        if self.noise == NoiseKnowledge::KnownUpToScale {
            for (w, &weight) in data.weights.iter().enumerate() {
                outside += data.covariance.diagonal(w) * weight;
            }
            let dimensions = (data.weights.len() - directions.len()) as f64;
            self.noise_scale = outside / dimensions;
            outside = self.noise_scale.ln() * dimensions;
        }
        self.defined =
            self.gram_inverse.definite & self.beam_inverse.definite & self.noise_scale.gt(0.0);
        let inside = self.beam_inverse.log_determinant - self.gram_inverse.log_determinant;
        self.defined.select(inside + outside, f64::NAN)
    }

    fn copy_lane(&mut self, from: usize, to: usize) {
        self.projection.copy_lane(from, to);
    }

    #[inline(always)]
    fn cancellation(&self, simd: S) -> Real<S> {
        let inverses = self.gram_inverse.matrix.trace(simd) / self.noise_scale
            + self.beam_inverse.matrix.trace(simd);
        inverses * self.projection.beam_covariance.trace(simd)
    }

    #[simd]
    fn gradient(&mut self, simd: S, directions: &[Real<S>], gradient: &mut [Real<S>]) {
        self.fit(simd);
        self.projection.expand(simd, &self.fitted, &self.filter);
        self.projection.gradient(simd, directions, gradient);
    }
}
