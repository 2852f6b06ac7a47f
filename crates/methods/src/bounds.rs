//! The table of bounds.
//!
//! To add a bound, write its function in `baselines` and give it a row in [`BOUNDS`]. The spec key
//! `bounds`, summary.csv, the figures, the warnings and `check` all read that row.

use std::fmt;
use std::ops::RangeInclusive;

use ecme_core::Scene;
use nalgebra::DMatrix;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::Angles;

/// Below this elevation in radians, the Fisher matrix of a flat array may be singular.
const MIN_REGULAR_ELEVATION: f64 = 1e-3;

/// A lower bound on the covariance of the estimated directions.
pub struct Bound {
    /// The bound's name in the spec key `bounds`.
    pub name: &'static str,
    /// The bound's column in summary.csv.
    pub column: &'static str,
    /// The bound's entry in a legend.
    pub label: &'static str,
    /// Whether the sources are known to be uncorrelated. Such a bound does not apply to correlated
    /// sources, and it is the only kind that exists for as many sources as sensors.
    pub assumes_uncorrelated: bool,
    /// Whether the bound also exists for azimuth and elevation.
    pub allows_elevation: bool,
    pub formula: Formula,
}

/// How a bound is computed from a scene and a number of snapshots. The result is in radians², and is
/// `None` if the scene has no such bound.
#[derive(Clone, Copy)]
pub enum Formula {
    /// A Cramér-Rao lower bound (CRLB) on the covariance, at the directions of the scene.
    Crlb(fn(&Scene, u64) -> Option<DMatrix<f64>>),
    /// A bound on the mean square error for one source, whose direction is uniform on a range.
    Bayesian(fn(&Scene, u64, RangeInclusive<f64>) -> Option<f64>),
}

/// Every bound that a spec can name.
pub static BOUNDS: &[Bound] = &[
    Bound {
        name: "stochastic",
        column: "stochastic_crlb_deg",
        label: "Stochastic CRLB",
        assumes_uncorrelated: false,
        allows_elevation: true,
        formula: Formula::Crlb(baselines::stochastic_crlb),
    },
    Bound {
        name: "deterministic",
        column: "deterministic_crlb_deg",
        label: "Deterministic CRLB",
        assumes_uncorrelated: false,
        allows_elevation: true,
        formula: Formula::Crlb(baselines::deterministic_crlb),
    },
    Bound {
        name: "uniform-noise",
        column: "uniform_noise_crlb_deg",
        label: "CRLB, noise known up to scale",
        assumes_uncorrelated: false,
        allows_elevation: true,
        formula: Formula::Crlb(baselines::uniform_noise_crlb),
    },
    Bound {
        name: "uncorrelated",
        column: "uncorrelated_crlb_deg",
        label: "CRLB, sources known to be uncorrelated",
        assumes_uncorrelated: true,
        allows_elevation: false,
        formula: Formula::Crlb(baselines::uncorrelated_crlb),
    },
    Bound {
        name: "uncorrelated-uniform-noise",
        column: "uncorrelated_uniform_noise_crlb_deg",
        label: "CRLB, uncorrelated sources, one unknown noise factor",
        assumes_uncorrelated: true,
        allows_elevation: false,
        formula: Formula::Crlb(baselines::uncorrelated_uniform_noise_crlb),
    },
    Bound {
        name: "ziv-zakai",
        column: "ziv_zakai_deg",
        label: "Ziv-Zakai bound",
        assumes_uncorrelated: false,
        allows_elevation: false,
        formula: Formula::Bayesian(baselines::ziv_zakai_bound),
    },
];

impl Bound {
    /// The row of [`BOUNDS`] that has this name.
    pub fn named(name: &str) -> Option<&'static Self> {
        BOUNDS.iter().find(|bound| bound.name == name)
    }

    /// The stochastic CRLB in nonuniform noise, which is the default bound.
    pub fn stochastic() -> &'static Self {
        Self::named("stochastic").expect("the table has this row")
    }

    /// The stochastic CRLB for sources that are known to be uncorrelated.
    pub fn uncorrelated() -> &'static Self {
        Self::named("uncorrelated").expect("the table has this row")
    }

    /// Checks that the bound exists in the convention `angles`.
    pub fn check_angles(&self, angles: Angles) -> Result<(), String> {
        if self.allows_elevation || !angles.has_elevation() {
            return Ok(());
        }
        let choices = BOUNDS.iter().filter(|bound| bound.allows_elevation).map(|bound| bound.name);
        Err(format!(
            "the bound `{}` is not available for azimuth and elevation; choose from {}, or write your own bound",
            self.name,
            ecme_text::list(choices)
        ))
    }

    pub fn is_crlb(&self) -> bool {
        matches!(self.formula, Formula::Crlb(_))
    }

    /// A short name for a table or a message, such as "stochastic CRLB".
    pub fn short_name(&self) -> String {
        if self.is_crlb() { format!("{} CRLB", self.name) } else { self.label.into() }
    }

    /// The covariance in radians² at the directions of `scene`, or `None` if it has no such bound.
    /// Only a CRLB exists for given directions.
    pub fn covariance(&self, scene: &Scene, snapshots: u64) -> Option<DMatrix<f64>> {
        let Formula::Crlb(crlb) = self.formula else { return None };
        crlb(scene, snapshots)
    }

    /// Like [`covariance`](Self::covariance), in degrees².
    pub fn covariance_deg(&self, scene: &Scene, snapshots: u64) -> Option<DMatrix<f64>> {
        Some(self.covariance(scene, snapshots)?.map(|entry| entry.to_degrees().to_degrees()))
    }

    /// The reason why `scene` has no such bound, given that it has none.
    pub fn why_missing(&self, scene: &Scene) -> MissingBound {
        let is_underdetermined = scene.sources() >= scene.array().sensors();
        let is_on_horizon = |direction: &[f64]| direction[1] < MIN_REGULAR_ELEVATION;
        let has_horizon = scene.array().sphere().is_some_and(|sphere| sphere.is_hemisphere);
        if !self.is_crlb() {
            MissingBound::Inaccurate
        } else if self.assumes_uncorrelated && !baselines::are_uncorrelated(scene) {
            MissingBound::Correlated
        } else if !self.assumes_uncorrelated && is_underdetermined {
            MissingBound::Underdetermined
        } else if has_horizon
            && (self.covariance(scene, 1).is_some()
                || scene.parameters().directions.chunks(2).any(is_on_horizon))
        {
            MissingBound::NearHorizon
        } else {
            MissingBound::NotIdentifiable
        }
    }
}

/// The reason why a scene has no bound of some kind.
#[derive(Clone, Copy, PartialEq)]
pub enum MissingBound {
    Correlated,
    Underdetermined,
    NotIdentifiable,
    /// The bound is infinite or [misleading](crate::is_near_horizon).
    NearHorizon,
    /// The numerical integration of a Bayesian bound does not converge.
    Inaccurate,
}

impl MissingBound {
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Correlated => "the sources are correlated",
            Self::Underdetermined => "there are at least as many sources as sensors",
            Self::NotIdentifiable => "the scene is not identifiable",
            Self::NearHorizon => "a source is too near the horizon",
            Self::Inaccurate => "its numerical integration does not converge",
        }
    }
}

impl PartialEq for Bound {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl fmt::Debug for Bound {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name)
    }
}

impl Serialize for Bound {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}

impl<'de> Deserialize<'de> for &'static Bound {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let name = String::deserialize(deserializer)?;
        Bound::named(&name).ok_or_else(|| {
            D::Error::custom(format!("there is no bound `{name}`; upgrade `runner`"))
        })
    }
}
