//! What is measured of the trials.

pub mod exact_sum;
mod tally;

pub use tally::{ErrorSums, PointTally, Tally};
