//! The search for the global maximum of the likelihood.
//!
//! The best candidate on a grid is often in the wrong basin, for three reasons. A strong source
//! between two grid points leaves a residual that is larger than a weak source, so it takes both
//! points. A coherent pair traps any search that moves one source at a time. And a wrong fit hides
//! the missing source in its noise powers.
//!
//! The search therefore follows two *paths*, which are sequences of improving fits. One path starts
//! from the grid candidate, and the other from a fit built by adding one source at a time. Each
//! path fits the initial points that its [`Moves`] propose, and continues from the best fit until
//! no move improves it (`paths.rs`). A trial stops early when its best fit meets the criteria
//! in `early_stop.rs`, or when it is a [clear optimum](GlobalSearch::is_clear_optimum). All trials
//! of a batch advance together, which keeps the lanes of the optimiser full.
//!
//! Both paths can end at wrong optima, especially under multipath. `escalation.rs` handles those
//! trials, and `lobes.rs` handles arrays with grating lobes.

mod escalation;
pub mod lobes;
mod paths;

use std::cell::OnceCell;
use std::sync::Arc;

use super::dominance::is_dominant;
use super::early_stop::has_noise_at_floor;
use super::grid::CandidateGrid;
use super::grid_lanes::grid_for;
use super::moves::Moves;
use super::sidelobes::{LOW_SIDELOBE, sidelobes};
use crate::model::rough_noise::RoughNoise;
use crate::model::steering_grid::SteeringGrid;
use crate::sml::{Fit, FitData, InitialPoint, NoiseModel, StoppingCriteria, best_of_each};
use crate::{Array, Failure, Matrix, Problem, Sml};

/// Optima whose log-likelihoods differ by less than this count as equal.
const TIE: f64 = 0.01;
/// The number of snapshots that sets the tolerances when L is not known.
const ASSUMED_SNAPSHOTS: u64 = 10_000;
/// The limit on the number of snapshots that sets the tolerances. With more, the tolerances would
/// fall below the rounding error of the cost.
const MAX_SNAPSHOTS: u64 = 100_000_000;
/// The limit on the scoring steps of a fit. A fit that needs more is moving slowly along a valley.
pub const STEPS: usize = 40;
/// The limit on the scoring steps of a fit that does not yet have all its sources.
const GROWING_STEPS: usize = 10;
/// The limit on the scoring steps of a final, more accurate fit.
pub const FINAL_STEPS: usize = 200;
/// The minimum linear independence of the steering vectors. It is stricter than that of [`Sml`], so
/// that `Sml` accepts the directions in any order.
const INDEPENDENCE: f64 = 1e-5;

/// Returns the difference in cost that corresponds to a difference of 1 in log-likelihood.
pub fn cost_unit(problem: &Problem) -> f64 {
    (problem.snapshots().unwrap_or(ASSUMED_SNAPSHOTS).min(MAX_SNAPSHOTS) as f64).recip()
}

/// Returns the amount by which a fit must lower the cost to count as better.
fn margin(problem: &Problem) -> f64 {
    TIE * cost_unit(problem)
}

/// Returns the criteria with which a search stops each of its fits.
pub fn stopping_criteria(problem: &Problem, max_steps: usize) -> StoppingCriteria {
    StoppingCriteria { max_steps, negligible_gain: margin(problem), independence: INDEPENDENCE }
}

/// The data of one trial, and the directions from which its search starts.
pub struct SearchTrial<'a> {
    array: &'a Array,
    covariance: &'a Matrix,
    pub data: FitData,
    pub start: Vec<f64>,
}

impl<'a> SearchTrial<'a> {
    pub fn new(problem: &Problem<'a>, start: Vec<f64>, noise: NoiseModel) -> Result<Self, Failure> {
        Self::with_rough_noise(problem, RoughNoise::new(problem.covariance())?, start, noise)
    }

    pub fn with_rough_noise(
        problem: &Problem<'a>,
        rough: RoughNoise,
        start: Vec<f64>,
        noise: NoiseModel,
    ) -> Result<Self, Failure> {
        let array = problem.array();
        let covariance = problem.covariance();
        Ok(Self { array, covariance, data: FitData::new(covariance, rough, noise)?, start })
    }

    /// Returns the initial point that [`Sml`] would use for these starting directions.
    fn first_initial_point(&self) -> InitialPoint<'_> {
        InitialPoint::new(
            &self.data,
            &self.array.search_coords(&self.start),
            &self.data.rough_noise,
        )
    }

    /// Returns the initial points that result from removing each source of `fit` in turn.
    pub fn with_one_dropped(&self, fit: &Fit) -> Vec<InitialPoint<'_>> {
        let without = |v: usize| [&fit.search_coords[..v], &fit.search_coords[v + 1..]].concat();
        let initial = |v| InitialPoint::new(&self.data, &without(v), &fit.noise_powers);
        (0..fit.search_coords.len()).map(initial).collect()
    }
}

