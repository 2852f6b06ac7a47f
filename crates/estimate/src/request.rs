//! Validates a request, reads its data, builds the array and applies the calibration.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use ecme_core::InstructionSet;
use ecme_figures::ImageFormat;
use ecme_methods::{Angles, Builder, MethodChoice, Registry, SolverTarget};
use ecme_recordings::Progress;

use crate::calibration::CalibrationTarget;
use crate::{DataSource, EstimateOptions, EstimatorRun};

/// The user's input: the data, an optional calibration, and the options.
pub struct EstimateRequest<'a> {
    pub data: DataSource<'a>,
    pub calibration: Option<DataSource<'a>>,
    pub options: EstimateOptions,
}

impl EstimateRequest<'_> {
    /// Reads and calibrates the data, and prepares the estimator for the array.
    pub fn read(
        self,
        registry: &Registry,
        instruction_set: InstructionSet,
        progress: Progress,
    ) -> Result<EstimatorRun> {
        let estimator = self.check(registry)?;
        let Self { data, calibration, options } = self;
        let name = data.name();
        let read_request = options.read_request(progress);
        let mut recordings = data.read(&read_request)?;

        // All the recordings of a stack have the same sensors and the same number of snapshots.
        let first = &recordings[0];
        ensure!(
            options.sources.is_some() || first.snapshots.is_some(),
            "{name}: counting the sources in a covariance matrix needs the number of snapshots; give --snapshots or --sources"
        );
        let sources = options.sources.unwrap_or(1) as usize;
        let mut geometry = options.geometry.resolve(first)?;
        let array = &geometry.array;
        let angles = Angles::of(array, options.angles).map_err(|why| anyhow!("--angles: {why}"))?;
        let target = SolverTarget { array, sources, angles, truth_deg: &[] };
        let solver = Builder::new(registry).solver(&estimator, target)?;

        if let Some(calibration) = &calibration {
            let target = CalibrationTarget { recording: first, read_request, array, angles };
            let gains = target
                .gains(calibration, options.calibration_at_deg.as_deref())
                .context("--calibration")?;
            for recording in &mut recordings {
                gains.apply(recording).context("--calibration")?;
            }
            let warnings = gains.warnings.iter().map(|warning| format!("--calibration: {warning}"));
            geometry.warnings.extend(warnings);
        }
        Ok(EstimatorRun {
            name,
            short_name: data.short_name(),
            calibration_name: calibration.as_ref().map(DataSource::name),
            options,
            recordings,
            estimator,
            angles,
            geometry,
            solver,
            instruction_set,
        })
    }

    /// The file for the plot, if the options name one. The caller checks that it can be written.
    pub fn plot_path(&self) -> Result<Option<&Path>> {
        let Some(path) = &self.options.plot else { return Ok(None) };
        ensure!(
            !matches!(self.data, DataSource::Stack(_)),
            "plot: a stack of covariance matrices cannot be plotted; give one covariance matrix"
        );
        ImageFormat::of(path)?;
        Ok(Some(path))
    }

    /// The files that the request reads, which the caller must not replace by the plot.
    pub fn input_files(&self) -> Vec<PathBuf> {
        let calibration = self.calibration.as_ref().map_or(&[][..], DataSource::files);
        [self.data.files(), calibration].concat()
    }

    /// Runs every check that does not need the data, and returns the estimator to run.
    fn check(&self, registry: &Registry) -> Result<MethodChoice> {
        let options = &self.options;
        options.check()?;
        ensure!(
            self.calibration.is_some() || options.calibration_at_deg.is_none(),
            "--calibration-at needs --calibration"
        );
        let estimator = MethodChoice::from_flags(
            registry,
            &options.method,
            options.start.clone(),
            &options.method_options,
            options.geometry.elevation,
        )?;
        ensure!(
            options.sources.is_some()
                || estimator.start.as_ref().is_none_or(|start| start.method().is_some()),
            "--start: initial directions need --sources, because source counting could find a different number of sources"
        );

        Ok(estimator)
    }
}
