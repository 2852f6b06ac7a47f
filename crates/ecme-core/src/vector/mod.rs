//! Vector arithmetic, written once for every instruction set.
//!
//! Each lane of a vector holds a trial of its own, so a kernel reads like scalar code on [`Real`]
//! and [`Complex`] numbers, with a [`Mask`] in place of each branch. A trial's result never
//! depends on which trials share its vector.
//!
//! A function that does vector arithmetic is either `#[inline(always)]` or `#[simd]`. Anything else
//! would be compiled for the baseline CPU, and run many times slower.

mod complex;
mod descent;
mod dispatch;
mod eigen;
mod elementary;
mod helpers;
mod iteration;
mod leading;
mod line_search;
mod matrix;
mod posterior;
mod projection;
mod real;
mod steering;
mod system;
mod tridiagonal;

pub use complex::{Complex, add_multiple, dot, dot_conj, squared_norm};
pub use descent::{Descent, Objective};
pub use dispatch::{InstructionSet, Kernel, Observer, lanes, solve};
pub(crate) use dispatch::{with_simd, with_widest_vectors};
pub use eigen::Eigen;
pub use fearless_simd::Simd;
pub use fearless_simd_macros::simd;
pub(crate) use helpers::Helpers;
pub use iteration::{Iteration, iterate};
pub use leading::Leading;
pub use matrix::{Inverse, LaneMatrix, Triangle};
pub use posterior::Posterior;
pub use projection::Projection;
pub use real::{Mask, Real, copy_lane, get_lane, real_dot, set_lane};
pub use steering::{Levers, confine, steer};
pub(crate) use system::SymmetricSystem;
