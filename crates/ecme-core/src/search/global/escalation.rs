//! The later stages of the global search, which run after the local moves have ended.
//!
//! An uncertain fit is checked by a narrow [`BeamSearch`]. If that search ends at a different
//! optimum, or the fit fails the goodness-of-fit test, a wider search follows. A fit that still
//! fails the test gets the widest search. With model errors every fit fails the test, so a
//! [clear optimum](GlobalSearch::is_clear_optimum) needs only the agreement of the narrow search.

use super::{GlobalSearch, STEPS, SearchState, SearchTrial, cost_unit};
use crate::search::beam::{BeamSearch, BeamStage};
use crate::search::early_stop::{could_be_ambiguous, passes_test};
use crate::search::subspace::SignalSubspace;
use crate::sml::Fit;

const STAGES: [BeamStage; 3] = [
    BeamStage { width: 32, initial_points: 8 },
    BeamStage { width: 320, initial_points: 32 },
    BeamStage { width: 3200, initial_points: 128 },
];

impl GlobalSearch<'_> {
    /// Runs successively wider beam searches on the trials whose best fit is uncertain or could be
    /// ambiguous.
    pub(super) fn widen(&mut self, trials: &[&SearchTrial], states: &mut [SearchState]) {
        let mut open = Vec::new();
        for (index, (trial, found)) in trials.iter().zip(&*states).enumerate() {
            let is_uncertain = !found.stops_early
                || found.best.as_ref().is_some_and(|fit| could_be_ambiguous(&self.template, fit));
            if is_uncertain {
                let subspace =
                    SignalSubspace::new(&self.template, trial.covariance, &trial.data.rough_noise);
                open.extend(subspace.map(|subspace| (index, subspace)));
            }
        }
        if open.is_empty() {
            return;
        }

        // A new optimum must gain at least 1 in log-likelihood. A smaller gain would change the
        // estimate without improving it.
        let clear_gain = cost_unit(&self.template);
        let mut beam = BeamSearch::new(&self.template);
        for (index, stage) in STAGES.into_iter().enumerate() {
            // Only the first stage must reach about the likelihood of the best fit so far.
            let must_agree = index == 0;
            let mut initial_points = vec![Vec::new(); trials.len()];
            open.retain(|&(index, ref subspace)| {
                let data = &trials[index].data;
                let result = beam.search(self.steering_grid(), subspace, stage.width);
                initial_points[index] = result.initial_points(data, stage.initial_points);
                result.could_widen
            });
            let fits = self.best_of_each(initial_points, self.stopping_criteria(STEPS));
            let agrees = |(fit, found): (&Option<Fit>, &SearchState)| {
                fit.as_ref().is_some_and(|fit| (fit.cost - found.min_cost()).abs() <= clear_gain)
            };
            let agreements: Vec<bool> = fits.iter().zip(&*states).map(agrees).collect();
            self.continue_from(trials, fits, clear_gain, states);

            open.retain(|&(index, _)| {
                let data = &trials[index].data;
                let fails = |fit| passes_test(&self.template, self.noise, data, fit) == Some(false);
                let state = &states[index];
                match (must_agree, agreements[index]) {
                    (true, false) => true,
                    (true, true) => {
                        state.best.as_ref().is_none_or(fails)
                            && !self.is_clear_optimum(trials[index], state, None)
                    }
                    (false, _) => state.best.as_ref().is_none_or(fails),
                }
            });
        }
    }

    /// Starts a new path from each trial's entry in `fits`, if it lowers the trial's best cost by
    /// more than `min_gain`.
    pub(super) fn continue_from(
        &mut self,
        trials: &[&SearchTrial],
        fits: Vec<Option<Fit>>,
        min_gain: f64,
        states: &mut [SearchState],
    ) {
        let mut new_fits = Vec::new();
        for (index, fit) in fits.into_iter().enumerate() {
            let threshold = states[index].min_cost() - min_gain;
            new_fits.extend(fit.filter(|fit| fit.cost < threshold).map(|fit| (index, fit)));
        }
        let mut paths = Vec::new();
        self.start_paths(trials, new_fits, states, &mut paths);
        self.follow(trials, paths, states);
    }
}
