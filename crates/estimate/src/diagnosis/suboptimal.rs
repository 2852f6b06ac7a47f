//! Detects when a method stopped far from the optimum of its own likelihood.

use ecme_core::{Estimate, Estimator, Problem, Sml};
use ecme_methods::{Angles, Bound, LikelihoodModel, Pairing};
use ecme_text::significant_digits;

use super::{ASSUMED_SNAPSHOTS, StandardErrors, ascending, cost_of};

/// The smallest gap in log-likelihood that causes a warning. A direction must also differ from the
/// reference by more than one standard error.
const MIN_LOG_LIKELIHOOD_GAP: f64 = 2.0;

/// Returns a warning if a reference estimate has a clearly higher likelihood than `estimate`. The
/// reference is the estimate of the default `sml`, projected onto the method's own `model`.
pub fn warning(
    problem: &Problem,
    model: LikelihoodModel,
    estimate: &Estimate,
    angles: Angles,
) -> Option<String> {
    let start = Sml::default().default_starts(&[*problem]).remove(0).ok()?;
    let best =
        ascending(Sml::default().estimate(&problem.starting_from(&start).ok()?).ok()?, angles);
    let reference = model.project(best.parameters()?);

    let snapshots = problem.snapshots().unwrap_or(ASSUMED_SNAPSHOTS);
    let gap = cost_of(problem, estimate)? - problem.cost(&reference).ok()?;
    let errors_deg =
        StandardErrors::new(Bound::stochastic(), problem, angles, reference, snapshots)
            .ok()?
            .of_sources_deg;
    let pairing = Pairing::new(angles, angles.all_to_degrees(&best.directions));
    let offsets_deg = pairing.errors_deg(&Ok(estimate.clone()));
    let is_off = offsets_deg.iter().zip(errors_deg).any(|(offset, error)| offset.abs() > error);
    (gap * snapshots as f64 > MIN_LOG_LIKELIHOOD_GAP && is_off).then(|| {
        format!(
            "the method stopped before it reached its optimum: the cost (the negative log-likelihood per snapshot) is lower by {} at {}. The cause is the initial point or the stopping criterion. Use `--method sml` without --start to reach those directions",
            significant_digits(gap, 3),
            angles.list(pairing.truth_deg(), |angle| format!("{angle:.4}"))
        )
    })
}
