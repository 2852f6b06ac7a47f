//! Plain mathematics that knows nothing of the model.

pub mod chi_squared;
pub mod linalg;
pub mod order;
pub mod polar;
