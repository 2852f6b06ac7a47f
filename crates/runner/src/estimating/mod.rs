//! From the flags of `estimate` and a recording to an answer. Python's keywords come here too.

mod answer;
mod calibration;
mod finder;
mod geometry;
mod survey;

use std::ffi::OsString;
use std::path::PathBuf;

pub use answer::Answer;
use anyhow::{Context, Result, anyhow, bail, ensure};
use calibration::Subject;
use clap::{Args, FromArgMatches};
use ecme_core::{InstructionSet, Problem};
use ecme_harness::Registry;
use ecme_harness::internal::{Angles, EstimatorSpec, Format};
use ecme_recordings::internal::Stored;
use ecme_recordings::{Progress, Recording, Request};
pub use finder::{Finder, Finding};

use crate::cli::Estimate as Arguments;
use crate::outputs;

/// What a user asks of a recording, checked as far as it can be without one.
pub struct Inquiry {
    arguments: Arguments,
    choice: EstimatorSpec,
}

impl Inquiry {
    pub(crate) fn new(mut arguments: Arguments, registry: &Registry) -> Result<Self> {
        if arguments.files.is_empty() {
            // As in `--calibration gains.npy capture.npy`, where the flag has taken both.
            arguments.files = arguments.calibration.split_off(1);
            ensure!(!arguments.files.is_empty(), "name the recording's file");
        }
        let Arguments { method, start, options, .. } = &arguments;
        let choice = EstimatorSpec::typed(registry, method, start.as_deref(), options)?;
        ensure!(
            arguments.sources.is_some() || !choice.is_given_directions(),
            "--start: directions need --sources, since a count could find another number"
        );
        if let Some(path) = &arguments.plot {
            Format::of(path)?;
            outputs::check(
                "--plot",
                path,
                &[&arguments.files[..], &arguments.calibration].concat(),
            )?;
        }
        arguments.geometry.check()?;
        if let Some((listed, sensors)) = arguments.geometry.sensors().zip(arguments.sensors)
            && listed != sensors
        {
            bail!("--positions has {listed} sensors, but --sensors says {sensors}");
        }
        Ok(Self { arguments, choice })
    }

    /// From what follows `runner estimate` on a command line.
    pub fn parse(flags: Vec<OsString>, registry: &Registry) -> Result<Self> {
        let command = Arguments::augment_args(clap::Command::new("estimate").no_binary_name(true));
        let matches = command.try_get_matches_from(flags);
        let arguments =
            matches.and_then(|own| Arguments::from_arg_matches(&own)).map_err(|error| {
                let message = error.to_string();
                let cause = message.trim_start_matches("error: ").split("\n\n").next();
                anyhow!(cause.unwrap_or_default().to_owned())
            })?;
        Self::new(arguments, registry)
    }

    /// What messages call the recording.
    pub fn name(&self) -> String {
        self.arguments.name()
    }

    /// What it says of the recording.
    pub fn request<'a>(&'a self, progress: Option<Progress<'a>>) -> Request<'a> {
        let arguments = &self.arguments;
        let mut request = Request::default();
        request.variable = arguments.variable.as_deref();
        request.sensors =
            arguments.geometry.sensors().or(arguments.sensors).map(|own| own as usize);
        request.covariance = arguments.covariance;
        request.snapshots = arguments.snapshots;
        request.conjugate = arguments.conjugate;
        request.remove_mean = arguments.remove_mean;
        request.format = arguments.format.as_deref();
        request.sensor_axis = arguments.sensor_axis;
        request.drop = &arguments.drop;
        request.frequency_hz = arguments.geometry.frequency;
        request.progress = progress;
        request
    }

    /// Reads its files.
    pub fn read(&self, progress: Progress) -> Result<Recording> {
        Ok(ecme_recordings::read_all(&self.arguments.files, &self.request(Some(progress)))?)
    }

    /// Makes it ready for `recordings`, which are alike, and calibrates them. A `calibration` in memory
    /// stands for the file of that flag.
    pub fn prepare(
        self,
        recordings: &mut [Recording],
        (calibration, progress): (Option<Stored>, Progress),
        registry: &Registry,
        instruction_set: InstructionSet,
    ) -> Result<Finder> {
        let (arguments, model, name) = (&self.arguments, &recordings[0], self.name());
        ensure!(
            arguments.sources.is_some() || model.snapshots.is_some(),
            "{name}: counting the sources of a covariance needs --snapshots; give that, or --sources"
        );
        let sources = arguments.sources.unwrap_or(1) as usize;
        let mut placement = arguments.geometry.place(model)?;
        let array = &placement.array;
        let angles = Angles::on(array.is_planar(), arguments.angles)
            .map_err(|why| anyhow!("--angles: {why}"))?;
        Problem::new(array, &model.sample, sources)
            .map_err(|error| anyhow!("{name}: {error}; lower --sources, or check --sensors"))?;
        let solver = self.choice.prepare(registry, array, sources, angles, &[])?;

        if !arguments.calibration.is_empty() {
            let subject = Subject { model, request: self.request(Some(progress)), array, angles };
            let gains = subject.gains(arguments, calibration).context("--calibration")?;
            recordings.iter_mut().try_for_each(|own| gains.apply(own)).context("--calibration")?;
            placement
                .warnings
                .extend(gains.warnings.iter().map(|own| format!("--calibration: {own}")));
        }
        let Self { arguments, choice } = self;
        Ok(Finder { arguments, choice, angles, placement, solver, instruction_set })
    }
}

impl Arguments {
    fn name(&self) -> String {
        name_of(&self.files)
    }
}

/// What messages call a recording in these `files`.
fn name_of(files: &[PathBuf]) -> String {
    match files {
        [only] => only.display().to_string(),
        _ => format!("{} and {} more", files[0].display(), files.len() - 1),
    }
}