/// The best fit that the search found for one trial.
pub struct Optimum {
    pub fit: Fit,
    /// Whether [`Sml`] converges to a worse optimum from the trial's starting directions.
    pub is_unreachable: bool,
}

/// The stages of the search that are run.
#[derive(Clone, Copy, PartialEq)]
pub enum SearchDepth {
    /// Only the local moves and the grating lobes. This is for a caller that deliberately fits too few sources.
    LocalMoves,
    /// The local moves, followed by the stages in `escalation.rs`.
    WithBeamSearch,
}

/// The state of the search for one trial.
#[derive(Clone, Default)]
struct SearchState {
    best: Option<Fit>,
    /// The cost of the fit that the starting directions led to.
    first_cost: Option<f64>,
    /// Whether `best` differs from the fit that the starting directions led to.
    has_moved: bool,
    /// Whether `best` meets the criteria for an early stop.
    stops_early: bool,
    /// The costs of the optima that a path has reached. A second path that reaches one of them ends
    /// there.
    visited: Vec<f64>,
}

/// The global search for a batch of compatible problems.
pub struct GlobalSearch<'a> {
    /// A problem with the same array, number of sources and number of snapshots as those that are
    /// searched.
    template: Problem<'a>,
    noise: NoiseModel,
    grid: Box<dyn CandidateGrid<'a> + 'a>,
    /// Most trials on a ULA never need this grid, so it is built on first use.
    steering_grid: OnceCell<Arc<SteeringGrid>>,
}

impl<'a> GlobalSearch<'a> {
    pub fn new(template: &Problem<'a>, noise: NoiseModel) -> Self {
        Self {
            template: *template,
            noise,
            grid: grid_for(template),
            steering_grid: OnceCell::new(),
        }
    }

    fn steering_grid(&self) -> &SteeringGrid {
        self.steering_grid
            .get_or_init(|| self.template.array().steering_grid(self.template.sources()))
    }

    /// Searches each trial, and returns its best fit if any fit succeeded.
    pub fn optima(&mut self, trials: &[&SearchTrial]) -> Vec<Option<Optimum>> {
        let states = self.explore(trials, SearchDepth::WithBeamSearch);

        // The search's own fit from the starting directions had a low step limit, and may only have
        // been slow. Repeat it with a higher limit.
        let initial_points = trials.iter().zip(&states).map(|(trial, found)| {
            if found.has_moved { vec![trial.first_initial_point()] } else { Vec::new() }
        });
        let margin = margin(&self.template);
        let final_criteria = StoppingCriteria {
            max_steps: FINAL_STEPS,
            negligible_gain: margin / 100.0,
            ..Sml::default().stopping_criteria()
        };
        let ends = self.best_of_each(initial_points.collect(), final_criteria);

        let optimum = |(states, end): (SearchState, Option<Fit>)| {
            let fit = states.best?;
            let is_unreachable =
                states.has_moved && end.is_none_or(|end| fit.cost < end.cost - margin);
            Some(Optimum { fit, is_unreachable })
        };
        states.into_iter().zip(ends).map(optimum).collect()
    }

    /// Returns the best fit of each trial, without checking whether [`Sml`] would reach it from the
    /// starting directions.
    pub fn best_fits(&mut self, trials: &[&SearchTrial], depth: SearchDepth) -> Vec<Option<Fit>> {
        self.explore(trials, depth).into_iter().map(|states| states.best).collect()
    }

    fn explore(&mut self, trials: &[&SearchTrial], depth: SearchDepth) -> Vec<SearchState> {
        let mut states = vec![SearchState::default(); trials.len()];
        let mut paths = Vec::new();
        let initial_points = trials.iter().map(|trial| vec![trial.first_initial_point()]).collect();
        let first = self
            .best_of_each(initial_points, self.stopping_criteria(STEPS))
            .into_iter()
            .enumerate();
        let first = first.filter_map(|(trial, fit)| Some((trial, fit?)));
        self.start_paths(trials, first.collect(), &mut states, &mut paths);
        for found in states.iter_mut() {
            found.has_moved = false;
            found.first_cost = found.best.as_ref().map(|fit| fit.cost);
        }

        let open = (0..trials.len()).filter(|&trial| !states[trial].stops_early);
        let grown = self.grow(trials, open.collect());
        self.start_paths(trials, grown, &mut states, &mut paths);

        for (trial, state) in trials.iter().zip(&mut states).filter(|(_, state)| !state.stops_early)
        {
            // A noise power at its floor often means that the fit is one of many similar maxima.
            state.stops_early = state.best.as_ref().is_some_and(|fit| {
                !has_noise_at_floor(&trial.data, fit)
                    && self.is_clear_optimum(trial, state, Some(&fit.noise_powers))
            });
        }
        paths.retain(|path| !states[path.trial].stops_early);
        self.follow(trials, paths, &mut states);

        if depth == SearchDepth::WithBeamSearch {
            self.widen(trials, &mut states);
            self.try_opposite_endfire(trials, &mut states);
        }
        // Without this stage, source counting would add a source to make up for a wrong lobe.
        self.try_grating_lobes(trials, &mut states);
        states
    }

