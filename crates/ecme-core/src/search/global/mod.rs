//! The search for the global optimum.
//!
//! The best tuple of a grid is often in the wrong basin. A strong source between two points leaves
//! more unexplained than a weak one explains, so it takes both; a coherent pair traps a search that
//! moves one source at a time; and a wrong fit hides the lost source in its noise powers.
//!
//! So two paths set out, from the tuple and from sources added one by one. Each tries the fits that
//! its [`Moves`] lead to, and goes on from the best until none is better. All the trials of a batch
//! advance together, which keeps the lanes of [`climb`] full.
//!
//! Those paths can all end in wrong places, above all under multipath. `further` goes on from there.

mod further;

use super::certainty::{DECISIVE_LOSS, looks_right};
use super::grid::Grid;
use super::grid_lanes::grid_for;
use super::moves::Moves;
use crate::model::rough_noise::RoughNoise;
use crate::sml::{Data, Effort, Fit, Guess, NoiseModel, climb};
use crate::{Array, Failure, Matrix, Problem, Sml, Termination};

/// Optima that differ by less than this in log-likelihood are as good as each other.
const TIE: f64 = 0.01;
/// Where L is not known, fits are told apart as finely as this many snapshots could.
const ASSUMED_SNAPSHOTS: u64 = 10_000;
/// More snapshots than this would ask for differences of cost that rounding decides.
const MAX_SNAPSHOTS: u64 = 100_000_000;
/// The cap on the steps of a fit, of one that still lacks sources, and of the last word from the
/// start. Fits that need more are crawling along a valley.
const STEPS: usize = 40;
const GROWING_STEPS: usize = 10;
pub const PATIENT_STEPS: usize = 200;
/// The cap on the rounds of moves, for each source. Two or three in all are usual.
const ROUNDS_PER_SOURCE: usize = 6;
/// How many guesses with two sources moved are fitted, under each set of noise powers.
const PAIR_GUESSES: usize = 4;
/// Steering vectors stay this independent, so that [`Sml`] accepts them in any order.
const INDEPENDENCE: f64 = 1e-5;

/// The difference of cost that makes one of log-likelihood.
pub fn unit(problem: &Problem) -> f64 {
    (problem.snapshots().unwrap_or(ASSUMED_SNAPSHOTS).min(MAX_SNAPSHOTS) as f64).recip()
}

/// By how much a fit must lower the cost to count as better.
fn margin(problem: &Problem) -> f64 {
    TIE * unit(problem)
}

/// A sample, and the directions that its search begins with.
pub struct Trial<'a> {
    array: &'a Array,
    covariance: &'a Matrix,
    pub data: Data,
    pub start: Vec<f64>,
}

impl<'a> Trial<'a> {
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
        Ok(Self { array, covariance, data: Data::new(covariance, rough, noise)?, start })
    }

    /// As [`Sml`] begins from the start.
    fn first_guess(&self) -> Guess<'_> {
        Guess::new(&self.data, &self.array.bearings(&self.start), &self.data.rough_noise)
    }

    /// `fit` without each of its sources in turn.
    pub fn with_one_dropped(&self, fit: &Fit) -> Vec<Guess<'_>> {
        let without = |v: usize| [&fit.bearings[..v], &fit.bearings[v + 1..]].concat();
        let guess = |v| Guess::new(&self.data, &without(v), &fit.noise_powers);
        (0..fit.bearings.len()).map(guess).collect()
    }
}

pub struct Optimum {
    pub fit: Fit,
    /// Whether [`Sml`] ends at a worse one from the trial's start.
    pub is_out_of_reach: bool,
}

/// How far a search goes on, once its paths have ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// No further, for a caller that fits too few sources on purpose.
    Paths,
    Beams,
}

/// What the search knows of one trial.
#[derive(Clone, Default)]
struct Findings {
    best: Option<Fit>,
    /// Whether that is another fit than the one from the start.
    has_moved: bool,
    is_certain: bool,
    /// The costs of the optima that a path has reached. No second path goes on from one.
    visited: Vec<f64>,
}

/// A fit of one trial, and the moves that are next to be tried from it.
struct Path {
    trial: usize,
    fit: Fit,
    next: Move,
}

#[derive(Clone, Copy, PartialEq)]
enum Move {
    OneSource,
    TwoSources,
}

pub struct Explorer<'a> {
    /// A problem like all those that are searched.
    model: Problem<'a>,
    noise: NoiseModel,
    grid: Box<dyn Grid<'a> + 'a>,
}

impl<'a> Explorer<'a> {
    pub fn new(model: &Problem<'a>, noise: NoiseModel) -> Self {
        Self { model: *model, noise, grid: grid_for(model) }
    }

