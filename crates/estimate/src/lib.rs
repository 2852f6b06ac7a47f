//! Estimates the directions of arrival in a recording. `runner estimate` and Python's
//! `ecme.estimate` both call this crate.
//!
//! The caller fills in an [`EstimateRequest`] and calls [`EstimateRequest::read`], which loads the
//! data and returns an [`EstimatorRun`]. [`EstimatorRun::solve`] estimates the directions.
//! [`EstimatorRun::diagnose`] then adds standard errors and warnings, and returns an
//! [`EstimateReport`].
//!
//! This crate is internal to the workspace. Its interface can change without notice.

#![allow(missing_docs)]

mod calibration;
mod data;
mod diagnosis;
mod geometry;
mod options;
mod positions;
mod report;
mod request;
mod run;
mod spectrum;
mod text;

pub use data::{DataSource, MemoryArray};
pub use diagnosis::GoodnessOfFit;
pub use geometry::GeometryOptions;
pub use options::EstimateOptions;
pub use positions::GivenPosition;
pub use report::{CountEvidence, Elevations, EstimateReport};
pub use request::EstimateRequest;
pub use run::{EstimatorRun, RunResult};
