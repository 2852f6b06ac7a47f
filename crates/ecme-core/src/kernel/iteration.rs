//! The outer loop and the stopping criterion that the iterative methods share. When a trial ends,
//! its lane takes the next trial.

use super::initial::initial_parameters;
use super::{Descent, Observer};
use crate::simd::{Mask, Real, Simd, get_lane, set_lane, simd};
use crate::{
    Array, Estimate, Failure, Matrix, Outcome, Parameters, Problem, Settings, Termination,
};

/// The limit on a trial's total steps of Algorithm 1, per allowed iteration. A typical trial takes
/// about 100 steps in all. Without a limit, steepest descent could run for hours on sources that
/// the array cannot resolve.
const STEPS_PER_ITERATION: f64 = 25.0;

/// One iteration of a method, with a trial in each lane. The loop in [`iterate`] owns the
/// directions and the state of Algorithm 1. With elevation, the directions are unit vectors.
pub trait Iteration<S: Simd> {
    /// Loads a new trial and its `initial` parameters into `lane`.
    fn load(&mut self, lane: usize, problem: &Problem, initial: &Parameters);

    /// Advances the `busy` lanes, and returns the lanes that completed an iteration.
    fn advance(
        &mut self,
        simd: S,
        descent: &mut Descent<S>,
        directions: &mut [Real<S>],
        busy: Mask<S>,
    ) -> Mask<S>;

    /// Returns O and δ after the iteration that `lane` has just completed. A method that fails must
    /// leave the directions unchanged, which ends the trial, and must return the failure here.
    fn covariances(&self, lane: usize) -> Result<(Matrix, Vec<f64>), Failure>;
}

/// Iterates `method` on each of the `problems`, until an iteration moves β by at most the tolerance
/// or a limit is reached.
#[simd]
pub fn iterate<S: Simd>(
    simd: S,
    mut method: impl Iteration<S>,
    settings: &Settings,
    problems: &[Problem],
    mut observer: Observer,
) -> Vec<Outcome> {
    let mut outcomes = vec![Err(Failure::Breakdown); problems.len()];
    let mut waiting = problems.iter().enumerate();
    let mut trial_in_lane = vec![0; Real::<S>::LANES];
    let array = problems[0].array();
    let mut directions = Real::repeat(simd, 1.0, problems[0].sources() * array.coords_per_source());
    let mut previous = directions.clone();
    let mut iterations = Real::splat(simd, 0.0);
    let mut descent = Descent::new(simd, &problems[0], settings.gradient_tolerance);
    let max_steps = STEPS_PER_ITERATION
        * settings.max_iterations.max(Settings::default().max_iterations) as f64;
    let mut busy = Mask::splat(simd, false);
    loop {
        for lane in (!busy).lanes() {
            for (trial, problem) in waiting.by_ref() {
                match initial_parameters(problem, settings.initial_covariances) {
                    Err(failure) => outcomes[trial] = Err(failure),
                    Ok(initial) => {
                        method.load(lane, problem, &initial);
                        let start = to_iterate(array, initial.directions);
                        set_lane(&mut directions, lane, &start);
                        set_lane(&mut previous, lane, &start);
                        iterations.set(lane, 0.0);
                        descent.total_steps.set(lane, 0.0);
                        busy.set(lane, true);
                        trial_in_lane[lane] = trial;
                        break;
                    }
                }
            }
            if !busy.get(lane) {
                descent.idle_lanes.add(lane);
            }
        }
        if !busy.any() {
            return outcomes;
        }

        let completed = method.advance(simd, &mut descent, &mut directions, busy);
        iterations += completed.select(1.0, 0.0);
        let mut change = Real::splat(simd, 0.0);
        for (old, &new) in previous.iter_mut().zip(&directions) {
            change += (new - *old) * (new - *old);
            completed.assign(old, new);
        }
        let moving = change.sqrt().gt(settings.tolerance);
        let capped =
            iterations.ge(settings.max_iterations as f64) | descent.total_steps.ge(max_steps);
        let ended = completed & (!moving | capped);

        let outcome = |lane| -> Outcome {
            let (source_covariance, noise_powers) = method.covariances(lane)?;
            let directions = from_iterate(array, get_lane(&directions, lane));
            let termination =
                if moving.get(lane) { Termination::IterationCap } else { Termination::Converged };
            let parameters = Parameters { directions, source_covariance, noise_powers };
            Ok(Estimate {
                iterations: iterations.get(lane) as usize,
                termination,
                ..parameters.into()
            })
        };
        if let Some(observer) = &mut observer {
            for estimate in completed.lanes().flat_map(outcome) {
                observer(&estimate);
            }
        }
        for lane in ended.lanes() {
            outcomes[trial_in_lane[lane]] = outcome(lane);
        }
        busy = busy & !ended;
    }
}

/// Converts `directions` to the form in which the loop holds them.
fn to_iterate(array: &Array, directions: Vec<f64>) -> Vec<f64> {
    if array.sphere().is_some() { array.search_coords(&directions) } else { directions }
}

/// Inverts [`to_iterate`]. Azimuths are wrapped only here, so that the stopping criterion sees no jump
/// of 2π.
fn from_iterate(array: &Array, mut iterate: Vec<f64>) -> Vec<f64> {
    if array.sphere().is_some() {
        return array.directions(&iterate);
    }
    array.wrap(&mut iterate);
    iterate
}
