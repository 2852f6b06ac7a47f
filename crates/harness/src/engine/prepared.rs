//! One estimator of a spec, prepared to run at one sweep point.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ecme_core::{Count, Estimate, Failure, Outcome, Problem};
use ecme_methods::counting::Counter;
use ecme_methods::{Initialisation, LikelihoodModel, Solver, SpectrumPoint, Start};

use super::Job;
use crate::plan::Plan;
use crate::scene::Point;
use crate::workers::{
    AnswerDetails, OnTrialResult, TrialResult, UserEstimator, with_early_failures,
};

/// A user's Rust method may be slow, so it starts with a small batch of trials. The batch size
/// doubles after each batch that takes less than this time.
const QUICK_BATCH: Duration = Duration::from_millis(100);

/// One estimator, with its options and its initial point resolved for one sweep point.
pub struct PreparedEstimator<'a> {
    point: &'a Point,
    implementation: Implementation<'a>,
    /// The source counting rule, or `None` if the estimator is given the number of sources.
    pub counter: Option<Counter>,
    /// Whether a trial is solved even if the counting rule is wrong, for the sake of a user's metric.
    solves_miscounts: bool,
    /// Whether the initial point moves with the true directions of each trial.
    follows_sources: bool,
    /// Whether the estimator is a user's code, and not a built-in method.
    runs_user_code: bool,
}

enum Implementation<'a> {
    /// A Rust method from the registry.
    Registered(Solver),
    /// A user's Python or MATLAB code.
    External(&'a UserEstimator<'a>, Initialisation),
}

impl<'a> PreparedEstimator<'a> {
    /// Prepares the estimator that has this `index` in the job's spec.
    pub fn new(job: Job<'a>, index: usize, point: &'a Point) -> Result<Self> {
        let Plan { simulation, builder, .. } = job.plan;
        let estimator = &*simulation.estimators[index].at(&point.coordinates, builder.registry)?;
        let implementation = match (estimator.choice(), job.user_code.estimator(index)) {
            (Some(choice), _) => {
                Implementation::Registered(builder.solver(&choice, point.target())?)
            }
            (None, code) => Implementation::External(
                code.context("the user's code has not been loaded")?,
                builder.initialisation(estimator.start.as_ref(), false, point.target())?,
            ),
        };
        let follows_sources =
            point.sources_move() && estimator.start.as_ref().is_some_and(Start::uses_truth);
        let runs_user_code = estimator.runs_user_code(builder.registry);
        let subarray = match &implementation {
            Implementation::Registered(solver) => solver.subarray,
            Implementation::External(..) => None,
        };
        Ok(Self {
            point,
            implementation,
            counter: estimator.count_rule().map(|rule| Counter::new(rule, subarray)),
            solves_miscounts: job.plan.analysis.solves_miscounts(estimator),
            follows_sources,
            runs_user_code,
        })
    }

    /// The model whose likelihood the estimator maximises, if that is known.
    pub fn model(&self) -> Option<LikelihoodModel> {
        match &self.implementation {
            Implementation::Registered(solver) => solver.model,
            Implementation::External(..) => None,
        }
    }

    /// The number of problems shaped like `template` that the estimator solves in about the time of
    /// one.
    pub fn lanes(&self, template: &Problem) -> u64 {
        match &self.implementation {
            Implementation::Registered(solver) => solver.lanes(template) as u64,
            Implementation::External(..) => 1,
        }
    }

    /// The initial point for each of `trials`, or `None` if the estimator does not use one.
    /// `problems` has the data of those trials.
    pub fn starts(&self, trials: &[u64], problems: &[Problem]) -> Option<Vec<Outcome>> {
        let mut starts = match &self.implementation {
            Implementation::Registered(solver) => solver.starts(problems),
            Implementation::External(_, initialisation) => initialisation.starts(problems),
        }?;
        if self.follows_sources {
            let manifold = self.point.scene.array().manifold();
            for (start, &trial) in starts.iter_mut().flatten().zip(trials) {
                for (direction, shift) in
                    start.directions.iter_mut().zip(self.point.shifts_deg(trial))
                {
                    *direction += shift.to_radians();
                }
                manifold.clamp(&mut start.directions);
            }
        }
        Some(starts)
    }

    /// Solves `trials`, whose data is in `problems`, and passes each result to `on_result`. If the
    /// estimator has a counting rule, a trial with a wrong count fails.
    ///
    /// A failed trial is a result. An error means that the run cannot continue.
    pub fn solve(
        &self,
        trials: &[u64],
        problems: &[Problem],
        on_result: OnTrialResult,
    ) -> Result<()> {
        let Some(counter) = self.counter else {
            return self.solve_without_counting(trials, problems, on_result);
        };
        let counts = counter.count_all(problems);
        let verdict = |count: &Result<Count, Failure>| match count {
            Ok(count) => self.point.check_count(count.sources).err(),
            Err(failure) => Some(failure.clone()),
        };
        let count_failures = Vec::from_iter(counts.iter().map(verdict));
        let found = Vec::from_iter(counts.iter().map(|count| Some(count.as_ref().ok()?.sources)));
        let miscounts = Vec::from_iter(
            found.iter().zip(&count_failures).map(|(found, failure)| failure.as_ref().and(*found)),
        );
        let mut solved_miscounts = self.solve_miscounts(trials, problems, &miscounts)?;

        let mut indices = 0..;
        let mut report_with_count = |mut result: TrialResult| {
            let index = indices.next().expect("the range has no end");
            if let Some(solved) = solved_miscounts.remove(&index) {
                result.was_aborted = solved.was_aborted;
                result.details = self.as_details(solved);
            }
            result.has_correct_count = found[index] == Some(self.point.sources_with_power());
            result.is_miscounted = miscounts[index].is_some();
            on_result(result)
        };
        let admitted = (0..trials.len()).filter(|&index| count_failures[index].is_none());
        let (trials, problems): (Vec<_>, Vec<_>) =
            admitted.map(|index| (trials[index], problems[index])).unzip();
        with_early_failures(count_failures, &mut report_with_count, |on_result| {
            self.solve_without_counting(&trials, &problems, on_result)
        })
    }

