//! One estimator of a spec, ready for one point.

use std::ops::Range;

use anyhow::Result;
use ecme_core::{Estimate, Outcome, Problem};

use super::Job;
use crate::methods::{Model, Origin, Solver};
use crate::own::OwnEstimator;
use crate::point::Point;

pub struct Entrant<'a> {
    point: &'a Point,
    kind: Kind<'a>,
}

enum Kind<'a> {
    Registered(Solver),
    Own(&'a OwnEstimator<'a>, Origin),
}

impl<'a> Entrant<'a> {
    /// The job's estimator `index`.
    pub fn new(job: Job<'a>, index: usize, point: &'a Point) -> Result<Self> {
        let choice = &job.spec.estimators[index];
        let kind = match job.own.get(index) {
            Some(own) => Kind::Own(own, point.origin(choice, job.registry)?),
            None => Kind::Registered(point.prepare(choice, job.registry)?),
        };
        Ok(Self { point, kind })
    }

    /// The model whose likelihood it maximises, if that is known.
    pub fn model(&self) -> Option<Model> {
        match &self.kind {
            Kind::Registered(solver) => solver.model,
            Kind::Own(..) => None,
        }
    }

    /// How many problems like `model` it solves in about the time of one.
    pub fn lanes(&self, model: &Problem) -> u64 {
        match &self.kind {
            Kind::Registered(solver) => solver.lanes(model) as u64,
            Kind::Own(..) => 1,
        }
    }

    /// The start for each of `problems`, if it has one.
    pub fn starts(&self, problems: &[Problem]) -> Option<Vec<Outcome>> {
        match &self.kind {
            Kind::Registered(solver) => solver.starts(problems),
            Kind::Own(_, origin) => origin.starts(problems),
        }
    }

    /// The outcomes of `trials`, whose data is `problems`. An error is no fault of any one trial.
    pub fn solve(&self, trials: Range<u64>, problems: &[Problem]) -> Result<Vec<Outcome>> {
        match &self.kind {
            Kind::Registered(solver) => Ok(solver.solve_all(problems)),
            Kind::Own(own, origin) => {
                own.solve(self.point, trials, problems, origin.starts(problems).as_deref())
            }
        }
    }

    /// Solves one trial, and shows `observer` each iteration that can be seen.
    pub fn trace(
        &self,
        trial: u64,
        problem: Problem,
        observer: &mut dyn FnMut(&Estimate),
    ) -> Result<Outcome> {
        match &self.kind {
            Kind::Registered(solver) => Ok(solver.trace(problem, observer)),
            Kind::Own(..) => Ok(self.solve(trial..trial + 1, &[problem])?.remove(0)),
        }
    }
}
