//! The global search for azimuth and elevation.
//!
//! A grid over two angles has too many points to try whole sets of them. So a [`BeamSearch`] proposes
//! the initial points, and each of them is fitted. The best fit is then improved by moving one source at
//! a time. This repeats with a wider beam, until the best fit is clearly optimal or a wider beam has
//! found it again.

use std::sync::Arc;

use super::beam::{BeamSearch, BeamStage};
use super::dominance::is_dominant;
use super::early_stop::passes_test;
use super::global::{STEPS, cost_unit, stopping_criteria};
use super::sidelobes::{LOW_SIDELOBE, sidelobes};
use super::subspace::SignalSubspace;
use crate::model::batch::merge_outcomes;
use crate::model::rough_noise::RoughNoise;
use crate::model::steering_grid::SteeringGrid;
use crate::sml::{Fit, FitData, InitialPoint, NoiseModel, best_of_each};
use crate::{Failure, Matrix, Problem};

const STAGES: [BeamStage; 3] = [
    BeamStage { width: 4, initial_points: 2 },
    BeamStage { width: 32, initial_points: 8 },
    BeamStage { width: 256, initial_points: 32 },
];
/// The number of moves that are fitted in one round, for each set of noise powers.
const MOVES: usize = 4;
/// A fit with more high sidelobes than this is never clearly optimal, because each would need a fit.
const MAX_SIDELOBES: usize = 16;
/// The limit on rounds of moves after each beam search, per source.
const ROUNDS_PER_SOURCE: usize = 3;
/// A new fit must raise the log-likelihood by more than this to be worth further moves.
const MIN_GAIN: f64 = 0.1;

/// Returns the best fit that the search finds for each of the compatible `problems`.
pub fn optima(problems: &[Problem]) -> Vec<Result<Fit, Failure>> {
    let template = problems[0];
    let mut prepared = Vec::from_iter(problems.iter().map(Trial::new));
    let mut search = SphereSearch {
        template,
        grid: template.array().steering_grid(template.sources()),
        beam: BeamSearch::new(&template).with_min_width(STAGES[0].width),
    };
    let mut open = Vec::from_iter(prepared.iter_mut().flatten());
    for stage in STAGES {
        open = search.run_stage(stage, open);
    }
    let best = |trial: &Trial| trial.best.clone().ok_or(Failure::Coincident);
    merge_outcomes(&prepared, prepared.iter().flatten().map(best))
}

/// The data of one trial, and the state of its search.
struct Trial<'a> {
    covariance: &'a Matrix,
    data: FitData,
    subspace: SignalSubspace,
    best: Option<Fit>,
    /// Whether the moves from `best` have yet to be tried.
    needs_moves: bool,
    /// Whether `best` is dominant, and no move to a sidelobe has improved it.
    is_clear_optimum: bool,
}

impl<'a> Trial<'a> {
    fn new(problem: &Problem<'a>) -> Result<Self, Failure> {
        let covariance = problem.covariance();
        let data = FitData::new(covariance, RoughNoise::new(covariance)?, NoiseModel::Nonuniform)?;
        let subspace = SignalSubspace::new(problem, covariance, &data.rough_noise)
            .ok_or(Failure::Breakdown)?;
        Ok(Self {
            covariance,
            data,
            subspace,
            best: None,
            needs_moves: false,
            is_clear_optimum: false,
        })
    }

    /// Keeps `fit` if it is the best so far.
    fn offer(&mut self, fit: Option<Fit>, min_gain: f64) {
        let gain = cost(&self.best) - cost(&fit);
        self.needs_moves = gain > min_gain;
        if gain > 0.0 {
            self.best = fit;
        }
    }
}

fn cost(fit: &Option<Fit>) -> f64 {
    fit.as_ref().map_or(f64::INFINITY, |fit| fit.cost)
}

/// The search for a batch of trials. They advance together, which keeps the optimiser's lanes full.
struct SphereSearch<'a> {
    template: Problem<'a>,
    grid: Arc<SteeringGrid>,
    beam: BeamSearch<'a>,
}

