//! Runs the estimates that the [delta method](super::delta_method) needs, in batches on all threads.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Mutex;

use anyhow::{Context, Result, ensure};
use ecme_core::SampleCovariance;
use ecme_core::internal::square_root;
use ecme_methods::Error;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::delta_method::{self, ESTIMATES_PER_TERM, Expansion};
use super::{Job, PreparedEstimator};
use crate::plan::{Plan, UnmetAssumption};
use crate::scene::{Point, TrialData};
use crate::spec::{Axis, Coordinates, Simulation};

/// The value of `problem.snapshots` in these estimates.
const SNAPSHOTS: u64 = 1_000_000;
/// The most terms in a batch, for a built-in method and for a user's code, which may be slow.
const MAX_TERMS: usize = 32;
const MAX_TERMS_OF_USER_CODE: usize = 4;
/// The limit on the complex entries of a batch's covariance matrices. It corresponds to 8 MiB.
const MAX_BATCH_ENTRIES: usize = 1 << 19;
/// The batches run in rounds, whose results are added in order. The sums therefore do not depend on
/// the threads. This is the number of batches in a round, for each thread.
const BATCHES_PER_THREAD: usize = 16;

/// An estimator counts as random if another seed moves its estimate by more than this. It is the usual
/// stopping tolerance, so a random initial point is allowed.
const MAX_SEED_EFFECT_DEG: f64 = 1e-3;

/// The reason why an estimator has no asymptotic RMSE on a scene. manifest.json stores it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum NoExpansion {
    /// The estimator fails at or near the true covariance, with this message.
    Fails(String),
    IsRandom,
    IsNotSmooth,
}

/// The errors of each estimate of a batch, in degrees.
type BatchErrors = Result<Vec<Vec<f64>>, NoExpansion>;

/// The expansion of one estimator on one scene, which serves every number of snapshots.
pub struct ExpansionTask {
    pub estimator: usize,
    /// The swept values that the expansion depends on.
    pub at: Coordinates,
    pub expansion: Expansion,
    /// The reason why the task has ended early, if it has.
    failure: Option<NoExpansion>,
    /// The number of terms, W².
    all_terms: usize,
    terms_per_batch: usize,
}

impl ExpansionTask {
    /// The asymptotic mean square error of each source in degrees², once the task is complete.
    pub fn mean_square_errors(&self, snapshots: u64) -> Result<Vec<f64>, NoExpansion> {
        match &self.failure {
            Some(failure) => Err(failure.clone()),
            None if self.expansion.is_smooth() => Ok(self.expansion.mean_square_errors(snapshots)),
            None => Err(NoExpansion::IsNotSmooth),
        }
    }

    fn pending_terms(&self) -> Range<usize> {
        if self.failure.is_some() { 0..0 } else { self.expansion.terms..self.all_terms }
    }

    fn pending_batches(&self) -> impl Iterator<Item = Range<usize>> {
        let firsts = self.pending_terms().step_by(self.terms_per_batch);
        firsts.map(|first| first..self.all_terms.min(first + self.terms_per_batch))
    }

    fn run_batch(&self, job: Job, terms: Range<usize>) -> Result<BatchErrors> {
        let mut point = Point::new(job.plan.simulation, self.at.clone())?.with_seed(0);
        point.snapshots = SNAPSHOTS;
        let covariance = point.true_covariance(0);
        let root = square_root(&covariance).context("the covariance has no square root")?;
        let as_data = |matrix| {
            SampleCovariance::new(&matrix).map(|covariance| TrialData { covariance, samples: None })
        };
        let tests_seed = terms.start == 0 && job.user_code.estimator(self.estimator).is_some();
        let mut inputs = delta_method::inputs(&covariance, &root, terms);
        // The number of the trial selects the seed, which must be the same for all differences.
        let mut trials = vec![0; inputs.len()];
        if tests_seed {
            inputs.push(covariance);
            trials.push(1);
        }
        let data = match inputs.into_iter().map(as_data).collect::<Result<Vec<_>, _>>() {
            Ok(data) => data,
            Err(error) => return Ok(Err(NoExpansion::Fails(error.to_string()))),
        };
        let problems =
            Vec::from_iter(data.iter().map(|data| point.problem(data, job.instruction_set)));

        let pairing = point.pairing(job.plan.analysis.pairing, 0);
        let mut errors_deg = Vec::new();
        let estimator = PreparedEstimator::new(job, self.estimator, &point)?;
        estimator.solve(&trials, &problems, &mut |result| {
            errors_deg.push(match &result.outcome {
                Ok(_) => Ok(pairing.errors_deg(&result.outcome)),
                Err(failure) => Err(NoExpansion::Fails(failure.to_string())),
            });
            Ok(())
        })?;
        let errors_deg: BatchErrors = errors_deg.into_iter().collect();
        Ok(if tests_seed { errors_deg.and_then(check_other_seed) } else { errors_deg })
    }
}

