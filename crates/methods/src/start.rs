//! The key `start`, as a user writes it.

use serde::{Deserialize, Serialize};

/// The name of the global search, which is the default initial point.
pub const DEFAULT_START: &str = "search";
/// The name that selects the true directions as the initial point.
pub const TRUE_START: &str = "truth";

/// The initial point of an iterative method. Angles are in degrees, in the user's convention.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Start {
    /// `truth`, or the name of a method whose estimate is used.
    Named(String),
    Fixed(Vec<f64>),
    /// Degrees that are added to the true directions: one value, or one for each source.
    Offset {
        offset: Vec<f64>,
    },
}

impl Start {
    /// Parses a comma-separated list of directions. If they have an elevation, each must be written as
    /// `AZIMUTH:ELEVATION`. Any other text is taken as a name.
    pub fn from_text(text: &str, has_elevation: bool) -> Self {
        let colons = usize::from(has_elevation);
        let is_list = text.split(',').all(|direction| direction.matches(':').count() == colons);
        let directions: Option<_> =
            text.split([',', ':']).map(|angle| angle.trim().parse().ok()).collect();
        directions.filter(|_| is_list).map_or_else(|| Self::Named(text.into()), Self::Fixed)
    }

    /// Whether the initial point is the true directions, or an offset from them.
    pub fn uses_truth(&self) -> bool {
        match self {
            Self::Named(name) => name == TRUE_START,
            Self::Fixed(_) => false,
            Self::Offset { .. } => true,
        }
    }

    /// The method whose estimate is the initial point, or `None` if the directions are given.
    pub fn method(&self) -> Option<&str> {
        match self {
            Self::Named(name) if name != TRUE_START => Some(name),
            _ => None,
        }
    }
}
