//! What is measured of the trials.
//!
//! A [`Tally`] counts and sums them, [`Statistics`] are the columns that follow from a tally, and the
//! table [`METRICS`] says how each of those is shown and checked. A new metric needs those three.

mod bound;
mod caveat;
mod exact_sum;
mod groups;
mod histogram;
mod metric;
mod statistics;
mod table;
mod tally;

pub use bound::Bound;
pub use caveat::{Caveat, Caveats};
pub use groups::GROUPS;
pub use metric::{Column, Metric, Needs, Panels, Share, Shown, Tolerance, UseOfBound, YAxis};
pub use statistics::{Statistics, Trials, kept};
pub use table::{METRICS, TOLERANCE};
pub use tally::{PointTally, Slips, Tally};
