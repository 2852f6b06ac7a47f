//! Plain mathematics that knows nothing of the model.

pub mod linalg;
pub mod order;
pub mod polar;
