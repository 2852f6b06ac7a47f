//! The comparison of figures that only rounding may move.

use super::{Difference, Pair, TOLERANCE, bias_change, change, rates, rmse_change};
use crate::spec::Bound;

/// Whether two values differ by more than the tolerance of `scale`, or only one exists.
fn moved(old: Option<f64>, new: Option<f64>, scale: Option<f64>) -> bool {
    match (old, new) {
        (Some(old), Some(new)) => (new - old).abs() > TOLERANCE * scale.unwrap_or(0.0),
        _ => old != new,
    }
}

/// A bound owes nothing to chance, so this holds for any seed.
pub fn bounds(Pair { row, old, new }: Pair) -> Option<Difference> {
    // One that only one of the runs has was not asked of the other.
    let each = Bound::ALL.map(|own| (own.name(), old.bound_deg(own), new.bound_deg(own)));
    let shared = each.into_iter().filter(|(_, old, new)| old.is_some() && new.is_some());
    let mut bounds = [("", old.crlb_deg, new.crlb_deg)].into_iter().chain(shared);
    let (name, old, new) = bounds.find(|&(_, old, new)| moved(old, new, old))?;
    Some(Difference::at(row, format!("{name} bound {}", change(old, new)).trim_start()))
}

pub fn estimates(pair: Pair) -> Option<Difference> {
    let Pair { row, old, new } = pair;
    let mut changes = Vec::new();
    if old.trials != new.trials {
        changes.push(format!("trials {} → {}", old.trials, new.trials));
    }
    if moved(old.rmse_deg, new.rmse_deg, old.rmse_deg) {
        changes.push(rmse_change(old.rmse_deg, new.rmse_deg));
    }
    // Outliers can hide a change of the other trials. Results of version 0.1.0 lack this column.
    let (was, is) = (old.resolved_rmse_deg, new.resolved_rmse_deg);
    if changes.is_empty() && was.is_some() && moved(was, is, was) {
        changes.push(format!("resolved RMSE {}", change(was, is)));
    }
    if moved(old.bias_deg, new.bias_deg, old.rmse_deg) {
        changes.push(bias_change(pair));
    }
    let moved_rates = rates(pair)
        .into_iter()
        .filter(|(old, new, _)| (new.share - old.share).abs() > old.tolerance);
    changes.extend(moved_rates.map(|(_, _, words)| words));
    (!changes.is_empty()).then(|| Difference::at(row, changes.join("; ")))
}
