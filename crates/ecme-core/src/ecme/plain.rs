//! An iteration of ECME in the letter's own W × W terms. The tests hold the tuned kernel to it.

use crate::kernel::plain_descent::{Domain, descend_within};
use crate::{Error, Parameters, Problem, Settings};

/// The parameters after `old`.
pub fn step(problem: &Problem, old: &Parameters, settings: &Settings) -> Result<Parameters, Error> {
    let z = problem.residual(old)?;
    let ao = problem.array().steering(&old.directions) * &old.source_covariance;

    // Eqs. (13) and (17).
    let source_covariance = (&old.source_covariance + ao.adjoint() * &z * &ao).hermitian_part();

    // Eqs. (14) and (18).
    let noise_powers: Vec<f64> = old
        .noise_powers
        .iter()
        .zip(&z.diagonal())
        .map(|(q, z)| {
            let expected = q + q * q * z.re;
            if expected > 0.0 { expected } else { q / 2.0 }
        })
        .collect();

    // Eq. (20), by Algorithm 1.
    let at = |directions: &[f64]| Parameters {
        directions: directions.to_vec(),
        source_covariance: source_covariance.clone(),
        noise_powers: noise_powers.clone(),
    };
    Ok(at(&descend_within(
        Domain::of(problem.array()),
        |directions| problem.cost(&at(directions)).unwrap_or(f64::NAN),
        |directions| problem.cost_gradient(&at(directions)).unwrap_or_default(),
        &old.directions,
        settings.gradient_tolerance,
    )))
}
