//! From the flags of `estimate` and a recording to an answer. Python's keywords come here too.

mod answer;
mod finder;
mod geometry;

use std::ffi::OsString;
use std::path::Path;

pub use answer::Answer;
use anyhow::{Result, anyhow, bail, ensure};
use clap::{Args, FromArgMatches};
use ecme_core::{InstructionSet, Problem};
use ecme_harness::Registry;
use ecme_harness::internal::{Angles, Choice, Format};
use ecme_recordings::{Recording, Request};
pub use finder::{Finder, Finding};

use crate::cli::Estimate as Arguments;
use crate::outputs;

/// What a user asks of a recording, checked as far as it can be without one.
pub struct Inquiry {
    arguments: Arguments,
    choice: Choice,
    angles: Angles,
}

impl Inquiry {
    pub(crate) fn new(arguments: Arguments, registry: &Registry) -> Result<Self> {
        let Arguments { method, start, options, .. } = &arguments;
        let choice = Choice::typed(registry, method, start.as_deref(), options)?;
        ensure!(
            arguments.sources.is_some() || !choice.is_given_directions(),
            "--start: directions need --sources, since a count could find another number"
        );
        if let Some(path) = &arguments.plot {
            Format::of(path)?;
            outputs::check("--plot", path, std::slice::from_ref(&arguments.file))?;
        }
        arguments.geometry.check()?;
        let angles = Angles::on(arguments.geometry.is_planar(), arguments.angles)
            .map_err(|why| anyhow!("--angles: {why}"))?;
        Ok(Self { arguments, choice, angles })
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

    /// The recording's file, or what messages call it.
    pub fn path(&self) -> &Path {
        &self.arguments.file
    }

    /// What it says of the recording.
    pub fn request(&self) -> Result<Request<'_>> {
        let arguments = &self.arguments;
        let listed = arguments.geometry.sensors();
        if let Some((listed, sensors)) =
            listed.zip(arguments.sensors).filter(|(listed, sensors)| listed != sensors)
        {
            bail!("--positions has {listed} sensors, but --sensors says {sensors}");
        }
        let mut request = Request::default();
        request.variable = arguments.variable.as_deref();
        request.sensors = listed.or(arguments.sensors).map(|sensors| sensors as usize);
        request.covariance = arguments.covariance;
        request.snapshots = arguments.snapshots;
        request.conjugate = arguments.conjugate;
        request.remove_mean = arguments.remove_mean;
        Ok(request)
    }

    /// Makes it ready for recordings like `model`.
    pub fn prepare(
        self,
        model: &Recording,
        registry: &Registry,
        instruction_set: InstructionSet,
    ) -> Result<Finder> {
        let Self { arguments, choice, angles } = self;
        ensure!(
            arguments.sources.is_some() || model.snapshots.is_some(),
            "{}: counting the sources of a covariance needs --snapshots; give that, or --sources",
            arguments.file.display()
        );
        let (sensors, sources) =
            (model.sample.matrix().nrows(), arguments.sources.unwrap_or(1) as usize);
        let array = arguments.geometry.array(sensors)?;
        Problem::new(&array, &model.sample, sources).map_err(|error| {
            anyhow!("{}: {error}; lower --sources, or check --sensors", arguments.file.display())
        })?;
        let solver = choice.prepare(registry, &array, sources, angles, &[])?;
        Ok(Finder { arguments, choice, angles, array, solver, instruction_set })
    }
}
