//! The methods and bounds that a user can name, shared by `runner run` and `runner estimate`.
//!
//! A [`Registry`] lists the [`Method`]s. A [`MethodChoice`] selects one of them with its options and
//! initial point, and a [`Builder`] turns that choice into a [`Solver`]. [`BOUNDS`] is the table of
//! bounds. [`Angles`] converts between a user's degrees and the radians of `ecme-core`.
//!
//! This crate serves the other crates of the workspace. Only the items that `ecme-harness`
//! re-exports are a public interface.

#![allow(missing_docs)]

mod aliasing;
mod angles;
mod bounds;
mod builder;
mod built_in;
mod choice;
mod citations;
pub mod counting;
mod error;
mod function;
mod help;
mod json_matrix;
pub mod limits;
mod method;
mod model;
mod options;
mod pairing;
mod rank;
mod registry;
mod reporter;
mod solver;
mod sorted_ula;
mod spectrum;
mod start;
mod variances;

pub use aliasing::{aliasing, aliasing_of_sources};
pub use angles::{Angles, check_elevation, is_wider_than_range};
pub use bounds::{BOUNDS, Bound, Formula, MissingBound};
pub use builder::Builder;
pub use choice::MethodChoice;
pub use error::{Error, with_error_kind};
pub use function::Function;
pub use help::{description, listing};
pub use json_matrix::JsonMatrix;
pub use method::Method;
pub use model::LikelihoodModel;
pub use options::{MethodOption, Options};
pub use pairing::{Errors, Pairing, PairingRule};
use rank::RankNeeded;
pub use registry::{COMMON_KEYS, Registry};
pub use reporter::{Reporter, Silent};
pub use solver::{Initialisation, Solver, SolverTarget};
pub use spectrum::{CELL_DEG, SpectrumPoint, for_plotting};
use start::DEFAULT_START;
pub use start::{Start, TRUE_START};
pub use variances::{is_near_horizon, is_near_pole, is_pole};
