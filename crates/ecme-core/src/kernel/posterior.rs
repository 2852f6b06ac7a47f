//! The cost and the expectation step, reduced to V × V matrices so that no W × W matrix is
//! inverted.
//!
//! P and S are the matrices of [`Projection`]. By eq. (25), K = (O⁻¹ + P)⁻¹ is the posterior
//! covariance of the source signals given one snapshot. The cost is log |O⁻¹ + P| − tr(K S), plus
//! terms that do not depend on β. The gradient needs the same products as the expectation step, so
//! the last gradient of a descent also gives the next expectation step.

use super::{Objective, Projection};
use crate::simd::{Complex, Inverse, LaneMatrix, Real, Simd, set_lane, simd};
use crate::{Parameters, Problem};

/// With fewer sensors than this, the lower bound on the cost takes about as long as the cost
/// itself.
const MIN_SENSORS_FOR_BOUND: usize = 12;

/// The current O and δ, and the posterior moments of the source signals and the noise given the
/// data.
pub struct Posterior<'a, S: Simd> {
    /// The sample covariance R, and its products with the steering vectors.
    pub projection: Projection<'a, S>,
    /// The source covariance O. Call `refresh` after changing it.
    pub source_covariance: LaneMatrix<S>,
    /// The noise powers δ. Call `refresh` after changing them.
    pub noise_powers: Vec<Real<S>>,
    /// The expected source covariance of eq. (13), computed by `expect`.
    pub expected_sources: LaneMatrix<S>,
    /// The updated noise powers of eq. (18), computed by `expect`.
    pub expected_noise: Vec<Real<S>>,
    /// O⁻¹.
    prior_precision: Inverse<S>,
    /// O⁻¹ + P.
    precision: LaneMatrix<S>,
    /// K = (O⁻¹ + P)⁻¹.
    posterior_covariance: Inverse<S>,
    /// The diagonal sums that `cost_lower_bound` needs, or `None` unless the array is a large ULA.
    /// `sums_are_current` says whether they were computed for the current δ.
    diagonal_sums: Option<Vec<Complex<S>>>,
    sums_are_current: bool,
    scratch: Vec<Complex<S>>,
}

impl<'a, S: Simd> Posterior<'a, S> {
    /// Allocates the workspace for problems with the same array and number of sources as
    /// `template`.
    pub fn new(simd: S, template: &Problem<'a>) -> Self {
        let (sensors, sources) = (template.array().sensors(), template.sources());
        let square = LaneMatrix::zeros(simd, sources, sources);
        Self {
            projection: Projection::new(simd, template.array(), sources),
            source_covariance: square.clone(),
            noise_powers: Real::repeat(simd, 1.0, sensors),
            expected_sources: square.clone(),
            expected_noise: Real::repeat(simd, 1.0, sensors),
            prior_precision: Inverse::zeros(simd, sources),
            precision: square,
            posterior_covariance: Inverse::zeros(simd, sources),
            diagonal_sums: (sensors >= MIN_SENSORS_FOR_BOUND
                && template.array().spacing().is_some())
            .then(|| vec![Complex::zero(simd); sensors]),
            sums_are_current: false,
            scratch: vec![Complex::zero(simd); sources],
        }
    }

    /// Loads a trial's R and its initial O and δ into `lane`.
    pub fn load(&mut self, lane: usize, problem: &Problem, initial: &Parameters) {
        self.projection.covariance.set(lane, problem.covariance());
        self.source_covariance.set(lane, &initial.source_covariance);
        set_lane(&mut self.noise_powers, lane, &initial.noise_powers);
    }

    /// Updates the quantities that depend on O and δ, after either has changed.
    #[simd]
    pub fn refresh(&mut self, simd: S) {
        self.prior_precision.invert(simd, &self.source_covariance);
        for (weight, power) in self.projection.weights.iter_mut().zip(&self.noise_powers) {
            *weight = power.recip();
        }
        self.sums_are_current = false;
    }

