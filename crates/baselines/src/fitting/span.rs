//! Gauss–Newton on the part of a matrix C that lies outside the span of the steering vectors.

use ecme_core::internal::{qr, scaled_rows};
use ecme_core::{Array, Complex64, Estimate, Failure, Matrix, Outcome, Termination};
use nalgebra::{DMatrix, DVector};

/// The fit has converged once a step would move no direction by more than this, in radians.
const TOLERANCE: f64 = 1e-10;
/// No step moves a direction by more than this.
const LONGEST_STEP: f64 = 0.1;
const MAX_HALVINGS: i32 = 30;
/// Keeps the step's equations solvable, as a share of their trace.
const RIDGE: f64 = 1e-12;
/// The least share of its norm that a steering vector of the start keeps outside the others' span.
const INDEPENDENCE: f64 = 1e-7;

/// What is minimised, of the power that each row of C has outside the span.
#[derive(Clone, Copy)]
pub enum Loss {
    Sum,
    SumOfLogarithms,
}

pub struct Span<'a> {
    pub array: &'a Array,
    /// Of each sensor in the steering vectors.
    pub scales: &'a [f64],
    /// C.
    pub target: Matrix,
    pub loss: Loss,
}

/// C as some directions part it.
struct Parting {
    /// U and T of Ã = U T.
    basis: Matrix,
    triangle: Matrix,
    /// UᴴC, and C − U UᴴC.
    inside: Matrix,
    outside: Matrix,
    /// The power in each row of that, and their loss.
    leftovers: Vec<f64>,
    loss: f64,
}

impl Span<'_> {
    /// Goes on from `estimate` to the nearest minimum, in at most `max_steps` steps.
    pub fn fit(
        &self,
        mut estimate: Estimate,
        max_steps: usize,
        observer: &mut dyn FnMut(&Estimate),
    ) -> Outcome {
        let mut here = self.part(&estimate.directions);
        let least_pivot = INDEPENDENCE.powi(2) * here.triangle[(0, 0)].norm_sqr();
        if here.triangle.diagonal().iter().any(|pivot| pivot.norm_sqr() < least_pivot) {
            return Err(Failure::Coincident);
        }
        estimate.termination = Termination::IterationCap;
        for _ in 0..max_steps {
            let Some((directions, there)) = self.descend(&estimate.directions, &here) else {
                estimate.termination = Termination::Converged;
                break;
            };
            estimate.directions = directions;
            here = there;
            estimate.iterations += 1;
            observer(&estimate);
        }
        // A step may have gone past the end of the axis, to the mirror image, or round the circle.
        estimate.directions = self.array.directions(&self.array.bearings(&estimate.directions));
        Ok(estimate)
    }

    /// The power that each row of C has outside the span at `directions`.
    pub fn leftovers(&self, directions: &[f64]) -> Vec<f64> {
        self.part(directions).leftovers
    }

    fn part(&self, directions: &[f64]) -> Parting {
        let (basis, triangle) = qr(scaled_rows(self.array.steering(directions), self.scales));
        let inside = basis.ad_mul(&self.target);
        let outside = &self.target - &basis * &inside;
        let leftovers: Vec<f64> =
            outside.row_iter().map(|row| row.iter().map(Complex64::norm_sqr).sum()).collect();
        let loss = match self.loss {
            Loss::Sum => leftovers.iter().sum(),
            Loss::SumOfLogarithms => leftovers.iter().copied().map(libm::log).sum(),
        };
        Parting { basis, triangle, inside, outside, leftovers, loss }
    }

    /// The first of a step and its halves that lowers the loss, unless this is the minimum.
    fn descend(&self, directions: &[f64], here: &Parting) -> Option<(Vec<f64>, Parting)> {
        let step = self.step(directions, here)?;
        let length = step.amax();
        let sizes = (0..MAX_HALVINGS).map(|k| 0.5f64.powi(k) * (LONGEST_STEP / length).min(1.0));
        sizes.take_while(|size| size * length >= TOLERANCE).find_map(|size| {
            let next: Vec<f64> = directions.iter().zip(&step).map(|(b, d)| b + size * d).collect();
            let there = self.part(&next);
            (there.loss < here.loss).then_some((next, there))
        })
    }

    /// The step that least squares gives. For the logarithms, each row is weighed by its leftover.
    fn step(&self, directions: &[f64], here: &Parting) -> Option<DVector<f64>> {
        let Parting { basis, triangle, inside, outside, leftovers, .. } = here;
        let weights: Vec<f64> = match self.loss {
            Loss::Sum => vec![1.0; leftovers.len()],
            Loss::SumOfLogarithms => leftovers.iter().map(|power| power.sqrt().recip()).collect(),
        };
        let slopes = scaled_rows(self.array.steering_slope(directions), self.scales);
        let slopes = &slopes - basis * basis.ad_mul(&slopes);
        let inverse = triangle.solve_upper_triangular(&basis.adjoint())?;
        let signals = triangle.solve_upper_triangular(inside)?;
        let leaks = slopes.ad_mul(outside);

        // Direction v turns the projector on the span by X + Xᴴ, for X = Π⊥ ∂ã/∂β · row v of Ã⁺.
        let turn = |v: usize| {
            Matrix::from_fn(outside.nrows(), outside.ncols(), |w, k| {
                (slopes[(w, v)] * signals[(v, k)] + inverse[(v, w)].conj() * leaks[(v, k)])
                    * weights[w]
            })
        };
        let sources = directions.len();
        let residual = scaled_rows(outside.clone(), &weights);
        let turns: Vec<Matrix> = (0..sources).map(turn).collect();
        let mut curvature = DMatrix::from_fn(sources, sources, |u, v| turns[u].dotc(&turns[v]).re);
        let ridge = RIDGE * curvature.trace();
        for v in 0..sources {
            curvature[(v, v)] += ridge;
        }
        let pull = DVector::from_fn(sources, |v, _| turns[v].dotc(&residual).re);
        Some(curvature.cholesky()?.solve(&pull)).filter(|step| step.iter().all(|d| d.is_finite()))
    }
}
