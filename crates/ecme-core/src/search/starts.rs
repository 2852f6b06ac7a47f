//! Derives each method's default initial point from the optimum that the global search finds.
//!
//! The initial point is the best grid candidate whenever that candidate leads to the optimum. The
//! global search therefore changes no estimate that was already right without it.

use std::time::Instant;

use super::early_stop::{MERGED_BEAMWIDTHS, are_apart, min_gap};
use super::global::{GlobalSearch, Optimum, SearchTrial, cost_unit};
use super::grid;
use super::grid_search::{self, GridEstimate};
use super::sphere;
use crate::model::batch::{in_supported_batches, merge_outcomes, solve_from};
use crate::model::checks::{fewer_sources_than_sensors, grid_size, one_angle};
use crate::model::memo::SearchResult;
use crate::sml::{Fit, NoiseModel};
use crate::{Array, Estimate, Failure, Outcome, Problem};

/// A source that adds less than this to the log-likelihood may be noise. No initial point is right
/// for such a source, and Algorithm 1 can take seconds from any of them.
const REAL_SOURCE: f64 = 8.0;

/// A method that solves problems from their initial points.
type SolveFn<'a> = &'a dyn Fn(&[Problem]) -> Vec<Outcome>;

/// Checks that the global search applies to this `array` and number of `sources`.
pub fn can_search(array: &Array, sources: usize) -> Result<(), Failure> {
    fewer_sources_than_sensors(array, sources).and(grid_size(array))
}

/// Like [`can_search`], for the searches over whole sets of grid points.
pub fn can_search_grid(array: &Array, sources: usize) -> Result<(), Failure> {
    one_angle(array).and(fewer_sources_than_sensors(array, sources))
}

/// Returns the search result for each of the compatible `problems`. A problem whose memo already
/// has the result is not searched again.
fn find(problems: &[Problem]) -> Vec<Result<SearchResult, Failure>> {
    let recalled: Vec<_> = problems.iter().map(|problem| problem.memo?.recall()).collect();
    let unknown = problems.iter().zip(&recalled).filter(|(_, found)| found.is_none());
    let unknown: Vec<Problem> = unknown.map(|(problem, _)| *problem).collect();
    if unknown.is_empty() {
        return recalled.into_iter().flatten().collect();
    }

    let began = Instant::now();
    let has_elevation = unknown[0].array().sphere().is_some();
    let searched = if has_elevation { search_sphere(&unknown) } else { search(&unknown) };
    let time_each = began.elapsed().div_f64(unknown.len() as f64);
    for (problem, found) in unknown.iter().zip(&searched) {
        if let Some(memo) = problem.memo {
            memo.keep(found, time_each);
        }
    }
    let mut searched = searched.into_iter();
    recalled.into_iter().filter_map(|found| found.or_else(|| searched.next())).collect()
}

/// With elevation there is no best grid candidate, so the initial point is always the optimum.
fn search_sphere(problems: &[Problem]) -> Vec<Result<SearchResult, Failure>> {
    let at_optimum = |fit: Fit| {
        let mut start = Estimate::new(problems[0].array().sorted_directions(&fit.search_coords));
        start.noise_powers = Some(fit.noise_powers);
        SearchResult { start, distant_optimum: None }
    };
    sphere::optima(problems).into_iter().map(|fit| fit.map(at_optimum)).collect()
}

fn search(problems: &[Problem]) -> Vec<Result<SearchResult, Failure>> {
    let prepare = |(problem, on_grid): (_, Result<GridEstimate, Failure>)| {
        let GridEstimate { estimate, rough } = on_grid?;
        SearchTrial::with_rough_noise(problem, rough, estimate.directions, NoiseModel::Nonuniform)
    };
    let prepared: Vec<_> =
        problems.iter().zip(grid_search::best_on_grid(problems)).map(prepare).collect();
    let trials: Vec<&SearchTrial> = prepared.iter().flatten().collect();
    let mut global_search = GlobalSearch::new(&problems[0], NoiseModel::Nonuniform);
    let array = problems[0].array();
    let optima = global_search.optima(&trials);

    let mut found = Vec::new();
    let mut distant = Vec::new();
    for (index, (&trial, optimum)) in trials.iter().zip(&optima).enumerate() {
        let mut start = Estimate::new(trial.start.clone());
        if let Some(Optimum { fit, is_unreachable }) = optimum {
            let optimum = Estimate::new(array.sorted_directions(&fit.search_coords));
            if *is_unreachable {
                start = Estimate { noise_powers: Some(fit.noise_powers.clone()), ..optimum };
            } else if !are_near(&problems[0], &start, &optimum) && are_apart(&problems[0], fit) {
                distant.push((index, (trial, fit)));
            }
        }
        found.push(SearchResult { start, distant_optimum: None });
    }
    let (indices, fits): (Vec<_>, Vec<_>) = distant.into_iter().unzip();
    for ((index, (_, fit)), loss) in
        indices.into_iter().zip(&fits).zip(global_search.min_losses(&fits))
    {
        found[index].distant_optimum = (loss > REAL_SOURCE)
            .then(|| Estimate::new(array.sorted_directions(&fit.search_coords)));
    }
    merge_outcomes(&prepared, found.into_iter().map(Ok))
}

