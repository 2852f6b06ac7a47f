//! One estimator of a spec, ready for one point.

use std::f64::consts::PI;

use anyhow::Result;
use ecme_core::internal::in_place;
use ecme_core::{Count, Estimate, Failure, Outcome, Problem};

use super::Job;
use crate::external::ExternalEstimator;
use crate::methods::counting::sources_in_words;
use crate::methods::{Counting, Model, Origin, Solver};
use crate::spec::point::Point;

pub struct ReadyEstimator<'a> {
    point: &'a Point,
    kind: Kind<'a>,
    counting: Option<Counting>,
    /// Whether its start moves with the sources.
    follows_jitter: bool,
}

/// What an estimator made of some trials.
pub struct Solved {
    pub outcomes: Vec<Outcome>,
    /// In how many it counted the sources right, if it counts them.
    pub right_counts: u64,
}

enum Kind<'a> {
    Registered(Solver),
    External(&'a ExternalEstimator<'a>, Origin),
}

impl<'a> ReadyEstimator<'a> {
    /// The job's estimator `index`.
    pub fn new(job: Job<'a>, index: usize, point: &'a Point) -> Result<Self> {
        let estimator = &job.spec.estimators[index];
        let kind = match job.external.get(index) {
            Some(external) => Kind::External(external, point.origin(estimator, job.registry)?),
            None => Kind::Registered(point.prepare(estimator, job.registry)?),
        };
        let follows_jitter = job.spec.has_jitter() && estimator.starts_from_truth();
        Ok(Self { point, kind, counting: estimator.count, follows_jitter })
    }

    /// The model whose likelihood it maximises, if that is known.
    pub fn model(&self) -> Option<Model> {
        match &self.kind {
            Kind::Registered(solver) => solver.model,
            Kind::External(..) => None,
        }
    }

    /// How many problems like `model` it solves in about the time of one.
    pub fn lanes(&self, model: &Problem) -> u64 {
        match &self.kind {
            Kind::Registered(solver) => solver.lanes(model) as u64,
            Kind::External(..) => 1,
        }
    }

    /// The start for each of `trials`, whose data is `problems`, if it has one.
    pub fn starts(&self, trials: &[u64], problems: &[Problem]) -> Option<Vec<Outcome>> {
        let mut starts = match &self.kind {
            Kind::Registered(solver) => solver.starts(problems),
            Kind::External(_, origin) => origin.starts(problems),
        }?;
        if self.follows_jitter {
            let is_planar = self.point.scene.array().is_planar();
            for (start, &trial) in starts.iter_mut().flatten().zip(trials) {
                for (direction, shift) in
                    start.directions.iter_mut().zip(self.point.shifts_deg(trial))
                {
                    let moved = *direction + shift.to_radians();
                    *direction = if is_planar { moved } else { moved.clamp(0.0, PI) };
                }
            }
        }
        Some(starts)
    }

    /// Counts the sources of `trials` if that is asked for, and solves those that it may. Their data
    /// is `problems`. An error is no fault of any one trial.
    pub fn solve(&self, trials: &[u64], problems: &[Problem]) -> Result<Solved> {
        let Some(counting) = self.counting else {
            return Ok(Solved { outcomes: self.solve_counted(trials, problems)?, right_counts: 0 });
        };
        let counts = counting.count_all(problems);
        let is_right = |count: &&Count| count.sources == self.point.sources_with_power();
        let right_counts = counts.iter().flatten().filter(is_right).count() as u64;

        let admitted: Vec<_> = counts
            .iter()
            .zip(trials.iter().zip(problems))
            .map(|(count, (&trial, &problem))| self.admit(count).map(|()| (trial, problem)))
            .collect();
        let (trials, problems): (Vec<_>, Vec<_>) = admitted.iter().flatten().copied().unzip();
        let outcomes = in_place(&admitted, self.solve_counted(&trials, &problems)?);
        Ok(Solved { outcomes, right_counts })
    }

    /// A trial fails unless its `count` is right, and leaves a direction for each source.
    pub fn admit(&self, count: &Result<Count, Failure>) -> Result<(), Failure> {
        let found = count.as_ref().map_err(Clone::clone)?.sources;
        let heard = self.point.sources_with_power();
        let all = self.point.sources();
        if found != heard {
            let found = sources_in_words(found);
            Err(Failure::Other(format!("it counted {found}, and the scene has {heard}")))
        } else if heard < all {
            Err(Failure::Other(
                "the count is right, but a source with no power has no estimate".into(),
            ))
        } else {
            Ok(())
        }
    }

    fn solve_counted(&self, trials: &[u64], problems: &[Problem]) -> Result<Vec<Outcome>> {
        let starts = self.starts(trials, problems);
        match &self.kind {
            Kind::Registered(solver) => Ok(solver.solve_from(problems, starts.as_deref())),
            Kind::External(external, _) => {
                external.solve(self.point, trials, problems, starts.as_deref())
            }
        }
    }

    /// Solves one trial with no count, and shows `observer` each iteration that can be seen.
    pub fn trace(
        &self,
        trial: u64,
        problem: Problem,
        observer: &mut dyn FnMut(&Estimate),
    ) -> Result<Outcome> {
        match &self.kind {
            Kind::Registered(solver) => {
                Ok(solver.trace(problem, self.starts(&[trial], &[problem]).as_deref(), observer))
            }
            Kind::External(..) => Ok(self.solve_counted(&[trial], &[problem])?.remove(0)),
        }
    }
}
