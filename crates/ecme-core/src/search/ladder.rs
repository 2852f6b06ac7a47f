//! The best fits of one, two, … sources to one sample.
//!
//! Each search begins with the last fit and a source more. A fit that missed its optimum would make
//! the next source look real, so it is also tried again from the next fit with a source dropped.

pub use super::global::Reach;
use super::global::{Explorer, PATIENT_STEPS, Trial};
use super::grid;
use crate::sml::{Effort, Fit, Guess, NoiseModel};
use crate::{Failure, Problem, Sml};

/// A fit is finished once a step promises less than this in log-likelihood.
const NEGLIGIBLE_GAIN: f64 = 1e-3;

pub struct Ladder<'a> {
    trial: Trial<'a>,
    /// With one source, with two, and so on.
    pub fits: Vec<Fit>,
}

impl<'a> Ladder<'a> {
    pub fn new(problem: &Problem<'a>) -> Result<Self, Failure> {
        Ok(Self {
            trial: Trial::new(problem, Vec::new(), NoiseModel::Nonuniform)?,
            fits: Vec::new(),
        })
    }
}

/// Gives each of `ladders` a fit of the sources of `model`, one more than it has, if there is any.
pub fn extend(model: &Problem, snapshots: f64, reach: Reach, ladders: Vec<&mut Ladder>) {
    let mut explorer = Explorer::new(model, NoiseModel::Nonuniform);
    let mut started = Vec::new();
    for ladder in ladders {
        let guess = explorer.with_one_added(&ladder.trial, ladder.fits.last());
        // No source can be added to a fit whose own have merged. The beams need no good start.
        let anywhere = || (reach == Reach::Beams).then(|| spread_out(model));
        if let Some(bearings) = guess.map(|guess| guess.bearings).or_else(anywhere) {
            ladder.trial.start = model.array().directions(&bearings);
            started.push(ladder);
        }
    }
    let trials: Vec<&Trial> = started.iter().map(|ladder| &ladder.trial).collect();
    let rough = explorer.best_fits(&trials, reach);

    let negligible_gain =
        (NEGLIGIBLE_GAIN / snapshots).max(Sml::default().effort().negligible_gain);
    let effort = Effort { negligible_gain, ..explorer.effort(PATIENT_STEPS) };
    let onwards = trials.iter().zip(&rough).map(|(trial, fit)| {
        fit.iter().map(|fit| Guess::new(&trial.data, &fit.bearings, &fit.noise_powers)).collect()
    });
    let fits = explorer.best_of_each(onwards.collect(), effort);
    let dropped = trials.iter().zip(&fits).map(|(trial, fit)| match fit {
        Some(fit) if model.sources() > 1 => trial.with_one_dropped(fit),
        _ => Vec::new(),
    });
    let fewer = explorer.best_of_each(dropped.collect(), effort);

    for ((ladder, fit), fewer) in started.into_iter().zip(fits).zip(fewer) {
        if let (Some(last), Some(fewer)) = (ladder.fits.last_mut(), fewer)
            && fewer.cost < last.cost
        {
            *last = fewer;
        }
        ladder.fits.extend(fit);
    }
}

/// A bearing for each source of `model`, evenly over the grid.
fn spread_out(model: &Problem) -> Vec<f64> {
    let points = grid::bearings(model.array(), model.sources());
    (0..model.sources()).map(|v| points[v * points.len() / model.sources()]).collect()
}
