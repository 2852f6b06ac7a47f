//! The standard errors of an estimate, from a CRLB at that estimate.

use ecme_core::internal::eigen;
use ecme_core::{Parameters, Problem, Scene};
use ecme_methods::{Angles, Bound, MissingBound, is_near_horizon, is_near_pole};

pub const NOT_IDENTIFIABLE: &str = "the parameters are not identifiable at this estimate";
const NEAR_HORIZON: &str = "a source is too near the horizon, or too weak, for the CRLB to describe its error; check whether --sources is too large";

#[derive(Default)]
pub struct StandardErrors {
    /// The standard error of each source, which is a great-circle angle if the source has an elevation.
    pub of_sources_deg: Vec<f64>,
    /// The standard error of each angle of each source in turn. It is NaN for a source near a pole.
    pub of_angles_deg: Vec<f64>,
}

impl StandardErrors {
    /// Evaluates `bound` at the estimated `parameters`. The error says why there are no standard errors.
    pub fn new(
        bound: &Bound,
        problem: &Problem,
        angles: Angles,
        mut parameters: Parameters,
        snapshots: u64,
    ) -> Result<Self, &'static str> {
        // Some methods can return an indefinite source covariance, so the bound is evaluated at the
        // nearest positive semidefinite matrix.
        let (eigenvalues, eigenvectors) =
            eigen(parameters.source_covariance).ok_or(NOT_IDENTIFIABLE)?;
        let factor =
            eigenvectors.map_with_location(|_, k, entry| entry * eigenvalues[k].max(0.0).sqrt());
        parameters.source_covariance = &factor * factor.adjoint();
        let directions_deg = angles.all_to_degrees(&parameters.directions);
        let scene = Scene::with_any_sources(problem.array().clone(), parameters)
            .or(Err(NOT_IDENTIFIABLE))?;
        let covariance = bound.covariance(&scene, snapshots).ok_or_else(|| {
            if bound.why_missing(&scene) == MissingBound::NearHorizon {
                NEAR_HORIZON
            } else {
                NOT_IDENTIFIABLE
            }
        })?;
        let covariance_deg = covariance.map(|entry| entry.to_degrees().to_degrees());
        if is_near_horizon(scene.array(), angles.elevations(&directions_deg), &covariance_deg) {
            return Err(NEAR_HORIZON);
        }
        let deviation_deg = |variance: &f64| variance.sqrt().to_degrees();
        let of_sources_deg =
            angles.source_variances(&covariance).iter().map(deviation_deg).collect();
        let of_angles = angles.angle_covariance(covariance, &directions_deg).diagonal();
        let mut of_angles_deg = Vec::from_iter(of_angles.iter().map(deviation_deg));
        for (source, elevation) in angles.elevations(&directions_deg).enumerate() {
            let indices = [2 * source, 2 * source + 1];
            if is_near_pole(elevation, indices.map(|i| covariance_deg[(i, i)])) {
                of_angles_deg[2 * source..][..2].fill(f64::NAN);
            }
        }
        Ok(Self { of_sources_deg, of_angles_deg })
    }
}
