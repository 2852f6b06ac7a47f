//! Starts for the iterative methods: the best tuple of a grid, and the global search behind it.

mod certainty;
mod global;
mod grid;
mod moves;
mod tuples;

use global::{Explorer, Trial};
use grid::Grid;

use crate::estimator::in_place;
use crate::sml::Cost;
use crate::vector::{Kernel, Observer, Simd, solve};
use crate::{Estimate, Estimator, Failure, Outcome, Problem};

/// The default start: directions in the basin of the global optimum of problem (3).
///
/// It fits the model from the tuple of [`GridSearch`], and looks for a likelier optimum by moving
/// one or two sources at a time. It returns that tuple if [`Sml`](crate::Sml) gets from there to the
/// best optimum found, and otherwise the directions of that optimum. Its cost is polynomial in W
/// and V. Given [`Problem::with_snapshots`], it stops as soon as a fit is beyond doubt.
#[derive(Clone, Copy, Debug, Default)]
pub struct Search;

/// The likeliest tuple of a grid that is even in cos β, with about six points to a beamwidth, under
/// the rough noise estimate δ = 1/diag(R⁻¹). It holds in strongly uneven noise, but not where the
/// sources differ by more than about 15 dB.
///
/// It tries every tuple if there are at most 100,000. Otherwise it adds the sources one at a time
/// and then moves each in turn, by eq. (5), so that its cost stays polynomial in V.
#[derive(Clone, Copy, Debug, Default)]
pub struct GridSearch;

/// The letter's start: like [`GridSearch`], but by eq. (6), which takes the noise as uniform.
#[derive(Clone, Copy, Debug, Default)]
pub struct UniformGrid;

crate::estimator_from_kernel!(Search, GridSearch, UniformGrid);

impl Kernel for Search {
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let starts = SearchWithNoise.solve(simd, problems, None);
        starts.into_iter().map(|start| Ok(Estimate::new(start?.directions))).collect()
    }
}

impl Kernel for GridSearch {
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let mut grid = Grid::new(simd, problems[0].array(), problems[0].sources());
        let search = |problem| tuples::likeliest(simd, &mut grid, problem).map(ascending);
        problems.iter().map(search).collect()
    }
}

impl Kernel for UniformGrid {
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let mut grid = Grid::new(simd, problems[0].array(), problems[0].sources());
        let search =
            |problem| tuples::likeliest_in_uniform_noise(simd, &mut grid, problem).map(ascending);
        problems.iter().map(search).collect()
    }
}

/// [`Search`], with the optimum's noise powers too wherever it returns an optimum's directions.
/// From the rough ones, [`Sml`](crate::Sml) could put another sensor's on its floor.
pub(crate) struct SearchWithNoise;

impl Kernel for SearchWithNoise {
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let tuples = GridSearch.solve(simd, problems, None);
        let prepared: Vec<Result<Trial, Failure>> = (problems.iter().zip(&tuples))
            .map(|(problem, tuple)| {
                Trial::new(problem, &tuple.clone()?.directions, Cost::Nonuniform)
            })
            .collect();
        let trials: Vec<&Trial> = prepared.iter().flatten().collect();
        let fits = Explorer::new(simd, &problems[0], Cost::Nonuniform).improvements(&trials);
        let starts = fits.into_iter().zip(&trials).map(|(fit, trial)| match fit {
            Some(fit) => {
                Estimate { noise_powers: Some(fit.noise_powers), ..ascending(fit.cosines) }
            }
            None => Estimate::new(trial.start.clone()),
        });
        in_place(&prepared, starts.map(Ok))
    }
}

struct UniformOptimum;

impl Kernel for UniformOptimum {
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let prepared: Vec<Result<Trial, Failure>> = (problems.iter())
            .map(|problem| Trial::new(problem, problem.start()?, Cost::Uniform))
            .collect();
        let trials: Vec<&Trial> = prepared.iter().flatten().collect();
        let fits = Explorer::new(simd, &problems[0], Cost::Uniform).best_fits(&trials);
        let outcome = |fit: Option<_>| fit.map(Estimate::from).ok_or(Failure::Coincident);
        in_place(&prepared, fits.into_iter().map(outcome))
    }
}

/// What [`Search`] is to problem (3), for a local `method` that minimises eq. (6).
pub fn uniform_search(method: &dyn Estimator, problems: &[Problem]) -> Vec<Outcome> {
    let tuples = GridSearch.estimate_all(problems);
    let started: Vec<_> =
        problems.iter().zip(&tuples).map(|(problem, tuple)| problem.after(tuple)).collect();
    let ready: Vec<Problem> = started.iter().flatten().copied().collect();
    let (ends, optima) = (method.estimate_all(&ready), solve(&UniformOptimum, &ready, None));

    let start = |(problem, (end, optimum)): (&Problem, (Outcome, Outcome))| {
        let cost = |fit: &Outcome| {
            let parameters = fit.as_ref().ok().and_then(Estimate::parameters);
            parameters.and_then(|own| problem.cost(&own).ok()).unwrap_or(f64::INFINITY)
        };
        if cost(&optimum) < cost(&end) - global::margin(problem) {
            Ok(ascending(optimum?.directions.into_iter().map(f64::cos).collect()))
        } else {
            Ok(Estimate::new(problem.start()?.to_vec()))
        }
    };
    in_place(&started, ready.iter().zip(ends.into_iter().zip(optima)).map(start))
}

fn ascending(cosines: Vec<f64>) -> Estimate {
    let mut directions: Vec<f64> = cosines.into_iter().map(f64::acos).collect();
    directions.sort_by(f64::total_cmp);
    Estimate::new(directions)
}