/// Returns the best grid candidate of each problem, without a global search.
pub fn from_the_grid(problems: &[Problem]) -> Vec<Outcome> {
    in_supported_batches(problems, can_search_grid, &mut |batch| {
        grid_search::best_on_grid(batch).into_iter().map(|on_grid| Ok(on_grid?.estimate)).collect()
    })
}

/// Returns the default initial points of [`Sml`](crate::Sml). An initial point at the optimum
/// includes the optimum's noise powers. From the rough estimate, `Sml` could drive a different
/// sensor's noise power to its floor.
pub fn for_sml(problems: &[Problem]) -> Vec<Outcome> {
    in_supported_batches(problems, can_search, &mut |batch| {
        find(batch).into_iter().map(|found| Ok(found?.start)).collect()
    })
}

/// Returns the default initial points of a method that has its own cost function and stays near its
/// initial point, such as WSF or DML. Such a method starts from the optimum if that is far from the
/// grid candidate.
pub fn for_local_fit(problems: &[Problem]) -> Vec<Outcome> {
    let nearest = |found: SearchResult| found.distant_optimum.unwrap_or(found.start).directions;
    in_supported_batches(problems, can_search, &mut |batch| {
        find(batch).into_iter().map(|found| Ok(Estimate::new(nearest(found?)))).collect()
    })
}

/// Returns the default initial points of a method that takes small steps, such as ECME, and so may
/// not travel as far as `sml`.
///
/// If the optimum is far from the grid candidate, `method` is run from both. The optimum is chosen
/// if it leads to a different estimate with a clearly higher likelihood.
pub fn for_small_steps(method: SolveFn, problems: &[Problem]) -> Vec<Outcome> {
    in_supported_batches(problems, can_search, &mut |problems| {
        let mut starts = Vec::new();
        let mut alternatives = Vec::new();
        for (index, found) in find(problems).into_iter().enumerate() {
            starts.push(found.map(|found| {
                alternatives.extend(found.distant_optimum.map(|optimum| (index, optimum)));
                Estimate::new(found.start.directions)
            }));
        }
        let grid_starts = alternatives.iter().map(|&(index, _)| (index, starts[index].clone()));
        let ends = ends_from(method, problems, grid_starts);
        let others =
            alternatives.iter().map(|(index, alternative)| (*index, Ok(alternative.clone())));
        let alternative_ends = ends_from(method, problems, others);
        for ((index, alternative), (end, alternative_end)) in
            alternatives.into_iter().zip(ends.iter().zip(&alternative_ends))
        {
            let is_elsewhere = end
                .iter()
                .zip(alternative_end)
                .all(|(end, alternative_end)| !are_near(&problems[index], end, alternative_end));
            if is_elsewhere && is_worse(&problems[index], end, alternative_end) {
                starts[index] = Ok(alternative);
            }
        }
        starts
    })
}

