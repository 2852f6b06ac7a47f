//! Detects when a grating lobe of a source explains the data almost as well as the estimate.

use ecme_core::internal::{OtherLobe, SAME_LOBE_BEAMWIDTHS, other_lobes};
use ecme_core::{Estimate, Problem};
use ecme_methods::Angles;

use super::{ASSUMED_SNAPSHOTS, aliases};

/// A lobe causes a warning unless its log-likelihood is lower by more than this. The value
/// corresponds to a likelihood ratio of about 100.
const CLEAR_DIFFERENCE: f64 = 4.6;

/// Returns a warning that names the likely lobes. It leaves out those in `aliases_deg`, which have
/// their own warning.
pub fn warning(
    problem: &Problem,
    estimate: &Estimate,
    aliases_deg: &[Vec<f64>],
    angles: Angles,
) -> Option<String> {
    let sources = estimate.directions.len();
    let problem =
        problem.with_sources(sources).ok().filter(|_| sources < problem.array().sensors())?;
    let snapshots = problem.snapshots().unwrap_or(ASSUMED_SNAPSHOTS) as f64;
    let lobes = other_lobes(&problem, estimate)?;
    let array = problem.array();
    let is_alias = |lobe: &OtherLobe| {
        aliases_deg[lobe.source].iter().any(|&alias_deg| {
            let [alias, lobe] = [angles.to_radians(alias_deg), lobe.direction];
            array.beamwidths_between(array.search_coord(alias), array.search_coord(lobe))
                < SAME_LOBE_BEAMWIDTHS
        })
    };
    let drop = |lobe: &OtherLobe| lobe.cost_increase * snapshots;
    let likely = Vec::from_iter(
        lobes.iter().filter(|lobe| drop(lobe) < CLEAR_DIFFERENCE && !is_alias(lobe)),
    );
    let of_source = |source: usize| {
        let lobes = likely.iter().filter(|lobe| lobe.source == source);
        let mut lobes_deg =
            angles.all_to_degrees(&Vec::from_iter(lobes.map(|lobe| lobe.direction)));
        lobes_deg.sort_by(f64::total_cmp);
        (!lobes_deg.is_empty()).then(|| {
            format!("source {} could also be at {}", source + 1, aliases::describe(&lobes_deg))
        })
    };
    let advice = if likely.iter().any(|lobe| drop(lobe) < -CLEAR_DIFFERENCE) {
        "at least one of them fits the data clearly better. Use `--method sml` without --start to find the best lobes"
    } else {
        "they fit the data about as well. More distant lobes were not checked, and the standard errors do not include this ambiguity. Use more snapshots, or prior knowledge of the directions"
    };
    let each = Vec::from_iter((0..sources).filter_map(of_source)).join("; ");
    (!likely.is_empty()).then(|| {
        format!("{each}. These directions are on grating lobes of the array, and {advice}")
    })
}
