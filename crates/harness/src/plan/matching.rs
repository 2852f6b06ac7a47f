//! Finds the estimators and the cases of a spec among stored results, whose labels may be different.

use super::{EstimatorIdentity, SceneIdentity};
use crate::spec::{EstimatorSpec, Simulation};

/// Selects the match that wins when the label matches one stored estimator and the identity matches
/// another.
#[derive(Clone, Copy)]
pub enum MatchFirst {
    /// `check` compares an edited estimator with its earlier self.
    Label,
    /// `plot` shows stored results under a new label.
    Identity,
}

/// For each `current` estimator, the index of the `stored` one that has its label or its identity.
pub fn match_estimators(
    stored: &[EstimatorSpec],
    current: &[EstimatorSpec],
    first: MatchFirst,
) -> Vec<Option<usize>> {
    let keys = |estimators: &[EstimatorSpec]| {
        Vec::from_iter(
            estimators
                .iter()
                .map(|estimator| (estimator.label.clone(), EstimatorIdentity::of(estimator))),
        )
    };
    match_keys(&keys(stored), &keys(current), first)
}

/// For each `current` case, the index of the `stored` one that has its label or else its identity.
pub fn match_cases(stored: &Simulation, current: &Simulation) -> Vec<Option<usize>> {
    let keys = |Simulation { cases, angles, .. }: &Simulation| {
        Vec::from_iter(
            cases.iter().map(|case| (case.label.clone(), SceneIdentity::of(&case.scene, *angles))),
        )
    };
    match_keys(&keys(stored), &keys(current), MatchFirst::Label)
}

/// Whether any key of `[data]`, or the contents of its file, differs in a case that both simulations have.
pub fn has_other_data(stored: &Simulation, current: &Simulation) -> bool {
    if current.cases.is_empty() {
        return stored.scene.data != current.scene.data;
    }
    current.cases.iter().any(|new| {
        stored.cases.iter().any(|old| old.label == new.label && old.scene.data != new.scene.data)
    })
}

/// Matches pairs of a label and an identity. No stored pair is matched twice.
fn match_keys<I: PartialEq>(
    stored: &[(String, I)],
    current: &[(String, I)],
    first: MatchFirst,
) -> Vec<Option<usize>> {
    type Test<I> = fn(&(String, I), &(String, I)) -> bool;
    let same_label: Test<I> = |old, new| old.0 == new.0;
    let same_identity: Test<I> = |old, new| old.1 == new.1;
    // Equal pairs are matched first, so that two copies of one estimator keep their own labels.
    let tests = match first {
        MatchFirst::Label => [PartialEq::eq, same_label, same_identity],
        MatchFirst::Identity => [PartialEq::eq, same_identity, same_label],
    };
    let mut matches = vec![None; current.len()];
    for test in tests {
        for (place, new) in current.iter().enumerate() {
            let is_match =
                |&index: &usize| test(&stored[index], new) && !matches.contains(&Some(index));
            matches[place] = matches[place].or((0..stored.len()).find(is_match));
        }
    }
    matches
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Experiment;
    use crate::spec::{Case, FunctionSpec, SceneSpec};

    #[test]
    fn the_data_of_a_case_is_compared_with_that_of_the_same_label() {
        let base = Experiment::small().spec.simulation;
        let with = |cases: [(&str, &str); 2]| {
            let case = |(label, name): (&str, &str)| {
                let data =
                    FunctionSpec { name: name.into(), file: None, options: Default::default() };
                Case {
                    label: label.into(),
                    value: None,
                    scene: SceneSpec { data: Some(data), ..base.scene.clone() },
                }
            };
            Simulation { cases: cases.map(case).into(), ..base.clone() }
        };
        let stored = with([("a", "f"), ("b", "g")]);
        assert!(!has_other_data(&stored, &with([("b", "g"), ("a", "f")])));
        assert!(has_other_data(&stored, &with([("a", "f"), ("b", "h")])));
    }

    #[test]
    fn check_follows_the_label_and_plot_follows_the_identity() {
        let keys = |pairs: &[(&str, u8)]| {
            Vec::from_iter(pairs.iter().map(|&(label, identity)| (label.into(), identity)))
        };
        let stored = keys(&[("a", 1), ("b", 2), ("c", 3), ("d", 3)]);
        let current = keys(&[("b", 1), ("a", 2), ("renamed", 3), ("c", 3), ("new", 4)]);

        let by_label = match_keys(&stored, &current, MatchFirst::Label);
        assert_eq!(by_label, [Some(1), Some(0), Some(3), Some(2), None]);
        let by_identity = match_keys(&stored, &current, MatchFirst::Identity);
        assert_eq!(by_identity, [Some(0), Some(1), Some(3), Some(2), None]);
    }
}
