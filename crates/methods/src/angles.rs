//! Angle conventions. Inputs and outputs are in degrees, and the computations use radians.

use ecme_core::Array;
use ecme_core::internal::polar::{wrap_difference, wrapped};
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
    /// From +x towards +y, modulo 360°. Planar arrays always use this, and linear arrays cannot.
    Azimuth,
    /// An azimuth, and an elevation from the x-y plane. A list of directions has both angles of each
    /// source in turn. The functions that take a single angle take the azimuth.
    #[serde(rename = "azimuth-elevation")]
    AzimuthElevation,
}

impl Angles {
    /// The conventions that a user can ask for by name.
    pub const ALL: [Self; 3] = [Self::Axis, Self::Broadside, Self::Azimuth];

    /// Chooses the angle convention for an array. Returns an error message if the convention that
    /// the user `asked` for does not apply to this kind of array.
    pub fn for_array(is_planar: bool, asked: Option<Self>) -> Result<Self, &'static str> {
        match (is_planar, asked) {
            (true, None | Some(Self::Azimuth)) => Ok(Self::Azimuth),
            (true, Some(_)) => {
                Err("a planar array always uses azimuth angles; remove this setting")
            }
            (false, Some(Self::Azimuth)) => Err(
                "azimuth angles need a planar array; for a linear array, write `axis` or `broadside`",
            ),
            (false, _) => Ok(asked.unwrap_or_default()),
        }
    }

    /// The convention for `array`, given the one that the user `asked` for.
    pub fn of(array: &Array, asked: Option<Self>) -> Result<Self, &'static str> {
        let of_first_angle = Self::for_array(array.is_planar(), asked)?;
        Ok(if array.angles_per_source() == 2 { Self::AzimuthElevation } else { of_first_angle })
    }

    pub fn has_elevation(self) -> bool {
        self == Self::AzimuthElevation
    }

    /// The number of angles in the direction of one source.
    pub fn per_source(self) -> usize {
        self.part_names().len().max(1)
    }

    /// The names of the angles that make up a direction. A direction of one angle has no parts.
    pub fn part_names(self) -> &'static [&'static str] {
        if self.has_elevation() { &["azimuth", "elevation"] } else { &[] }
    }

    /// The elevations among `directions`. There are none in the conventions for one angle.
    pub fn elevations(self, directions: &[f64]) -> impl Iterator<Item = f64> {
        directions.chunks(self.per_source()).filter_map(|direction| direction.get(1).copied())
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Axis => "axis",
            Self::Broadside => "broadside",
            Self::Azimuth => "azimuth",
            Self::AzimuthElevation => "azimuth-elevation",
        }
    }

    /// The lower and upper limits of an angle in this convention, in degrees.
    pub fn limits_deg(self) -> (f64, f64) {
        match self {
            Self::Axis => (0.0, 180.0),
            Self::Broadside => (-90.0, 90.0),
            Self::Azimuth | Self::AzimuthElevation => (0.0, 360.0),
        }
    }

    /// The period of an azimuth, 360°. It is `None` for the conventions whose range has two ends.
    pub fn period_deg(self) -> Option<f64> {
        matches!(self, Self::Azimuth | Self::AzimuthElevation).then_some(360.0)
    }

    /// Wraps an azimuth into [0°, 360°). Angles in the other conventions are unchanged.
    pub fn wrap(self, angle_deg: f64) -> f64 {
        self.period_deg().map_or(angle_deg, |period| wrapped(angle_deg, period))
    }

    /// Converts an angle in this convention to a direction of `ecme-core`, which is in radians from
    /// the array axis, or an azimuth in radians. The origin may shift as well as the unit.
    pub fn to_radians(self, angle_deg: f64) -> f64 {
        (self.wrap(angle_deg) - self.limits_deg().0).to_radians()
    }

    /// Converts a direction of `ecme-core` to this convention. It inverts [`Self::to_radians`].
    pub fn to_degrees(self, direction: f64) -> f64 {
        self.wrap(direction.to_degrees() + self.limits_deg().0)
    }

    pub fn all_to_degrees(self, directions: &[f64]) -> Vec<f64> {
        self.map(directions, Self::to_degrees, f64::to_degrees)
    }

    pub fn all_to_radians(self, directions_deg: &[f64]) -> Vec<f64> {
        self.map(directions_deg, Self::to_radians, f64::to_radians)
    }

    pub fn wrap_all(self, directions_deg: &[f64]) -> Vec<f64> {
        self.map(directions_deg, Self::wrap, |elevation| elevation)
    }

    /// Applies `first` to the first angle of each direction, and `elevation` to any second angle.
    fn map(
        self,
        directions: &[f64],
        first: impl Fn(Self, f64) -> f64,
        elevation: impl Fn(f64) -> f64,
    ) -> Vec<f64> {
        if self.per_source() == 1 {
            return directions.iter().map(|&angle| first(self, angle)).collect();
        }
        let (pairs, _) = directions.as_chunks();
        pairs.iter().flat_map(|&[one, other]| [first(self, one), elevation(other)]).collect()
    }

    /// Formats a list of directions, such as "20°, 50°" or "(20°, 25°), (140°, 50°)". `show` formats one
    /// angle without its unit.
    pub fn list(self, directions_deg: &[f64], show: impl Fn(f64) -> String) -> String {
        let direction = |angles: &[f64]| {
            let text = ecme_text::list(angles.iter().map(|&angle| show(angle) + "°"));
            if angles.len() > 1 { format!("({text})") } else { text }
        };
        ecme_text::list(directions_deg.chunks(self.per_source()).map(direction))
    }

    /// `angle_deg` − `other_deg`. For azimuths, the difference is taken the shorter way round.
    pub fn difference(self, angle_deg: f64, other_deg: f64) -> f64 {
        let difference = angle_deg - other_deg;
        self.period_deg().map_or(difference, |period| wrap_difference(difference, period))
    }

    /// Checks that an angle is strictly between the limits. An azimuth only needs to be finite.
    pub fn check(self, angle_deg: f64) -> Result<(), String> {
        let (low, high) = self.limits_deg();
        let is_periodic = self.period_deg().is_some();
        if (angle_deg > low && angle_deg < high) || (is_periodic && angle_deg.is_finite()) {
            Ok(())
        } else {
            Err(format!(
                "{angle_deg}° is not strictly between {low}° and {high}° from {}",
                self.origin()
            ))
        }
    }

    /// Like [`check`](Self::check), for a list of directions on `array`.
    pub fn check_all(self, directions_deg: &[f64], array: &Array) -> Result<(), String> {
        directions_deg
            .iter()
            .step_by(self.per_source())
            .try_for_each(|&angle| self.check(angle))?;
        let is_hemisphere = array.sphere().is_some_and(|sphere| sphere.is_hemisphere);
        directions_deg.chunks(self.per_source()).try_for_each(|direction| {
            let &[azimuth, elevation] = direction else { return Ok(()) };
            check_elevation(elevation, is_hemisphere)
                .map_err(|what| format!("({azimuth}°, {elevation}°) has {what}"))
        })
    }

    /// Converts a range of angles to radians. A range of azimuths may extend below 0° or above 360°.
    pub fn range_to_radians(self, [from, to]: [f64; 2]) -> Result<[f64; 2], String> {
        let (low, high) = self.limits_deg();
        match self.period_deg() {
            Some(period) if to - from > period => Err(format!("may span at most {period}°")),
            None if from < low || to > high => Err(format!(
                "must be within {low}° to {high}°, because the angles are measured from {}",
                self.origin()
            )),
            _ => Ok([from, to].map(|angle| (angle - low).to_radians())),
        }
    }

    /// The reference direction (0°), in words for messages and plot labels.
    pub fn origin(self) -> &'static str {
        match self {
            Self::Axis => "the array axis",
            Self::Broadside => "broadside",
            Self::Azimuth => "+x towards +y",
            Self::AzimuthElevation => {
                "+x towards +y (azimuth) and up from the x-y plane (elevation)"
            }
        }
    }
}

/// Checks that an elevation is possible. The error is a noun phrase that describes the elevation.
pub fn check_elevation(elevation_deg: f64, is_hemisphere: bool) -> Result<(), &'static str> {
    if !(-90.0..=90.0).contains(&elevation_deg) {
        Err("an elevation outside the range −90° to 90°")
    } else if is_hemisphere && elevation_deg < 0.0 {
        Err("an elevation below the x-y plane, but the sources are limited to the upper hemisphere")
    } else {
        Ok(())
    }
}

/// Whether a standard deviation is wider than the range of angles. Such a CRLB shows only that no
/// unbiased estimator exists, because even a random guess has a smaller error.
pub fn is_wider_than_range(deviation_deg: f64) -> bool {
    deviation_deg > 180.0
}
