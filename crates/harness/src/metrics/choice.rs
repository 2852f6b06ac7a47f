//! The metric that a figure or a table shows, which is either built in or a user's own.

use serde::{Deserialize, Serialize};

use super::metric::{Reading, Uncertainty};
use super::table::USER_METRIC;
use super::{Metric, MetricValue, Statistics, Z};

/// A built-in or a user's metric.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum MetricChoice {
    BuiltIn(&'static Metric),
    User { name: String, label: String },
}

impl MetricChoice {
    pub fn name(&self) -> &str {
        match self {
            Self::BuiltIn(metric) => metric.name,
            Self::User { name, .. } => name,
        }
    }

    pub fn label(&self) -> &str {
        match self {
            Self::BuiltIn(metric) => metric.label,
            Self::User { label, .. } => label,
        }
    }

    /// How the metric is shown. All users' metrics have the same properties.
    pub fn properties(&self) -> &'static Metric {
        match self {
            Self::BuiltIn(metric) => metric,
            Self::User { .. } => &USER_METRIC,
        }
    }

    pub fn has_interval(&self) -> bool {
        !matches!(self, Self::BuiltIn(Metric { uncertainty: Uncertainty::Unknown, .. }))
    }

    /// Whether this is a user's metric that leaves out many of the trials of `statistics`.
    pub fn is_incomplete(&self, statistics: &Statistics) -> bool {
        let Self::User { name, .. } = self else { return false };
        statistics
            .appended
            .user_metric(name)
            .is_some_and(|value| value.is_incomplete(statistics.trials))
    }

    /// The metric's value and confidence interval in the units of its figure, or `None` if it has
    /// no value.
    pub fn reading(&self, statistics: &Statistics) -> Option<Reading> {
        match self {
            Self::BuiltIn(metric) => metric.reading(statistics),
            Self::User { name, .. } => {
                let MetricValue { value, standard_error, .. } =
                    statistics.appended.user_metric(name)?;
                let value = value?;
                let interval = standard_error.map(|error| (value - Z * error, value + Z * error));
                Some(Reading { value, interval })
            }
        }
    }
}
