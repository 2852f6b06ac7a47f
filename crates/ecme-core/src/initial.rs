//! First values of O and δ, taken from the data.

use std::borrow::Cow;
use std::f64::consts::PI;

use crate::linalg::{cholesky, lower_inverse, scaled_rows};
use crate::{Complex64, Failure, InitialCovariances, Matrix, Parameters, Problem};

/// R counts as singular when the other sensors leave less than this share of one unexplained.
const SINGULAR: f64 = 1e-13;
/// A singular R has its diagonal raised by this share.
const LOADING: f64 = 0.01;
/// How far a start on the array axis is moved off it, since Algorithm 1 could not leave it.
const OFF_AXIS: f64 = 1e-6;

/// δ = 1/diag(R⁻¹), the power at each sensor that the others do not explain.
pub struct RoughNoise<'a> {
    /// δ.
    pub powers: Vec<f64>,
    /// The R that it is taken from: the sample itself, or with diagonal loading if that is singular.
    pub covariance: Cow<'a, Matrix>,
    /// The Cholesky factor of that.
    pub factor: Matrix,
}

impl<'a> RoughNoise<'a> {
    /// The estimate from `covariance`.
    pub fn new(covariance: &'a Matrix) -> Result<Self, Failure> {
        let loaded = || {
            let mut loaded = covariance.clone();
            loaded.set_diagonal(&covariance.diagonal().scale(1.0 + LOADING));
            Self::unless_singular(Cow::Owned(loaded))
        };
        Self::unless_singular(Cow::Borrowed(covariance)).or_else(loaded).ok_or(Failure::Breakdown)
    }

    fn unless_singular(covariance: Cow<'a, Matrix>) -> Option<Self> {
        let factor = cholesky(&covariance, SINGULAR)?;
        let powers = (lower_inverse(&factor).column_iter().enumerate())
            .map(|(w, column)| {
                let power = column.norm_squared().recip();
                (power > SINGULAR * covariance[(w, w)].re).then_some(power)
            })
            .collect::<Option<_>>()?;
        Some(Self { powers, covariance, factor })
    }
}

/// Whether the other sensors explain all of one's power, to within rounding.
pub fn is_singular(covariance: &Matrix) -> bool {
    RoughNoise::unless_singular(Cow::Borrowed(covariance)).is_none()
}

/// Where an iteration on `problem` begins.
pub fn initial_parameters(
    problem: &Problem,
    covariances: InitialCovariances,
) -> Result<Parameters, Failure> {
    let mut directions = problem.start()?.to_vec();
    if problem.array().is_planar() {
        problem.array().wrap(&mut directions);
    } else {
        directions.iter_mut().for_each(|own| *own = own.clamp(OFF_AXIS, PI - OFF_AXIS));
    }
    let mut source_covariance = Matrix::identity(directions.len(), directions.len());
    let noise_powers = match covariances {
        InitialCovariances::Identity => vec![1.0; problem.array().sensors()],
        InitialCovariances::Data => {
            let noise_powers = RoughNoise::new(problem.covariance())?.powers;
            let weights: Vec<f64> = noise_powers.iter().map(|power| power.recip()).collect();
            // A nearly singular first O would hardly move (Remark 2).
            let least = weights.iter().sum::<f64>().recip();
            let fitted = fitted_powers(problem, &directions, &weights);
            for v in 0..directions.len() {
                let power = fitted.as_ref().map_or(least, |powers| powers[v].max(least));
                source_covariance[(v, v)] = Complex64::from(power);
            }
            noise_powers
        }
    };
    Ok(Parameters { directions, source_covariance, noise_powers })
}

/// The diagonal of eq. (4) for Q⁻¹ = diag(`weights`), unless two directions coincide.
fn fitted_powers(problem: &Problem, directions: &[f64], weights: &[f64]) -> Option<Vec<f64>> {
    let steering = problem.array().steering(directions);
    let weighted = scaled_rows(steering.clone(), weights);
    let gram = steering.ad_mul(&weighted);
    let excess = weighted.ad_mul(&(problem.covariance() * &weighted)) - &gram;
    let factor = cholesky(&gram, 1e-10)?;
    let solve = |right: &Matrix| {
        factor.ad_solve_lower_triangular_unchecked(&factor.solve_lower_triangular_unchecked(right))
    };
    Some(solve(&solve(&excess).adjoint()).diagonal().iter().map(|power| power.re).collect())
}
