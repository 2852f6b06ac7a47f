//! Chooses the stored estimators that `plot` shows, and gives them the labels that the spec has now.

use ecme_text::excerpt;

use crate::plan::{EstimatorIdentity, MatchFirst, match_estimators};
use crate::results::{Summary, Warning};
use crate::spec::{EstimatorSpec, Spec};

/// The stored estimators that are shown.
pub struct Selection<'a> {
    /// Pairs of a stored estimator and the estimator whose label and appearance it takes, in the order
    /// in which they are shown.
    shown: Vec<(&'a EstimatorSpec, &'a EstimatorSpec)>,
    /// The ways in which the figures differ from what the spec asks for.
    pub warnings: Vec<String>,
}

impl<'a> Selection<'a> {
    /// Finds the `current` estimators among the `stored` ones.
    pub fn new(stored: &'a [EstimatorSpec], current: &'a [EstimatorSpec]) -> Self {
        let matches = match_estimators(stored, current, MatchFirst::Identity);
        let mut shown = Vec::new();
        let mut warnings = Vec::new();
        for (new, found) in current.iter().zip(&matches) {
            let label = excerpt(&new.label);
            let Some(old) = found.map(|index| &stored[index]) else {
                warnings.push(format!("`{label}` has no stored results, so the figures omit it; run the spec to add it"));
                continue;
            };
            let [old_inputs, new_inputs] =
                [old, new].map(|estimator| estimator.file.as_ref().map(|file| &file.depends_on));
            if EstimatorIdentity::of(old) != EstimatorIdentity::of(new) || old_inputs != new_inputs
            {
                warnings.push(format!("`{label}` has changed since the run, so the figures show its earlier results; run the spec to update them"));
            }
            if new.asymptotic && !old.asymptotic {
                warnings.push(format!(
                    "`{label}` has no stored asymptotic RMSE; run the spec to compute it"
                ));
            }
            shown.push((old, new));
        }

        let has_no_match = shown.is_empty() && !stored.is_empty();
        if has_no_match {
            warnings = vec!["the spec's estimators have changed since the run, so the figures show the stored estimators; run the spec to update them".into()];
        }
        for (index, old) in stored.iter().enumerate() {
            // Keep a stored in-process function in the figures, although the spec file cannot name
            // it.
            let stays = has_no_match || (old.function.is_some() && !matches.contains(&Some(index)));
            if stays && shown.iter().all(|(_, new)| new.label != old.label) {
                shown.push((old, old));
            }
        }
        Self { shown, warnings }
    }

    /// The stored label of each estimator that is shown.
    pub fn stored_labels(&self) -> Vec<&'a str> {
        self.shown.iter().map(|(old, _)| old.label.as_str()).collect()
    }

    /// The `stored` spec, as if it had only the estimators that are shown.
    pub fn spec(&self, stored: &Spec) -> Spec {
        let relabelled = |&(old, new): &(&EstimatorSpec, &EstimatorSpec)| EstimatorSpec {
            label: new.label.clone(),
            appearance: new.appearance.clone(),
            asymptotic: old.asymptotic && new.asymptotic,
            ..old.clone()
        };
        let mut spec = stored.clone();
        spec.simulation.estimators = self.shown.iter().map(relabelled).collect();
        // The stored ratios use the stored reference, even if the spec now names another.
        spec.analysis.compare_with = match self.find(stored.reference()) {
            Some((0, _)) if stored.analysis.compare_with.is_none() => None,
            Some((_, label)) => Some(label.into()),
            None => stored.simulation.estimators.first().map(|_| stored.reference().into()),
        };
        spec
    }

    /// The rows of the estimators that are shown, in their new order and with their new labels.
    pub fn summary(&self, mut summary: Summary) -> Summary {
        // If the spec has only bounds, keep all rows: they have no estimator.
        summary.rows.retain(|row| self.shown.is_empty() || self.find(&row.estimator).is_some());
        for point in summary.rows.chunk_by_mut(|one, other| one.coordinates == other.coordinates) {
            point.sort_by_key(|row| self.find(&row.estimator));
        }
        for row in &mut summary.rows {
            if let Some((_, label)) = self.find(&row.estimator) {
                row.estimator = label.into();
            }
        }
        summary
    }

    /// The `stored` warnings about the estimators that are shown, with their new labels.
    pub fn warnings_of_shown(&self, stored: &[Warning]) -> Vec<Warning> {
        let relabelled = |warning: &Warning| {
            let estimator = match &warning.estimator {
                Some(label) => Some(self.find(label)?.1.into()),
                None => None,
            };
            Some(Warning { estimator, kind: warning.kind.clone() })
        };
        stored.iter().filter_map(relabelled).collect()
    }

    /// The position and the new label of the estimator that has this stored label, if it is shown.
    fn find(&self, stored_label: &str) -> Option<(usize, &'a str)> {
        let position = self.shown.iter().position(|(old, _)| old.label == stored_label)?;
        Some((position, &self.shown[position].1.label))
    }
}
