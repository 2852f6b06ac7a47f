//! Compares numbers that should be equal except for rounding errors.

use ecme_methods::{BOUNDS, Bound};

use super::{Difference, Pair, change};
use crate::metrics::{
    ANGLE_COLUMNS, ASYMPTOTIC_COLUMN, METRICS, Metric, Statistics, TOLERANCE, Tolerance,
};

/// Returns whether the two values differ by more than `tolerance` times `scale`, or only one of
/// them exists.
fn has_changed(old: Option<f64>, new: Option<f64>, tolerance: f64, scale: Option<f64>) -> bool {
    match (old, new) {
        (Some(old), Some(new)) => (new - old).abs() > tolerance * scale.unwrap_or(0.0),
        _ => old != new,
    }
}

/// Compares the bounds and the asymptotic RMSE of a row. They do not depend on the random data, so this
/// comparison is valid for any seed.
pub fn bounds(Pair { row, old, new, analysis }: Pair) -> Option<Difference> {
    let difference = |what: &str, old: Option<f64>, new: Option<f64>| {
        has_changed(old, new, TOLERANCE, old)
            .then(|| Difference::at(row, change::of_size(what, old, new)))
    };
    // A value that only one run has asked for is skipped. An appended column exists only on request,
    // so an empty cell there counts as a value.
    let appended_difference = |what: &str, column: &str| {
        difference(what, old.appended.cell(column)?, new.appended.cell(column)?)
    };
    let named_difference = |bound: &'static Bound| {
        let name = bound.short_name();
        match Statistics::field_of(bound.column) {
            Some(field) => difference(&name, Some(field(old)?), Some(field(new)?)),
            None => appended_difference(&name, bound.column),
        }
    };
    analysis
        .user_bounds()
        .find_map(|bound| appended_difference(&format!("bound `{}`", bound.name), &bound.column()))
        .or_else(|| difference("CRLB", old.crlb_deg, new.crlb_deg))
        .or_else(|| BOUNDS.iter().find_map(named_difference))
        .or_else(|| {
            ANGLE_COLUMNS.iter().find_map(|angle| appended_difference(angle.crlb, angle.crlb))
        })
        .or_else(|| appended_difference("asymptotic RMSE", ASYMPTOTIC_COLUMN))
}

/// Compares the metrics of a row between two runs that drew the same data.
pub fn estimates(pair: Pair) -> Option<Difference> {
    let mut changes = Vec::new();
    if pair.old.trials != pair.new.trials {
        changes.push(format!("trials {} → {}", pair.old.trials, pair.new.trials));
    }
    for metric in METRICS {
        let is_reported =
            changes.is_empty() || !matches!(metric.tolerance, Tolerance::RelativeIfAlone(_));
        if is_reported {
            changes.extend(change_of(metric, pair));
        }
    }
    for (metric, old, new) in pair.user_metrics() {
        // A mean can be near zero by chance, and would then have almost no tolerance.
        let scale = old.value.map(|value| value.abs().max(old.standard_error.unwrap_or(0.0)));
        if has_changed(old.value, new.value, TOLERANCE, scale) {
            changes.push(change::of_user_metric(&metric.name, old.value, new.value));
        }
        let [was, is] = pair.scored_fractions(old, new);
        if (is.value - was.value).abs() > TOLERANCE {
            changes.push(change::of_scored_trials(&metric.name, was, is));
        }
    }
    (!changes.is_empty()).then(|| Difference::at(pair.row, changes.join("; ")))
}

/// Describes the change of `metric`, if the change exceeds the metric's tolerance.
fn change_of(metric: &Metric, pair: Pair) -> Option<String> {
    let (old, new) = ((metric.value)(pair.old), (metric.value)(pair.new));
    // Results stored in an earlier format may not have this metric's column.
    if old.is_none() && metric.since_format > 1 {
        return None;
    }
    match metric.tolerance {
        Tolerance::Unchecked => None,
        Tolerance::Relative(tolerance) | Tolerance::RelativeIfAlone(tolerance) => {
            has_changed(old, new, tolerance, old)
                .then(|| change::of_error(metric.display_name, old, new))
        }
        Tolerance::OfRmse(tolerance) => has_changed(old, new, tolerance, pair.old.rmse_deg)
            .then(|| change::of_signed(metric.display_name, old, new)),
        Tolerance::Absolute(tolerance) => {
            let (old, new) = pair.proportions(metric)?;
            ((new.value - old.value).abs() > tolerance)
                .then(|| change::of_fraction(metric.display_name, old, new))
        }
    }
}
