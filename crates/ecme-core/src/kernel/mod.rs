//! The SIMD building blocks of the iterative methods, with one trial in each lane: the outer loop
//! and its stopping criterion, Algorithm 1, and the expectation step.
//!
//! A method implements [`Kernel`]. Most methods supply one [`Iteration`], and leave the loop to
//! [`iterate`].

mod basis;
mod descent;
mod dispatch;
mod idle_lanes;
pub(crate) mod initial;
mod iteration;
mod line_search;
mod locations;
mod posterior;
mod projection;
pub(crate) mod reference_descent;
pub(crate) mod settings;
pub mod sphere;
mod sphere_descent;
mod steering;

pub use basis::Basis;
pub use descent::{Descent, Objective};
pub use dispatch::{
    Kernel, Observer, Spectrum, SpectrumMap, lanes, solve, spectrum, spectrum_map, supports,
};
pub(crate) use idle_lanes::IdleLanes;
pub use iteration::{Iteration, iterate};
pub(crate) use locations::{differentiate, steer_whitened, take_step};
pub use posterior::Posterior;
pub use projection::Projection;
pub(crate) use sphere_descent::SphereDescent;
pub(crate) use steering::Centre;
pub use steering::{PhaseSlopes, confine, neg_coord_derivative, search_coord_of, steer};