    /// The best fit found for each trial, if there is any.
    pub fn optima(&mut self, trials: &[&Trial]) -> Vec<Option<Optimum>> {
        let findings = self.explore(trials, Reach::Beams);

        // The search's own fit from the start was cut short, and may only have been slow.
        let guesses = trials.iter().zip(&findings).map(|(trial, found)| {
            if found.has_moved { vec![trial.first_guess()] } else { Vec::new() }
        });
        let margin = margin(&self.model);
        let patient = Effort {
            max_steps: PATIENT_STEPS,
            negligible_gain: margin / 100.0,
            ..Sml::default().effort()
        };
        let ends = self.best_of_each(guesses.collect(), patient);

        let optimum = |(findings, end): (Findings, Option<Fit>)| {
            let fit = findings.best?;
            let is_out_of_reach =
                findings.has_moved && end.is_none_or(|end| fit.cost < end.cost - margin);
            Some(Optimum { fit, is_out_of_reach })
        };
        findings.into_iter().zip(ends).map(optimum).collect()
    }

    /// The same, with no regard to where [`Sml`] would get.
    pub fn best_fits(&mut self, trials: &[&Trial], reach: Reach) -> Vec<Option<Fit>> {
        self.explore(trials, reach).into_iter().map(|findings| findings.best).collect()
    }

    fn explore(&mut self, trials: &[&Trial], reach: Reach) -> Vec<Findings> {
        let mut findings = vec![Findings::default(); trials.len()];
        let mut paths = Vec::new();
        let guesses = trials.iter().map(|trial| vec![trial.first_guess()]).collect();
        let first = self.best_of_each(guesses, self.effort(STEPS)).into_iter().enumerate();
        let first = first.filter_map(|(trial, fit)| Some((trial, fit?)));
        self.arrive(trials, first.collect(), &mut findings, &mut paths);
        for found in findings.iter_mut() {
            found.has_moved = false;
        }

        let open = (0..trials.len()).filter(|&trial| !findings[trial].is_certain);
        let grown = self.grow(trials, open.collect());
        self.arrive(trials, grown, &mut findings, &mut paths);

        self.follow(trials, paths, &mut findings);

        if reach == Reach::Beams {
            self.widen(trials, &mut findings);
            self.go_round_the_ends(trials, &mut findings);
        }
        findings
    }

    /// Tries the moves of each path, and goes on from the best fit until none is better.
    fn follow(&mut self, trials: &[&Trial], mut paths: Vec<Path>, findings: &mut [Findings]) {
        for _ in 0..ROUNDS_PER_SOURCE * self.model.sources() {
            if paths.is_empty() {
                break;
            }
            let guesses = paths.iter().map(|path| self.guesses(trials[path.trial], path)).collect();
            let fits = self.best_of_each(guesses, self.effort(STEPS));
            let mut arrivals = Vec::new();
            for (mut path, fit) in std::mem::take(&mut paths).into_iter().zip(fits) {
                match fit.filter(|fit| fit.cost < path.fit.cost - margin(&self.model)) {
                    Some(fit) if fit.cost < path.fit.cost - unit(&self.model) => {
                        arrivals.push((path.trial, fit));
                        continue;
                    }
                    // So small a gain is kept, but the same moves would lead to the same places.
                    Some(fit) => {
                        findings[path.trial].offer(&fit);
                        path.fit = fit;
                    }
                    None => {}
                }
                if path.next == Move::OneSource {
                    paths.push(Path { next: Move::TwoSources, ..path });
                }
            }
            self.arrive(trials, arrivals, findings, &mut paths);
        }
    }

    /// Starts a path from each new fit, and ends all the paths of a trial whose best is certain.
    fn arrive(
        &self,
        trials: &[&Trial],
        arrivals: Vec<(usize, Fit)>,
        findings: &mut [Findings],
        paths: &mut Vec<Path>,
    ) {
        let mut promising = Vec::new();
        for (trial, fit) in arrivals {
            let found = &mut findings[trial];
            if found.visited.iter().any(|cost| (cost - fit.cost).abs() < margin(&self.model)) {
                continue;
            }
            found.visited.push(fit.cost);
            if found.offer(&fit) && looks_right(&self.model, self.noise, &trials[trial].data, &fit)
            {
                promising.push(paths.len());
            }
            paths.push(Path { trial, fit, next: Move::OneSource });
        }

        let promising = promising.into_iter().map(|index| &paths[index]);
        let fits: Vec<_> = promising.clone().map(|path| (trials[path.trial], &path.fit)).collect();
        for (path, loss) in promising.zip(self.least_losses(&fits)) {
            findings[path.trial].is_certain |= loss > DECISIVE_LOSS;
        }
        paths.retain(|path| !findings[path.trial].is_certain);
    }

