//! An estimator with its start resolved.

use ecme_core::internal::kernel::Spectrum;
use ecme_core::internal::solve_from;
use ecme_core::{Estimate, Estimator, Outcome, Problem, Search};

use super::Model;
use crate::metrics::Bound;

/// An estimator with its start resolved.
pub struct Solver {
    pub(super) estimator: Box<dyn Estimator>,
    pub(super) origin: Origin,
    /// The model whose likelihood it maximises, if it does.
    pub model: Option<Model>,
    /// The bound that it can reach.
    pub bound: Bound,
    /// Whether it is the method that others are held against.
    pub is_default_sml: bool,
}

/// Where an estimator's start comes from.
pub enum Origin {
    None,
    Fixed(Vec<f64>),
    /// The global search.
    Search,
    Method(Box<dyn Estimator>),
}

impl Origin {
    /// The start for each of `problems`, if there is one.
    pub fn starts(&self, problems: &[Problem]) -> Option<Vec<Outcome>> {
        match self {
            Self::None => None,
            Self::Fixed(start) => Some(vec![Ok(Estimate::new(start.clone())); problems.len()]),
            Self::Search => Some(Search.estimate_all(problems)),
            Self::Method(method) => {
                let directions_alone = |found: Outcome| Ok(Estimate::new(found?.directions));
                Some(method.estimate_all(problems).into_iter().map(directions_alone).collect())
            }
        }
    }
}

impl Solver {
    /// The start for each of `problems`. The estimator may have a search of its own cost.
    pub fn starts(&self, problems: &[Problem]) -> Option<Vec<Outcome>> {
        match self.origin {
            Origin::Search => Some(self.estimator.default_starts(problems)),
            _ => self.origin.starts(problems),
        }
    }

    /// How many problems like `model` it solves in about the time of one.
    pub fn lanes(&self, model: &Problem) -> usize {
        self.estimator.lanes(model)
    }

    /// Solves each of `problems` from its start.
    pub fn solve_all(&self, problems: &[Problem]) -> Vec<Outcome> {
        self.solve_from(problems, self.starts(problems).as_deref())
    }

    /// The same, from these `starts` if it takes any.
    pub fn solve_from(&self, problems: &[Problem], starts: Option<&[Outcome]>) -> Vec<Outcome> {
        Self::solve_with(problems, starts, |started| self.estimator.estimate_all(started))
    }

    /// See [`Estimator::spectrum`]. It is given the first of `starts`, if it takes any.
    pub fn spectrum(&self, problem: Problem, starts: Option<&[Outcome]>) -> Option<Spectrum> {
        match starts {
            Some(starts) => {
                self.estimator.spectrum(&problem.starting_from(starts[0].as_ref().ok()?).ok()?)
            }
            None => self.estimator.spectrum(&problem),
        }
    }

    /// Solves one problem, and shows `observer` each iteration.
    pub fn trace(
        &self,
        problem: Problem,
        starts: Option<&[Outcome]>,
        observer: &mut dyn FnMut(&Estimate),
    ) -> Outcome {
        let trace = |started: &[Problem]| {
            started.iter().map(|p| self.estimator.trace(p, observer)).collect()
        };
        Self::solve_with(&[problem], starts, trace).remove(0)
    }

    fn solve_with(
        problems: &[Problem],
        starts: Option<&[Outcome]>,
        solve: impl FnOnce(&[Problem]) -> Vec<Outcome>,
    ) -> Vec<Outcome> {
        let outcomes = match starts {
            Some(starts) => solve_from(problems, starts, solve),
            None => solve(problems),
        };
        outcomes
            .into_iter()
            .zip(problems)
            .map(|(outcome, problem)| checked(outcome, problem))
            .collect()
    }
}

/// Holds any estimator to V finite directions, so that none can put a NaN into a result.
fn checked(outcome: Outcome, problem: &Problem) -> Outcome {
    let Estimate { directions, .. } = outcome.as_ref().map_err(Clone::clone)?;
    let sound = directions.len() == problem.sources() && directions.iter().all(|b| b.is_finite());
    if sound { outcome } else { Err(ecme_core::Failure::Breakdown) }
}
