//! The options for an estimate from a recording.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use ecme_core::CountRule;
use ecme_methods::{Angles, Start, limits};
use ecme_recordings::{Progress, Request};

use crate::GeometryOptions;

/// The options for an estimate. Each corresponds to a flag of `runner estimate` and a keyword of
/// `ecme.estimate`. Error messages use the name of the flag.
#[derive(Default)]
pub struct EstimateOptions {
    /// The number of sources, or `None` to estimate it from the data.
    pub sources: Option<u64>,
    pub count: Option<CountRule>,
    pub method: String,
    pub start: Option<Start>,
    /// The method's options as (key, value) pairs of text, which the method validates.
    pub method_options: Vec<(String, String)>,
    pub geometry: GeometryOptions,
    pub angles: Option<Angles>,
    /// Whether the data is a covariance matrix instead of snapshots.
    pub covariance: bool,
    /// The number of snapshots from which the covariance matrix was computed.
    pub snapshots: Option<u64>,
    pub variable: Option<String>,
    pub sensors: Option<u64>,
    pub sensor_axis: Option<usize>,
    pub format: Option<String>,
    /// The sensors to exclude, numbered from 1.
    pub drop: Vec<usize>,
    pub conjugate: bool,
    pub remove_mean: bool,
    pub skip_nan: bool,
    /// If set, the calibration is a recording of one source at this direction instead of a list of
    /// gains.
    pub calibration_at_deg: Option<Vec<f64>>,
    pub plot: Option<PathBuf>,
}

impl EstimateOptions {
    /// Rejects options that are invalid for every recording.
    pub(crate) fn check(&self) -> Result<()> {
        check_range("--sources", self.sources, 1..=limits::SOURCES)?;
        check_range("--snapshots", self.snapshots, 1..=limits::SNAPSHOTS)?;
        check_range("--sensors", self.sensors, 2..=limits::SENSORS)?;
        ensure!(
            self.sources.is_none() || self.count.is_none(),
            "--count cannot be used with --sources; remove one of them"
        );
        ensure!(
            self.sources.is_some() || !self.geometry.elevation,
            "--elevation needs --sources, because source counting is available only for one angle"
        );
        self.geometry.check()?;
        if let Some((listed, sensors)) = self.geometry.sensors().zip(self.sensors)
            && listed != sensors
        {
            bail!("--positions has {listed} sensors, but --sensors says {sensors}");
        }
        Ok(())
    }

    /// Returns the options that control how the recording is read.
    pub(crate) fn read_request<'a>(&'a self, progress: Progress<'a>) -> Request<'a> {
        let mut request = Request::default();
        request.variable = self.variable.as_deref();
        request.sensors = self.geometry.sensors().or(self.sensors).map(|count| count as usize);
        request.covariance = self.covariance;
        request.snapshots = self.snapshots;
        request.conjugate = self.conjugate;
        request.remove_mean = self.remove_mean;
        request.skip_nan = self.skip_nan;
        request.format = self.format.as_deref();
        request.sensor_axis = self.sensor_axis;
        request.drop = &self.drop;
        request.frequency_hz = self.geometry.frequency;
        request.progress = Some(progress);
        request
    }
}

fn check_range(flag: &str, value: Option<u64>, range: RangeInclusive<u64>) -> Result<()> {
    ensure!(
        value.is_none_or(|value| range.contains(&value)),
        "{flag}: write a whole number from {} to {}",
        range.start(),
        range.end()
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn invalid_options_are_rejected_with_the_name_of_their_flag() {
        let with = |geometry| EstimateOptions { geometry, ..EstimateOptions::default() };
        let line = |xs: &[f64]| Some(xs.iter().map(|&x| vec![x]).collect());
        let usual = GeometryOptions::default;
        for (options, words) in [
            (
                EstimateOptions { sources: Some(0), ..EstimateOptions::default() },
                "--sources: write a whole number from 1 to 32",
            ),
            (EstimateOptions { snapshots: Some(0), ..EstimateOptions::default() }, "--snapshots"),
            (EstimateOptions { sensors: Some(1), ..EstimateOptions::default() }, "--sensors"),
            (
                EstimateOptions {
                    sources: Some(1),
                    count: Some(CountRule::Mdl),
                    ..EstimateOptions::default()
                },
                "--count",
            ),
            (
                with(GeometryOptions { spacing: Some(f64::NAN), ..usual() }),
                "--spacing: write a number above 0",
            ),
            (
                with(GeometryOptions { spacing: Some(0.5), radius: Some(1.0), ..usual() }),
                "--spacing cannot be used with --radius",
            ),
            (with(GeometryOptions { clockwise: true, ..usual() }), "--clockwise needs --radius"),
            (
                with(GeometryOptions { positions: line(&[0.0]), ..usual() }),
                "--positions: write 2 to 256",
            ),
            (
                with(GeometryOptions {
                    positions: Some(vec![vec![0.0], vec![1.0, 1.0]]),
                    ..usual()
                }),
                "X:Y for every",
            ),
            (
                EstimateOptions {
                    sensors: Some(3),
                    ..with(GeometryOptions { positions: line(&[0.0, 1.0]), ..usual() })
                },
                "--sensors says 3",
            ),
        ] {
            let refusal = options.check().unwrap_err().to_string();
            assert!(refusal.contains(words), "{refusal}");
        }
        assert!(EstimateOptions::default().check().is_ok());
    }
}
