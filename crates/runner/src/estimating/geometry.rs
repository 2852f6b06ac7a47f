//! The array that the flags of `estimate` describe.

use anyhow::{Context, Result, anyhow, ensure};
use ecme_core::{Array, Error};
use ecme_harness::internal::limits;
use ecme_text::list;

use crate::cli::Geometry;

const SPACING: f64 = 0.5;

impl Geometry {
    /// Refuses what is wrong for any number of sensors.
    pub fn check(&self) -> Result<()> {
        for (flag, length) in [("--spacing", self.spacing), ("--radius", self.radius)] {
            ensure!(
                length.is_none_or(|own| own > 0.0),
                "{flag}: write a number of wavelengths above 0"
            );
        }
        let Some(positions) = &self.positions else { return Ok(()) };
        ensure!(
            (2..=limits::SENSORS).contains(&(positions.len() as u64)),
            "--positions: write 2 to {} of them",
            limits::SENSORS
        );
        ensure!(
            positions.iter().all(|(_, y)| y.is_some() == self.is_planar()),
            "--positions: write X for every sensor, or X:Y for every sensor"
        );
        Ok(())
    }

    pub fn is_planar(&self) -> bool {
        self.radius.is_some() || self.positions.iter().flatten().any(|(_, y)| y.is_some())
    }

    /// How many sensors it lists.
    pub fn sensors(&self) -> Option<u64> {
        self.positions.as_ref().map(|positions| positions.len() as u64)
    }

    pub fn array(&self, sensors: usize) -> Result<Array> {
        let (flag, array) = match (&self.positions, self.radius) {
            (Some(positions), _) if self.is_planar() => {
                let coordinates = positions.iter().map(|&(x, y)| [x, y.unwrap_or_default()]);
                ("--positions", Array::planar(coordinates.collect()))
            }
            (Some(positions), _) => {
                ("--positions", Array::new(positions.iter().map(|own| own.0).collect()))
            }
            (None, Some(radius)) => ("--radius", Array::circle(sensors, radius, self.clockwise)),
            (None, None) => ("--spacing", Array::even(sensors, self.spacing.unwrap_or(SPACING))),
        };
        if let Err(error @ Error::Collinear) = array {
            return Err(anyhow!(
                "{flag}: {error}; for a line, give --positions with one coordinate for each sensor"
            ));
        }
        array.with_context(|| format!("{flag}, in wavelengths"))
    }

    /// What follows "6 sensors".
    pub fn in_words(&self) -> String {
        let place =
            |(x, y): &(f64, Option<f64>)| y.map_or(x.to_string(), |y| format!("({x}, {y})"));
        let sense = if self.clockwise { "clockwise" } else { "counterclockwise" };
        match (&self.positions, self.radius) {
            (Some(positions), _) => format!("at {} wavelengths", list(positions.iter().map(place))),
            (None, Some(radius)) => {
                format!("on a circle of radius {radius} wavelengths, {sense} from +x")
            }
            (None, None) => format!("{} wavelengths apart", self.spacing.unwrap_or(SPACING)),
        }
    }
}
