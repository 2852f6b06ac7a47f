//! Monte Carlo sweeps of direction-finding methods.

#![allow(missing_docs)]

pub mod angles;
pub mod check;
pub mod diagnosis;
pub mod engine;
pub mod figure;
pub mod limits;
pub mod methods;
pub mod point;
pub mod report;
pub mod spec;
pub mod store;
pub mod summary;
