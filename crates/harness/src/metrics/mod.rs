//! Performance metrics over the trials.
//!
//! A [`Tally`] accumulates counts and sums. [`Statistics`] holds the columns that are computed from
//! a tally. The table [`METRICS`] says how each column is shown and checked. A new metric needs an
//! entry in all three. A user's metric needs none: [`ScoreSums`] holds its sums.

mod angle_errors;
mod appended;
mod caveat;
mod choice;
mod error_sums;
mod exact_sum;
mod groups;
mod histogram;
mod metric;
mod scores;
mod statistics;
mod table;
mod tally;

pub use angle_errors::ANGLE_COLUMNS;
pub use appended::{ASYMPTOTIC_COLUMN, AppendedColumns};
pub use caveat::{Caveat, Caveats};
pub use choice::MetricChoice;
pub use error_sums::ErrorSums;
pub use groups::GROUPS;
pub use metric::{
    Column, Metric, Needs, Panels, Proportion, Shown, Tolerance, UseOfBound, YAxis, Z,
};
pub use scores::{MetricValue, Reduce, SCORE_PREFIX, ScoreSums, score_columns};
pub use statistics::{RowBounds, Statistics, Trials, as_stored};
pub use table::{METRICS, TOLERANCE};
pub use tally::{ConventionEvidence, PointTally, Tally};
