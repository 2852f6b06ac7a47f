//! Finds spatial aliases: directions that the array cannot distinguish from an estimated direction.

use ecme_core::internal::{SAME_LOBE_BEAMWIDTHS, grid_points, local_maxima};
use ecme_core::{Array, Matrix};
use ecme_methods::Angles;
use ecme_text::list;

/// A direction is an alias if its similarity to the estimate exceeds this value. The similarity of
/// two steering vectors a and b is |aᴴb|² / (‖a‖²‖b‖²).
const ALIAS_SIMILARITY: f64 = 0.998;
/// A peak on the grid is refined only if its similarity to the estimate exceeds this value.
const CANDIDATE_SIMILARITY: f64 = 0.9;
/// The number of steps of the ternary search. Each step keeps two thirds of the interval.
const SEARCH_STEPS: usize = 50;

/// Returns the aliases of each of `directions` (in radians), in degrees and in ascending order.
pub fn find(array: &Array, directions: &[f64], angles: Angles) -> Vec<Vec<f64>> {
    // The grid is uniform in the search coordinate u, which is cos β for a linear array.
    let cells = 4 * grid_points(array, 1);
    let cell = 2.0 / cells as f64;
    let grid: Vec<f64> = (0..cells).map(|k| (k as f64 + 0.5) * cell - 1.0).collect();
    let steering = |u: f64| array.steering(&array.directions(&[u]));
    let clamped = |u: f64| array.clamp_search_coord(u);
    let aliases_of = |&direction: &f64| {
        let found: Matrix = array.steering(&[direction]);
        let similarity =
            |u: f64| found.dotc(&steering(u)).norm_sqr() / (array.sensors() as f64).powi(2);
        let profile: Vec<f64> = grid.iter().map(|&u| similarity(u)).collect();
        let peaks = local_maxima(array, &profile, 0.0)
            .into_iter()
            .filter(|&(_, height)| height > CANDIDATE_SIMILARITY);
        let maxima = peaks.map(|(k, _)| {
            ternary_search(&similarity, clamped(grid[k] - cell), clamped(grid[k] + cell))
        });
        let is_alias = |&maximum: &f64| {
            similarity(maximum) > ALIAS_SIMILARITY
                && array.beamwidths_between(maximum, array.search_coord(direction))
                    > SAME_LOBE_BEAMWIDTHS
        };
        angles.all_to_degrees(&array.sorted_directions(&Vec::from_iter(maxima.filter(is_alias))))
    };
    directions.iter().map(aliases_of).collect()
}

/// Returns the point that maximises `height`, which must be unimodal between `low` and `high`.
fn ternary_search(height: &dyn Fn(f64) -> f64, mut low: f64, mut high: f64) -> f64 {
    for _ in 0..SEARCH_STEPS {
        let third = (high - low) / 3.0;
        if height(low + third) < height(high - third) {
            low += third;
        } else {
            high -= third;
        }
    }
    (low + high) / 2.0
}

/// Formats the first four aliases of one source.
pub fn describe(aliases_deg: &[f64]) -> String {
    let more = (aliases_deg.len() > 4).then(|| "…".to_owned());
    list(aliases_deg.iter().take(4).map(|angle| format!("{angle:.2}°")).chain(more))
}

/// Returns a warning that lists the aliases of each source, or `None` if there are no aliases.
pub fn warning(aliases_deg: &[Vec<f64>]) -> Option<String> {
    let aliased = aliases_deg.iter().zip(1..).filter(|(aliases, _)| !aliases.is_empty());
    let each: Vec<String> = aliased
        .map(|(aliases, source)| {
            format!("source {source} could equally be at {}", describe(aliases))
        })
        .collect();
    (!each.is_empty()).then(|| {
        format!(
            "{}. The array cannot distinguish these directions (spatial aliasing), and the standard errors do not include this ambiguity. Use other knowledge of the sources to choose between the directions",
            each.join("; ")
        )
    })
}
