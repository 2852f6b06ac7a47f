//! Computes a user's metrics from the saved answers of the trials.

use std::sync::Mutex;

use anyhow::{Result, ensure};
use ecme_methods::{Error, Reporter};
use ecme_text::excerpt;
use rayon::prelude::*;

use super::TrialAnswer;
use crate::metrics::ScoreSums;
use crate::plan::Experiment;
use crate::scene::Point;
use crate::workers::{Loader, MetricCode};

/// The most trials that one thread scores at a time.
const TRIALS_PER_THREAD: usize = 128;
/// The waiting answers are scored as soon as there are this many trials, or they hold this many
/// numbers. Memory use therefore does not grow with the number of trials.
const MAX_WAITING_TRIALS: usize = 4096;
const MAX_WAITING_NUMBERS: usize = 1 << 18;

/// The user's metrics of an experiment, loaded and ready to run.
pub struct Scorer<'a> {
    experiment: &'a Experiment,
    reporter: &'a dyn Reporter,
    pub metrics: Vec<MetricCode<'a>>,
}

impl<'a> Scorer<'a> {
    pub fn load(loader: &mut Loader<'a>) -> Result<Self, Error> {
        Ok(Self {
            experiment: loader.experiment,
            reporter: loader.reporter,
            metrics: loader.metrics()?,
        })
    }

    /// The sums of each metric over no trials.
    pub fn empty_sums(&self) -> Vec<ScoreSums> {
        self.metrics
            .iter()
            .map(|metric| ScoreSums::new(&metric.spec.name, metric.spec.reduce))
            .collect()
    }

    /// Starts to score the trials of the sweep point `index`. Returns `None` if there are no metrics.
    pub fn at_point(&self, index: usize) -> Result<Option<PointScorer<'_>>> {
        if self.metrics.is_empty() {
            return Ok(None);
        }
        let simulation = &self.experiment.spec.simulation;
        let estimators = simulation.estimators.iter();
        Ok(Some(PointScorer {
            scorer: self,
            index,
            point: Point::new(simulation, simulation.sweep.coordinates(index))?,
            scored_trials: 0,
            waiting: vec![Vec::new(); estimators.len()],
            waiting_numbers: 0,
            sums: estimators.map(|_| self.empty_sums().into()).collect(),
        }))
    }

    /// Adds the scores of `answers` to the `sums` of each metric. The answers are those of `estimator`
    /// in consecutive trials, beginning with `first`.
    pub fn add_scores(
        &self,
        point: &Point,
        estimator: usize,
        first: u64,
        answers: &[TrialAnswer],
        sums: &Mutex<Vec<ScoreSums>>,
    ) -> Result<()> {
        ensure!(!self.reporter.is_cancelled(), Error::Cancelled);
        let trials =
            Vec::from_iter((first..).zip(answers).map(|(trial, answer)| answer.for_metric(trial)));
        for (index, metric) in self.metrics.iter().enumerate() {
            metric.score(point, &trials, &mut |trial, score| {
                let score =
                    score.map_err(|cause| self.failure(metric, point, estimator, trial, &cause))?;
                sums.lock().expect("no holder panics")[index].add(trial, score);
                Ok(())
            })?;
        }
        Ok(())
    }

    fn failure(
        &self,
        metric: &MetricCode,
        point: &Point,
        estimator: usize,
        trial: u64,
        cause: &str,
    ) -> Error {
        let simulation = &self.experiment.spec.simulation;
        Error::Estimator(format!(
            "{}: the metric `{}` failed in trial {trial} of `{}`{}: {cause}\nTo run the metric on this trial alone, use `{}`",
            metric.spec.function.name,
            metric.spec.name,
            excerpt(&simulation.estimators[estimator].label),
            point.coordinates.suffix(),
            self.experiment.replay_command(&point.coordinates, trial, point.seed),
        ))
    }
}

/// Collects the answers of one sweep point in the order of its trials, and scores them in groups on all
/// threads.
pub struct PointScorer<'a> {
    scorer: &'a Scorer<'a>,
    index: usize,
    point: Point,
    scored_trials: u64,
    /// For each estimator, the answers that have not been scored yet.
    waiting: Vec<Vec<TrialAnswer>>,
    waiting_numbers: usize,
    /// For each estimator, the sums of each metric.
    sums: Vec<Mutex<Vec<ScoreSums>>>,
}

impl PointScorer<'_> {
    /// Adds the answer of each estimator in the next trial.
    pub fn add(&mut self, answers: &[TrialAnswer]) -> Result<()> {
        for (waiting, answer) in self.waiting.iter_mut().zip(answers) {
            waiting.push(answer.clone());
            self.waiting_numbers += answer.size();
        }
        if self.waiting[0].len() >= MAX_WAITING_TRIALS
            || self.waiting_numbers >= MAX_WAITING_NUMBERS
        {
            self.score_waiting()?;
        }
        Ok(())
    }

    /// Scores the remaining trials, and returns the sums of each metric for each estimator.
    pub fn finish(mut self) -> Result<impl Iterator<Item = Vec<ScoreSums>> + use<>> {
        if !self.waiting[0].is_empty() {
            self.score_waiting()?;
        }
        Ok(self.sums.into_iter().map(|sums| sums.into_inner().expect("no holder panics")))
    }

    fn score_waiting(&mut self) -> Result<()> {
        let Scorer { experiment, reporter, .. } = self.scorer;
        let mut parts = Vec::new();
        for (estimator, answers) in self.waiting.iter().enumerate() {
            let firsts = (self.scored_trials..).step_by(TRIALS_PER_THREAD);
            parts.extend(
                firsts.zip(answers.chunks(TRIALS_PER_THREAD)).map(|part| (estimator, part)),
            );
        }
        let score = |(estimator, (first, answers))| {
            self.scorer.add_scores(&self.point, estimator, first, answers, &self.sums[estimator])
        };
        // The first error in this order is reported, so that it does not depend on the threads.
        parts.into_par_iter().map(score).find_first(Result::is_err).unwrap_or(Ok(()))?;

        self.scored_trials += self.waiting[0].len() as u64;
        self.waiting.iter_mut().for_each(Vec::clear);
        self.waiting_numbers = 0;
        let simulation = &experiment.spec.simulation;
        reporter.other_progress(
            &experiment.name,
            self.index as u64 * simulation.trials + self.scored_trials,
            simulation.sweep.points() as u64 * simulation.trials,
            "scored trials",
        );
        Ok(())
    }
}
