//! Adds the asymptotic RMSE to the results, with the warnings about the points that have none.

use std::mem::discriminant;

use super::summary::deviation;
use super::{Totals, Warning, WarningKind};
use crate::engine::{Expansions, NoExpansion};
use crate::metrics::as_stored;
use crate::spec::Simulation;

/// The sweep points at which an estimator has no asymptotic RMSE, for one kind of cause.
struct Gap {
    first_point: usize,
    other_points: usize,
    /// The cause at the first point.
    cause: NoExpansion,
}

impl Totals {
    /// Adds the column of the asymptotic RMSE, if any estimator asks for it.
    pub(super) fn add_asymptotic_rmse(&mut self, simulation: &Simulation, expansions: &Expansions) {
        if !simulation.has_asymptotic() {
            return;
        }
        for (index, estimator) in simulation.estimators.iter().enumerate() {
            let mut gaps: Vec<Gap> = Vec::new();
            let groups = self.summary.rows.split_inclusive_mut(|row| row.source.is_none());
            for (point, rows) in groups.skip(index).step_by(simulation.estimators.len()).enumerate()
            {
                let at = &rows[0].coordinates;
                let task = expansions.find(simulation, index, at);
                let outcome = task.map(|task| task.mean_square_errors(simulation.snapshots_at(at)));
                let mean_square_errors = outcome.transpose().unwrap_or_else(|cause| {
                    match gaps
                        .iter_mut()
                        .find(|gap| discriminant(&gap.cause) == discriminant(&cause))
                    {
                        Some(gap) => gap.other_points += 1,
                        None => gaps.push(Gap { first_point: point, other_points: 0, cause }),
                    }
                    None
                });
                for row in rows {
                    let rmse_deg =
                        mean_square_errors.as_ref().and_then(|all| deviation(all, row.source));
                    row.statistics.appended.add_asymptotic_rmse_deg(as_stored(rmse_deg));
                }
            }
            self.warnings.extend(gaps.into_iter().map(
                |Gap { first_point, other_points, cause }| Warning {
                    estimator: Some(estimator.label.clone()),
                    kind: WarningKind::NoAsymptoticRmse { point: first_point, other_points, cause },
                },
            ));
        }
    }
}
