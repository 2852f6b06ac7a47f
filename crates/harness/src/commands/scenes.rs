//! Computes the bounds and draws the data of an experiment's scenes, without running any estimator.

use std::collections::BTreeMap;
use std::sync::Mutex;

use anyhow::{Context, Result, ensure};
use ecme_core::{Matrix, SampleCovariance};
use ecme_methods::Error;
use rayon::prelude::*;

use super::replay::coordinates;
use crate::plan::Experiment;
use crate::results::summary_csv::bounds_csv;
use crate::scene::{Point, TrialData};
use crate::workers::UserCode;
use crate::{Harness, limits};

/// The limits on the trials and on the matrix entries of one batch. A batch fits in the CPU's cache.
const BATCH_TRIALS: u64 = 256;
const BATCH_ENTRIES: u64 = 1 << 16;
/// The most matrix entries that [`Harness::draw`] returns, which take 1 GiB.
const MAX_COLLECTED_ENTRIES: u64 = 1 << 26;

/// The trials to draw at one sweep point. Their number is the experiment's number of trials.
#[derive(Clone, Copy)]
pub struct DrawRequest<'a> {
    /// The name and the value of each swept parameter.
    pub at: &'a [(String, String)],
    /// The number of the first trial.
    pub first: u64,
    /// Whether to use the random streams for training data, instead of those of a run.
    pub is_for_training: bool,
    /// Whether to deliver the snapshots as well as their covariance.
    pub keeps_samples: bool,
}

/// The data and the labels of one trial.
pub struct LabelledTrial {
    /// The sample covariance matrix R.
    pub covariance: SampleCovariance,
    /// The snapshots X, if they were requested.
    pub samples: Option<Matrix>,
    /// The true directions, in the spec's order and angle convention.
    pub directions_deg: Vec<f64>,
}

/// A request to draw trials that has been validated.
pub struct PreparedDraw<'a> {
    harness: Harness<'a>,
    experiment: &'a Experiment,
    request: DrawRequest<'a>,
    point: Point,
}

#[doc(hidden)]
impl<'a> Harness<'a> {
    /// Returns the bounds at every sweep point as CSV text, with the column names of summary.csv.
    pub fn bounds_csv(self, experiment: &'a Experiment) -> Result<String, Error> {
        self.report_spec_warnings(experiment, None)?;
        self.compute_user_bounds(&mut self.loader(experiment))?;
        Ok(bounds_csv(experiment))
    }

    /// Returns the sample covariance R of every trial of a run, at the sweep point `at`.
    pub fn draw(
        self,
        experiment: &Experiment,
        at: &[(String, String)],
    ) -> Result<Vec<SampleCovariance>> {
        let request = DrawRequest { at, first: 0, is_for_training: false, keeps_samples: false };
        let draw = self.prepare_draw(experiment, request)?;
        let [trials, sensors, ..] = draw.shape();
        let max_trials = MAX_COLLECTED_ENTRIES / sensors.pow(2);
        ensure!(trials <= max_trials, "draw at most {max_trials} trials at once for this array");
        let batches = Mutex::new(BTreeMap::new());
        draw.run(|index, trials| {
            let covariances = Vec::from_iter(trials.iter().map(|trial| trial.covariance.clone()));
            batches.lock().expect("no holder panics").insert(index, covariances);
            Ok(())
        })?;
        Ok(batches.into_inner().expect("no holder panics").into_values().flatten().collect())
    }

    pub fn prepare_draw(
        self,
        experiment: &'a Experiment,
        request: DrawRequest<'a>,
    ) -> Result<PreparedDraw<'a>> {
        let spec = &experiment.spec;
        let coordinates =
            coordinates(spec, request.at).with_context(|| experiment.path.display().to_string())?;
        let point = Point::new(&spec.simulation, coordinates)?;
        ensure!(
            request.first <= limits::TRIALS - spec.simulation.trials,
            "the trials are numbered from 0 to {}; use a smaller `first`",
            limits::TRIALS - 1
        );
        ensure!(
            !request.keeps_samples || point.samples() <= limits::SAMPLES,
            "the snapshot matrix X of one trial may have at most {} samples, but it would have {}; use fewer snapshots, or `samples=False`",
            limits::SAMPLES,
            point.samples()
        );
        let point = if request.is_for_training { point.for_training() } else { point };
        Ok(PreparedDraw { harness: self, experiment, request, point })
    }
}

impl PreparedDraw<'_> {
    /// The numbers of trials, sensors, snapshots, sources and angles of a source. There are 0 snapshots
    /// unless they are kept.
    pub fn shape(&self) -> [u64; 5] {
        let Self { experiment, request, point, .. } = self;
        let snapshots = if request.keeps_samples { point.snapshots } else { 0 };
        let sensors = point.scene.array().sensors() as u64;
        let [sources, angles] =
            [point.sources(), point.angles.per_source()].map(|count| count as u64);
        [experiment.spec.simulation.trials, sensors, snapshots, sources, angles]
    }

    /// Draws the trials in batches on all threads. `deliver` receives the batches in any order, each with
    /// the index of its first trial among the requested ones.
    pub fn run(&self, deliver: impl Fn(u64, &[LabelledTrial]) -> Result<()> + Sync) -> Result<()> {
        let Self { harness, experiment, request, point } = self;
        let user_code = UserCode::load(&mut harness.loader(experiment))?;
        let plan = experiment.plan()?;
        let job = harness.job(experiment, &plan, &user_code);
        let [trials, sensors, snapshots, ..] = self.shape();
        let size = (BATCH_ENTRIES / (sensors * (sensors + snapshots))).clamp(1, BATCH_TRIALS);
        let done = Mutex::new(0);
        (0..trials.div_ceil(size)).par_bridge().try_for_each(|batch| {
            ensure!(!harness.reporter.is_cancelled(), Error::Cancelled);
            let indices = batch * size..trials.min((batch + 1) * size);
            let numbers = Vec::from_iter(indices.map(|index| request.first + index));
            let labelled = |(TrialData { covariance, samples }, &trial)| LabelledTrial {
                covariance,
                samples,
                directions_deg: point.truth_deg_of(trial),
            };
            let drawn = job.draw(point, &numbers, request.keeps_samples)?;
            deliver(batch * size, &Vec::from_iter(drawn.into_iter().zip(&numbers).map(labelled)))?;
            let mut done = done.lock().expect("no holder panics");
            *done += numbers.len() as u64;
            harness.reporter.progress(&experiment.name, *done, trials);
            Ok(())
        })
    }
}
