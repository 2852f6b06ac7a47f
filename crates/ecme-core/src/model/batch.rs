//! Many problems at once, each with an outcome of its own.

use super::checks::fewer_sources_than_sensors;
use crate::{Estimate, Failure, Outcome, Problem};

/// Has `solve` work on each run of `problems` that can share a vector.
pub fn in_like_runs(
    problems: &[Problem],
    solve: &mut dyn FnMut(&[Problem]) -> Vec<Outcome>,
) -> Vec<Outcome> {
    let mut outcomes = Vec::with_capacity(problems.len());
    for alike in problems.chunk_by(Problem::is_like) {
        outcomes
            .extend(solve(alike).into_iter().map(|outcome| outcome.and_then(Estimate::checked)));
    }
    outcomes
}

/// The same, for a method that needs fewer sources than sensors.
pub fn in_determined_runs(
    problems: &[Problem],
    solve: &mut dyn FnMut(&[Problem]) -> Vec<Outcome>,
) -> Vec<Outcome> {
    in_like_runs(problems, &mut |alike| {
        let model = &alike[0];
        match fewer_sources_than_sensors(model.array(), model.sources()) {
            Ok(()) => solve(alike),
            Err(failure) => vec![Err(failure); alike.len()],
        }
    })
}

/// Has `solve` work on each of `problems` from its start. Where the start failed, so does the trial.
pub fn solve_from(
    problems: &[Problem],
    starts: &[Outcome],
    solve: impl FnOnce(&[Problem]) -> Vec<Outcome>,
) -> Vec<Outcome> {
    let started: Vec<Result<Problem, Failure>> = problems
        .iter()
        .zip(starts)
        .map(|(problem, start)| {
            let start = start.as_ref().map_err(Clone::clone)?;
            problem.starting_from(start).map_err(|_| Failure::Breakdown)
        })
        .collect();
    in_place(&started, solve(&started.iter().flatten().copied().collect::<Vec<_>>()))
}

/// The outcome for each of `inputs`, given the `outcomes` of those that have not failed already.
pub fn in_place<T, U>(
    inputs: &[Result<T, Failure>],
    outcomes: impl IntoIterator<Item = Result<U, Failure>>,
) -> Vec<Result<U, Failure>> {
    let mut outcomes = outcomes.into_iter();
    let outcome = |input: &Result<T, Failure>| match input {
        Ok(_) => outcomes.next().unwrap_or(Err(Failure::Breakdown)),
        Err(failure) => Err(failure.clone()),
    };
    inputs.iter().map(outcome).collect()
}
