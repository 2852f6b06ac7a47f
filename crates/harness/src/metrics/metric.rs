//! The types that describe a metric. The metrics themselves are listed in [`table`](super::table).

use std::fmt;

use super::Statistics;

/// The half-width of a 95% interval, in standard errors.
pub const Z: f64 = 1.959964;

/// A statistic that can be plotted, printed in a table, and compared by `check`.
pub struct Metric {
    /// The metric's name in a spec, which is also the default name of its figure.
    pub name: &'static str,
    /// The metric's name in messages.
    pub display_name: &'static str,
    pub value: fn(&Statistics) -> Option<f64>,
    pub needs: Needs,
    pub uncertainty: Uncertainty,
    pub tolerance: Tolerance,
    /// The probability, if the metric is a quantile of the absolute error.
    pub quantile: Option<f64>,
    /// The metric's columns in the results table. `shown` says when they appear.
    pub columns: &'static [Column],
    pub shown: Shown,
    /// The label of a figure's y axis.
    pub label: &'static str,
    pub y_axis: YAxis,
    pub panels: Panels,
    pub bound: UseOfBound,
    /// Whether the metric compares an estimator with the reference estimator.
    pub is_relative: bool,
    /// Whether the metric leaves out failed trials, so that a figure should mention the failures.
    pub excludes_failures: bool,
    /// Whether caveats apply, because the metric is a mean of the errors of the successful trials.
    pub has_caveats: bool,
    /// The first version of the stored format whose results have this metric's column.
    pub since_format: u32,
}

/// The requirement that a spec must satisfy for a metric to have a value.
#[derive(Clone, Copy, PartialEq)]
pub enum Needs {
    Nothing,
    /// An estimator that counts the sources.
    Count,
    OutlierLimit,
    /// Sources with an elevation.
    Elevation,
    /// The file timings.csv, which is the only result that differs between identical runs.
    Timings,
}

/// The method by which a metric's 95% confidence interval is computed.
#[derive(Clone, Copy)]
pub enum Uncertainty {
    Unknown,
    Interval(fn(&Statistics) -> Option<(f64, f64)>),
    /// The metric is a proportion, and is shown as a percentage. The function returns the number of
    /// trials in its denominator.
    ProportionOf(fn(&Statistics) -> u64),
}

/// The change in a metric that `check` accepts when the same trials are run again.
#[derive(Clone, Copy)]
pub enum Tolerance {
    Unchecked,
    /// A fraction of the metric's own value.
    Relative(f64),
    /// Like `Relative`, but a change is reported only if the other metrics are unchanged. Such a
    /// metric usually changes together with them.
    RelativeIfAlone(f64),
    /// A fraction of the RMSE.
    OfRmse(f64),
    Absolute(f64),
}

/// A column of the results table. `cell` returns `None` for an empty cell.
pub struct Column {
    pub heading: &'static str,
    pub cell: fn(&Statistics) -> Option<String>,
}

/// The condition under which a table includes a metric's columns. They are also included whenever a
/// figure shows the metric.
#[derive(Clone, Copy, PartialEq)]
pub enum Shown {
    /// Whenever the spec satisfies the metric's [`Needs`].
    Always,
    /// Always in the report. In the terminal, the columns that the spec asks for have priority.
    IfSpaceAllows,
    /// When a figure shows one of the named metrics.
    WithFigureOf(&'static [&'static str]),
    /// In a report that has a caveat.
    WithCaveats,
    /// When the spec has `compare_with`, and in a report with several estimators.
    WhenComparing,
}

/// The scale of the y axis in a figure of a metric.
#[derive(Clone, Copy)]
pub enum YAxis {
    Log,
    /// A linear scale whose range includes these values as well as the data.
    Linear(&'static [f64]),
    /// A logarithmic scale if the data spans a decade. Otherwise, a linear scale that includes this
    /// value.
    LogIfWide(f64),
}

/// Whether a figure of a metric gives each source its own panel by default.
#[derive(Clone, Copy, PartialEq)]
pub enum Panels {
    EachSource,
    /// One panel for each source, if there are few sources and the figure has no other panels.
    EachOfFewSources,
    /// The metric has the same value for every source.
    Shared,
    /// The metric is defined only for all sources pooled.
    Pooled,
}

/// The relation between a metric and the spec's bounds.
#[derive(Clone, Copy, PartialEq)]
pub enum UseOfBound {
    None,
    /// The bounds are drawn in the same figure as the metric.
    Drawn,
    /// Only the spec's first bound is drawn, from this column.
    DrawnFrom(&'static str),
    /// The metric is computed from the spec's first bound.
    Derived,
}

impl UseOfBound {
    pub fn is_drawn(self) -> bool {
        matches!(self, Self::Drawn | Self::DrawnFrom(_))
    }
}

/// A proportion, with the number of trials in its denominator.
#[derive(Clone, Copy)]
pub struct Proportion {
    pub value: f64,
    pub trials: f64,
}

impl Proportion {
    /// The 95% Wilson score interval.
    fn interval(self) -> (f64, f64) {
        let Self { value, trials } = self;
        let weight = Z * Z / trials;
        let centre = (value + weight / 2.0) / (1.0 + weight);
        let half = (weight * value * (1.0 - value) + weight * weight / 4.0).sqrt() / (1.0 + weight);
        (centre - half, centre + half)
    }
}

/// A metric's value in the units of its figure.
pub struct Reading {
    pub value: f64,
    /// The 95% confidence interval, if it is known.
    pub interval: Option<(f64, f64)>,
}

impl Metric {
    /// The metric's value as a proportion. Returns `None` if it is not a proportion or has no
    /// value.
    pub fn proportion(&self, statistics: &Statistics) -> Option<Proportion> {
        let Uncertainty::ProportionOf(trials) = self.uncertainty else { return None };
        Some(Proportion { value: (self.value)(statistics)?, trials: trials(statistics) as f64 })
    }

    /// Whether figures and tables omit the value, because most trials failed. The few remaining
    /// trials are the easy ones, so they would make the estimator look too accurate.
    pub fn is_left_out(&self, statistics: &Statistics) -> bool {
        self.has_caveats && statistics.failures > statistics.successes()
    }

    /// The metric's value and confidence interval in the units of its figure, or `None` if it has
    /// no value.
    pub(super) fn reading(&self, statistics: &Statistics) -> Option<Reading> {
        let value = (self.value)(statistics)?;
        Some(match self.uncertainty {
            Uncertainty::Unknown => Reading { value, interval: None },
            Uncertainty::Interval(interval) => Reading { value, interval: interval(statistics) },
            Uncertainty::ProportionOf(_) => {
                let (low, high) = self.proportion(statistics)?.interval();
                Reading { value: 100.0 * value, interval: Some((100.0 * low, 100.0 * high)) }
            }
        })
    }
}

impl PartialEq for Metric {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl fmt::Debug for Metric {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_proportion_has_a_wilson_interval_between_0_and_1() {
        let near = |found: (f64, f64), low: f64, high: f64| {
            (found.0 - low).abs() < 1e-4 && (found.1 - high).abs() < 1e-4
        };
        assert!(near(Proportion { value: 0.5, trials: 100.0 }.interval(), 0.4038, 0.5962));
        assert!(near(Proportion { value: 0.0, trials: 10.0 }.interval(), 0.0, 0.2775));
    }
}
