//! The letter's model: the array, the scene and its draws, the likelihood, and what an estimator is
//! asked and answers.

pub mod array;
pub mod batch;
pub mod checks;
pub mod estimate;
pub mod fit_test;
pub mod likelihood;
pub mod memo;
pub mod problem;
pub mod rough_noise;
pub mod sample;
pub mod scene;
pub mod signals;
pub mod snapshots;
pub mod variates;
pub(crate) mod whitening;
pub mod wishart;
