//! Reads the sensor gains from a list, or estimates them from a recording of one known source.

use anyhow::{Context, Result, anyhow, bail, ensure};
use ecme_core::Array;
use ecme_methods::Angles;
use ecme_recordings::internal::{Gains, read_vector};
use ecme_recordings::{Recording, Request};
use ecme_text::rounded;

use crate::DataSource;

/// The recordings to be calibrated, with their array and the settings that they were read with.
pub struct CalibrationTarget<'a> {
    /// One of the recordings. All the recordings of a stack have the same sensors.
    pub recording: &'a Recording,
    pub read_request: Request<'a>,
    pub array: &'a Array,
    pub angles: Angles,
}

impl CalibrationTarget<'_> {
    /// Returns the sensor gains. If `direction_deg` is given, `calibration` is a recording of one
    /// source at that direction. Otherwise `calibration` lists the gains.
    pub fn gains(&self, calibration: &DataSource, direction_deg: Option<&[f64]>) -> Result<Gains> {
        match direction_deg {
            Some(direction_deg) => self.measured_gains(calibration, direction_deg),
            None => self.listed_gains(calibration),
        }
    }

    fn listed_gains(&self, calibration: &DataSource) -> Result<Gains> {
        let list = match calibration {
            DataSource::Files(files) if files.len() == 1 => read_vector(&files[0]),
            DataSource::Array(array) => array.stored(&Request::default()),
            _ => bail!(
                "the gains must be in one file; if these files are a recording of one source, give its direction with --calibration-at"
            ),
        };
        list.and_then(|list| Gains::listed(list, self.recording, self.read_request.conjugate))
            .context(calibration.name())
    }

    fn measured_gains(&self, calibration: &DataSource, direction_deg: &[f64]) -> Result<Gains> {
        ensure!(
            direction_deg.len() == self.angles.per_source(),
            "--calibration-at: write AZIMUTH:ELEVATION with --elevation, and one angle without it"
        );
        self.angles
            .check_all(direction_deg, self.array)
            .map_err(|why| anyhow!("--calibration-at: {why}"))?;
        let reference = self.read_reference(calibration)?;
        let steering = self.array.steering(&self.angles.all_to_radians(direction_deg));
        let mut gains = Gains::measured(&reference, steering.as_slice())?;
        if let Some((calibrated_hz, recorded_hz)) =
            reference.frequency_hz.zip(self.recording.frequency_hz)
            && rounded(calibrated_hz, 3) != rounded(recorded_hz, 3)
        {
            gains.warnings.push(format!(
                "the calibration was recorded at {calibrated_hz} Hz, but the data at {recorded_hz} Hz. Sensor gains change with frequency, so the directions may be biased. Calibrate at the frequency of the data"
            ));
        }
        Ok(gains)
    }

    /// Reads the calibration recording. It may be stored differently from the data, so if reading
    /// it with `--variable`, `--format` and `--sensor-axis` fails, it is read without those flags.
    fn read_reference(&self, calibration: &DataSource) -> Result<Recording> {
        let mut with_storage_flags = self.read_request.clone();
        with_storage_flags.sensors = Some(self.recording.sensors_in_file);
        with_storage_flags.is_calibration = true;
        with_storage_flags.covariance = false;
        with_storage_flags.snapshots = None;
        let mut without_storage_flags = with_storage_flags.clone();
        without_storage_flags.variable = None;
        without_storage_flags.format = None;
        without_storage_flags.sensor_axis = None;

        let has_storage_flags = with_storage_flags.variable.is_some()
            || with_storage_flags.format.is_some()
            || with_storage_flags.sensor_axis.is_some();
        let mut recordings = match calibration {
            DataSource::Files(_) if has_storage_flags => calibration
                .read(&with_storage_flags)
                .or_else(|error| calibration.read(&without_storage_flags).map_err(|_| error))?,
            _ => calibration.read(&without_storage_flags)?,
        };
        Ok(recordings.remove(0))
    }
}
