//! The initial parameters of the iterative methods.

use std::f64::consts::PI;

use crate::math::linalg::{cholesky, scaled_rows};
use crate::model::rough_noise::RoughNoise;
use crate::{Complex64, Failure, InitialCovariances, Matrix, Parameters, Problem};

/// An initial direction at endfire is moved off the array axis by this many radians. Algorithm 1
/// could not leave the axis by itself.
const OFF_AXIS: f64 = 1e-6;

/// Returns the initial directions, source covariance and noise powers for `problem`.
pub fn initial_parameters(
    problem: &Problem,
    covariances: InitialCovariances,
) -> Result<Parameters, Failure> {
    let mut directions = problem.start()?.to_vec();
    if problem.array().is_planar() {
        problem.array().wrap(&mut directions);
    } else {
        for direction in &mut directions {
            *direction = direction.clamp(OFF_AXIS, PI - OFF_AXIS);
        }
    }
    let mut source_covariance = Matrix::identity(problem.sources(), problem.sources());
    let noise_powers = match covariances {
        InitialCovariances::Identity => vec![1.0; problem.array().sensors()],
        InitialCovariances::Data => {
            let noise_powers = RoughNoise::new(problem.covariance())?.powers;
            let weights: Vec<f64> = noise_powers.iter().map(|power| power.recip()).collect();
            // By Remark 2, a nearly singular initial O would stay nearly singular. So each source's
            // power is at least 1/Σ(1/δ).
            let least = weights.iter().sum::<f64>().recip();
            let fitted = fitted_powers(problem, &directions, &weights);
            for v in 0..problem.sources() {
                let power = fitted.as_ref().map_or(least, |powers| powers[v].max(least));
                source_covariance[(v, v)] = Complex64::from(power);
            }
            noise_powers
        }
    };
    Ok(Parameters { directions, source_covariance, noise_powers })
}

/// Returns the diagonal of eq. (4) for Q⁻¹ = diag(`weights`), or `None` if two directions coincide.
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
