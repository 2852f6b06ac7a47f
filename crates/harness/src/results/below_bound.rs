//! Finds the RMSEs that are clearly below their bound, and the likely cause of each.

use ecme_methods::{BOUNDS, Bound, Start, is_wider_than_range};

use super::Row;
use crate::metrics::{Caveat, Statistics};
use crate::scene::Point;
use crate::spec::{BoundChoice, Spec};

/// An RMSE is clearly below its bound if it is still below this fraction of the bound after adding
/// [`STANDARD_ERRORS`] standard errors.
const BOUND_FRACTION: f64 = 0.9;
const STANDARD_ERRORS: f64 = 4.0;
/// With fewer successful trials, an RMSE is too far from normally distributed for that test.
const MIN_TRIALS: u64 = 20;
/// A larger bound is beyond the small errors that a CRLB describes, whatever the scene is.
const MAX_MEANINGFUL_DEG: f64 = 15.0;

/// A likely reason why an RMSE is below its bound.
#[derive(Clone, Copy, PartialEq)]
pub enum BelowBound {
    /// The estimator is given the true parameters, or starts at given directions.
    KnowsTheTruth,
    /// The bound is comparable to the distance between the sources, or to their distance from
    /// endfire. Estimators are biased there.
    BoundTooLarge,
    FailedTrials,
    /// The bound is a user's own, so its assumptions are unknown.
    UserBound,
    /// The data is not Gaussian with the nominal covariance.
    OtherData,
    /// The bound is a mean over random directions. No other bound is tried, because each mean can
    /// take seconds to compute.
    RandomDirections,
    /// The Ziv-Zakai bound includes outliers that are too rare to occur in the run.
    UnseenOutliers,
    /// The RMSE agrees with this bound, which assumes more knowledge.
    OtherBound(&'static Bound),
    Unknown,
}

impl BelowBound {
    /// Returns the likely causes if the pooled `row` has an RMSE clearly below its CRLB. A bound
    /// that is wider than the range of angles is skipped, because it has its own warning.
    pub fn causes(spec: &Spec, row: &Row) -> Option<Vec<Self>> {
        if spec.analysis.bounds.first()?.built_in().is_some_and(|bound| !bound.is_crlb()) {
            return None;
        }
        let simulation = &spec.simulation;
        let statistics = &row.statistics;
        let bound_deg = statistics.crlb_deg.filter(|&bound| !is_wider_than_range(bound))?;
        if !is_clearly_below(statistics, bound_deg)? {
            return None;
        }
        let point = Point::new(simulation, (*row.coordinates).clone()).ok()?;
        let cause = if is_too_large(&point, bound_deg) {
            Self::BoundTooLarge
        } else if statistics.caveats.has(Caveat::Survivors) {
            Self::FailedTrials
        } else if let [BoundChoice::User(_), ..] = spec.analysis.bounds[..] {
            Self::UserBound
        } else if point.random.is_some() {
            Self::RandomDirections
        } else if let Some(bound) = agreeing_bound(&point, statistics) {
            Self::OtherBound(bound)
        } else if violates_model(spec, &point) {
            Self::OtherData
        } else {
            Self::Unknown
        };
        Some(match cause {
            _ if !knows_the_truth(spec, row) => vec![cause],
            Self::Unknown => vec![Self::KnowsTheTruth],
            _ => vec![Self::KnowsTheTruth, cause],
        })
    }

    /// Returns the likely cause if the pooled `row` has an RMSE clearly below the Ziv-Zakai bound.
    /// That bound also holds for a biased estimator, so fewer causes are possible.
    pub fn cause_for_ziv_zakai(spec: &Spec, row: &Row) -> Option<Self> {
        let bound = spec.analysis.built_in_bounds().find(|bound| !bound.is_crlb())?;
        if !is_clearly_below(&row.statistics, row.statistics.bound_deg(bound.column)?)? {
            return None;
        }
        let point = Point::new(&spec.simulation, (*row.coordinates).clone()).ok()?;
        Some(if knows_the_truth(spec, row) {
            Self::KnowsTheTruth
        } else if row.statistics.caveats.has(Caveat::Survivors) {
            Self::FailedTrials
        } else if violates_model(spec, &point) {
            Self::OtherData
        } else {
            Self::UnseenOutliers
        })
    }
}

fn knows_the_truth(spec: &Spec, row: &Row) -> bool {
    let is_given = |start: &Start| start.method().is_none();
    spec.simulation.estimators.iter().any(|estimator| {
        estimator.label == *row.estimator
            && (estimator.oracle || estimator.start.as_ref().is_some_and(is_given))
    })
}

fn violates_model(spec: &Spec, point: &Point) -> bool {
    point.model_errors != Default::default()
        || spec.simulation.scene_at(&point.coordinates).data.is_some()
}

fn is_clearly_below(row: &Statistics, bound_deg: f64) -> Option<bool> {
    let rmse = row.rmse_deg.filter(|_| row.successes() >= MIN_TRIALS)?;
    // If an RMSE is low by chance, its estimated standard error is too low as well. The standard
    // error is therefore taken to be at least the one that Gaussian errors would have.
    let relative_error =
        (row.rmse_se_deg? / rmse).max((2.0 * row.successes() as f64).sqrt().recip());
    Some(rmse * libm::exp(STANDARD_ERRORS * relative_error) < BOUND_FRACTION * bound_deg)
}

fn is_too_large(point: &Point, bound_deg: f64) -> bool {
    let (low, high) = point.angles.limits_deg();
    let room_deg = |(source, &angle): (usize, &f64)| {
        let to_endfire = if point.angles.period_deg().is_some() {
            f64::INFINITY
        } else {
            (angle - low).min(high - angle)
        };
        point.margin_deg(source).min(to_endfire)
    };
    bound_deg > MAX_MEANINGFUL_DEG
        || (point.random.is_none()
            && point
                .truth_deg
                .iter()
                .step_by(point.angles.per_source())
                .enumerate()
                .any(|source| bound_deg > room_deg(source) / 2.0))
}

/// Among the bounds that the RMSE of `row` is not clearly below, returns the one nearest to the RMSE.
/// The deterministic bound is left out. No estimator attains it, so it explains no low RMSE.
fn agreeing_bound(point: &Point, row: &Statistics) -> Option<&'static Bound> {
    let agreeing =
        BOUNDS.iter().filter(|bound| bound.name != "deterministic").filter_map(|bound| {
            let bound_deg = (point.nominal_bound(bound)?.trace() / point.sources() as f64).sqrt();
            (!is_clearly_below(row, bound_deg)?).then_some((bound, bound_deg))
        });
    let rmse = row.rmse_deg?;
    let distance = |bound_deg: f64| (bound_deg / rmse).max(rmse / bound_deg);
    agreeing
        .min_by(|one, other| distance(one.1).total_cmp(&distance(other.1)))
        .map(|(bound, _)| bound)
}
