//! The paper's signal model: arrays, scenes and random data, the likelihood, and the input and
//! output of an estimator.

pub mod array;
pub mod batch;
pub mod checks;
pub mod estimate;
pub mod fit_test;
pub mod likelihood;
pub mod manifold;
pub mod memo;
pub mod problem;
pub mod rough_noise;
pub mod sample;
pub mod scene;
pub mod signals;
pub mod snapshots;
pub mod steering_grid;
pub mod variates;
pub(crate) mod whitening;
pub mod wishart;
