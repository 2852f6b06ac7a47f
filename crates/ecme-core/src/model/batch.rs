//! Helpers for solving many problems in one call, with a separate outcome for each problem.

use super::checks::fewer_sources_than_sensors;
use crate::{Array, Estimate, Failure, Outcome, Problem};

/// Splits `problems` into batches of consecutive problems that can share a SIMD vector, and calls
/// `solve` on each batch. An estimate that is not finite becomes a failure.
pub fn in_compatible_batches(
    problems: &[Problem],
    solve: &mut dyn FnMut(&[Problem]) -> Vec<Outcome>,
) -> Vec<Outcome> {
    let mut outcomes = Vec::with_capacity(problems.len());
    for batch in problems.chunk_by(Problem::is_compatible) {
        outcomes
            .extend(solve(batch).into_iter().map(|outcome| outcome.and_then(Estimate::checked)));
    }
    outcomes
}

/// Like [`in_compatible_batches`], but a batch fails unless it has fewer sources than sensors.
pub fn in_determined_batches(
    problems: &[Problem],
    solve: &mut dyn FnMut(&[Problem]) -> Vec<Outcome>,
) -> Vec<Outcome> {
    in_supported_batches(problems, fewer_sources_than_sensors, solve)
}

/// Like [`in_compatible_batches`], but a batch fails unless `supports` accepts its array and its number
/// of sources.
pub fn in_supported_batches(
    problems: &[Problem],
    supports: impl Fn(&Array, usize) -> Result<(), Failure>,
    solve: &mut dyn FnMut(&[Problem]) -> Vec<Outcome>,
) -> Vec<Outcome> {
    in_compatible_batches(problems, &mut |batch| match supports(
        batch[0].array(),
        batch[0].sources(),
    ) {
        Ok(()) => solve(batch),
        Err(failure) => vec![Err(failure); batch.len()],
    })
}

/// Calls `solve` on the `problems`, each with its initial point from `starts`. If an initial point
/// is a failure, that failure becomes the problem's outcome.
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
    merge_outcomes(&started, solve(&started.iter().flatten().copied().collect::<Vec<_>>()))
}

/// Returns one result for each of the `inputs`. A failed input keeps its failure, and every other
/// input receives the next of the `outcomes`.
pub fn merge_outcomes<T, U>(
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
