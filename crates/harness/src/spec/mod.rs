//! A spec with every default filled in, and its parser.
//!
//! These types are stored in manifest.json and in shards, which later versions must read. A new field
//! therefore needs `#[serde(default)]`.

mod analysis;
mod appearance;
mod axis;
mod coordinates;
mod estimator;
mod layout;
mod paper;
pub mod parse;
mod presentation;
mod random_directions;
mod scene;
mod simulation;
mod stored;
mod sweep;
mod swept_options;
mod user_file;

pub use analysis::{Analysis, BoundChoice, UserBound, UserMetric};
pub use appearance::Appearance;
pub use axis::{Aspect, Axis};
pub use coordinates::{Coordinates, PointIndex, SceneKey};
pub use estimator::{Counting, EstimatorSpec};
pub use layout::Layout;
pub use paper::PaperFigure;
pub use presentation::{
    FigureSpec, FigureStyle, LegendPlace, MAX_SERIES_VALUES, Plot, Presentation, ReferenceCurve,
    SourcePanels, TableSpec,
};
pub use random_directions::RandomDirections;
pub use scene::{
    Case, Coupling, ErrorsSpec, NoiseSpec, SceneSpec, SnrScales, SourcesSpec, interleaved,
};
use serde::{Deserialize, Serialize};
pub use simulation::Simulation;
pub use sweep::{Dimension, Sweep, SweptParameter, Value};
pub use swept_options::swept_options;
pub use user_file::{
    FunctionSettings, FunctionSpec, Language, MAX_FIELD_NAME, NON_FINITE, UserFile, is_field_name,
};

use crate::metrics::Needs;

/// The description of an experiment, in three parts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "stored::StoredSpec", into = "stored::StoredSpec")]
pub struct Spec {
    pub simulation: Simulation,
    pub analysis: Analysis,
    pub presentation: Presentation,
}

impl Spec {
    /// The label of the reference estimator, whose RMSE is the denominator of `rmse_ratio`.
    pub fn reference(&self) -> &str {
        let first = self.simulation.estimators.first().map(|estimator| &estimator.label);
        self.analysis.compare_with.as_ref().or(first).map_or("", String::as_str)
    }

    /// Whether the spec has the settings that a metric `needs` in order to have a value.
    pub fn meets(&self, needs: Needs) -> bool {
        match needs {
            Needs::Nothing | Needs::Timings => true,
            Needs::Count => {
                self.simulation.estimators.iter().any(|estimator| estimator.count.is_some())
            }
            Needs::Elevation => self.simulation.angles.has_elevation(),
            Needs::OutlierLimit => self.analysis.outlier_deg.is_some(),
        }
    }
}

/// Yields the index of each source, and then `None`, which stands for all sources pooled.
pub fn each_source_and_all(sources: usize) -> impl Iterator<Item = Option<usize>> {
    (0..sources).map(Some).chain([None])
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
