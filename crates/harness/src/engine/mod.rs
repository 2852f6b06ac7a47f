//! Runs trials in batches on rayon's threads, and delivers their results as chunks.
//!
//! The sums are exact, and a trial's data depends only on its point and its index. The size of a batch
//! can therefore follow the speed of the trials, and chunks may arrive in any order.

mod answer;
mod asymptotic;
mod batch;
mod batches;
mod chunk;
mod chunk_builder;
mod conventions;
mod delta_method;
mod optimality;
mod prepared;
mod recorded;
mod scoring;
mod single_trial;
mod user_bounds;

use std::ops::Range;
use std::sync::Mutex;

pub use answer::{TrialAnswer, TrialStatus};
use anyhow::{Result, ensure};
pub use asymptotic::{ExpansionTask, Expansions, NoExpansion};
pub use batches::PendingRange;
use batches::{Batches, Speed};
pub use chunk::{Chunk, JoinedChunks, TrialRange};
pub use conventions::ConventionError;
pub use delta_method::Expansion;
use ecme_core::{InstructionSet, Matrix, SampleCovariance};
use ecme_methods::{Error, Reporter};
pub use prepared::PreparedEstimator;
use rayon::prelude::*;
pub use recorded::RecordedTrial;
pub use scoring::Scorer;
pub use single_trial::TracePoint;
pub use user_bounds::compute_user_bounds;

use crate::files::Shard;
use crate::metrics::Tally;
use crate::plan::Plan;
use crate::scene::{Point, TrialData};
use crate::workers::UserCode;

/// A plan together with everything that is needed to run its trials.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    /// The name of the experiment, for messages.
    pub name: &'a str,
    pub plan: &'a Plan<'a>,
    pub user_code: &'a UserCode<'a>,
    pub shard: Shard,
    pub instruction_set: InstructionSet,
    pub reporter: &'a dyn Reporter,
}

/// Receives the index of a point, the index of an estimator and a chunk. Any thread may call it.
pub type Deliver<'a> = &'a (dyn Fn(usize, usize, Chunk) -> Result<()> + Sync);

impl Job<'_> {
    /// The trials of each point that belong to the job's shard.
    pub fn trials(self) -> Range<u64> {
        self.shard.trials(self.plan.simulation.trials)
    }

    /// Whether any of these `estimators` needs the snapshots.
    pub fn takes_samples(self, estimators: impl IntoIterator<Item = usize>) -> bool {
        let Plan { simulation, builder, .. } = self.plan;
        estimators.into_iter().any(|index| simulation.estimators[index].needs_snapshots(builder))
    }

    /// Draws the data of `trials`, with the user's generator if the point's scene has one.
    pub fn draw(
        self,
        point: &Point,
        trials: &[u64],
        keeps_samples: bool,
    ) -> Result<Vec<TrialData>> {
        match self.user_code.generator(&point.coordinates) {
            Some(generator) => generator.draw(point, trials, keeps_samples),
            None => Ok(trials.iter().map(|&trial| point.draw(trial, keeps_samples)).collect()),
        }
    }

    /// Runs the `pending` trials and reports the progress, in which the job's other trials count as done.
    pub fn run(self, pending: &[PendingRange], deliver: Deliver) -> Result<()> {
        let simulation = self.plan.simulation;
        let total = self.trials().count() as u64 * simulation.sweep.points() as u64;
        let done = total - pending.iter().map(PendingRange::len).sum::<u64>();
        self.reporter.progress(self.name, done, total);
        let done = Mutex::new(done);
        self.run_batches(pending, simulation.seed, deliver, &|trials| {
            let mut done = done.lock().expect("no holder panics");
            *done += trials;
            self.reporter.progress(self.name, *done, total);
        })
    }

    /// Runs the first `trials` of one estimator at `point`, with `seed` in place of the spec's
    /// seed, and returns their sums.
    pub fn tally(
        self,
        scorer: &Scorer,
        estimator: usize,
        point: usize,
        trials: u64,
        seed: u64,
    ) -> Result<Tally> {
        let simulation = self.plan.simulation;
        let at = Point::new(simulation, simulation.sweep.coordinates(point))?.with_seed(seed);
        let (tally, scores) = (Mutex::new(Tally::default()), Mutex::new(scorer.empty_sums()));
        let add = |_, _, chunk: Chunk| {
            tally.lock().expect("no holder panics").merge(&chunk.tally);
            scorer.add_scores(&at, estimator, chunk.range.trials.start, &chunk.answers, &scores)
        };
        let pending = PendingRange { point, trials: 0..trials, estimators: vec![estimator] };
        self.run_batches(&[pending], seed, &add, &|_| ())?;
        let scores = scores.into_inner().expect("no holder panics");
        Ok(Tally { scores, ..tally.into_inner().expect("no holder panics") })
    }

    /// Calls `on_batch` with the number of trials of each batch that ends.
    fn run_batches(
        self,
        pending: &[PendingRange],
        seed: u64,
        deliver: Deliver,
        on_batch: &(dyn Fn(u64) + Sync),
    ) -> Result<()> {
        let simulation = self.plan.simulation;
        let speeds = Mutex::new(self.unknown_speeds()?);
        let takes_samples = self.takes_samples(0..simulation.estimators.len());
        Batches::new(simulation, takes_samples, pending, &speeds).par_bridge().try_for_each(
            |batch| {
                ensure!(!self.reporter.is_cancelled(), Error::Cancelled);
                let point = Point::new(simulation, simulation.sweep.coordinates(batch.point))?;
                let measured = batch::run(self, &point.with_seed(seed), &batch, deliver)?;
                for (&estimator, speed) in batch.estimators.iter().zip(measured) {
                    speeds.lock().expect("no holder panics")[estimator] = speed;
                }
                on_batch(batch.len());
                Ok(())
            },
        )
    }

    /// The speed of each estimator before its first batch, when only its number of lanes is known.
    fn unknown_speeds(self) -> Result<Vec<Speed>> {
        let simulation = self.plan.simulation;
        let point = Point::new(simulation, simulation.sweep.coordinates(0))?;
        // The number of lanes depends on the size of the problem, and not on its data.
        let sensors = point.scene.array().sensors();
        let covariance = SampleCovariance::new(&Matrix::identity(sensors, sensors))?;
        let data = TrialData { covariance, samples: None };
        let template = point.problem(&data, self.instruction_set);
        let speed = |index| {
            Ok(Speed::unknown(PreparedEstimator::new(self, index, &point)?.lanes(&template)))
        };
        (0..simulation.estimators.len()).map(speed).collect()
    }
}
