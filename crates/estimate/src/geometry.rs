//! Builds the array from the user's options, or from the sensor positions in the recording.

use anyhow::{Context, Result, bail, ensure};
use ecme_core::{Array, Error};
use ecme_methods::limits;
use ecme_recordings::Recording;
use ecme_text::{list, rounded};

use crate::positions::{GivenPosition, SensorPositions};

/// The default sensor spacing, in wavelengths.
const DEFAULT_SPACING: f64 = 0.5;
const SPEED_OF_LIGHT: f64 = 299_792_458.0;

/// The user's description of the array. Lengths are in wavelengths, or in metres if `frequency` is
/// given.
#[derive(Default)]
pub struct GeometryOptions {
    /// The sensor spacing of a uniform linear array.
    pub spacing: Option<f64>,
    /// The radius of a uniform circular array, whose first sensor is on the +x axis.
    pub radius: Option<f64>,
    pub clockwise: bool,
    pub positions: Option<Vec<GivenPosition>>,
    /// The carrier frequency, in Hz.
    pub frequency: Option<f64>,
    /// The propagation speed, in m/s.
    pub speed: Option<f64>,
    /// Whether to estimate the elevation as well as the azimuth.
    pub elevation: bool,
    /// Whether the sources are known to be above the x-y plane.
    pub hemisphere: bool,
}

/// The array that the estimator uses, without the dropped sensors.
pub struct ResolvedArray {
    pub array: Array,
    /// The geometry as text that can follow "6 sensors", such as "0.5 wavelengths apart".
    pub description: String,
    pub warnings: Vec<String>,
    /// The azimuth in which x increases, if the file gives sensor positions on a horizontal line.
    pub heading_deg: Option<f64>,
}

impl GeometryOptions {
    /// Rejects options that are invalid for every recording.
    pub(crate) fn check(&self) -> Result<()> {
        if let [one, other, ..] = self.given_geometry_flags()[..] {
            bail!("{one} cannot be used with {other}; remove one of them");
        }
        ensure!(!self.clockwise || self.radius.is_some(), "--clockwise needs --radius");
        ensure!(!self.hemisphere || self.elevation, "--hemisphere needs --elevation");
        let numbers = [
            ("--spacing", self.spacing),
            ("--radius", self.radius),
            ("--frequency", self.frequency),
            ("--speed", self.speed),
        ];
        for (flag, number) in numbers {
            ensure!(
                number.is_none_or(|value| value > 0.0 && value.is_finite()),
                "{flag}: write a number above 0"
            );
        }
        let Some(positions) = &self.positions else { return Ok(()) };
        ensure!(
            (2..=limits::SENSORS).contains(&(positions.len() as u64)),
            "--positions: write 2 to {} positions",
            limits::SENSORS
        );
        ensure!(
            positions
                .iter()
                .all(|point| point.len() == positions[0].len() && (1..=3).contains(&point.len())),
            "--positions: write X for every sensor, or X:Y for every sensor, or X:Y:Z for every sensor"
        );
        Ok(())
    }

