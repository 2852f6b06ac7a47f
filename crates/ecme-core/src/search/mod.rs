//! Initial points for the iterative methods: the grid search, and the global search that builds on
//! it. In these modules, a *candidate* is a candidate set of directions.
//!
//! The scalar references in `crates/baselines/tests/methods/reference/search.rs` define what the
//! two searches must return.

mod beam;
mod dominance;
pub(crate) mod early_stop;
pub(crate) mod global;
pub(crate) mod grid;
mod grid_lanes;
pub(crate) mod grid_search;
pub(crate) mod model_orders;
mod moves;
pub mod sidelobes;
mod sphere;
pub(crate) mod starts;
mod subspace;
mod subspace_fit;
mod upper_bounds;
