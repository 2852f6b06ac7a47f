//! Methods that turn the span of the steering vectors until it holds as much of the data as it can.

mod span;

use ecme_core::internal::kernel::{Kernel, Observer};
use ecme_core::internal::simd::{Leading, Simd, get_lane};
use ecme_core::internal::starts::for_local_fit;
use ecme_core::internal::{fewer_sources_than_sensors, scaled_rows, square_root};
use ecme_core::{Array, Estimate, Estimator, Failure, Matrix, Outcome, Problem, Sml, Termination};
use span::{Loss, Span};

use crate::subspace::Whitening;

const MAX_ITERATIONS: usize = 500;

/// Weighted subspace fitting: the local optimum nearest the start. It takes coherent sources.
///
/// Viberg, Ottersten and Kailath, IEEE Trans. Signal Processing, 1991.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Wsf {
    /// Of R and the steering vectors.
    pub whitening: Whitening,
    /// The cap on Gauss–Newton steps. The default is 500.
    pub max_iterations: usize,
}

/// Deterministic maximum likelihood in nonuniform noise, by stepwise concentration from Q = I. It
/// needs a start.
///
/// Pesavento and Gershman, IEEE Trans. Signal Processing, 2001.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dml {
    /// Rounds of directions and noise powers. The default is 2. The likelihood has no maximum, and
    /// more rounds drive a noise power to zero.
    pub sweeps: usize,
    /// The cap on the Gauss–Newton steps of each round. The default is 500.
    pub max_iterations: usize,
}

impl Default for Wsf {
    fn default() -> Self {
        Self { whitening: Whitening::None, max_iterations: MAX_ITERATIONS }
    }
}

impl Default for Dml {
    fn default() -> Self {
        Self { sweeps: 2, max_iterations: MAX_ITERATIONS }
    }
}

ecme_core::estimator_from_kernel!(Wsf; starts = |_, problems| for_local_fit(problems));

impl Kernel for Wsf {
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], observer: Observer) -> Vec<Outcome> {
        let mut nobody = |_: &Estimate| {};
        let observer: &mut dyn FnMut(&Estimate) = match observer {
            Some(observer) => observer,
            None => &mut nobody,
        };
        self.whitening.noise().solve(simd, problems, &mut |separation, problems| {
            let scales = separation.scales.clone();
            let signal = separation.find_signal(simd);
            let fit = |(lane, problem): (usize, &Problem)| {
                let scales = &get_lane(&scales, lane);
                let target = weighted_signal(signal, lane, problem, scales);
                let span = Span { array: problem.array(), scales, target, loss: Loss::Sum };
                span.fit(Estimate::new(problem.start()?.to_vec()), self.max_iterations, observer)
            };
            problems.iter().enumerate().map(fit).collect()
        })
    }
}

/// The V highest eigenvectors, each times (λ − σ)/√λ, where σ is the mean of the other eigenvalues.
fn weighted_signal<S: Simd>(
    signal: &Leading<S>,
    lane: usize,
    problem: &Problem,
    scales: &[f64],
) -> Matrix {
    let levels = get_lane(&signal.values, lane);
    let powers = problem.covariance().diagonal();
    let trace: f64 = powers.iter().zip(scales).map(|(power, scale)| power.re * scale * scale).sum();
    let noise_power = (trace - levels.iter().sum::<f64>()) / (scales.len() - levels.len()) as f64;
    Matrix::from_fn(scales.len(), levels.len(), |w, v| {
        // With fewer snapshots than sources, rounding could leave an eigenvalue below zero.
        let level = levels[v].max(1e-12 * levels[0]);
        signal.adjoint[(v, w)].get(lane).conj() * ((level - noise_power) / level.sqrt())
    })
}

impl Estimator for Dml {
    fn estimate(&self, problem: &Problem) -> Outcome {
        self.trace(problem, &mut |_| {})
    }

    fn supports(&self, array: &Array, sources: usize) -> Result<(), Failure> {
        fewer_sources_than_sensors(array, sources)
    }

    fn takes_planar_arrays(&self) -> bool {
        true
    }

    fn default_starts(&self, problems: &[Problem]) -> Vec<Outcome> {
        for_local_fit(problems)
    }

    fn trace(&self, problem: &Problem, observer: &mut dyn FnMut(&Estimate)) -> Outcome {
        let array = problem.array();
        self.supports(array, problem.sources())?;
        let covariance = problem.covariance();
        let root = square_root(covariance).ok_or(Failure::Breakdown)?;
        let mut estimate = Estimate::new(problem.start()?.to_vec());
        let mut has_converged = true;
        // Any one power gives the same directions. This one keeps the logarithms small.
        let mut noise_powers =
            vec![covariance.trace().re / array.sensors() as f64; array.sensors()];
        for _ in 0..self.sweeps {
            let scales: Vec<f64> = noise_powers.iter().map(|power| power.sqrt().recip()).collect();
            let target = scaled_rows(root.clone(), &scales);
            let span = Span { array, scales: &scales, target, loss: Loss::SumOfLogarithms };
            estimate = span.fit(estimate, self.max_iterations, observer)?;
            has_converged &= estimate.termination == Termination::Converged;

            let leftovers = span.leftovers(&estimate.directions);
            for (w, (power, leftover)) in noise_powers.iter_mut().zip(leftovers).enumerate() {
                *power = (*power * leftover).max(Sml::NOISE_FLOOR * covariance[(w, w)].re);
            }
        }
        estimate.noise_powers = Some(noise_powers);
        if !has_converged {
            estimate.termination = Termination::IterationCap;
        }
        Ok(estimate)
    }
}
