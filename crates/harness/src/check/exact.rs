//! The comparison of figures that only rounding may move.

use super::{Difference, Pair, TOLERANCE, bias_change, change, rates, rmse_change};

/// Whether two values differ by more than the tolerance of `scale`, or only one exists.
fn moved(old: Option<f64>, new: Option<f64>, scale: Option<f64>) -> bool {
    match (old, new) {
        (Some(old), Some(new)) => (new - old).abs() > TOLERANCE * scale.unwrap_or(0.0),
        _ => old != new,
    }
}

/// A bound owes nothing to chance, so this holds for any seed.
pub fn bounds(Pair { row, old, new }: Pair) -> Option<Difference> {
    [
        ("bound", old.crlb_deg, new.crlb_deg),
        ("stochastic bound", old.stochastic_crlb_deg, new.stochastic_crlb_deg),
        ("deterministic bound", old.deterministic_crlb_deg, new.deterministic_crlb_deg),
    ]
    .into_iter()
    .enumerate()
    .find(|&(rank, (_, old, new))| (rank == 0 || old.zip(new).is_some()) && moved(old, new, old))
    .map(|(_, (name, old, new))| Difference::at(row, format!("{name} {}", change(old, new))))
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
    if moved(old.bias_deg, new.bias_deg, old.rmse_deg) {
        changes.push(bias_change(pair));
    }
    let moved_rates = rates(pair)
        .into_iter()
        .filter(|(old, new, _)| (new.share - old.share).abs() > old.tolerance);
    changes.extend(moved_rates.map(|(_, _, words)| words));
    (!changes.is_empty()).then(|| Difference::at(row, changes.join("; ")))
}
