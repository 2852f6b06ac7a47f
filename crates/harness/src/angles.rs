//! Degrees at the edge, radians from the array axis inside.

use serde::{Deserialize, Serialize};

/// Where angles are measured from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Angles {
    /// β from the array axis, 0° to 180°
    #[default]
    Axis,
    /// β − 90°, −90° to 90°
    Broadside,
}

impl Angles {
    pub fn name(self) -> &'static str {
        match self {
            Self::Axis => "axis",
            Self::Broadside => "broadside",
        }
    }

    /// The two ends of the array axis.
    pub fn limits_deg(self) -> (f64, f64) {
        match self {
            Self::Axis => (0.0, 180.0),
            Self::Broadside => (-90.0, 90.0),
        }
    }

    pub fn to_radians(self, angle_deg: f64) -> f64 {
        (angle_deg - self.limits_deg().0).to_radians()
    }

    pub fn to_degrees(self, direction: f64) -> f64 {
        direction.to_degrees() + self.limits_deg().0
    }

    /// Says what is wrong with an angle that is not strictly between the limits.
    pub fn check(self, angle_deg: f64) -> Result<(), String> {
        let (low, high) = self.limits_deg();
        if angle_deg > low && angle_deg < high {
            Ok(())
        } else {
            Err(format!(
                "{angle_deg}° is not strictly between {low}° and {high}° from {}",
                self.origin()
            ))
        }
    }

    /// What 0° is, in words.
    pub fn origin(self) -> &'static str {
        match self {
            Self::Axis => "the array axis",
            Self::Broadside => "broadside",
        }
    }
}

/// Whether a standard deviation is wider than the range of angles. Such a bound says only that no
/// estimator is unbiased there: even a guess has a smaller error.
pub fn is_wider_than_range(deviation_deg: f64) -> bool {
    deviation_deg > 180.0
}
