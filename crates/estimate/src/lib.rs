//! From a recording and typed [`Options`] to an [`Answer`], its warnings and its plot. The command
//! line and Python both fill the options, and read the answer.
//!
//! An [`Inquiry`] reads the data and becomes a [`Finder`], which finds the directions, and examines
//! them on request.
//!
//! This crate serves its siblings. It is not a public interface, and changes without notice.

#![allow(missing_docs)]

mod answer;
mod calibration;
mod data;
mod diagnosis;
mod finder;
mod geometry;
mod inquiry;
mod options;
mod ordered;
mod spectrum;
mod survey;
mod text;

pub use answer::{Answer, CountEvidence};
pub use data::{Data, MemoryArray};
pub use diagnosis::GoodnessOfFit;
pub use finder::{Finder, Finding};
pub use geometry::{Geometry, Position};
pub use inquiry::Inquiry;
pub use options::Options;
