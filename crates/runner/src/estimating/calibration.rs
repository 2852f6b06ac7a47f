//! `--calibration`.

use anyhow::{Context, Result, anyhow, ensure};
use ecme_core::Array;
use ecme_harness::internal::Angles;
use ecme_recordings::internal::{Gains, Stored, read_vector};
use ecme_recordings::{Recording, Request};
use ecme_text::rounded;

use crate::cli::Estimate as Arguments;

/// What is known of the recordings that are to be calibrated.
pub struct Subject<'a> {
    pub model: &'a Recording,
    pub request: Request<'a>,
    pub array: &'a Array,
    pub angles: Angles,
}

impl Subject<'_> {
    /// The gains that `arguments` name, which may have been `given` in memory.
    pub fn gains(&self, arguments: &Arguments, given: Option<Stored>) -> Result<Gains> {
        let paths = &arguments.calibration;
        let Some(angle) = arguments.calibration_at else {
            ensure!(
                paths.len() == 1,
                "gains are in one file; for a recording of a source, give --calibration-at"
            );
            let name = || paths[0].display().to_string();
            let list = given.map_or_else(|| read_vector(&paths[0]), Ok).with_context(name)?;
            return Gains::listed(list, self.model, arguments.conjugate).with_context(name);
        };
        self.angles.check(angle).map_err(|why| anyhow!("--calibration-at: {why}"))?;

        // The flags that say how a file is stored may not suit this one, which is then read without.
        let mut alike = self.request.clone();
        (alike.sensors, alike.is_calibration) = (Some(self.model.sensors_in_file), true);
        (alike.covariance, alike.snapshots) = (false, None);
        let mut plain = alike.clone();
        (plain.variable, plain.format, plain.sensor_axis) = (None, None, None);
        let read = |request| ecme_recordings::read_all(paths, request);
        let reference = match given {
            Some(array) => array.interpret(&plain)?,
            None if (alike.variable, alike.format, alike.sensor_axis) == (None, None, None) => {
                read(&plain)?
            }
            None => read(&alike).or_else(|error| read(&plain).map_err(|_| error))?,
        };

        let steering = self.array.steering(&[self.angles.to_radians(angle)]);
        let mut gains = Gains::measured(&reference, steering.as_slice())?;
        if let Some((own, other)) = reference.frequency_hz.zip(self.model.frequency_hz)
            && rounded(own, 3) != rounded(other, 3)
        {
            gains.warnings.push(format!(
                "it is at {own} Hz and the recording at {other} Hz, and gains change with frequency"
            ));
        }
        Ok(gains)
    }
}
