//! An estimator together with the source of its initial point.

use std::sync::Arc;

use ecme_core::internal::solve_from;
use ecme_core::{Array, Estimate, Estimator, Failure, Outcome, Problem, Search};

use crate::{Angles, Bound, LikelihoodModel, RankNeeded, SpectrumPoint};

/// An estimator that is ready to run, together with the source of its initial point.
pub struct Solver {
    pub(crate) estimator: Arc<dyn Estimator>,
    pub(crate) initialisation: Initialisation,
    /// The model whose likelihood the estimator maximises, if any.
    pub model: Option<LikelihoodModel>,
    /// The CRLB that the estimator can attain.
    pub bound: &'static Bound,
    /// Whether this is `sml` with its default settings, which is the reference for other methods.
    pub is_default_sml: bool,
    /// The subarray size, if the estimator uses spatial smoothing.
    pub subarray: Option<usize>,
    pub(crate) rank_needed: RankNeeded,
}

/// The source of an estimator's initial point.
pub enum Initialisation {
    None,
    /// Fixed directions, in radians.
    Fixed(Vec<f64>),
    /// The global search.
    Search,
    Method(Arc<dyn Estimator>),
}

impl Initialisation {
    /// The initial point for each of `problems`, or `None` if the estimator does not use one.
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
    /// The initial point for each of `problems`. An estimator may replace the global search with a
    /// search of its own objective function.
    pub fn starts(&self, problems: &[Problem]) -> Option<Vec<Outcome>> {
        match self.initialisation {
            Initialisation::Search => Some(self.estimator.default_starts(problems)),
            _ => self.initialisation.starts(problems),
        }
    }

    /// The number of problems shaped like `template` that the estimator solves in about the time of
    /// one.
    pub fn lanes(&self, template: &Problem) -> usize {
        self.estimator.lanes(template)
    }

    /// Whether the estimator can solve `problem`, which may have another number of sources than the
    /// target for which the solver was built.
    pub fn supports(&self, problem: &Problem) -> bool {
        self.estimator.supports(problem.array(), problem.sources()).is_ok()
    }

    /// Says what the estimator needs, if it has too few `snapshots` for this problem.
    pub fn snapshots_needed(
        &self,
        sensors: usize,
        sources: usize,
        snapshots: u64,
    ) -> Option<String> {
        let least = self.rank_needed.min_snapshots(sensors, sources, self.subarray);
        (snapshots < least).then(|| match self.subarray {
            Some(_) => format!("at least {least} snapshots with this `subarray`"),
            None => format!("at least {least} snapshots ({})", self.rank_needed.reason()),
        })
    }

    /// Solves each of `problems` from its initial point.
    pub fn solve_all(&self, problems: &[Problem]) -> Vec<Outcome> {
        self.solve_from(problems, self.starts(problems).as_deref())
    }

    /// Solves `problems` from the initial points `starts`, which is `None` if the estimator uses
    /// none.
    pub fn solve_from(&self, problems: &[Problem], starts: Option<&[Outcome]>) -> Vec<Outcome> {
        self.solve_with(problems, starts, |started| self.estimator.estimate_all(started))
    }

    /// The estimator's spectrum in the convention `angles`, with the first of `starts` as the initial
    /// point if there is one.
    pub fn spectrum(
        &self,
        problem: Problem,
        starts: Option<&[Outcome]>,
        angles: Angles,
    ) -> Option<Vec<SpectrumPoint>> {
        let problem = match starts {
            Some(starts) => problem.starting_from(starts[0].as_ref().ok()?).ok()?,
            None => problem,
        };
        let point =
            |direction: &[f64], power| SpectrumPoint::new(&angles.all_to_degrees(direction), power);
        Some(if !angles.has_elevation() {
            let spectrum = self.estimator.spectrum(&problem)?;
            spectrum.into_iter().map(|(direction, power)| point(&[direction], power)).collect()
        } else {
            let spectrum = self.estimator.spectrum_map(&problem)?;
            spectrum.into_iter().map(|(direction, power)| point(&direction, power)).collect()
        })
    }

    /// Solves one problem, and calls `observer` with the estimate of each iteration.
    pub fn trace(
        &self,
        problem: Problem,
        starts: Option<&[Outcome]>,
        observer: &mut dyn FnMut(&Estimate),
    ) -> Outcome {
        let trace = |started: &[Problem]| {
            started.iter().map(|p| self.estimator.trace(p, observer)).collect()
        };
        self.solve_with(&[problem], starts, trace).remove(0)
    }

    fn solve_with(
        &self,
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
            .map(|(outcome, problem)| {
                checked(outcome, problem).map_err(|failure| self.root_cause(failure, problem))
            })
            .collect()
    }

    /// Replaces a `failure` that is only a symptom of too few snapshots.
    fn root_cause(&self, failure: Failure, problem: &Problem) -> Failure {
        let needed = problem.snapshots().and_then(|snapshots| {
            self.snapshots_needed(problem.array().sensors(), problem.sources(), snapshots)
        });
        match needed {
            Some(needed) if failure != Failure::Singular => {
                Failure::Other(format!("there are too few snapshots: the method needs {needed}"))
            }
            _ => failure,
        }
    }
}

/// Turns an estimate into a failure unless it has one finite direction for each source. This keeps
/// NaN out of the results.
fn checked(outcome: Outcome, problem: &Problem) -> Outcome {
    let Estimate { directions, .. } = outcome.as_ref().map_err(Clone::clone)?;
    let is_valid = directions.len() == problem.sources() * problem.array().angles_per_source()
        && directions.iter().all(|b| b.is_finite());
    if is_valid { outcome } else { Err(Failure::Breakdown) }
}

/// The array, the sources and the angle convention for which a [`Solver`] is built.
#[derive(Clone, Copy)]
pub struct SolverTarget<'a> {
    pub array: &'a Array,
    pub sources: usize,
    /// The convention of `truth_deg`, and of the directions in a [`Start`](crate::Start).
    pub angles: Angles,
    /// The true directions. This is empty if they are unknown.
    pub truth_deg: &'a [f64],
}
