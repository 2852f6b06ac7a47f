//! What a metric must say of itself. The metrics are in [`table`](super::table).

use std::fmt;

use super::Statistics;

/// The half-width of a 95% interval, in standard errors.
pub const Z: f64 = 1.959964;

/// A statistic that a figure can show, the table can print, and `check` can guard.
pub struct Metric {
    /// In a spec, and as the usual name of its figure.
    pub name: &'static str,
    /// In a sentence.
    pub words: &'static str,
    pub value: fn(&Statistics) -> Option<f64>,
    pub needs: Needs,
    pub uncertainty: Uncertainty,
    pub tolerance: Tolerance,
    /// Its part of the terminal's table, and when that is shown.
    pub columns: &'static [Column],
    pub shown: Shown,
    /// Of a figure's y axis.
    pub label: &'static str,
    pub y_axis: YAxis,
    pub panels: Panels,
    pub bound: UseOfBound,
    /// Whether it is taken over the trials that succeeded, so that a figure should tell of the rest.
    pub hides_failures: bool,
    /// Whether it is a mean of those trials' errors, which is what a caveat doubts.
    pub takes_caveats: bool,
    /// The version of the result format that brought it.
    pub format_version: u32,
}

/// What a spec must have for a metric to have a value.
#[derive(Clone, Copy, PartialEq)]
pub enum Needs {
    Nothing,
    /// An estimator that counts the sources.
    Count,
    OutlierLimit,
    /// timings.csv, which is all that differs from one run to the next.
    Timings,
}

/// Where a metric's 95% interval comes from.
#[derive(Clone, Copy)]
pub enum Uncertainty {
    Unknown,
    Interval(fn(&Statistics) -> Option<(f64, f64)>),
    /// It is a share of this many trials, and is shown in percent.
    ShareOf(fn(&Statistics) -> u64),
}

/// How far a metric may move on the same trials, from one version of the program to the next.
#[derive(Clone, Copy)]
pub enum Tolerance {
    Unchecked,
    /// This share of its own value.
    Relative(f64),
    /// The same, but it usually moves with the others, and so is reported only if they stay.
    RelativeIfAlone(f64),
    /// This share of the RMSE.
    OfRmse(f64),
    Absolute(f64),
}

pub struct Column {
    pub heading: &'static str,
    pub cell: fn(&Statistics) -> Option<String>,
}

/// When a table has a metric's columns, besides when a figure shows it.
#[derive(Clone, Copy, PartialEq)]
pub enum Shown {
    /// If its needs are met.
    Always,
    /// In the report. In the terminal it gives way to the columns that the spec asks for.
    WhereThereIsRoom,
    /// Where a figure shows a metric of one of these names.
    WithFigureOf(&'static [&'static str]),
    /// In a report that has a caveat.
    WithCaveats,
    /// With a `compare_with`, and in a report of several estimators.
    WhenComparing,
}

#[derive(Clone, Copy)]
pub enum YAxis {
    Log,
    /// It holds these values, besides the data.
    Linear(&'static [f64]),
    /// Logarithmic if the data spans a decade, and otherwise linear and holding this value.
    LogIfWide(f64),
}

/// Whether a figure gives each source a panel, unless the spec says.
#[derive(Clone, Copy, PartialEq)]
pub enum Panels {
    EachSource,
    /// Where there are few sources, and no other panels.
    EachOfFewSources,
    /// It is the same for every source.
    Shared,
    /// Only all sources together have it.
    Pooled,
}

#[derive(Clone, Copy, PartialEq)]
pub enum UseOfBound {
    None,
    /// The bounds are drawn beside it.
    Drawn,
    /// It is worked out from the first bound.
    Derived,
}

/// A share of some trials.
#[derive(Clone, Copy)]
pub struct Share {
    pub value: f64,
    pub trials: f64,
}

impl Share {
    /// Wilson's 95% interval.
    fn interval(self) -> (f64, f64) {
        let Self { value, trials } = self;
        let pull = Z * Z / trials;
        let centre = (value + pull / 2.0) / (1.0 + pull);
        let half = (pull * value * (1.0 - value) + pull * pull / 4.0).sqrt() / (1.0 + pull);
        (centre - half, centre + half)
    }
}

/// A value as a figure shows it.
pub struct Reading {
    pub value: f64,
    /// Its 95% interval, where that is known.
    pub interval: Option<(f64, f64)>,
}

impl Metric {
    /// Its value, if it is a share and has one.
    pub fn share(&self, statistics: &Statistics) -> Option<Share> {
        let Uncertainty::ShareOf(trials) = self.uncertainty else { return None };
        Some(Share { value: (self.value)(statistics)?, trials: trials(statistics) as f64 })
    }

    pub fn has_interval(&self) -> bool {
        !matches!(self.uncertainty, Uncertainty::Unknown)
    }

    pub fn reading(&self, statistics: &Statistics) -> Option<Reading> {
        let value = (self.value)(statistics)?;
        Some(match self.uncertainty {
            Uncertainty::Unknown => Reading { value, interval: None },
            Uncertainty::Interval(interval) => Reading { value, interval: interval(statistics) },
            Uncertainty::ShareOf(_) => {
                let (low, high) = self.share(statistics)?.interval();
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
    fn a_shares_interval_is_wilsons_and_stays_within_0_and_1() {
        let near = |found: (f64, f64), low: f64, high: f64| {
            (found.0 - low).abs() < 1e-4 && (found.1 - high).abs() < 1e-4
        };
        assert!(near(Share { value: 0.5, trials: 100.0 }.interval(), 0.4038, 0.5962));
        assert!(near(Share { value: 0.0, trials: 10.0 }.interval(), 0.0, 0.2775));
    }
}
