//! The simulator: it turns a point of the sweep into a scene, and draws the data of its trials.

mod bounds;
mod mean_bound;
mod model_errors;
mod placement;
mod point;
mod setup;

pub use bounds::{BoundCovariance, BoundVariances, MeanBounds, Variances};
pub use model_errors::{COORDINATE_NAMES, ModelErrors, SensorErrors};
pub use point::{InvalidScene, Point, TrialData};
