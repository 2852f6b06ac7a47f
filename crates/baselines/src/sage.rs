//! The SAGE method for uncorrelated sources.

use ecme_core::internal::kernel::{
    Descent, Iteration, Kernel, Objective, Observer, Posterior, Projection, iterate,
};
use ecme_core::internal::simd::{Complex, LaneMatrix, Mask, Real, Simd, get_lane, simd};
use ecme_core::{Failure, Matrix, Outcome, Parameters, Problem};

/// The lower limit on a source's SNR at the beamformer output. It replaces a power of zero, so that
/// O stays invertible.
const MIN_SNR: f64 = 1e-30;

ecme_core::iterative_method! {
    /// Space-alternating generalized EM (SAGE), which assumes uncorrelated sources. The method
    /// needs an initial point.
    ///
    /// Each iteration updates the sources in turn. For each source, it takes an expectation step
    /// that assigns all the noise to that source, runs Algorithm 1 on the direction, and computes
    /// the power in closed form. An EM step on the noise powers follows. This is the second SAGE
    /// algorithm of Gong and Lyu, arXiv 2211.02458, derived from its description there.
    Sage
}

impl Kernel for Sage {
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], observer: Observer) -> Vec<Outcome> {
        let template = &problems[0];
        let lanes = SageLanes {
            posterior: Posterior::new(simd, template),
            beam: BeamPower {
                projection: Projection::new(simd, template.array(), 1),
                per_gain: LaneMatrix::zeros(simd, 1, 1),
                zero: LaneMatrix::zeros(simd, 1, 1),
            },
            scratch: vec![Complex::zero(simd); template.array().sensors()],
        };
        iterate(simd, lanes, &self.settings, problems, observer)
    }
}

struct SageLanes<'a, S: Simd> {
    posterior: Posterior<'a, S>,
    beam: BeamPower<'a, S>,
    scratch: Vec<Complex<S>>,
}

impl<S: Simd> SageLanes<'_, S> {
    /// Performs the expectation step, and updates the source powers from it.
    #[simd]
    fn expect(&mut self, simd: S, directions: &[Real<S>]) {
        let posterior = &mut self.posterior;
        posterior.refresh(simd);
        posterior.cost(simd, directions);
        posterior.expect(simd);
        for v in 0..directions.len() {
            posterior.source_covariance[(v, v)] = posterior.expected_sources[(v, v)];
        }
    }

    /// Loads `beam` with the expected covariance of `source` plus the noise, which is R with the
    /// other sources removed.
    #[simd]
    fn isolate(&mut self, simd: S, source: usize) {
        let data = &self.posterior.projection;
        let expected = &self.posterior.expected_sources;
        let isolated = &mut self.beam.projection;
        let mut gain = Real::splat(simd, 0.0);
        for (w, &weight) in data.weights.iter().enumerate() {
            isolated.covariance.row_mut(w).copy_from_slice(data.covariance.row(w));
            isolated.weights[w] = weight;
            gain += weight;
        }
        self.beam.per_gain[(0, 0)] = Complex::real(gain.recip());

        // Each other source contributes a term m aᴴ + a mᴴ, where a is its steering vector.
        let half = Real::splat(simd, 0.5);
        for other in (0..expected.rows()).filter(|&other| other != source) {
            let a = data.steering.row(other);
            let m = &mut self.scratch;
            for i in 0..a.len() {
                let fitted = data.fitted[(other, i)]
                    - data.steering[(source, i)] * expected[(source, other)];
                m[i] = fitted.scale(half) - data.filtered[(other, i)];
                let row = isolated.covariance.row_mut(i);
                for j in 0..i {
                    row[j] = m[i].mul_add(a[j].conj(), a[i].mul_add(m[j].conj(), row[j]));
                }
                row[i].re += m[i].inner(a[i]);
            }
        }
    }
}

impl<S: Simd> Iteration<S> for SageLanes<'_, S> {
    fn load(&mut self, lane: usize, problem: &Problem, initial: &Parameters) {
        self.posterior.load(lane, problem, initial);
    }

    #[simd]
    fn advance(
        &mut self,
        simd: S,
        descent: &mut Descent<S>,
        directions: &mut [Real<S>],
        busy: Mask<S>,
    ) -> Mask<S> {
        for v in 0..directions.len() {
            self.expect(simd, directions);
            self.isolate(simd, v);
            descent.run(simd, &mut self.beam, &mut directions[v..=v], busy);
            let snr = -self.beam.cost(simd, &directions[v..=v]) - 1.0;
            self.posterior.source_covariance[(v, v)] =
                self.beam.per_gain[(0, 0)].scale(snr.max(MIN_SNR));
        }
        self.expect(simd, directions);
        self.posterior.noise_powers.copy_from_slice(&self.posterior.expected_noise);
        busy
    }

    fn covariances(&self, lane: usize) -> Result<(Matrix, Vec<f64>), Failure> {
        let posterior = &self.posterior;
        Ok((posterior.source_covariance.get(lane), get_lane(&posterior.noise_powers, lane)))
    }
}

/// The objective for one source's direction: minus the output power of a whitened beamformer with
/// unit norm.
struct BeamPower<'a, S: Simd> {
    projection: Projection<'a, S>,
    /// The normalisation 1/Σ(1/δ), as a 1 × 1 matrix.
    per_gain: LaneMatrix<S>,
    zero: LaneMatrix<S>,
}

impl<S: Simd> Objective<S> for BeamPower<'_, S> {
    #[simd]
    fn cost(&mut self, simd: S, direction: &[Real<S>]) -> Real<S> {
        self.projection.project(simd, direction);
        -self.projection.beam_covariance[(0, 0)].re * self.per_gain[(0, 0)].re
    }

    fn copy_lane(&mut self, from: usize, to: usize) {
        self.projection.copy_lane(from, to);
        self.per_gain.copy_lane(from, to);
    }

    #[simd]
    fn gradient(&mut self, simd: S, direction: &[Real<S>], gradient: &mut [Real<S>]) {
        self.projection.expand(simd, &self.zero, &self.per_gain);
        self.projection.gradient(simd, direction, gradient);
    }
}