impl SphereSearch<'_> {
    /// Runs one beam search and its moves on the `trials`. Returns those that need a wider beam.
    fn run_stage<'t, 'a>(
        &mut self,
        stage: BeamStage,
        mut trials: Vec<&'t mut Trial<'a>>,
    ) -> Vec<&'t mut Trial<'a>> {
        let unit = cost_unit(&self.template);
        let (mut groups, mut could_widen) = (Vec::new(), Vec::new());
        for trial in &trials {
            let result = self.beam.search(&self.grid, &trial.subspace, stage.width);
            groups.push(result.initial_points(&trial.data, stage.initial_points));
            could_widen.push(result.could_widen);
        }
        let fits = self.fit(groups);
        // A trial can stop only if this beam search and the earlier one both reach the final cost.
        let mut worse_costs = Vec::new();
        for (trial, fit) in trials.iter_mut().zip(fits) {
            worse_costs.push(cost(&trial.best).max(cost(&fit)));
            trial.offer(fit, MIN_GAIN * unit);
        }
        self.move_sources(&mut trials);

        let is_settled = |trial: &Trial, worse_cost: f64| {
            let Some(fit) = &trial.best else { return false };
            let test = || passes_test(&self.template, NoiseModel::Nonuniform, &trial.data, fit);
            trial.is_clear_optimum || (worse_cost - fit.cost <= unit && test() != Some(false))
        };
        let verdicts = could_widen.into_iter().zip(worse_costs);
        let still_open =
            trials.into_iter().zip(verdicts).filter(|(trial, (could_widen, worse_cost))| {
                *could_widen && !is_settled(trial, *worse_cost)
            });
        still_open.map(|(trial, _)| trial).collect()
    }

    /// Moves one source at a time, until no move improves the best fit of any trial.
    fn move_sources(&mut self, trials: &mut [&mut Trial]) {
        for _ in 0..ROUNDS_PER_SOURCE * self.template.sources() {
            let mut moving = Vec::from_iter(trials.iter_mut().filter(|trial| trial.needs_moves));
            let (mut groups, mut are_dominant) = (Vec::new(), Vec::new());
            for trial in &moving {
                let fit = trial.best.as_ref().expect("a trial needs moves only after a fit");
                let to_sidelobes = self.moves_of_dominant_fit(trial, fit);
                are_dominant.push(to_sidelobes.is_some());
                groups.push(to_sidelobes.unwrap_or_else(|| self.best_moves(&trial.data, fit)));
            }
            let fits = self.fit(groups);
            for ((trial, fit), is_dominant) in moving.iter_mut().zip(fits).zip(are_dominant) {
                trial.offer(fit, MIN_GAIN * cost_unit(&self.template));
                trial.is_clear_optimum = is_dominant && !trial.needs_moves;
            }
        }
    }

    /// If `fit` [is dominant](is_dominant), only a high sidelobe of one of its sources could be better.
    /// Returns an initial point for each such sidelobe, or `None` if the fit needs a wider search.
    fn moves_of_dominant_fit<'t>(
        &self,
        trial: &'t Trial,
        fit: &Fit,
    ) -> Option<Vec<InitialPoint<'t>>> {
        if !is_dominant(&self.template, trial.covariance, &trial.data, fit) {
            return None;
        }
        let (array, noise_powers) = (self.template.array(), &fit.noise_powers[..]);
        let mut moves = Vec::new();
        for (v, source) in fit.search_coords.chunks(3).enumerate() {
            for point in sidelobes(array, &self.grid, source, Some(noise_powers), LOW_SIDELOBE) {
                let mut moved = InitialPoint::new(&trial.data, &fit.search_coords, noise_powers);
                moved.search_coords[3 * v..][..3].copy_from_slice(self.grid.location(point));
                moves.push(moved);
            }
        }
        (moves.len() <= MAX_SIDELOBES).then_some(moves)
    }

    /// Returns the most promising initial points in which one source of `fit` has moved anywhere. A wrong
    /// fit has wrong noise powers, so the moves are also tried with the rough noise estimate.
    fn best_moves<'t>(&mut self, data: &'t FitData, fit: &Fit) -> Vec<InitialPoint<'t>> {
        let (sources, _) = fit.search_coords.as_chunks::<3>();
        let without = |v: usize| [&sources[..v], &sources[v + 1..]].concat().into_flattened();
        let mut moves = Vec::new();
        for noise_powers in [&fit.noise_powers, &data.rough_noise] {
            let subspace = SignalSubspace::of_all_data(data, noise_powers);
            let held = (0..sources.len()).map(without).collect();
            let moved = self.beam.complete(held, &self.grid, &subspace, MOVES).candidates;
            moves.extend(
                moved.iter().map(|candidate| InitialPoint::new(data, candidate, noise_powers)),
            );
        }
        moves
    }

    fn fit(&self, groups: Vec<Vec<InitialPoint>>) -> Vec<Option<Fit>> {
        let criteria = stopping_criteria(&self.template, STEPS);
        best_of_each(&self.template, NoiseModel::Nonuniform, groups, criteria)
    }
}