    /// Performs the expectation step at the directions of the last `cost`. Call it at most once
    /// after each `cost`.
    #[simd]
    pub fn expect(&mut self, simd: S) {
        // Eq. (13) equals K S K + K. That is also the matrix U in the cost's differential tr(U
        // dP) − tr(K dS).
        let posterior_covariance = &self.posterior_covariance.matrix;
        let data = &mut self.projection;
        self.expected_sources.set_congruence(
            simd,
            posterior_covariance,
            &data.beam_covariance,
            &mut self.scratch,
        );
        for (entry, &k) in
            self.expected_sources.entries_mut().iter_mut().zip(posterior_covariance.entries())
        {
            *entry = *entry + k;
        }
        data.expand(simd, &self.expected_sources, posterior_covariance);

        // The diagonal of eq. (14) is that of R − 2 Re(R Q⁻¹A K Aᴴ) + A (K S K + K) Aᴴ.
        for (w, expected) in self.expected_noise.iter_mut().enumerate() {
            *expected = data.covariance.diagonal(w);
        }
        for v in 0..posterior_covariance.rows() {
            let terms = self.expected_noise.iter_mut().zip(data.steering.row(v));
            let parts = data.fitted.row(v).iter().zip(data.filtered.row(v));
            for ((expected, a), (&fitted, &filtered)) in terms.zip(parts) {
                *expected += a.inner(fitted - filtered - filtered);
            }
        }
        for (expected, &old) in self.expected_noise.iter_mut().zip(&self.noise_powers) {
            *expected = expected.gt(0.0).select(*expected, old * 0.5);
        }
    }

    /// Computes K from P.
    #[inline(always)]
    fn condition(&mut self, simd: S) {
        let terms =
            self.prior_precision.matrix.entries().iter().zip(self.projection.gram.entries());
        for (sum, (&prior, &gram)) in self.precision.entries_mut().iter_mut().zip(terms) {
            *sum = prior + gram;
        }
        self.posterior_covariance.invert(simd, &self.precision);
    }
}

impl<S: Simd> Objective<S> for Posterior<'_, S> {
    #[simd]
    fn cost(&mut self, simd: S, directions: &[Real<S>]) -> Real<S> {
        // In this order, the CPU can work on S while it waits for the inversion that gives K.
        self.projection.set_directions(simd, directions);
        self.condition(simd);
        self.projection.compute_beam_covariance(simd);
        let explained = self
            .posterior_covariance
            .matrix
            .trace_of_product(simd, &self.projection.beam_covariance);
        self.posterior_covariance.log_determinant - explained
    }

    #[simd]
    fn gradient(&mut self, simd: S, directions: &[Real<S>], gradient: &mut [Real<S>]) {
        self.expect(simd);
        self.projection.gradient(simd, directions, gradient);
    }

    fn copy_lane(&mut self, from: usize, to: usize) {
        self.projection.copy_lane(from, to);
        self.prior_precision.matrix.copy_lane(from, to);
    }

    #[inline(always)]
    fn cancellation(&self, simd: S) -> Real<S> {
        self.posterior_covariance.matrix.trace(simd) * self.projection.beam_covariance.trace(simd)
    }

    /// Bounds the cost from below in time linear in W. Because S ⪰ 0, |S\[u, v\]| ≤ √(S\[u, u\]
    /// S\[v, v\]), so the diagonal of S gives an upper bound on tr(K S).
    #[simd]
    fn cost_lower_bound(&mut self, simd: S, directions: &[Real<S>]) -> Option<Real<S>> {
        let sums = self.diagonal_sums.as_mut()?;
        if !self.sums_are_current {
            self.projection.sum_diagonals(simd, sums);
            self.sums_are_current = true;
        }
        self.projection.set_directions(simd, directions);
        self.condition(simd);
        let mut explained = Real::splat(simd, 0.0);
        for u in 0..directions.len() {
            let power = self.projection.beam_power(simd, u, self.diagonal_sums.as_ref()?);
            self.scratch[u].re = power.abs().sqrt();
            for v in 0..=u {
                let size = self.posterior_covariance.matrix[(u, v)].norm_sqr().sqrt();
                explained +=
                    size * self.scratch[u].re * self.scratch[v].re * if u == v { 1.0 } else { 2.0 };
            }
        }
        Some(self.posterior_covariance.log_determinant - explained)
    }
}
