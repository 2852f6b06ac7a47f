//! From the flags of `estimate` and a recording to an answer. Python's keywords come here too.

mod answer;

use std::ffi::OsString;
use std::path::Path;

pub use answer::Answer;
use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{Args, FromArgMatches};
use ecme_core::{Array, Estimate, InstructionSet, Outcome, Problem};
use ecme_harness::Registry;
use ecme_harness::internal::{Choice, Diagnosis, Format, Solver, limits};
use ecme_recordings::{Recording, Request};

use crate::cli::Estimate as Arguments;
use crate::outputs;

/// What a user asks of a recording, checked as far as it can be without one.
pub struct Inquiry {
    arguments: Arguments,
    choice: Choice,
}

impl Inquiry {
    pub(crate) fn new(arguments: Arguments, registry: &Registry) -> Result<Self> {
        let Arguments { method, start, options, .. } = &arguments;
        let choice = Choice::typed(registry, method, start.as_deref(), options)?;
        if let Some(path) = &arguments.plot {
            Format::of(path)?;
            outputs::check("--plot", path, std::slice::from_ref(&arguments.file))?;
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

    /// The recording's file, or what messages call it.
    pub fn path(&self) -> &Path {
        &self.arguments.file
    }

    /// What it says of the recording.
    pub fn request(&self) -> Result<Request<'_>> {
        let arguments = &self.arguments;
        let listed = arguments.positions.as_ref().map(|positions| positions.len() as u64);
        if let Some((listed, sensors)) =
            listed.zip(arguments.sensors).filter(|(listed, sensors)| listed != sensors)
        {
            bail!("--positions has {listed} sensors, but --sensors says {sensors}");
        }
        ensure!(
            listed.is_none_or(|listed| (2..=limits::SENSORS).contains(&listed)),
            "--positions: write 2 to {} of them",
            limits::SENSORS
        );
        ensure!(
            arguments.spacing.is_none_or(|spacing| spacing > 0.0),
            "--spacing: write a number of wavelengths above 0"
        );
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
        let Self { arguments, choice } = self;
        let (sensors, sources) = (model.sample.matrix().nrows(), arguments.sources as usize);
        let array = match &arguments.positions {
            Some(positions) => {
                Array::new(positions.clone()).context("--positions, in wavelengths")?
            }
            None => Array::even(sensors, arguments.spacing.unwrap_or(0.5))
                .context("--spacing, in wavelengths")?,
        };
        Problem::new(&array, &model.sample, sources).map_err(|error| {
            anyhow!("{}: {error}; lower --sources, or check --sensors", arguments.file.display())
        })?;
        let solver = choice.prepare(registry, &array, sources, arguments.angles, &[])?;
        Ok(Finder { arguments, choice, array, solver, instruction_set })
    }
}

/// A method that is ready for the recordings of one array.
pub struct Finder {
    arguments: Arguments,
    choice: Choice,
    array: Array,
    solver: Solver,
    instruction_set: InstructionSet,
}

impl Finder {
    fn problem<'a>(&'a self, recording: &'a Recording) -> Result<Problem<'a>> {
        let problem = Problem::new(&self.array, &recording.sample, self.sources())?;
        let problem = recording.snapshots.map_or(Ok(problem), |own| problem.with_snapshots(own))?;
        Ok(problem.using(self.instruction_set))
    }

    /// How many directions it finds.
    pub fn sources(&self) -> usize {
        self.arguments.sources as usize
    }

    /// Runs the method on each of `recordings`.
    pub fn solve(&self, recordings: &[Recording]) -> Result<Vec<Outcome>> {
        let problems: Result<Vec<_>> = recordings.iter().map(|own| self.problem(own)).collect();
        Ok(self.solver.solve_all(&problems?))
    }

    /// In ascending order, and in the user's convention.
    pub fn directions_deg(&self, estimate: &Estimate) -> Vec<f64> {
        let in_degrees = |&direction| self.arguments.angles.to_degrees(direction);
        let mut directions: Vec<f64> = estimate.directions.iter().map(in_degrees).collect();
        directions.sort_by(f64::total_cmp);
        directions
    }

    /// Examines what the method made of `recording`.
    pub fn answer<'a>(&'a self, recording: &'a Recording, outcome: Outcome) -> Result<Answer<'a>> {
        let (Arguments { file, angles, .. }, method) = (&self.arguments, &self.choice.method);
        let estimate = outcome.map_err(|why| {
            anyhow!(
                "{}: `{method}` gave no estimate: {why}; try another --method, or fewer --sources",
                file.display()
            )
        })?;
        let problem = self.problem(recording)?;
        let diagnosis =
            Diagnosis::new(&self.solver, &problem, &recording.sample, estimate, *angles);
        Ok(Answer { finder: self, recording, diagnosis })
    }
}
