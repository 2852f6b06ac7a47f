//! The part of a spec that says what is computed from the trials.

use ecme_methods::{Bound, PairingRule};
use serde::{Deserialize, Serialize};

use super::{EstimatorSpec, FunctionSpec};
use crate::metrics::{MetricChoice, Reduce, UseOfBound};

/// The settings that turn trials into results. None of them changes a trial's data or its estimate.
#[derive(Clone, Debug, PartialEq)]
pub struct Analysis {
    /// The first of these bounds gives the columns `crlb_deg` and `efficiency`.
    pub bounds: Vec<BoundChoice>,
    pub metrics: Vec<UserMetric>,
    /// Whether every trial is written to trials.csv.
    pub keep_trials: bool,
    /// An error larger than this threshold is an outlier. If it is `None`, outliers are not
    /// counted.
    pub outlier_deg: Option<f64>,
    pub pairing: PairingRule,
    /// The label of the reference estimator, if the spec names one.
    pub compare_with: Option<String>,
}

impl Analysis {
    pub fn built_in_bounds(&self) -> impl Iterator<Item = &'static Bound> {
        self.bounds.iter().filter_map(BoundChoice::built_in)
    }

    pub fn user_bounds(&self) -> impl Iterator<Item = &UserBound> {
        self.bounds.iter().filter_map(BoundChoice::user)
    }

    /// The bounds that a figure or a table of `metric` shows, each with its column in summary.csv.
    pub fn bounds_shown_with(&self, metric: &MetricChoice) -> Vec<(&BoundChoice, String)> {
        match metric.properties().bound {
            UseOfBound::Drawn => self.bounds.iter().map(|bound| (bound, bound.column())).collect(),
            UseOfBound::DrawnFrom(column) => {
                self.bounds.first().map(|bound| (bound, column.into())).into_iter().collect()
            }
            UseOfBound::None | UseOfBound::Derived => Vec::new(),
        }
    }

    /// Whether `estimator` also solves the trials in which its counting rule is wrong. Only a user's
    /// metric reads those answers.
    pub fn solves_miscounts(&self, estimator: &EstimatorSpec) -> bool {
        estimator.count_rule().is_some() && !self.metrics.is_empty()
    }

    /// The code of each of the user's metrics and bounds.
    pub fn functions(&self) -> impl Iterator<Item = &FunctionSpec> {
        let of_metrics = self.metrics.iter().map(|metric| &metric.function);
        of_metrics.chain(self.user_bounds().map(|bound| &bound.function))
    }

    /// Gives the user's metrics and bounds the labels that they have in `other`.
    pub fn take_labels(&mut self, other: &Self) {
        for metric in &mut self.metrics {
            if let Some(new) = other.metrics.iter().find(|new| new.name == metric.name) {
                metric.label.clone_from(&new.label);
            }
        }
        for bound in &mut self.bounds {
            if let BoundChoice::User(bound) = bound
                && let Some(new) = other.user_bounds().find(|new| new.name == bound.name)
            {
                bound.label.clone_from(&new.label);
            }
        }
    }
}

/// One `[[metrics]]` table: a user's function that gives each trial a score.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct UserMetric {
    pub name: String,
    pub label: String,
    pub reduce: Reduce,
    pub function: FunctionSpec,
}

impl UserMetric {
    pub fn choice(&self) -> MetricChoice {
        MetricChoice::User { name: self.name.clone(), label: self.label.clone() }
    }
}

/// A user's function that computes a bound for a scene.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct UserBound {
    pub name: String,
    pub label: String,
    pub function: FunctionSpec,
}

impl UserBound {
    /// The beginning of the name of each such bound's column.
    pub const PREFIX: &str = "bounds.";

    pub fn column(&self) -> String {
        format!("{}{}", Self::PREFIX, self.name)
    }
}

/// One item of the key `bounds`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum BoundChoice {
    BuiltIn(&'static Bound),
    User(Box<UserBound>),
}

impl BoundChoice {
    pub fn built_in(&self) -> Option<&'static Bound> {
        if let Self::BuiltIn(bound) = self { Some(bound) } else { None }
    }

    /// Whether this is one of the built-in CRLBs.
    pub fn is_crlb(&self) -> bool {
        self.built_in().is_some_and(Bound::is_crlb)
    }

    pub fn user(&self) -> Option<&UserBound> {
        if let Self::User(bound) = self { Some(bound) } else { None }
    }

    /// The bound's column in summary.csv.
    pub fn column(&self) -> String {
        match self {
            Self::BuiltIn(bound) => bound.column.into(),
            Self::User(bound) => bound.column(),
        }
    }

    /// The bound's entry in a legend.
    pub fn label(&self) -> &str {
        match self {
            Self::BuiltIn(bound) => bound.label,
            Self::User(bound) => &bound.label,
        }
    }
}
