//! The last stages of the global search, which restart single sources from directions with almost
//! the same steering vector.
//!
//! The likelihoods on neighbouring grating lobes differ by less than the loss from rounding a
//! direction to a grid point, so no earlier stage can choose between them. A fit on the wrong lobe
//! can also pass the goodness-of-fit test.

use super::{GlobalSearch, STEPS, SearchState, SearchTrial, cost_unit, margin};
use crate::model::checks::one_angle;
use crate::search::sidelobes::sidelobes;
use crate::sml::{Fit, InitialPoint, NoiseModel, optimise};
use crate::{Estimate, Problem};

/// A sidelobe counts as a grating lobe above this fraction of the main lobe's power.
const GRATING_LOBE: f64 = 0.8;
/// The number of grating lobes that are tried for each source in one round.
const NEAREST_LOBES: usize = 4;
/// The limit on rounds. Each round moves one source.
const MAX_ROUNDS: usize = 32;
/// The gain in log-likelihood for which a source moves to another lobe. It is well above the accuracy
/// of a fit, so that a source does not move between exact aliases.
const MIN_GAIN: f64 = 0.1;
/// Two directions within this many beamwidths are on the same lobe.
const SAME_LOBE: f64 = 0.5;

/// A maximum of the likelihood that has one source on another grating lobe.
pub struct OtherLobe {
    /// The index of the source that has moved.
    pub source: usize,
    /// The source's direction on the other lobe, in radians.
    pub direction: f64,
    /// The cost there, minus the cost at the original maximum.
    pub cost_increase: f64,
}

/// Returns the maxima on the grating lobes next to each source of `estimate`. Returns `None` if there
/// are no such lobes, or if the estimate is not near a maximum of the likelihood.
pub fn other_lobes(problem: &Problem, estimate: &Estimate) -> Option<Vec<OtherLobe>> {
    one_angle(problem.array()).ok()?;
    let search = GlobalSearch::new(problem, NoiseModel::Nonuniform);
    let trial = SearchTrial::new(problem, estimate.directions.clone(), search.noise).ok()?;
    let original = trial.first_initial_point();
    if search.grating_lobes(&original.search_coords).is_empty() {
        return None;
    }
    let criteria = search.stopping_criteria(STEPS);
    let fit_all = |points: &[InitialPoint]| optimise(problem, search.noise, points, criteria, None);
    let fit = fit_all(std::slice::from_ref(&original)).remove(0).ok()?;
    let mut pairs = original.search_coords.iter().zip(&fit.search_coords);
    if pairs.any(|(&before, &after)| problem.array().beamwidths_between(before, after) > SAME_LOBE)
    {
        return None;
    }
    let moves = search.grating_lobes(&fit.search_coords);
    let others = fit_all(&with_one_moved(&trial, &fit, &moves));
    let lobe = |(&(source, _), other): (&(usize, f64), Result<Fit, _>)| {
        let Fit { search_coords, cost, .. } = other.ok()?;
        let direction = problem.array().directions(&search_coords)[source];
        Some(OtherLobe { source, direction, cost_increase: cost - fit.cost })
    };
    Some(moves.iter().zip(others).filter_map(lobe).collect())
}

impl GlobalSearch<'_> {
    /// Restarts each source that has stopped at endfire from the opposite endfire. At
    /// half-wavelength spacing, the two endfire directions have the same steering vector.
    pub(super) fn try_opposite_endfire(
        &mut self,
        trials: &[&SearchTrial],
        states: &mut [SearchState],
    ) {
        let array = self.template.array();
        let initial_points = trials.iter().zip(&*states).map(|(trial, state)| {
            let Some(fit) = &state.best else { return Vec::new() };
            let sources = fit.search_coords.iter().enumerate();
            let at_endfire = sources.filter(|&(_, &coord)| array.is_at_endfire(coord));
            with_one_moved(trial, fit, &Vec::from_iter(at_endfire.map(|(v, coord)| (v, -coord))))
        });
        let fits = self.best_of_each(initial_points.collect(), self.stopping_criteria(STEPS));
        self.continue_from(trials, fits, margin(&self.template), states);
    }

    /// Moves one source at a time to a neighbouring grating lobe, until no move raises the likelihood.
    pub(super) fn try_grating_lobes(
        &mut self,
        trials: &[&SearchTrial],
        states: &mut [SearchState],
    ) {
        let mut tried_costs = vec![f64::INFINITY; trials.len()];
        for _ in 0..MAX_ROUNDS {
            let mut initial_points = vec![Vec::new(); trials.len()];
            for (index, state) in states.iter().enumerate() {
                if let Some(fit) = state.best.as_ref().filter(|fit| fit.cost < tried_costs[index]) {
                    tried_costs[index] = fit.cost;
                    let moves = self.grating_lobes(&fit.search_coords);
                    initial_points[index] = with_one_moved(trials[index], fit, &moves);
                }
            }
            if initial_points.iter().all(Vec::is_empty) {
                break;
            }
            let fits = self.best_of_each(initial_points, self.stopping_criteria(STEPS));
            self.continue_from(trials, fits, MIN_GAIN * cost_unit(&self.template), states);
        }
    }

    /// Returns the nearest grating lobes of each source, as pairs of the source's index and the
    /// lobe's search coordinate. A ULA is skipped, because its grating lobes are exact aliases.
    fn grating_lobes(&self, search_coords: &[f64]) -> Vec<(usize, f64)> {
        let array = self.template.array();
        if array.spacing().is_some() {
            return Vec::new();
        }
        let of_source = |(v, &source): (usize, &f64)| {
            let grid = self.steering_grid();
            let points = sidelobes(array, grid, &[source], None, GRATING_LOBE).into_iter();
            let mut lobes = Vec::from_iter(points.map(|point| grid.location(point)[0]));
            let distance = |lobe: &f64| array.beamwidths_between(*lobe, source);
            lobes.sort_by(|one, other| distance(one).total_cmp(&distance(other)));
            lobes.into_iter().take(NEAREST_LOBES).map(move |lobe| (v, lobe))
        };
        search_coords.iter().enumerate().flat_map(of_source).collect()
    }
}

/// Returns an initial point for each of the `moves`, which is a source's index and its new search
/// coordinate.
fn with_one_moved<'t>(
    trial: &'t SearchTrial,
    fit: &Fit,
    moves: &[(usize, f64)],
) -> Vec<InitialPoint<'t>> {
    let moved = |&(source, search_coord): &(usize, f64)| {
        let mut initial = InitialPoint::new(&trial.data, &fit.search_coords, &fit.noise_powers);
        initial.search_coords[source] = search_coord;
        initial
    };
    moves.iter().map(moved).collect()
}