    /// Returns which of `--spacing`, `--radius` and `--positions` were given.
    fn given_geometry_flags(&self) -> Vec<&'static str> {
        let flags = [
            ("--spacing", self.spacing.is_some()),
            ("--radius", self.radius.is_some()),
            ("--positions", self.positions.is_some()),
        ];
        flags.into_iter().filter(|&(_, is_given)| is_given).map(|(flag, _)| flag).collect()
    }

    /// The number of sensors in `positions`, if positions were given.
    pub(crate) fn sensors(&self) -> Option<u64> {
        self.positions.as_ref().map(|positions| positions.len() as u64)
    }

    /// Builds the array for `recording`. The user's options override the positions in the file.
    pub(crate) fn resolve(&self, recording: &Recording) -> Result<ResolvedArray> {
        let wavelength = |frequency: f64| self.speed.unwrap_or(SPEED_OF_LIGHT) / frequency;
        let sensors = recording.sensors_in_file;
        let mut warnings = Vec::new();
        let has_geometry_flag = !self.given_geometry_flags().is_empty();
        let file_positions = if has_geometry_flag { None } else { recording.positions_m.as_ref() };
        let frequency = match file_positions {
            Some(_) => self.frequency.or(recording.frequency_hz),
            None => self.frequency,
        };
        ensure!(frequency.is_some() || self.speed.is_none(), "--speed needs --frequency");

        let (origin, layout, mut description) = match (file_positions, frequency) {
            (Some(points), Some(frequency)) => {
                let layout = SensorPositions::from_points(points).divided_by(wavelength(frequency));
                let description = format!("{}, from the file's geometry", layout.describe());
                ("the file's geometry", layout, description)
            }
            _ if has_geometry_flag => {
                self.positions_from_flags(sensors, frequency.map(wavelength))?
            }
            (file_positions, frequency) => {
                if file_positions.is_some() {
                    warnings.push("the file gives the sensor positions in metres but no carrier frequency, so the positions cannot be used. A uniform linear array with half-wavelength spacing is assumed instead. Give --frequency to use the file's positions".into());
                } else if frequency.is_some() {
                    warnings.push("--frequency has no effect on the array geometry, because no length was given. A uniform linear array with half-wavelength spacing is assumed. Give --spacing in metres".into());
                }
                self.positions_from_flags(sensors, None)?
            }
        };
        if let Some(frequency) = frequency
            && (has_geometry_flag || file_positions.is_some())
        {
            description +=
                &format!(", where a wavelength is {} m", rounded(wavelength(frequency), 6));
        }
        let dropped =
            list((1..=sensors).filter(|number| !recording.sensor_numbers.contains(number)));
        if !dropped.is_empty() {
            description = format!("(without sensor {dropped}) of {sensors} that are {description}");
        }
        let array = match (&layout, self.elevation) {
            (SensorPositions::Linear(_), true) => bail!(
                "--elevation needs sensors that are not on one line; give --radius, or --positions with two or three coordinates for each sensor"
            ),
            (SensorPositions::Spatial(_), false) => bail!(
                "{origin}: the sensors are neither on a line nor in a horizontal plane, so their phases depend on the elevation; add --elevation"
            ),
            (_, true) => layout.array_with_elevation(&recording.sensor_numbers, self.hemisphere),
            (_, false) => layout.array(&recording.sensor_numbers),
        };
        if let (Err(error @ Error::Collinear), false) = (&array, self.elevation) {
            bail!(
                "{origin}: {error}; for a linear array, give --positions with one coordinate for each sensor"
            );
        }
        let array = array.with_context(|| format!("{origin}, in wavelengths"))?;
        let line = if frequency.is_some() && !array.is_planar() { file_positions } else { None };
        Ok(ResolvedArray {
            array,
            description,
            warnings,
            heading_deg: line.and_then(|points| SensorPositions::heading_deg(points)),
        })
    }

    /// Returns the flag that defines the geometry, the positions in wavelengths, and a description.
    /// If `wavelength` is given, the lengths in the flags are in metres.
    fn positions_from_flags(
        &self,
        sensors: usize,
        wavelength: Option<f64>,
    ) -> Result<(&'static str, SensorPositions, String)> {
        let unit = wavelength.unwrap_or(1.0);
        Ok(match (&self.positions, self.radius) {
            (Some(positions), _) => {
                let layout = SensorPositions::from_given(positions).divided_by(unit);
                let description = layout.describe();
                ("--positions", layout, description)
            }
            (None, Some(radius)) => {
                let circle = Array::circle(sensors, radius / unit, self.clockwise)
                    .context("--radius, in wavelengths")?;
                let rotation = if self.clockwise { "clockwise" } else { "counterclockwise" };
                let description = format!(
                    "on a circle of radius {} wavelengths, {rotation} from +x",
                    rounded(radius / unit, 6)
                );
                (
                    "--radius",
                    SensorPositions::Planar(circle.coordinates().unwrap_or_default().into()),
                    description,
                )
            }
            (None, None) => {
                let spacing = self.spacing.map_or(DEFAULT_SPACING, |spacing| spacing / unit);
                let layout =
                    SensorPositions::Linear((0..sensors).map(|w| w as f64 * spacing).collect());
                ("--spacing", layout, format!("{} wavelengths apart", rounded(spacing, 6)))
            }
        })
    }
}
