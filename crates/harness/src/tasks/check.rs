//! Rerunning an experiment, to compare it with its stored results.

use std::fmt;
use std::path::Path;

use crate::check::junit::{Suite, Verdict};
use crate::check::{Difference, Rule, compare};
use crate::engine::Job;
use crate::error::{Error, typed};
use crate::own::OwnEstimators;
use crate::spec::Spec;
use crate::store::Stored;
use crate::summary::Summary;
use crate::{Experiment, Harness};

/// How a fresh run compares with a stored one. It displays as `runner check` prints it.
pub struct Check {
    name: String,
    rule: Rule,
    /// The labels of both runs.
    estimators: Vec<String>,
    differences: Vec<Difference>,
}

impl Check {
    /// Whether nothing moved.
    pub fn is_unchanged(&self) -> bool {
        self.differences.is_empty()
    }

    /// What moved and by how much, in words.
    pub fn differences(&self) -> impl Iterator<Item = &str> {
        self.differences.iter().map(|difference| difference.message.as_str())
    }

    /// A case for each estimator.
    #[doc(hidden)]
    pub fn suite(&self) -> Suite {
        let case = |label: &String| {
            let own = self.differences.iter().filter(|own| own.estimator == *label);
            let own: Vec<&str> = own.map(|own| own.message.as_str()).collect();
            let verdict =
                if own.is_empty() { Verdict::Passed } else { Verdict::Changed(own.join("\n")) };
            (label.clone(), verdict)
        };
        Suite { name: self.name.clone(), cases: self.estimators.iter().map(case).collect() }
    }
}

impl fmt::Display for Check {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let verdict = if self.is_unchanged() { "unchanged" } else { "CHANGED" };
        write!(formatter, "{}: {verdict} ({})", self.name, self.rule.describe())?;
        self.differences().try_for_each(|line| write!(formatter, "\n  {line}"))
    }
}

impl<'a> Harness<'a> {
    /// Reruns `experiment` and compares it with the results in `parent/NAME`. It writes nothing.
    pub fn check(self, experiment: &Experiment, parent: impl AsRef<Path>) -> Result<Check, Error> {
        self.prepare_check(experiment, parent.as_ref())?.run()
    }

    /// Does all that could refuse a check.
    #[doc(hidden)]
    pub fn prepare_check(
        self,
        experiment: &'a Experiment,
        parent: &Path,
    ) -> Result<PreparedCheck<'a>, Error> {
        self.announce(experiment);
        let stored =
            typed(Error::Results, || Stored::open(&parent.join(&experiment.name), experiment))?;
        let own = OwnEstimators::start(experiment, self.reporter)?;
        Ok(PreparedCheck { harness: self, experiment, own, stored })
    }
}

pub struct PreparedCheck<'a> {
    harness: Harness<'a>,
    experiment: &'a Experiment,
    own: OwnEstimators<'a>,
    stored: Stored,
}

impl PreparedCheck<'_> {
    pub fn run(self) -> Result<Check, Error> {
        let Self { harness, experiment, own, stored } = self;
        let spec = &Spec { keep_trials: false, figures: Vec::new(), ..experiment.spec.clone() };
        let job = Job { spec, ..harness.job(experiment, &own) };
        let fresh =
            Summary::new(experiment, &typed(Error::Results, || job.run(Vec::new(), &mut ()))?);

        let old = &stored.manifest.spec;
        let has_same_trials = (old.seed, old.trials) == (spec.seed, spec.trials);
        let rule = if has_same_trials { Rule::SameTrials } else { Rule::Statistical };
        let (mut labels, mut dropped) = (fresh.estimators(), stored.summary.estimators());
        dropped.retain(|label| !labels.contains(label));
        labels.extend(dropped);
        Ok(Check {
            name: experiment.name.clone(),
            rule,
            estimators: labels.into_iter().map(String::from).collect(),
            differences: compare(&stored.summary, &fresh, rule),
        })
    }
}
