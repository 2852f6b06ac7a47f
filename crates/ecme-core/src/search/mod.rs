//! Starts for the iterative methods: the best tuple of a grid, and the global search behind it.
//!
//! Their plain twins, in `crates/baselines/tests/methods/plain/search.rs`, say what they must return.

mod beam;
mod ceilings;
pub(crate) mod certainty;
mod global;
pub(crate) mod grid;
mod grid_lanes;
pub(crate) mod ladder;
mod moves;
mod span;
pub(crate) mod starts;
mod subspace;
pub(crate) mod tuples;