/// Removes the last estimate, which repeats the first with another seed, and checks that the two agree.
fn check_other_seed(mut errors_deg: Vec<Vec<f64>>) -> BatchErrors {
    let repeated = errors_deg.pop().unwrap_or_default();
    let agree = |(one, other): (&f64, &f64)| (one - other).abs() <= MAX_SEED_EFFECT_DEG;
    if repeated.iter().zip(&errors_deg[0]).all(agree) {
        Ok(errors_deg)
    } else {
        Err(NoExpansion::IsRandom)
    }
}

/// The expansions that the estimators with `asymptotic = true` need in one sweep.
#[derive(Default)]
pub struct Expansions {
    pub tasks: Vec<ExpansionTask>,
    /// The index of each task, by its estimator and its coordinates.
    indices: HashMap<(usize, Coordinates), usize>,
}

impl Expansions {
    /// Lists the tasks, without running any. A task is left out where the theory does not apply.
    pub fn planned(plan: &Plan) -> Result<Self> {
        let simulation = plan.simulation;
        let mut planned = Self::default();
        for (estimator, spec) in
            simulation.estimators.iter().enumerate().filter(|(_, spec)| spec.asymptotic)
        {
            for index in 0..simulation.sweep.points() {
                let key = key_of(simulation, estimator, &simulation.sweep.coordinates(index));
                if planned.indices.contains_key(&key) {
                    continue;
                }
                let point = Point::new(simulation, key.1.clone())?;
                if UnmetAssumption::find(simulation, spec, &point, &plan.builder).is_some() {
                    continue;
                }
                let entries = point.scene.array().sensors().pow(2);
                let runs_user_code = spec.runs_user_code(plan.builder.registry);
                let max_terms = if runs_user_code { MAX_TERMS_OF_USER_CODE } else { MAX_TERMS };
                planned.indices.insert(key, planned.tasks.len());
                planned.tasks.push(ExpansionTask {
                    estimator,
                    at: point.coordinates,
                    expansion: Expansion::default(),
                    failure: None,
                    all_terms: entries,
                    terms_per_batch: (MAX_BATCH_ENTRIES / (ESTIMATES_PER_TERM * entries))
                        .clamp(1, max_terms),
                });
            }
        }
        Ok(planned)
    }

    /// The task that gives the asymptotic RMSE of `estimator` at a sweep point, if there is one.
    pub fn find(
        &self,
        simulation: &Simulation,
        estimator: usize,
        at: &Coordinates,
    ) -> Option<&ExpansionTask> {
        Some(&self.tasks[*self.indices.get(&key_of(simulation, estimator, at))?])
    }

    /// Runs the batches that the tasks lack, and calls `after_round` whenever their sums have grown.
    pub fn complete(&mut self, job: Job, after_round: &mut dyn FnMut(&Self)) -> Result<()> {
        let total: usize = self.tasks.iter().map(|task| task.all_terms).sum();
        let pending: usize = self.tasks.iter().map(|task| task.pending_terms().len()).sum();
        if pending == 0 {
            return Ok(());
        }
        let done = Mutex::new(total - pending);
        let advance = |terms: usize| {
            let mut done = done.lock().expect("no holder panics");
            *done += terms;
            let [done, total] = [*done, total].map(|terms| (terms * ESTIMATES_PER_TERM) as u64);
            job.reporter.other_progress(job.name, done, total, "estimates for the asymptotic RMSE");
        };
        advance(0);
        // A failure here belongs to no trial, so only the warning about the empty column reports it.
        for user_code in
            self.tasks.iter().filter_map(|task| job.user_code.estimator(task.estimator))
        {
            user_code.stop_reporting_failures();
        }

        let mut first = 0;
        loop {
            let batches = (first..self.tasks.len()).flat_map(|index| {
                self.tasks[index].pending_batches().map(move |terms| (index, terms))
            });
            let round =
                Vec::from_iter(batches.take(BATCHES_PER_THREAD * rayon::current_num_threads()));
            let Some(&(last, _)) = round.last() else { break };
            let run = |(index, terms): &(usize, Range<usize>)| {
                ensure!(!job.reporter.is_cancelled(), Error::Cancelled);
                let errors = self.tasks[*index].run_batch(job, terms.clone())?;
                advance(terms.len());
                Ok(errors)
            };
            let results: Vec<_> =
                round.par_iter().with_max_len(1).map(run).collect::<Result<_>>()?;
            for ((index, _), errors) in round.into_iter().zip(results) {
                match (&mut self.tasks[index], errors) {
                    (ExpansionTask { failure: Some(_), .. }, _) => {}
                    (task, Ok(errors_deg)) => task.expansion.add(&errors_deg),
                    (task, Err(cause)) => task.failure = Some(cause),
                }
            }
            after_round(self);
            first = last;
        }
        let skipped = total - *done.lock().expect("no holder panics");
        if skipped > 0 {
            advance(skipped);
        }
        Ok(())
    }
}

/// The estimator, with those values of a sweep point that its expansion depends on.
fn key_of(simulation: &Simulation, estimator: usize, at: &Coordinates) -> (usize, Coordinates) {
    let relevant = at.only(|dimension| {
        dimension.axis() != Some(Axis::Snapshots) && simulation.depends_on(dimension, estimator, at)
    });
    (estimator, relevant)
}
