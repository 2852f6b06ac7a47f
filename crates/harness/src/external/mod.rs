//! A user's own estimators, in a Python or MATLAB file or as a function of the caller's.

mod guard;
mod host;
mod interpreter;
mod process;
mod request;
mod sources;
mod watch;
mod worker;
mod workers;

use anyhow::Result;
use ecme_core::internal::solve_from;
use ecme_core::{Estimate, Failure, Outcome, Problem};
pub use host::Host;
use request::{Answer, Question};
pub use sources::{Sources, Stamp};
pub use watch::Watch;
use workers::Workers;

use crate::error::Error;
use crate::methods::{EstimatorSpec, Function, Language};
use crate::spec::point::Point;
use crate::{Experiment, Reporter};

/// The Python that calls a user's function, in a worker or in the caller's own process.
pub const TRIALS_PY: &str = include_str!("trials.py");
/// A request holds at most this many complex numbers, unless one trial has more.
const REQUEST_ENTRIES: u64 = 1 << 16;

/// For each estimator of a spec, the user's own code, if that is what it is.
pub struct ExternalEstimators<'a>(Vec<Option<ExternalEstimator<'a>>>);

impl<'a> ExternalEstimators<'a> {
    /// Loads every file.
    pub fn start(experiment: &'a Experiment, reporter: &'a dyn Reporter) -> Result<Self, Error> {
        let start = |estimator: &'a EstimatorSpec| {
            let code = match (&estimator.file, experiment.registry.function(&estimator.method)) {
                (Some(file), _) => {
                    let path = file.locate(&experiment.path);
                    reporter.note(&format!("{}: running {}", experiment.name, path.display()));
                    Code::File(Workers::start(file, &path, &estimator.options, reporter)?)
                }
                (None, Some(function)) if estimator.is_external() => Code::Function(function),
                (None, _) => return Ok(None),
            };
            Ok(Some(ExternalEstimator { takes_samples: estimator.takes_samples(), code }))
        };
        experiment.spec.estimators.iter().map(start).collect::<Result<_, _>>().map(Self)
    }

    /// That of the spec's estimator `index`.
    pub fn get(&self, index: usize) -> Option<&ExternalEstimator<'a>> {
        self.0[index].as_ref()
    }
}

pub struct ExternalEstimator<'a> {
    takes_samples: bool,
    code: Code<'a>,
}

enum Code<'a> {
    File(Workers<'a>),
    Function(&'a dyn Function),
}

impl Code<'_> {
    fn answer(&self, point: &Point, questions: &[Question]) -> Result<Vec<Answer>> {
        match self {
            Self::File(workers) => workers.answer(point, questions),
            Self::Function(function) => {
                let request = request::encode(Language::Python, point, questions);
                Ok(function.answer(request).ok_or(Error::Cancelled)?)
            }
        }
    }
}

impl ExternalEstimator<'_> {
    /// What follows the files that it uses. Nothing can follow those of a function.
    pub fn watch(&self) -> Option<&Watch> {
        match &self.code {
            Code::File(workers) => Some(&workers.watch),
            Code::Function(_) => None,
        }
    }

    /// The outcomes of `trials`, whose data is `problems`. An error is no fault of any one trial.
    pub fn solve(
        &self,
        point: &Point,
        trials: &[u64],
        problems: &[Problem],
        starts: Option<&[Outcome]>,
    ) -> Result<Vec<Outcome>> {
        let start = |index: usize| starts.map(|starts| &starts[index]);
        let has_start = |&(index, _): &(usize, u64)| start(index).is_none_or(Result::is_ok);
        let asked: Vec<(usize, u64)> =
            trials.iter().copied().enumerate().filter(has_start).collect();
        let question = |&(index, trial): &(usize, u64)| {
            let covariance = problems[index].covariance();
            let in_degrees = |start: &Estimate| point.angles.all_to_degrees(&start.directions);
            Question {
                covariance,
                samples: self.takes_samples.then(|| point.samples(trial, covariance)),
                start_deg: start(index).and_then(|start| start.as_ref().ok()).map(in_degrees),
                seed: point.seed_of(trial),
            }
        };

        let sensors = point.scene.array().sensors() as u64;
        let entries = sensors * (sensors + if self.takes_samples { point.snapshots } else { 0 });
        let mut outcomes = Vec::with_capacity(asked.len());
        for request in asked.chunks((REQUEST_ENTRIES / entries).max(1) as usize) {
            let questions: Vec<_> = request.iter().map(question).collect();
            for answer in self.code.answer(point, &questions)? {
                let estimate = answer.and_then(|text| request::estimate(point, &text));
                outcomes.push(estimate.map_err(Failure::Other));
            }
        }
        Ok(match starts {
            Some(starts) => solve_from(problems, starts, |_| outcomes),
            None => outcomes,
        })
    }
}
