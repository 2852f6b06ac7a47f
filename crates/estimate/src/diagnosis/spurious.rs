//! Detects spurious sources: pairs that have merged, and sources that are not significant.

use ecme_core::internal::{FALSE_ALARM, MERGED_BEAMWIDTHS, cost_of_noise, p_value_of_gain};
use ecme_core::{Array, Estimate, Estimator, Outcome, Problem, Sml};

use super::cost_of;

/// The iteration limit for the refits. A fit with one source too many can run for thousands of
/// iterations without improving.
const MAX_ITERATIONS: usize = 200;

/// Returns the index pairs of adjacent sources that have merged. `directions` must be ascending.
///
/// A pair has not merged if its separation exceeds the sum of its standard errors. For a planar
/// array the azimuth wraps around, so the last source is adjacent to the first. With elevation, any two
/// sources count as adjacent.
pub fn merged(
    array: &Array,
    directions: &[f64],
    std_errors_deg: Option<&[f64]>,
) -> Vec<[usize; 2]> {
    let directions = Vec::from_iter(directions.chunks(array.angles_per_source()));
    let has_merged = |&[u, v]: &[usize; 2]| {
        let gap_deg = array.manifold().distance(directions[v], directions[u]).to_degrees();
        let [one, other] = [u, v].map(|source| array.search_coords(directions[source]));
        array.beamwidths_apart(&one, &other) < MERGED_BEAMWIDTHS
            && !std_errors_deg.is_some_and(|errors| gap_deg > errors[u] + errors[v])
    };
    let last = directions.len() - 1;
    if array.angles_per_source() == 2 {
        return (0..=last).flat_map(|v| (0..v).map(move |u| [u, v])).filter(has_merged).collect();
    }
    let wraparound = (array.is_planar() && last > 1).then_some([0, last]);
    (0..last).map(|v| [v, v + 1]).chain(wraparound).filter(has_merged).collect()
}

pub fn merged_warning([first, second]: [usize; 2]) -> String {
    format!(
        "sources {} and {} have merged into one direction, so their powers are meaningless. Either there are fewer sources than requested, or the array cannot resolve these two. Try a smaller value of --sources",
        first + 1,
        second + 1
    )
}

/// Returns the indices of the sources that improve the likelihood no more than noise could by chance.
///
/// The test refits the model with `sml` from `directions`, so it works for any method. Its threshold is
/// that of a search over one angle, so there is no result with elevation.
pub fn insignificant(problem: &Problem, directions: &[f64]) -> Option<Vec<usize>> {
    let array = Some(problem.array()).filter(|array| array.angles_per_source() == 1)?;
    let sources = problem.sources();
    let snapshots = problem.snapshots()?;
    let mut sml = Sml::default();
    sml.max_iterations = MAX_ITERATIONS;
    let full_fit = sml.estimate(&problem.starting_at(directions).ok()?).ok()?;

    let costs_without = match problem.with_sources(sources - 1) {
        Ok(fewer) => {
            let without = |v| {
                let mut start = full_fit.clone();
                start.directions.remove(v);
                start
            };
            let starts: Vec<Estimate> = (0..sources).map(without).collect();
            let started: Result<Vec<_>, _> =
                starts.iter().map(|start| fewer.starting_from(start)).collect();
            let cost = |fit: &Outcome| cost_of(&fewer, fit.as_ref().ok()?);
            sml.estimate_all(&started.ok()?).iter().map(cost).collect()
        }
        Err(_) => vec![Some(cost_of_noise(problem))],
    };
    let cost = cost_of(problem, &full_fit)?;
    let weight = 2.0 * snapshots.checked_sub(sources as u64).filter(|&spare| spare > 0)? as f64;
    let is_insignificant =
        |without: f64| p_value_of_gain(array, sources, weight * (without - cost)) > FALSE_ALARM;
    Some((0..sources).filter(|&v| costs_without[v].is_some_and(is_insignificant)).collect())
}

/// Returns a warning about the `insignificant` ones among this number of `sources`.
///
/// If several sources are insignificant, the warning names none of them. A spurious source makes a
/// real source look insignificant too, because it takes the real source's place in the refit.
pub fn insignificant_warning(insignificant: &[usize], sources: usize) -> String {
    match insignificant {
        [only] => format!(
            "source {} is not significantly above the noise: a model without it fits the data about as well. Its direction and its standard error are unreliable. Try a smaller value of --sources",
            only + 1
        ),
        _ => format!(
            "at least one of the {sources} sources is not significantly above the noise: a model with one source fewer fits the data about as well. A source with little power may not be real. Try a smaller value of --sources"
        ),
    }
}
