//! Tests whether a fit explains the data so well that a wider search is unlikely to improve it.
//!
//! Unlike the goodness-of-fit test, this test tolerates model errors, and needs no minimum number of
//! snapshots. It compares the fitted signals with the *residual*, which is the whitened R projected
//! outside the span of the fitted steering vectors.

use super::early_stop::{has_noise_at_floor, has_source_at_endfire, min_gap};
use crate::math::linalg::{cholesky, qr, scaled_rows};
use crate::model::whitening;
use crate::sml::{Fit, FitData};
use crate::{Matrix, Problem, Termination};

/// Every eigenvalue of the whitened R within the span must exceed the Frobenius norm of the residual
/// by this factor. Coherent sources fail this test, because they leave an eigenvalue at the noise level.
const ABOVE_RESIDUAL: f64 = 4.0;
/// The same factor without whitening. It is also required if a noise power is at its floor, because
/// the whitened R then reflects only a few sensors, and other sensors may give a better fit.
const ABOVE_UNWHITENED_RESIDUAL: f64 = 16.0;
/// The limit on the Frobenius norm of the residual, as a fraction of its trace. The fraction is near
/// 1 if the residual has rank one, which means that the fit has missed a source.
const MAX_NORM_OVER_TRACE: f64 = 0.65;
/// The smallest distance between two sources, in beamwidths.
const MIN_GAP: f64 = 0.5;

/// Returns whether `fit` has converged to separate sources that all stand far above the residual.
pub fn is_dominant(problem: &Problem, covariance: &Matrix, data: &FitData, fit: &Fit) -> bool {
    if fit.termination != Termination::Converged
        || min_gap(problem, &fit.search_coords) <= MIN_GAP
        || has_source_at_endfire(problem, fit)
    {
        return false;
    }
    let array = problem.array();
    let steering = array.steering(&array.directions(&fit.search_coords));
    let split = |scales: &[f64]| SpanAndResidual::new(covariance, &steering, scales);
    let whitened = split(&whitening::scales(&fit.noise_powers));
    // At a maximum of the likelihood, the trace of the whitened residual is about W − V.
    let trace = (array.sensors() - problem.sources()) as f64;
    whitened.residual_norm < MAX_NORM_OVER_TRACE * trace
        && whitened.exceeds_residual(ABOVE_RESIDUAL)
        && (!has_noise_at_floor(data, fit)
            || split(&vec![1.0; array.sensors()]).exceeds_residual(ABOVE_UNWHITENED_RESIDUAL))
}

/// The parts of a covariance matrix inside and outside the span of some steering vectors.
struct SpanAndResidual {
    within_span: Matrix,
    residual_norm: f64,
}

impl SpanAndResidual {
    /// Each sensor is first multiplied by its entry in `scales`.
    fn new(covariance: &Matrix, steering: &Matrix, scales: &[f64]) -> Self {
        let scaled = whitening::whitened(covariance, scales);
        let (basis, _) = qr(scaled_rows(steering.clone(), scales));
        let projected = &scaled * &basis;
        let within_span = basis.ad_mul(&projected);
        // (I − UUᴴ) R (I − UUᴴ) equals R − ZUᴴ − UZᴴ, where Z = RU − U (UᴴRU)/2.
        let removed = (projected - &basis * within_span.scale(0.5)) * basis.adjoint();
        Self { within_span, residual_norm: (scaled - removed.adjoint() - removed).norm() }
    }

    /// Whether every eigenvalue within the span exceeds `factor` times the norm of the residual.
    fn exceeds_residual(mut self, factor: f64) -> bool {
        for v in 0..self.within_span.nrows() {
            self.within_span[(v, v)] -= factor * self.residual_norm;
        }
        cholesky(&self.within_span, 0.0).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::rough_noise::RoughNoise;
    use crate::sml::NoiseModel;
    use crate::{Array, Parameters, SampleCovariance};

    /// Tests a fit of the first two of three sources that have these `powers`. The fit's noise
    /// powers absorb the third source.
    fn is_dominant_with(powers: [f64; 3], correlation: f64) -> bool {
        let array = Array::even(12, 0.5).unwrap();
        let source_covariance = Matrix::from_fn(3, 3, |u, v| {
            let factor = if u == v { 1.0 } else { correlation * f64::from(u + v == 1) };
            (factor * (powers[u] * powers[v]).sqrt()).into()
        });
        let directions = vec![0.8, 1.5, 2.3];
        let truth = Parameters { directions, source_covariance, noise_powers: vec![1.0; 12] };
        let sample = SampleCovariance::new(&truth.covariance(&array).unwrap()).unwrap();
        let fit = Fit {
            search_coords: array.search_coords(&truth.directions[..2]),
            noise_powers: vec![1.0 + powers[2]; 12],
            source_covariance: Matrix::zeros(2, 2),
            cost: 0.0,
            steps: 0,
            termination: Termination::Converged,
        };
        let rough = RoughNoise::new(sample.matrix()).unwrap();
        let data = FitData::new(sample.matrix(), rough, NoiseModel::Nonuniform).unwrap();
        is_dominant(&Problem::new(&array, &sample, 2).unwrap(), sample.matrix(), &data, &fit)
    }

    #[test]
    fn weak_coherent_and_missed_sources_each_prevent_dominance() {
        assert!(is_dominant_with([1e4, 1e4, 0.0], 0.5));
        assert!(!is_dominant_with([1e4, 0.5, 0.0], 0.0));
        assert!(!is_dominant_with([1e4, 1e4, 0.0], 1.0));
        assert!(!is_dominant_with([1e4, 1e4, 10.0], 0.0));
    }
}
