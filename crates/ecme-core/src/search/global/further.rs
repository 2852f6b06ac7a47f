//! How the search goes on when its paths have ended. The evidence decides the effort.
//!
//! A fit that is in doubt gets a narrow [`Beam`] search, as a second opinion. If that ends elsewhere,
//! a wider one follows. A fit that fails the test of fit gets the widest too, so that is what a trial
//! costs where the model is wrong.

use super::{Explorer, Findings, STEPS, Trial, margin, unit};
use crate::search::beam::Beam;
use crate::search::certainty::{could_be_imitated, passes_test};
use crate::search::subspace::Subspace;
use crate::sml::{Fit, Guess};

/// One beam search.
struct Round {
    /// How many tuples it keeps.
    width: usize,
    /// How many of the best are fitted.
    guesses: usize,
    /// Whether the search goes on unless one of those fits is as likely as the best so far.
    must_agree: bool,
}

const ROUNDS: [Round; 3] = [
    Round { width: 32, guesses: 8, must_agree: true },
    Round { width: 320, guesses: 32, must_agree: false },
    Round { width: 3200, guesses: 128, must_agree: false },
];

impl Explorer<'_> {
    /// Runs ever wider beam searches on the trials that are in doubt.
    pub(super) fn widen(&mut self, trials: &[&Trial], findings: &mut [Findings]) {
        let mut open = Vec::new();
        for (index, (trial, found)) in trials.iter().zip(&*findings).enumerate() {
            let is_in_doubt = !found.is_certain
                || found.best.as_ref().is_some_and(|fit| could_be_imitated(&self.model, fit));
            if is_in_doubt {
                let subspace =
                    Subspace::new(&self.model, trial.covariance, &trial.data.rough_noise);
                open.extend(subspace.map(|subspace| (index, subspace)));
            }
        }
        if open.is_empty() {
            return;
        }

        // An optimum that is not likelier by this would change an answer, and not improve it.
        let clear_gain = unit(&self.model);
        let mut beam = Beam::new(&self.model);
        for round in ROUNDS {
            let mut guesses = vec![Vec::new(); trials.len()];
            open.retain(|&(index, ref subspace)| {
                let data = &trials[index].data;
                let offer = beam.search(subspace, round.width);
                let guess = |tuple: &Vec<f64>| Guess::new(data, tuple, &data.rough_noise);
                guesses[index] = offer.tuples.iter().take(round.guesses).map(guess).collect();
                offer.could_widen
            });
            let fits = self.best_of_each(guesses, self.effort(STEPS));
            let agrees = |(fit, found): (&Option<Fit>, &Findings)| {
                fit.as_ref().is_some_and(|fit| (fit.cost - found.least_cost()).abs() <= clear_gain)
            };
            let agreements: Vec<bool> = fits.iter().zip(&*findings).map(agrees).collect();
            self.set_out_from(trials, fits, clear_gain, findings);

            open.retain(|&(index, _)| {
                let data = &trials[index].data;
                let fails = |fit| passes_test(&self.model, self.noise, data, fit) == Some(false);
                (round.must_agree && !agreements[index])
                    || findings[index].best.as_ref().is_none_or(fails)
            });
        }
    }

    /// The two ends of the axis look alike to a line at half a wavelength. So a fit that has stopped
    /// at one end goes on from the other.
    pub(super) fn go_round_the_ends(&mut self, trials: &[&Trial], findings: &mut [Findings]) {
        let array = self.model.array();
        let mut guesses = vec![Vec::new(); trials.len()];
        for (index, found) in findings.iter().enumerate() {
            let Some(fit) = &found.best else { continue };
            for v in (0..fit.bearings.len()).filter(|&v| array.is_at_an_end(fit.bearings[v])) {
                let mut guess = Guess::new(&trials[index].data, &fit.bearings, &fit.noise_powers);
                guess.bearings[v] = -fit.bearings[v];
                guesses[index].push(guess);
            }
        }
        let fits = self.best_of_each(guesses, self.effort(STEPS));
        self.set_out_from(trials, fits, margin(&self.model), findings);
    }

    /// Follows a path from each trial's new fit, if that lowers its least cost by `least_gain`.
    fn set_out_from(
        &mut self,
        trials: &[&Trial],
        fits: Vec<Option<Fit>>,
        least_gain: f64,
        findings: &mut [Findings],
    ) {
        let mut arrivals = Vec::new();
        for (index, fit) in fits.into_iter().enumerate() {
            let bar = findings[index].least_cost() - least_gain;
            arrivals.extend(fit.filter(|fit| fit.cost < bar).map(|fit| (index, fit)));
        }
        let mut paths = Vec::new();
        self.arrive(trials, arrivals, findings, &mut paths);
        self.follow(trials, paths, findings);
    }
}
