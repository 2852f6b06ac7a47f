//! Runs a user's metrics and bounds. Unlike an estimator, such a function must not fail: any failure
//! is an error that stops the command.

use anyhow::Result;
use ecme_methods::Error;
use ecme_text::excerpt;

use super::code::Code;
use super::details::{Extra, numbers};
use super::request::{Call, Role, TrialInput};
use crate::metrics::ScoreSums;
use crate::scene::{Point, Variances};
use crate::spec::{UserBound, UserMetric};

/// The largest standard deviation that a bound may return. Sums of its fourth power must not overflow.
const MAX_BOUND_DEG: f64 = 1e60;

/// The answer of an estimator in one trial, as a metric sees it.
pub struct ScoredTrial<'a> {
    pub trial: u64,
    pub directions_deg: &'a [f64],
    pub extras: &'a [Extra],
}

/// A user's metric that has been loaded.
pub struct MetricCode<'a> {
    pub spec: &'a UserMetric,
    pub(super) code: Code<'a>,
}

impl MetricCode<'_> {
    /// Passes the score of each of `trials` to `on_score`, or the reason why the metric gave none. A
    /// score is NaN if the metric leaves the trial out.
    pub fn score(
        &self,
        point: &Point,
        trials: &[ScoredTrial],
        on_score: &mut dyn FnMut(u64, Result<f64, String>) -> Result<()>,
    ) -> Result<()> {
        let inputs =
            trials.iter().map(|&ScoredTrial { trial, directions_deg, extras }| TrialInput {
                trial,
                truth_deg: Some(point.truth_deg_of(trial)),
                answer_deg: directions_deg,
                extras,
                ..TrialInput::default()
            });
        let swept = self.spec.function.swept_options(&point.coordinates);
        let call = Call::new(Role::Metric, point, &swept);
        self.code.call(call, &Vec::from_iter(inputs), &mut |trial, reply| {
            on_score(trial, reply.into_answer().and_then(|text| parse_score(&text)))
        })
    }
}

fn parse_score(text: &str) -> Result<f64, String> {
    match numbers(text)?[..] {
        [score] if score.abs() > ScoreSums::MAX_SCORE => Err(format!(
            "the function returned {score:?}, but a score must be finite and at most {:e} in magnitude. To leave a trial out, return NaN",
            ScoreSums::MAX_SCORE
        )),
        [score] => Ok(score),
        _ => Err("the function must return one number".into()),
    }
}

/// A user's bound that has been loaded.
pub struct BoundCode<'a> {
    pub spec: &'a UserBound,
    pub(super) code: Code<'a>,
}

impl BoundCode<'_> {
    /// Computes the bound at `point` for each of some sets of directions. The number of each set
    /// selects its seed, and the first set has the number `first`.
    pub fn variances(
        &self,
        point: &Point,
        first: u64,
        sets_deg: &[Vec<f64>],
    ) -> Result<Vec<Variances>> {
        let inputs = (first..).zip(sets_deg).map(|(trial, directions_deg)| TrialInput {
            trial,
            truth_deg: Some(directions_deg.clone()),
            ..TrialInput::default()
        });
        let swept = self.spec.function.swept_options(&point.coordinates);
        let mut all = Vec::with_capacity(sets_deg.len());
        let call = Call::new(Role::Bound, point, &swept);
        self.code.call(call, &Vec::from_iter(inputs), &mut |_, reply| {
            let variances = reply.into_answer().and_then(|text| parse_bound(&text, point));
            all.push(variances.map_err(|cause| {
                Error::Estimator(format!(
                    "{}: the bound `{}` failed{} for the directions {}: {cause}",
                    self.spec.function.name,
                    excerpt(&self.spec.name),
                    point.coordinates.suffix(),
                    point.angles.list(&sets_deg[all.len()], |angle| angle.to_string()),
                ))
            })?);
            Ok(())
        })?;
        Ok(all)
    }
}

/// Parses standard deviations in degrees, and returns the variance of each source.
fn parse_bound(text: &str, point: &Point) -> Result<Variances, String> {
    let deviations = numbers(text)?;
    let sources = point.sources();
    if ![1, sources].contains(&deviations.len()) {
        let remedy = if point.angles.has_elevation() {
            "Each number is a bound on the great-circle error, and not on one angle"
        } else {
            "For a covariance matrix, return the square roots of its diagonal"
        };
        return Err(format!(
            "the function returned {} numbers, but it must return one standard deviation for each of the {sources} sources, or one for all. {remedy}",
            deviations.len()
        ));
    }
    if let Some(negative) = deviations.iter().find(|&&deviation| deviation < 0.0) {
        return Err(format!(
            "the function returned {negative:?}, but a standard deviation cannot be negative"
        ));
    }
    let exists = deviations.iter().all(|&deviation| deviation <= MAX_BOUND_DEG);
    Ok(exists.then(|| {
        let each = deviations.iter().cycle().take(sources);
        Vec::from_iter(each.map(|deviation| deviation * deviation)).into()
    }))
}
