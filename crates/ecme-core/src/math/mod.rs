//! General mathematical routines that do not depend on the signal model.

pub mod chi_squared;
pub mod linalg;
pub mod order;
pub mod polar;
pub mod sphere;
