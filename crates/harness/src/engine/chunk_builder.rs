//! Compares one estimator's answers with the true directions, and accumulates the errors in chunks.

use ecme_core::Problem;
use ecme_core::internal::SearchMemo;
use ecme_methods::Pairing;

use super::optimality::OptimalityTest;
use super::{Chunk, RecordedTrial, TrialAnswer, conventions, recorded};
use crate::plan::RecordingPolicy;
use crate::scene::Point;
use crate::workers::TrialResult;

/// The simulated data and the true directions of a batch of consecutive trials.
pub struct BatchData<'a> {
    pub point: &'a Point,
    pub trials: Vec<u64>,
    pub problems: Vec<Problem<'a>>,
    /// The search memo of each problem, which lets estimators share a search. It is empty if the
    /// batch has only one estimator.
    pub memos: &'a [SearchMemo],
    /// The rule that pairs estimates with true directions in each trial. If the sources do not
    /// move, one entry serves all trials.
    pub pairings: Vec<Pairing>,
    pub draw_seconds_per_trial: f64,
}

/// Builds the chunks of one estimator from its results for the trials of a batch.
pub struct ChunkBuilder<'a> {
    pub batch_data: &'a BatchData<'a>,
    /// The test for missed maxima. It is `None` if the estimator has no likelihood model.
    pub optimality_test: Option<OptimalityTest<'a>>,
    /// The sum of squared errors that the CRLB allows, if the data comes from a user's generator.
    pub max_squared_error_for_user_data: Option<f64>,
    pub outlier_deg: Option<f64>,
    pub recording: RecordingPolicy,
    /// The first trial of the job.
    pub first_trial: u64,
}

impl ChunkBuilder<'_> {
    /// Builds the chunk of `results`, which took `seconds` in total. `first` is the index of the
    /// first result's trial within the batch.
    pub fn chunk(&self, first: usize, results: &[TrialResult], seconds: f64) -> Chunk {
        let mut chunk = Chunk::beginning_at(self.batch_data.trials[first]);
        chunk.tally.seconds = seconds;
        chunk.draw_seconds = self.batch_data.draw_seconds_per_trial * results.len() as f64;
        for (offset, result) in (first..).zip(results) {
            self.score(&mut chunk, offset, result);
        }
        chunk
    }

    fn score(&self, chunk: &mut Chunk, offset: usize, result: &TrialResult) {
        let BatchData { point, trials, problems, pairings, .. } = self.batch_data;
        let trial = trials[offset];
        let pairing = pairings.get(offset).unwrap_or(&pairings[0]);
        let truth_deg = pairing.truth_deg();
        let directions_deg = pairing.directions_deg(&result.outcome);
        let answer = || TrialAnswer::new(result, directions_deg.clone());
        if trial < self.recording.answer_count {
            chunk.keep(answer());
        }
        let is_first_failure = result.outcome.is_err() && chunk.tally.first_failure.is_none();
        if self.recording.runs_user_code
            && (is_first_failure || recorded::is_recorded(trial, self.first_trial))
        {
            let data_checksum = recorded::checksum(problems[offset].covariance());
            chunk.recorded.push(RecordedTrial { trial, data_checksum, answer: answer() });
        }
        chunk.range.trials.end += 1;
        chunk.range.was_aborted |= result.was_aborted;

        let tally = &mut chunk.tally;
        tally.correct_counts += u64::from(result.has_correct_count);
        let estimate = match &result.outcome {
            Ok(estimate) => estimate,
            Err(_) if result.is_miscounted => return tally.add_miscount(trial),
            Err(_) => return tally.add_failure(trial),
        };
        let errors = pairing.errors(directions_deg);
        let errors_deg = &errors.of_sources;
        tally.add(trial, estimate, errors_deg);
        tally.add_angles(&errors);
        if pairing.are_resolved(&errors) {
            tally.resolved += 1;
        } else {
            tally.add_unresolved(errors_deg, &pairing.nearest_deg(&errors));
        }
        if pairing.wraps_round_endfire(&errors) {
            tally.add_wrapped(trial, errors_deg);
        }
        if let Some(limit_deg) = self.outlier_deg {
            tally.add_outliers(errors_deg, limit_deg);
        }
        if self.recording.runs_user_code {
            conventions::add_evidence(
                &mut tally.conventions,
                trial,
                estimate,
                point.angles,
                pairing,
                self.max_squared_error_for_user_data,
            );
        }
        if let Some(optimality_test) = &self.optimality_test
            && optimality_test.is_suboptimal(&problems[offset], estimate, truth_deg, errors_deg)
        {
            tally.add_suboptimal(trial, errors_deg);
        }
    }
}