    /// For each fit, the log-likelihood that dropping its least needed source would lose.
    pub fn least_losses(&self, fits: &[(&Trial, &Fit)]) -> Vec<f64> {
        let guesses = fits.iter().map(|(trial, fit)| trial.with_one_dropped(fit));
        let fewer = self.best_of_each(guesses.collect(), self.effort(0));
        let loss = |((_, fit), fewer): (&(_, &Fit), Option<Fit>)| {
            fewer.map_or(0.0, |fewer| (fewer.cost - fit.cost) / unit(&self.model))
        };
        fits.iter().zip(fewer).map(loss).collect()
    }

    /// Fits the `open` trials by adding one source at a time, each once the others are off the grid.
    fn grow(&mut self, trials: &[&Trial], open: Vec<usize>) -> Vec<(usize, Fit)> {
        let mut fits: Vec<(usize, Option<Fit>)> =
            open.into_iter().map(|trial| (trial, None)).collect();
        for missing in (0..self.model.sources()).rev() {
            let guesses = fits
                .iter()
                .map(|(trial, fit)| {
                    self.with_one_added(trials[*trial], fit.as_ref()).into_iter().collect()
                })
                .collect();
            let effort = self.effort(if missing == 0 { STEPS } else { GROWING_STEPS });
            fits = fits
                .iter()
                .zip(self.best_of_each(guesses, effort))
                .filter_map(|(&(trial, _), fit)| Some((trial, Some(fit?))))
                .collect();
        }
        fits.into_iter().filter_map(|(trial, fit)| Some((trial, fit?))).collect()
    }

    /// `fit`, or noise alone, with a source more at the best point of the grid.
    pub fn with_one_added<'t>(&mut self, trial: &'t Trial, fit: Option<&Fit>) -> Option<Guess<'t>> {
        let Trial { covariance, data, .. } = trial;
        let (bearings, noise_powers) = match fit {
            Some(fit) => (&fit.bearings[..], &fit.noise_powers),
            None => (&[][..], &data.rough_noise),
        };
        let tuple = Moves::new(&mut *self.grid, covariance, bearings, noise_powers).add_one()?;
        Some(Guess::new(data, &tuple, noise_powers))
    }

    /// Where to look next. A wrong fit has wrong noise powers, so the rough ones are tried too.
    fn guesses<'t>(&mut self, trial: &'t Trial, path: &Path) -> Vec<Guess<'t>> {
        let Trial { covariance, data, .. } = trial;
        let Fit { bearings, .. } = &path.fit;
        let mut guesses = Vec::new();
        for noise_powers in [&path.fit.noise_powers, &data.rough_noise] {
            let mut moves = Moves::new(&mut *self.grid, covariance, bearings, noise_powers);
            let tuples = match path.next {
                Move::OneSource => moves.move_one().into_iter().collect(),
                Move::TwoSources => moves.move_two(PAIR_GUESSES),
            };
            guesses.extend(tuples.iter().map(|tuple| Guess::new(data, tuple, noise_powers)));
        }
        if path.next == Move::TwoSources {
            guesses.push(Guess::new(data, bearings, &data.rough_noise));
        }
        if path.fit.termination != Termination::Converged {
            guesses.push(Guess::new(data, bearings, &path.fit.noise_powers));
        }
        guesses
    }

    pub fn effort(&self, max_steps: usize) -> Effort {
        Effort { max_steps, negligible_gain: margin(&self.model), independence: INDEPENDENCE }
    }

    /// Climbs from all the guesses at once, and returns the best fit of each group.
    pub fn best_of_each(&self, groups: Vec<Vec<Guess>>, effort: Effort) -> Vec<Option<Fit>> {
        let sizes: Vec<usize> = groups.iter().map(Vec::len).collect();
        let guesses: Vec<Guess> = groups.into_iter().flatten().collect();
        let mut fits = climb(&self.model, self.noise, &guesses, effort, None).into_iter();
        let best =
            |size| fits.by_ref().take(size).flatten().min_by(|a, b| a.cost.total_cmp(&b.cost));
        sizes.into_iter().map(best).collect()
    }
}

impl Findings {
    fn least_cost(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.cost)
    }

    /// Keeps `fit` if it is the best so far, and says whether it was.
    fn offer(&mut self, fit: &Fit) -> bool {
        let is_best = self.best.as_ref().is_none_or(|best| fit.cost < best.cost);
        if is_best {
            self.best = Some(fit.clone());
            self.has_moved = true;
        }
        is_best
    }
}
