//! Runs a user's estimator on trials, and converts its replies to results.

use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use ecme_core::{Estimate, Failure, Outcome, Problem};
use ecme_methods::{Options, Reporter, SpectrumPoint};

use super::code::Code;
use super::details::{AnswerDetails, Extra};
use super::request::{self, Call, Role, TrialInput};
use super::worker::Reply;
use super::{OnTrialResult, TrialResult, with_early_failures};
use crate::scene::Point;
use crate::spec::{Counting, EstimatorSpec, Language, swept_options};

/// An estimator that a user wrote in Python or MATLAB.
pub struct UserEstimator<'a> {
    pub(super) estimator: &'a EstimatorSpec,
    pub(super) code: Code<'a>,
    pub(super) reporter: &'a dyn Reporter,
    /// Whether a failed trial has been reported. Only the first failure is reported.
    pub(super) has_shown_failure: AtomicBool,
}

impl UserEstimator<'_> {
    /// Runs the estimator on `trials`, and passes each result to `on_result`, in order.
    ///
    /// `problems` and `starts` hold the data and the initial point of each trial. All problems must
    /// have the same number of sources. A failed trial is
    /// a result, not an error. An error stops the run, for example if a worker cannot be started.
    pub fn solve(
        &self,
        point: &Point,
        trials: &[u64],
        problems: &[Problem],
        starts: Option<&[Outcome]>,
        on_result: OnTrialResult,
    ) -> Result<()> {
        let start = |index: usize| starts.map(|starts| &starts[index]);
        let input = |index: usize| {
            self.trial_input(point, trials[index], &problems[index], start(index)).ok()
        };
        let inputs: Vec<_> = (0..trials.len()).filter_map(input).collect();
        let Some(first) = problems.first() else { return Ok(()) };
        let swept = self.swept_options(point);
        let call = self.call(Role::Estimator, point, first, &swept);
        let start_failures = (0..trials.len()).map(|index| start(index)?.as_ref().err().cloned());
        with_early_failures(start_failures, on_result, |on_result| {
            self.code.call(call, &inputs, &mut |trial, reply| {
                on_result(self.handle_reply(call, trial, reply))
            })
        })
    }

    /// Runs the estimator on one trial, and returns its spectrum over directions in degrees.
    ///
    /// The spectrum is empty if the estimator returns none. The inner error is the reason why the
    /// trial failed.
    pub fn spectrum(
        &self,
        point: &Point,
        trial: u64,
        problem: &Problem,
        starts: Option<&[Outcome]>,
    ) -> Result<Result<Vec<SpectrumPoint>, String>> {
        let input = match self.trial_input(point, trial, problem, starts.map(|starts| &starts[0])) {
            Ok(input) => input,
            Err(failure) => {
                return Ok(Err(format!("the initial point could not be computed: {failure}")));
            }
        };
        let mut spectrum = Ok(Vec::new());
        let swept = self.swept_options(point);
        self.code.call(
            self.call(Role::Spectrum, point, problem, &swept),
            &[input],
            &mut |_, reply| {
                spectrum =
                    reply.into_answer().and_then(|text| request::parse_spectrum(point, &text));
                Ok(())
            },
        )?;
        Ok(spectrum)
    }

    /// Stops the note about the first failure from appearing.
    pub fn stop_reporting_failures(&self) {
        self.has_shown_failure.store(true, Ordering::Relaxed);
    }

    /// Encodes the input of one trial as a request to Python code. Returns `None` if the initial point
    /// could not be computed.
    pub fn python_request(
        &self,
        point: &Point,
        trial: u64,
        problem: &Problem,
        start: Option<&Outcome>,
    ) -> Option<Vec<u8>> {
        let input = self.trial_input(point, trial, problem, start).ok()?;
        let swept = self.swept_options(point);
        let call = self.call(Role::Estimator, point, problem, &swept);
        Some(request::encode(Language::Python, call, &[input]))
    }

    fn call<'p>(
        &self,
        role: Role,
        point: &'p Point,
        problem: &Problem,
        swept: &'p Options,
    ) -> Call<'p> {
        let is_told = self.estimator.count != Some(Counting::ByEstimator);
        Call { sources: is_told.then_some(problem.sources()), ..Call::new(role, point, swept) }
    }

    /// Collects the estimator's input for one trial. Fails if the initial point could not be
    /// computed.
    fn trial_input<'p>(
        &self,
        point: &Point,
        trial: u64,
        problem: &Problem<'p>,
        start: Option<&Outcome>,
    ) -> Result<TrialInput<'p>, Failure> {
        let start_deg = match start {
            Some(Ok(start)) => Some(point.angles.all_to_degrees(&start.directions)),
            Some(Err(failure)) => return Err(failure.clone()),
            None => None,
        };
        Ok(TrialInput {
            trial,
            covariance: Some(problem.covariance()),
            samples: if self.estimator.has_samples_flag() { problem.samples() } else { None },
            start_deg,
            truth_deg: self.estimator.oracle.then(|| point.truth_deg_of(trial)),
            ..TrialInput::default()
        })
    }

    /// Returns the values at `point` of the swept options that apply to this estimator.
    fn swept_options(&self, point: &Point) -> Options {
        swept_options(&point.coordinates, |key| {
            self.estimator.swept.iter().any(|swept| swept == key)
        })
    }

    /// Converts a reply to the result of a trial. The first failure is reported immediately,
    /// because a mistake in the code could otherwise fail every trial for hours unnoticed.
    fn handle_reply(&self, call: Call, trial: u64, reply: Reply) -> TrialResult {
        let was_aborted = matches!(reply, Reply::WorkerLost(_));
        let answer = reply.into_answer().and_then(|text| request::parse_estimate(call, &text));
        if let Err(cause) = &answer
            && !self.has_shown_failure.swap(true, Ordering::Relaxed)
        {
            self.reporter.note(&format!(
                "`{}` failed in trial {trial}{}: {cause}\nThe run continues, and further failures are counted but not shown. Press Ctrl-C to stop the run.",
                ecme_text::excerpt(&self.estimator.label),
                call.point.coordinates.suffix(),
            ));
        }
        match answer {
            Ok((estimate, extras)) => answered(call, estimate, extras),
            Err(cause) => TrialResult { was_aborted, ..Err(Failure::Other(cause)).into() },
        }
    }
}

/// The result of a trial with a valid answer. If the estimator has counted the sources itself, the
/// trial fails unless that count is correct.
fn answered(call: Call, estimate: Estimate, extras: Vec<Extra>) -> TrialResult {
    let Call { point, sources, .. } = call;
    let found = sources.is_none().then_some(estimate.directions.len() / point.angles.per_source());
    let mut details = AnswerDetails { unpaired_deg: Vec::new(), extras };
    let verdict = found.map_or(Ok(()), |found| point.check_count(found));
    if verdict.is_err() {
        details.unpaired_deg = point.angles.all_to_degrees(&estimate.directions);
    }
    TrialResult {
        has_correct_count: found == Some(point.sources_with_power()),
        is_miscounted: verdict.is_err(),
        details: details.boxed(),
        was_aborted: false,
        outcome: verdict.map(|()| estimate),
    }
}
