//! Stochastic maximum likelihood direction-of-arrival (DOA) estimation in nonuniform noise. The
//! crate follows M.-Y. Gong and B. Lyu, [arXiv 2302.04609](https://arxiv.org/abs/2302.04609) ("the
//! paper"), and uses its symbols and equation numbers.
//!
//! A linear array of W sensors receives V < W sources from the directions β. The sources have
//! covariance O, and the noise has the powers δ, with Q = diag δ. The snapshots then have
//! covariance G = A O Aᴴ + Q, where A\[w, v\] = exp(−j 2π x\[w\] cos β\[v\]). R is the sample
//! covariance of L snapshots.
//!
//! Positions x are in wavelengths, and **angles are in radians from the array axis**. For planar
//! arrays, and for azimuth with elevation, see [`Array`]. For V ≥ W, see [`Scene::with_any_sources`] and
//! [`Problem::with_any_sources`].
//!
//! ```
//! use ecme_core::{Array, Complex64, Ecme, Estimator, Matrix, Parameters, Problem, Scene, Search};
//! use rand::SeedableRng;
//!
//! // The two coherent sources of the paper's Fig. 1.
//! let truth = Parameters {
//!     directions: vec![50f64.to_radians(), 100f64.to_radians()],
//!     source_covariance: Matrix::from_element(2, 2, Complex64::from(2.0)),
//!     noise_powers: vec![1.0, 2.0, 3.0, 4.0, 2.0, 10.0],
//! };
//! let scene = Scene::new(Array::even(6, 0.5)?, truth)?;
//! let sample = scene.draw(1000, &mut rand_chacha::ChaCha8Rng::seed_from_u64(1))?;
//!
//! // A global search gives the initial point, and ECME refines it.
//! let problem = Problem::new(scene.array(), &sample, 2)?.with_snapshots(1000)?;
//! let start = Search.estimate(&problem)?.directions;
//! let estimate = Ecme::default().estimate(&problem.starting_at(&start)?)?;
//!
//! assert!((estimate.directions[0].to_degrees() - 50.0).abs() < 1.0);
//! assert!((estimate.directions[1].to_degrees() - 100.0).abs() < 1.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! For many trials, call [`Estimator::estimate_all`]. It solves one trial in each SIMD lane, so it
//! returns the same estimates many times faster.

#![cfg_attr(
    test,
    allow(
        clippy::disallowed_methods,
        reason = "tests compare with the platform's maths functions"
    )
)]

// Each module uses only those before it:
// error, math → simd → model → kernel → sml → search → estimator → ecme, count.
mod count;
mod ecme;
mod error;
mod estimator;
mod kernel;
mod math;
mod model;
mod search;
mod simd;
mod sml;

pub use count::{Count, CountRule, Evidence};
pub use ecme::{Ecme, EcmePlus};
pub use error::{Error, Failure};
pub use estimator::{Estimator, GridSearch, Search, UniformGrid};
pub use kernel::reference_descent::descend;
pub use kernel::settings::{InitialCovariances, Settings};
pub use model::array::Array;
pub use model::estimate::{Estimate, Outcome, Termination};
pub use model::problem::Problem;
pub use model::sample::SampleCovariance;
pub use model::scene::{Parameters, Scene};
pub use num_complex::Complex64;
pub use simd::InstructionSet;
pub use sml::Sml;

/// A complex matrix of any size.
pub type Matrix = nalgebra::DMatrix<Complex64>;

/// Items shared with the other crates of this workspace. They are not part of the public interface,
/// and may change without notice.
#[doc(hidden)]
pub mod internal {
    pub use crate::count::false_alarm::{FALSE_ALARM, p_value_of_gain};
    pub use crate::count::sphericity::{Averaging, count as count_from_eigenvalues};
    pub use crate::math::linalg::{cholesky, eigen, qr, real_eigen, scaled_rows, square_root};
    pub use crate::math::{order, polar, sphere};
    pub use crate::model::array::sphere::{GridUse, Sphere};
    pub use crate::model::batch::{in_compatible_batches, merge_outcomes, solve_from};
    pub use crate::model::checks::{fewer_sources_than_sensors, grid_size};
    pub use crate::model::fit_test::{Correction, FitTest};
    pub use crate::model::likelihood::{cost_of, cost_of_noise};
    pub use crate::model::manifold::Manifold;
    pub use crate::model::memo::SearchMemo;
    #[cfg(feature = "literal-line-search")]
    pub use crate::model::problem::without_shortcut;
    pub use crate::model::problem::{with_data, with_memo};
    pub use crate::model::rough_noise::RoughNoise;
    pub use crate::model::signals::{Impulses, Signal, SnapshotDistribution, SnapshotStreams};
    pub use crate::model::snapshots::snapshots_with;
    pub use crate::model::steering_grid::{SteeringGrid, is_local_minimum};
    pub use crate::model::variates::Variates;
    pub use crate::model::wishart::draw_wishart;
    pub use crate::search::early_stop::MERGED_BEAMWIDTHS;
    pub use crate::search::global::lobes::{OtherLobe, other_lobes};
    pub use crate::search::grid::{local_maxima, points as grid_points};
    pub use crate::search::sidelobes::SAME_LOBE_BEAMWIDTHS;
    pub use crate::sml::{NoiseModel, noise_floors};

    /// SIMD arithmetic and linear algebra, with one trial in each lane.
    pub mod simd {
        pub use crate::simd::*;
    }

    /// The SIMD building blocks of the iterative methods: the outer loop, Algorithm 1 and the
    /// expectation step.
    pub mod kernel {
        pub use crate::kernel::*;
    }

    /// The default initial point of each kind of method.
    pub mod starts {
        pub use crate::search::starts::{for_local_fit, for_small_steps, for_uniform_noise};
    }
}
