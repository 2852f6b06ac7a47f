//! A user's own estimators, in a Python or MATLAB file or as a function of the caller's.

mod guard;
mod host;
mod interpreter;
mod mailbox;
mod printer;
mod process;
mod request;
mod sources;
mod watch;
mod worker;
mod workers;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use ecme_core::{Estimate, Failure, Outcome, Problem};
pub use host::Host;
use printer::Printer;
use request::Question;
pub use sources::{Sources, Stamp};
pub use watch::Watch;
use worker::Reply;
use workers::Workers;

use crate::error::Error;
use crate::methods::{Attempt, EstimatorSpec, Function, Hear, among_refusals};
use crate::spec::point::Point;
use crate::{Experiment, Reporter};

/// The Python that calls a user's function, in a worker or in the caller's own process.
pub const TRIALS_PY: &str = include_str!("trials.py");
/// A request holds at most this many complex numbers, unless one trial has more.
const REQUEST_ENTRIES: u64 = 1 << 16;

/// For each estimator of a spec, the user's own code, if that is what it is.
pub struct ExternalEstimators<'a>(Vec<Option<ExternalEstimator<'a>>>);

impl<'a> ExternalEstimators<'a> {
    /// Loads every file, for a run of many trials.
    pub fn start(experiment: &'a Experiment, reporter: &'a dyn Reporter) -> Result<Self, Error> {
        Self::load(experiment, reporter, false)
    }

    /// The same for one trial. All that the code prints is shown, and the caller shows its failure.
    pub fn start_for_replay(
        experiment: &'a Experiment,
        reporter: &'a dyn Reporter,
    ) -> Result<Self, Error> {
        Self::load(experiment, reporter, true)
    }

    fn load(
        experiment: &'a Experiment,
        reporter: &'a dyn Reporter,
        is_replay: bool,
    ) -> Result<Self, Error> {
        let mut printers = HashMap::new();
        let start = |estimator: &'a EstimatorSpec| {
            let code = match (&estimator.file, experiment.registry.function(&estimator.method)) {
                (Some(file), _) => {
                    let path = file.locate(&experiment.path);
                    let printer = printers.entry(path.clone()).or_insert_with(|| {
                        reporter.note(&format!("{}: running {}", experiment.name, path.display()));
                        Arc::new(Printer::new(reporter, &file.path, !is_replay))
                    });
                    let workers =
                        Workers::start(file, &path, &estimator.options, reporter, printer.clone())?;
                    Code::File(workers.into())
                }
                (None, Some(function)) if estimator.is_external() => Code::Function(function),
                (None, _) => return Ok(None),
            };
            Ok(Some(ExternalEstimator { estimator, code, reporter, has_failed: is_replay.into() }))
        };
        experiment.spec.estimators.iter().map(start).collect::<Result<_, _>>().map(Self)
    }

    /// The files that the trials of the spec's estimator `index` have depended on so far, if a list
    /// can tell.
    pub fn sources(&self, index: usize) -> Option<Sources> {
        match self.get(index) {
            Some(external) => external.watch()?.sources().ok(),
            None => Some(Sources::default()),
        }
    }

    /// That of the spec's estimator `index`.
    pub fn get(&self, index: usize) -> Option<&ExternalEstimator<'a>> {
        self.0[index].as_ref()
    }
}

pub struct ExternalEstimator<'a> {
    estimator: &'a EstimatorSpec,
    code: Code<'a>,
    reporter: &'a dyn Reporter,
    /// Whether a failure has been shown.
    has_failed: AtomicBool,
}

enum Code<'a> {
    File(Box<Workers<'a>>),
    Function(&'a dyn Function),
}

impl Code<'_> {
    /// Gives `hear` the reply to each of `questions`.
    fn answer(
        &self,
        point: &Point,
        questions: &[Question],
        hear: &mut dyn FnMut(Reply) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::File(workers) => workers.answer(point, questions, hear),
            Self::Function(function) => {
                let request = request::encode(point, questions);
                let answers = function.answer(request).ok_or(Error::Cancelled)?;
                answers.into_iter().map(Reply::Answer).try_for_each(hear)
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

    /// Tells `hear` of each of `trials`, whose data is `problems`. An error is no fault of any one trial.
    pub fn solve(
        &self,
        point: &Point,
        trials: &[u64],
        problems: &[Problem],
        starts: Option<&[Outcome]>,
        hear: Hear,
    ) -> Result<()> {
        let takes_samples = self.estimator.takes_samples();
        let start = |index: usize| starts.map(|starts| &starts[index]);
        let has_start = |&(index, _): &(usize, u64)| start(index).is_none_or(Result::is_ok);
        let asked: Vec<(usize, u64)> =
            trials.iter().copied().enumerate().filter(has_start).collect();
        let question = |&(index, trial): &(usize, u64)| {
            let covariance = problems[index].covariance();
            let in_degrees = |start: &Estimate| point.angles.all_to_degrees(&start.directions);
            Question {
                covariance,
                samples: takes_samples.then(|| point.samples(trial, covariance)),
                start_deg: start(index).and_then(|start| start.as_ref().ok()).map(in_degrees),
                truth_deg: self.estimator.oracle.then(|| point.truth_deg_of(trial)),
                seed: point.seed_of(trial),
            }
        };

        let sensors = point.scene.array().sensors() as u64;
        let entries = sensors * (sensors + if takes_samples { point.snapshots } else { 0 });
        let refusals = (0..trials.len()).map(|index| start(index)?.as_ref().err().cloned());
        among_refusals(refusals, hear, |hear| {
            for request in asked.chunks((REQUEST_ENTRIES / entries).max(1) as usize) {
                let questions: Vec<_> = request.iter().map(question).collect();
                let mut trials = request.iter().map(|&(_, trial)| trial);
                self.code.answer(point, &questions, &mut |reply| {
                    let trial = trials.next().expect("each question gets one reply");
                    hear(self.attempt(point, trial, reply))
                })?;
            }
            Ok(())
        })
    }

    /// The first failure is shown at once, since a slip may fail every trial for hours.
    fn attempt(&self, point: &Point, trial: u64, reply: Reply) -> Attempt {
        let is_lost = matches!(reply, Reply::Lost(_));
        let estimate = match reply {
            Reply::Answer(answer) => answer.and_then(|text| request::estimate(point, &text)),
            Reply::Lost(cause) => Err(cause),
        };
        if let Err(cause) = &estimate
            && !self.has_failed.swap(true, Ordering::Relaxed)
        {
            self.reporter.note(&format!(
                "`{}` failed in trial {trial}{}: {cause}\nThe run goes on, and counts any more failures. Ctrl-C stops it.",
                ecme_text::excerpt(&self.estimator.label),
                point.coordinates.suffix(),
            ));
        }
        Attempt { is_lost, ..estimate.map_err(Failure::Other).into() }
    }
}