/// Returns the default initial points of a `method` that minimises eq. (6), from a global search
/// under uniform noise.
///
/// The search keeps O ⪰ 0. The method is then run from the search's optimum, and eq. (6) decides
/// whether that run ends better than the run from the grid. A result with merged sources is
/// rejected. With W = V + 1, eq. (6) cannot decide, because swapping a source with the noise gives
/// the same cost with a negative source power. The search's optimum is then preferred.
pub fn for_uniform_noise(method: SolveFn, problems: &[Problem]) -> Vec<Outcome> {
    let mut starts = from_the_grid(problems);
    let ends = solve_from(problems, &starts, method);
    let furthest: Vec<Outcome> =
        ends.iter().zip(&starts).map(|(end, on_grid)| end.clone().or(on_grid.clone())).collect();
    let optima = solve_from(problems, &furthest, uniform_optima);

    let mut alternatives = Vec::new();
    for (index, (end, optimum)) in ends.iter().zip(&optima).enumerate() {
        let (problem, Ok(alternative)) = (&problems[index], optimum) else { continue };
        let is_near = end.as_ref().is_ok_and(|end| are_near(problem, end, alternative));
        if !is_near || is_worse(problem, end, optimum) {
            alternatives.push((
                index,
                Ok(Estimate::new(
                    problem.array().sorted_directions(&search_coords(problem, alternative)),
                )),
                is_near,
            ));
        }
    }
    let others = alternatives.iter().map(|(index, alternative, _)| (*index, alternative.clone()));
    let alternative_ends = ends_from(method, problems, others);
    for ((index, alternative, is_near), alternative_end) in
        alternatives.into_iter().zip(alternative_ends)
    {
        let problem = &problems[index];
        if has_merged(problem, &alternative_end) && ends[index].is_ok() {
            continue;
        }
        let may_tie = problem.array().sensors() == problem.sources() + 1;
        if is_worse(problem, &ends[index], &alternative_end)
            || (may_tie && !is_near && alternative_end.is_ok())
        {
            starts[index] = alternative;
        }
    }
    starts
}

/// Runs `method` on some of the `problems`. Each item of `starts` gives a problem's index and its
/// initial point.
fn ends_from(
    method: SolveFn,
    problems: &[Problem],
    starts: impl Iterator<Item = (usize, Outcome)>,
) -> Vec<Outcome> {
    let (problems, starts): (Vec<_>, Vec<_>) =
        starts.map(|(index, start)| (problems[index], start)).unzip();
    solve_from(&problems, &starts, method)
}

/// Returns whether two sources of the estimate `end` have merged. Rounding then determines its O,
/// and therefore its cost.
fn has_merged(problem: &Problem, end: &Outcome) -> bool {
    end.as_ref().is_ok_and(|end| min_gap(problem, &search_coords(problem, end)) < MERGED_BEAMWIDTHS)
}

/// Returns whether `end` has a clearly lower likelihood than `alternative`, or failed with
/// coincident directions where `alternative` succeeded.
fn is_worse(problem: &Problem, end: &Outcome, alternative: &Outcome) -> bool {
    let cost = |fit: &Estimate| {
        fit.parameters()
            .and_then(|parameters| problem.cost(&parameters).ok())
            .unwrap_or(f64::INFINITY)
    };
    match (end, alternative) {
        (Ok(end), Ok(alternative)) => cost(alternative) < cost(end) - cost_unit(problem),
        (Err(failure), Ok(_)) => *failure == Failure::Coincident,
        (_, Err(_)) => false,
    }
}

/// Runs the global search under uniform noise from each problem's initial point.
fn uniform_optima(problems: &[Problem]) -> Vec<Outcome> {
    in_supported_batches(problems, can_search_grid, &mut |problems| {
        let prepared: Vec<_> = problems
            .iter()
            .map(|problem| {
                SearchTrial::new(problem, problem.start()?.to_vec(), NoiseModel::Uniform)
            })
            .collect();
        let trials: Vec<&SearchTrial> = prepared.iter().flatten().collect();
        let optima = GlobalSearch::new(&problems[0], NoiseModel::Uniform).optima(&trials);
        let outcome = |optimum: Option<Optimum>| {
            Ok(optimum.ok_or(Failure::Coincident)?.fit.into_estimate(problems[0].array()))
        };
        merge_outcomes(&prepared, optima.into_iter().map(outcome))
    })
}

/// Returns the search coordinates of `estimate`, in ascending order.
fn search_coords(problem: &Problem, estimate: &Estimate) -> Vec<f64> {
    let mut search_coords = problem.array().search_coords(&estimate.directions);
    search_coords.sort_by(f64::total_cmp);
    search_coords
}

/// Returns whether the directions of two estimates agree to within one grid step.
fn are_near(problem: &Problem, one: &Estimate, other: &Estimate) -> bool {
    let step = 2.0 / grid::points(problem.array(), problem.sources()) as f64;
    problem.array().max_paired_gap(&search_coords(problem, one), &search_coords(problem, other))
        < step
}
