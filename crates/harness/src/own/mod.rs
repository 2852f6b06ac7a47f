//! Estimators in a user's own Python or MATLAB file. Each thread keeps a worker process for each.

mod interpreter;
mod process;
mod worker;

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::{Result, ensure};
use ecme_core::internal::solve_from;
use ecme_core::{Estimate, Failure, Outcome, Problem};
use worker::{Question, Reply, Worker};

use crate::error::{Error, typed};
use crate::methods::{Choice, Language, OwnFile};
use crate::point::Point;
use crate::{Experiment, Reporter};

/// A request holds at most this many complex numbers, unless one trial has more.
const REQUEST_ENTRIES: u64 = 1 << 16;
/// No convention has a larger angle, and the fourth power of a far larger one would overflow.
const MAX_ANGLE_DEG: f64 = 720.0;

/// The file of each estimator of a spec that has one.
pub struct OwnEstimators<'a>(Vec<Option<OwnEstimator<'a>>>);

impl<'a> OwnEstimators<'a> {
    /// Loads every file, so that one that cannot run is refused before any trial.
    pub fn start(experiment: &'a Experiment, reporter: &'a dyn Reporter) -> Result<Self, Error> {
        let start = |choice: &'a Choice, file: &'a OwnFile| {
            let path = file.locate(&experiment.path);
            let own = OwnEstimator { choice, file, path, reporter, idle: Mutex::default() };
            reporter.note(&format!("{}: running {}", experiment.name, own.path.display()));
            own.give_back(own.start_worker()?);
            Ok(own)
        };
        let choices = experiment.spec.estimators.iter();
        let started = choices.map(|choice| choice.file.as_ref().map(|file| start(choice, file)));
        started.map(Option::transpose).collect::<Result<_, _>>().map(Self)
    }

    /// That of the spec's estimator `index`.
    pub fn get(&self, index: usize) -> Option<&OwnEstimator<'a>> {
        self.0[index].as_ref()
    }
}

pub struct OwnEstimator<'a> {
    choice: &'a Choice,
    file: &'a OwnFile,
    path: PathBuf,
    reporter: &'a dyn Reporter,
    idle: Mutex<Vec<Worker>>,
}

impl OwnEstimator<'_> {
    /// The outcomes of `trials`, whose data is `problems`. An error is no fault of any one trial.
    pub fn solve(
        &self,
        point: &Point,
        trials: Range<u64>,
        problems: &[Problem],
        starts: Option<&[Outcome]>,
    ) -> Result<Vec<Outcome>> {
        let start = |index: usize| starts.map(|starts| &starts[index]);
        let has_start = |&(index, _): &(usize, u64)| start(index).is_none_or(Result::is_ok);
        let asked: Vec<(usize, u64)> = trials.enumerate().filter(has_start).collect();
        let question = |&(index, trial): &(usize, u64)| {
            let covariance = problems[index].covariance();
            let in_degrees = |start: &Estimate| {
                start.directions.iter().map(|&own| point.angles.to_degrees(own)).collect()
            };
            Question {
                covariance,
                samples: self.file.samples.then(|| point.samples(trial, covariance)),
                start_deg: start(index).and_then(|start| start.as_ref().ok()).map(in_degrees),
                seed: point.seed_of(trial),
            }
        };

        let sensors = point.scene.array().sensors() as u64;
        let entries = sensors * (sensors + if self.file.samples { point.snapshots } else { 0 });
        let mut outcomes = Vec::with_capacity(asked.len());
        for request in asked.chunks((REQUEST_ENTRIES / entries).max(1) as usize) {
            outcomes.extend(self.answer(point, &Vec::from_iter(request.iter().map(question)))?);
        }
        Ok(match starts {
            Some(starts) => solve_from(problems, starts, |_| outcomes),
            None => outcomes,
        })
    }

    /// A worker that is lost fails the trial that it was on, and a new one takes the rest.
    fn answer(&self, point: &Point, questions: &[Question]) -> Result<Vec<Outcome>> {
        let mut outcomes = Vec::with_capacity(questions.len());
        'workers: while outcomes.len() < questions.len() {
            let idle = self.idle.lock().expect("no holder panics").pop();
            let mut worker = idle.map_or_else(|| self.start_worker(), Ok)?;
            worker.ask(point, &questions[outcomes.len()..]);
            while outcomes.len() < questions.len() {
                match worker.reply(self.file.timeout_s, self.reporter)? {
                    Reply::Answer(text) => {
                        outcomes.push(estimate(point, &text).map_err(Failure::Other))
                    }
                    Reply::Raised(cause) => outcomes.push(Err(Failure::Other(cause))),
                    Reply::Lost(cause) => {
                        outcomes.push(Err(Failure::Other(cause)));
                        continue 'workers;
                    }
                }
            }
            self.give_back(worker);
        }
        // Python has read the file once and for all. Octave reads it again when it changes.
        if self.file.language == Language::Matlab {
            self.attempt(|| self.check_unchanged())?;
        }
        Ok(outcomes)
    }

    fn start_worker(&self) -> Result<Worker, Error> {
        self.attempt(|| {
            let worker = Worker::start(self.file, &self.path, &self.choice.options, self.reporter);
            self.check_unchanged().and(worker)
        })
    }

    fn give_back(&self, worker: Worker) {
        self.idle.lock().expect("no holder panics").push(worker);
    }

    fn check_unchanged(&self) -> Result<()> {
        ensure!(
            std::fs::read(&self.path).is_ok_and(|code| OwnFile::digest(&code) == self.file.sha256),
            "it has changed since the run began, and one curve cannot mix two versions. Run again for the new one, or restore it to carry on"
        );
        Ok(())
    }

    fn attempt<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T, Error> {
        typed(Error::Estimator, || {
            work().map_err(|error| error.context(self.path.display().to_string()))
        })
    }
}

/// The directions in a worker's reply, or why they are no estimate.
fn estimate(point: &Point, text: &str) -> Result<Estimate, String> {
    let direction = |word: &str| {
        let angle = word.parse().ok().filter(|angle: &f64| angle.abs() <= MAX_ANGLE_DEG);
        let angle =
            angle.ok_or_else(|| format!("it returned {word}, which is not an angle in degrees"));
        angle.map(|angle| point.angles.to_radians(angle))
    };
    match (text.split_whitespace().count(), point.sources()) {
        (found, sources) if found == sources => {
            text.split_whitespace().map(direction).collect::<Result<_, _>>().map(Estimate::new)
        }
        (found, sources) => Err(format!("it returned {found} directions for {sources} sources")),
    }
}
