//! How a user wants an estimator to look. It changes no number.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Appearance {
    /// Red, green and blue.
    pub colour: Option<[u8; 3]>,
    /// By their names.
    pub marker: Option<String>,
    pub line: Option<String>,
    pub latex_label: Option<String>,
}

impl Appearance {
    pub fn is_usual(&self) -> bool {
        *self == Self::default()
    }
}