    /// Returns whether the search has not clearly improved on its first fit, that fit
    /// [is dominant](is_dominant), and none of its sources has a high sidelobe. The sidelobes are
    /// those of a beam that is weighted for the `noise_powers`, if they are given.
    fn is_clear_optimum(
        &self,
        trial: &SearchTrial,
        state: &SearchState,
        noise_powers: Option<&[f64]>,
    ) -> bool {
        let (Some(fit), Some(first_cost)) = (&state.best, state.first_cost) else { return false };
        let has_low_sidelobes = |&source: &f64| {
            let grid = self.steering_grid();
            sidelobes(trial.array, grid, &[source], noise_powers, LOW_SIDELOBE).is_empty()
        };
        first_cost - fit.cost < cost_unit(&self.template)
            && is_dominant(&self.template, trial.covariance, &trial.data, fit)
            && fit.search_coords.iter().all(has_low_sidelobes)
    }

    /// For each fit, returns the loss of log-likelihood from removing its least important source.
    pub fn min_losses(&self, fits: &[(&SearchTrial, &Fit)]) -> Vec<f64> {
        let initial_points = fits.iter().map(|(trial, fit)| trial.with_one_dropped(fit));
        let fewer = self.best_of_each(initial_points.collect(), self.stopping_criteria(0));
        let loss = |((_, fit), fewer): (&(_, &Fit), Option<Fit>)| {
            fewer.map_or(0.0, |fewer| (fewer.cost - fit.cost) / cost_unit(&self.template))
        };
        fits.iter().zip(fewer).map(loss).collect()
    }

    /// Fits the `open` trials by adding one source at a time. The earlier sources are refined off
    /// the grid before each new source is added.
    fn grow(&mut self, trials: &[&SearchTrial], open: Vec<usize>) -> Vec<(usize, Fit)> {
        let mut fits: Vec<(usize, Option<Fit>)> =
            open.into_iter().map(|trial| (trial, None)).collect();
        for missing in (0..self.template.sources()).rev() {
            let initial_points = fits
                .iter()
                .map(|(trial, fit)| {
                    self.with_one_added(trials[*trial], fit.as_ref()).into_iter().collect()
                })
                .collect();
            let criteria = self.stopping_criteria(if missing == 0 { STEPS } else { GROWING_STEPS });
            fits = fits
                .iter()
                .zip(self.best_of_each(initial_points, criteria))
                .filter_map(|(&(trial, _), fit)| Some((trial, Some(fit?))))
                .collect();
        }
        fits.into_iter().filter_map(|(trial, fit)| Some((trial, fit?))).collect()
    }

    /// Returns an initial point with the sources of `fit`, if any, and one more source at the best
    /// grid point.
    pub fn with_one_added<'t>(
        &mut self,
        trial: &'t SearchTrial,
        fit: Option<&Fit>,
    ) -> Option<InitialPoint<'t>> {
        let SearchTrial { covariance, data, .. } = trial;
        let (search_coords, noise_powers) = match fit {
            Some(fit) => (&fit.search_coords[..], &fit.noise_powers),
            None => (&[][..], &data.rough_noise),
        };
        let candidate =
            Moves::new(&mut *self.grid, covariance, search_coords, noise_powers).add_one()?;
        Some(InitialPoint::new(data, &candidate, noise_powers))
    }

    pub fn stopping_criteria(&self, max_steps: usize) -> StoppingCriteria {
        stopping_criteria(&self.template, max_steps)
    }

    /// Optimises all initial points together, and returns the best fit of each group.
    pub fn best_of_each(
        &self,
        groups: Vec<Vec<InitialPoint>>,
        criteria: StoppingCriteria,
    ) -> Vec<Option<Fit>> {
        best_of_each(&self.template, self.noise, groups, criteria)
    }
}

impl SearchState {
    fn min_cost(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.cost)
    }

    /// Keeps `fit` if it is the best so far, and returns whether it was kept.
    fn keep_if_best(&mut self, fit: &Fit) -> bool {
        let is_best = self.best.as_ref().is_none_or(|best| fit.cost < best.cost);
        if is_best {
            self.best = Some(fit.clone());
            self.has_moved = true;
        }
        is_best
    }
}
