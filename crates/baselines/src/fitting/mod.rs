//! Methods that turn the span of the steering vectors until it holds as much of the data as it can.

mod plain;
mod span;

use ecme_core::internal::kernel::{Kernel, Observer};
use ecme_core::internal::simd::{LaneMatrix, Leading, Real, Simd, get_lane, simd};
use ecme_core::internal::square_root;
use ecme_core::internal::starts::for_local_fit;
use ecme_core::{Estimate, Outcome, Problem, Sml};
use plain::Loss;
use span::Span;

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
        let model = &problems[0];
        let mut span = Span::new(simd, model, model.sources(), Loss::Sum, observer.is_some());
        let mut observer = or_nobody(observer);
        self.whitening.noise().solve(simd, problems, &mut |separation, problems| {
            span.scales.clone_from(&separation.scales);
            let power = separation.matrix.trace(simd);
            let signal = separation.find_signal(simd);
            weigh_signal(simd, signal, power, &mut span);
            span.start(simd, problems);
            span.fit(simd, self.max_iterations);
            let outcome = |(lane, problem)| {
                if let Some(estimate) = span.found(lane, &mut observer) {
                    return Ok(estimate);
                }
                let scales = get_lane(&span.scales, lane);
                plain::wsf(self, problem, signal, lane, &scales, &mut observer)
            };
            problems.iter().enumerate().map(outcome).collect()
        })
    }
}

fn or_nobody(mut observer: Observer) -> impl FnMut(&Estimate) {
    move |estimate| {
        if let Some(observer) = &mut observer {
            observer(estimate);
        }
    }
}

/// Sets the target to the V highest eigenvectors, each times (λ − σ)/√λ. σ is the mean of the other
/// eigenvalues, and `power` the sum of all.
#[simd]
fn weigh_signal<S: Simd>(_simd: S, signal: &Leading<S>, mut power: Real<S>, span: &mut Span<S>) {
    for &level in &signal.values {
        power -= level;
    }
    let noise_power = power / (span.scales.len() - signal.values.len()) as f64;
    for (v, level) in signal.values.iter().enumerate() {
        // With fewer snapshots than sources, rounding could leave an eigenvalue below zero.
        let level = level.max(signal.values[0] * 1e-12);
        let weight = (level - noise_power) / level.sqrt();
        for (entry, conjugate) in span.target.row_mut(v).iter_mut().zip(signal.adjoint.row(v)) {
            *entry = conjugate.conj().scale(weight);
        }
    }
}

ecme_core::estimator_from_kernel!(Dml; starts = |_, problems| for_local_fit(problems));

impl Kernel for Dml {
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], observer: Observer) -> Vec<Outcome> {
        let sensors = problems[0].array().sensors();
        let mut span =
            Span::new(simd, &problems[0], sensors, Loss::SumOfLogarithms, observer.is_some());
        let mut observer = or_nobody(observer);
        let mut outcomes = Vec::with_capacity(problems.len());
        for problems in problems.chunks(Real::<S>::LANES) {
            let mut noise = Noise::new(simd, problems);
            span.start(simd, problems);
            for _ in 0..self.sweeps {
                noise.whiten(simd, &mut span);
                span.fit(simd, self.max_iterations);
                noise.update(simd, span.leftovers(simd));
            }
            outcomes.extend(problems.iter().enumerate().map(|(lane, problem)| {
                let Some(mut estimate) = span.found(lane, &mut observer) else {
                    return plain::dml(self, problem, &mut observer);
                };
                estimate.noise_powers = Some(get_lane(&noise.powers, lane));
                Ok(estimate)
            }));
        }
        outcomes
    }
}

/// The noise powers of [`Dml`], for a vector of trials.
struct Noise<S: Simd> {
    /// A square root of R, with a row for each of its columns.
    root: LaneMatrix<S>,
    powers: Vec<Real<S>>,
    floors: Vec<Real<S>>,
}

impl<S: Simd> Noise<S> {
    fn new(simd: S, problems: &[Problem]) -> Self {
        let sensors = problems[0].array().sensors();
        let mut noise = Self {
            root: LaneMatrix::zeros(simd, sensors, sensors),
            powers: Real::repeat(simd, 1.0, sensors),
            floors: Real::repeat(simd, 1.0, sensors),
        };
        for (lane, covariance) in problems.iter().map(Problem::covariance).enumerate() {
            // Without a root, every number of the trial is NaN, and the lane gives up.
            let root = square_root(covariance).unwrap_or_else(|| covariance.scale(f64::NAN));
            noise.root.set(lane, &root.transpose());
            // Any one power gives the same directions. This one keeps the logarithms small.
            let mean_power = covariance.trace().re / sensors as f64;
            for w in 0..sensors {
                noise.powers[w].set(lane, mean_power);
                noise.floors[w].set(lane, Sml::NOISE_FLOOR * covariance[(w, w)].re);
            }
        }
        noise
    }

    /// Makes the whitened root the target of `span`.
    #[simd]
    fn whiten(&self, _simd: S, span: &mut Span<S>) {
        for (w, power) in self.powers.iter().enumerate() {
            span.scales[w] = power.sqrt().recip();
            for k in 0..self.root.rows() {
                span.target[(k, w)] = self.root[(k, w)].scale(span.scales[w]);
            }
        }
    }

    /// Each sensor's noise is what the span leaves of its power.
    #[simd]
    fn update(&mut self, _simd: S, leftovers: &[Real<S>]) {
        for ((power, &floor), &leftover) in self.powers.iter_mut().zip(&self.floors).zip(leftovers)
        {
            *power = (*power * leftover).max(floor);
        }
    }
}