    /// Solves each trial that has an entry in `miscounts` for that number of sources, if a metric needs
    /// this. Returns the results by the index of the trial in the batch.
    fn solve_miscounts(
        &self,
        trials: &[u64],
        problems: &[Problem],
        miscounts: &[Option<usize>],
    ) -> Result<HashMap<usize, TrialResult>> {
        let mut results = HashMap::new();
        if !self.solves_miscounts {
            return Ok(results);
        }
        let is_supported = |problem: &Problem| match &self.implementation {
            Implementation::Registered(solver) => solver.supports(problem),
            Implementation::External(..) => true,
        };
        let recounted = |index: usize| {
            let problem = problems[index].with_sources(miscounts[index]?).ok()?;
            is_supported(&problem).then_some((index, problem))
        };
        let mut pending = Vec::from_iter((0..trials.len()).filter_map(recounted));
        pending.sort_by_key(|(_, problem)| problem.sources());
        for group in pending.chunk_by(|(_, one), (_, other)| one.sources() == other.sources()) {
            let (trials, problems): (Vec<_>, Vec<_>) =
                group.iter().map(|&(index, problem)| (trials[index], problem)).unzip();
            let mut indices = group.iter().map(|&(index, _)| index);
            self.solve_without_counting(&trials, &problems, &mut |result| {
                results.insert(indices.next().expect("each trial has one result"), result);
                Ok(())
            })?;
        }
        Ok(results)
    }

    /// Converts the result for a wrong number of sources to the details of a failed trial.
    fn as_details(&self, solved: TrialResult) -> Option<Box<AnswerDetails>> {
        let unpaired_deg = self.point.angles.all_to_degrees(&solved.outcome.ok()?.directions);
        AnswerDetails { unpaired_deg, ..*solved.details.unwrap_or_default() }.boxed()
    }

    fn solve_without_counting(
        &self,
        trials: &[u64],
        problems: &[Problem],
        on_result: OnTrialResult,
    ) -> Result<()> {
        let solver = match &self.implementation {
            Implementation::Registered(solver) => solver,
            Implementation::External(user_code, _) => {
                let starts = self.starts(trials, problems);
                return user_code.solve(self.point, trials, problems, starts.as_deref(), on_result);
            }
        };
        let mut batch_size = match problems.first() {
            Some(problem) if self.runs_user_code => solver.lanes(problem).max(1),
            _ => problems.len(),
        };
        let mut first = 0;
        while first < problems.len() {
            let began = Instant::now();
            let part = first..problems.len().min(first + batch_size);
            let starts = self.starts(&trials[part.clone()], &problems[part.clone()]);
            for outcome in solver.solve_from(&problems[part.clone()], starts.as_deref()) {
                on_result(outcome.into())?;
            }
            first = part.end;
            if began.elapsed() < QUICK_BATCH {
                batch_size *= 2;
            }
        }
        Ok(())
    }

    /// The spatial spectrum of one trial against degrees, without source counting. The spectrum is
    /// empty if the estimator has none. The inner error says why the user's code failed.
    pub fn spectrum(
        &self,
        trial: u64,
        problem: Problem,
    ) -> Result<Result<Vec<SpectrumPoint>, String>> {
        let starts = self.starts(&[trial], &[problem]);
        match &self.implementation {
            Implementation::Registered(solver) => Ok(Ok(solver
                .spectrum(problem, starts.as_deref(), self.point.angles)
                .unwrap_or_default())),
            Implementation::External(user_code, _) => {
                user_code.spectrum(self.point, trial, &problem, starts.as_deref())
            }
        }
    }

    /// Solves one trial. `observer` receives the estimate of each iteration, if the estimator reports
    /// its iterations. A counting rule is not applied.
    pub fn trace(
        &self,
        trial: u64,
        problem: Problem,
        observer: &mut dyn FnMut(&Estimate),
    ) -> Result<TrialResult> {
        match &self.implementation {
            Implementation::Registered(solver) => {
                let starts = self.starts(&[trial], &[problem]);
                Ok(solver.trace(problem, starts.as_deref(), observer).into())
            }
            Implementation::External(..) => only_result(|on_result| {
                self.solve_without_counting(&[trial], &[problem], on_result)
            }),
        }
    }

    /// Like [`solve`](Self::solve), for one trial.
    pub fn solve_one(&self, trial: u64, problem: Problem) -> Result<TrialResult> {
        only_result(|on_result| self.solve(&[trial], &[problem], on_result))
    }
}

/// Returns the result that `solve` reports for a single trial.
fn only_result(solve: impl FnOnce(OnTrialResult) -> Result<()>) -> Result<TrialResult> {
    let mut only = None;
    solve(&mut |result| {
        only = Some(result);
        Ok(())
    })?;
    Ok(only.expect("each trial has one result"))
}
