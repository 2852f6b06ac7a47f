//! The arguments of `ecme.estimate`, after `ecme._request` has converted them to fixed types.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use ecme_estimate::{DataSource, GeometryOptions, GivenPosition, MemoryArray};
use ecme_methods::{Angles, Start, counting};
use ecme_text::choose_from;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

/// A recording or a calibration, extracted from an `ecme._request.DataArgument`.
#[derive(FromPyObject)]
pub enum DataArgument {
    Files(Vec<PathBuf>),
    Array {
        name: String,
        shape: Vec<u64>,
        is_complex: bool,
        is_stack: bool,
        /// The elements as row-major complex128.
        values: PyBackedBytes,
    },
}

impl DataArgument {
    pub fn data(&self) -> DataSource<'_> {
        match self {
            Self::Files(files) => DataSource::Files(files.clone()),
            Self::Array { name, shape, is_complex, is_stack, values } => {
                let array = MemoryArray { name, shape, is_complex: *is_complex, bytes: values };
                if *is_stack { DataSource::Stack(array) } else { DataSource::Array(array) }
            }
        }
    }
}

/// The keywords of `ecme.estimate`, extracted from an `ecme._request.EstimateKeywords`.
#[derive(FromPyObject)]
pub struct EstimateKeywords {
    sources: Option<u64>,
    count: Option<String>,
    method: String,
    start: Option<StartArgument>,
    method_options: Vec<(String, String)>,
    spacing: Option<f64>,
    radius: Option<f64>,
    clockwise: bool,
    positions: Option<Vec<GivenPosition>>,
    frequency: Option<f64>,
    speed: Option<f64>,
    elevation: bool,
    hemisphere: bool,
    angles: Option<String>,
    covariance: bool,
    snapshots: Option<u64>,
    variable: Option<String>,
    sensors: Option<u64>,
    sensor_axis: Option<usize>,
    format: Option<String>,
    drop: Vec<usize>,
    conjugate: bool,
    remove_mean: bool,
    skip_nan: bool,
    calibration_at: Option<Vec<f64>>,
    plot: Option<PathBuf>,
}

#[derive(FromPyObject)]
enum StartArgument {
    Text(String),
    Directions(Vec<f64>),
}

impl EstimateKeywords {
    /// Converts the keywords to options. Fails if the counting rule or angle convention is unknown.
    pub fn resolve(self) -> Result<ecme_estimate::EstimateOptions> {
        let count = self.count.map(|name| counting::parse(&name));
        let angles = self.angles.map(|name| choose_from(&name, Angles::ALL, Angles::name));
        let Self {
            spacing,
            radius,
            clockwise,
            positions,
            frequency,
            speed,
            elevation,
            hemisphere,
            ..
        } = self;
        Ok(ecme_estimate::EstimateOptions {
            sources: self.sources,
            count: count.transpose().map_err(|hint| anyhow!("--count: {hint}"))?,
            method: self.method,
            start: self.start.map(|start| match start {
                StartArgument::Text(text) => Start::from_text(&text, elevation),
                StartArgument::Directions(directions_deg) => Start::Fixed(directions_deg),
            }),
            method_options: self.method_options,
            geometry: GeometryOptions {
                spacing,
                radius,
                clockwise,
                positions,
                frequency,
                speed,
                elevation,
                hemisphere,
            },
            angles: angles.transpose().map_err(|hint| anyhow!("--angles: {hint}"))?,
            covariance: self.covariance,
            snapshots: self.snapshots,
            variable: self.variable,
            sensors: self.sensors,
            sensor_axis: self.sensor_axis,
            format: self.format,
            drop: self.drop,
            conjugate: self.conjugate,
            remove_mean: self.remove_mean,
            skip_nan: self.skip_nan,
            calibration_at_deg: self.calibration_at,
            plot: self.plot,
        })
    }
}
