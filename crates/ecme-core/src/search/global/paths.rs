//! The local moves of the global search, which improve a fit until no move is better.

use super::{GlobalSearch, STEPS, SearchState, SearchTrial, cost_unit, margin};
use crate::Termination;
use crate::search::early_stop::{DECISIVE_LOSS, is_plausible};
use crate::search::moves::Moves;
use crate::sml::{Fit, InitialPoint};

/// The limit on rounds of moves, per source. A typical path needs two or three rounds in all.
const ROUNDS_PER_SOURCE: usize = 6;
/// The number of two-source moves that are fitted, for each set of noise powers.
const PAIR_CANDIDATES: usize = 4;

/// The current fit on one path, and the kind of move to try next.
pub(super) struct Path {
    pub trial: usize,
    fit: Fit,
    next: Move,
}

#[derive(Clone, Copy, PartialEq)]
enum Move {
    OneSource,
    TwoSources,
}

impl GlobalSearch<'_> {
    /// Tries the moves of each path, and continues from the best fit until no move improves it.
    pub(super) fn follow(
        &mut self,
        trials: &[&SearchTrial],
        mut paths: Vec<Path>,
        states: &mut [SearchState],
    ) {
        for _ in 0..ROUNDS_PER_SOURCE * self.template.sources() {
            if paths.is_empty() {
                break;
            }
            let initial_points = paths
                .iter()
                .map(|path| self.next_initial_points(trials[path.trial], path))
                .collect();
            let fits = self.best_of_each(initial_points, self.stopping_criteria(STEPS));
            let mut new_fits = Vec::new();
            for (mut path, fit) in std::mem::take(&mut paths).into_iter().zip(fits) {
                match fit.filter(|fit| fit.cost < path.fit.cost - margin(&self.template)) {
                    Some(fit) if fit.cost < path.fit.cost - cost_unit(&self.template) => {
                        new_fits.push((path.trial, fit));
                        continue;
                    }
                    // Keep this small improvement, but do not repeat the moves, which would give
                    // the same results.
                    Some(fit) => {
                        states[path.trial].keep_if_best(&fit);
                        path.fit = fit;
                    }
                    None => {}
                }
                if path.next == Move::OneSource {
                    paths.push(Path { next: Move::TwoSources, ..path });
                }
            }
            self.start_paths(trials, new_fits, states, &mut paths);
        }
    }

    /// Starts a path from each new fit, and ends all paths of any trial whose best fit now
    /// allows an early stop.
    pub(super) fn start_paths(
        &self,
        trials: &[&SearchTrial],
        new_fits: Vec<(usize, Fit)>,
        states: &mut [SearchState],
        paths: &mut Vec<Path>,
    ) {
        let mut promising = Vec::new();
        for (trial, fit) in new_fits {
            let found = &mut states[trial];
            if found.visited.iter().any(|cost| (cost - fit.cost).abs() < margin(&self.template)) {
                continue;
            }
            found.visited.push(fit.cost);
            if found.keep_if_best(&fit)
                && is_plausible(&self.template, self.noise, &trials[trial].data, &fit)
            {
                promising.push(paths.len());
            }
            paths.push(Path { trial, fit, next: Move::OneSource });
        }

        let promising = promising.into_iter().map(|index| &paths[index]);
        let fits: Vec<_> = promising.clone().map(|path| (trials[path.trial], &path.fit)).collect();
        for (path, loss) in promising.zip(self.min_losses(&fits)) {
            states[path.trial].stops_early |= loss > DECISIVE_LOSS;
        }
        paths.retain(|path| !states[path.trial].stops_early);
    }

    /// Returns the initial points to try next on `path`. A wrong fit has wrong noise powers, so the
    /// moves are also tried with the rough noise estimate.
    fn next_initial_points<'t>(
        &mut self,
        trial: &'t SearchTrial,
        path: &Path,
    ) -> Vec<InitialPoint<'t>> {
        let SearchTrial { covariance, data, .. } = trial;
        let Fit { search_coords, .. } = &path.fit;
        let mut initial_points = Vec::new();
        for noise_powers in [&path.fit.noise_powers, &data.rough_noise] {
            let mut moves = Moves::new(&mut *self.grid, covariance, search_coords, noise_powers);
            let candidates = match path.next {
                Move::OneSource => moves.move_one().into_iter().collect(),
                Move::TwoSources => moves.move_two(PAIR_CANDIDATES),
            };
            initial_points.extend(
                candidates.iter().map(|candidate| InitialPoint::new(data, candidate, noise_powers)),
            );
        }
        if path.next == Move::TwoSources {
            initial_points.push(InitialPoint::new(data, search_coords, &data.rough_noise));
        }
        if path.fit.termination != Termination::Converged {
            initial_points.push(InitialPoint::new(data, search_coords, &path.fit.noise_powers));
        }
        initial_points
    }
}
