//! Tells a method's own errors from those of its start or its stop rule.
//!
//! A maximum of the likelihood is at least as likely as the truth. So a fit that is less likely
//! than the truth is not the estimate that its method stands for.

use ecme_core::{Estimate, Parameters, Problem};

use crate::methods::Model;
use crate::metrics::Bound;
use crate::metrics::PointTally;
use crate::spec::Spec;
use crate::spec::point::Point;
use ecme_text::excerpt;

/// Only an error of this many times the deterministic bound is worth the two costs that it takes.
const SUSPECT: f64 = 3.0;
/// The fit must be less likely than the truth by this much log-likelihood.
const LOSS: f64 = 1.0;
/// Such trials limit a curve once they hold this share of its squared error.
const LIMITING_SHARE: f64 = 0.2;

/// Judges one method's estimates at one point.
pub struct Auditor<'a> {
    point: &'a Point,
    /// The truth, as nearly as the method's model can hold it.
    truth: Parameters,
    /// The sum of a trial's squared errors, in degrees², above which it is looked at.
    suspect: f64,
}

impl<'a> Auditor<'a> {
    pub fn new(point: &'a Point, model: Model, suspect: f64) -> Self {
        let truth = model.nearest(point.scene.parameters().clone());
        Self { point, truth, suspect }
    }

    /// The `suspect` of every method at `point`.
    pub fn suspect_error(point: &Point) -> f64 {
        let bound = point.bound(Bound::Deterministic).unwrap_or_default();
        SUSPECT * SUSPECT * bound.iter().enumerate().map(|(v, row)| row[v]).sum::<f64>()
    }

    /// Whether `estimate` is far off, and certainly not the optimum.
    pub fn fell_short(
        &self,
        problem: &Problem,
        estimate: &Estimate,
        truth_deg: &[f64],
        errors_deg: &[f64],
    ) -> bool {
        let loss = || {
            let cost = problem.cost(&estimate.parameters()?).ok()?;
            let truth =
                Parameters { directions: self.point.directions(truth_deg), ..self.truth.clone() };
            Some(self.point.snapshots as f64 * (cost - problem.cost(&truth).ok()?))
        };
        errors_deg.iter().map(|error| error * error).sum::<f64>() > self.suspect
            && loss().is_some_and(|loss| loss > LOSS)
    }
}

/// A warning for each estimator whose curve such trials limit.
pub fn warnings(spec: &Spec, tallies: &[PointTally]) -> Vec<String> {
    (0..spec.estimators.len()).filter_map(|index| warning(spec, tallies, index)).collect()
}

/// That of the spec's estimator `index`, which names its worst point.
fn warning(spec: &Spec, tallies: &[PointTally], index: usize) -> Option<String> {
    let share_of_error = |point: &PointTally| {
        let tally = point.estimators.get(index)?;
        Some(tally.shortfalls.as_ref()?.squares.value() / tally.errors.last()?.squares.value())
    };
    let limited: Vec<(usize, f64)> = tallies
        .iter()
        .enumerate()
        .filter_map(|(point, tally)| Some((point, share_of_error(tally)?)))
        .filter(|&(_, share)| share > LIMITING_SHARE)
        .collect();
    let &(point, share) = limited.iter().max_by(|(_, one), (_, other)| one.total_cmp(other))?;
    let tally = &tallies[point].estimators[index];
    let (_, worst_trial) = tally.shortfalls.as_ref()?.worst?;
    let points = match spec.points() {
        1 => String::new(),
        all => format!(" at {} of {all} points", limited.len()),
    };
    Some(format!(
        "`{}` is limited by its start or its stop rule{points}. In {} of {} trials{} it ends less likely than the truth, which makes {:.0}% of its squared error; trial {worst_trial} is the worst. To see which it is, add the method again with `start = \"truth\"`",
        excerpt(&spec.estimators[index].label),
        tally.fell_short,
        tallies[point].trials,
        spec.coordinates(point).suffix(),
        100.0 * share,
    ))
}
