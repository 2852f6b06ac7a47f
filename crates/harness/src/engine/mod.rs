//! Fans batches of trials over threads, and takes their results in order.
//!
//! Tallies are exact and a trial's data depends only on its point and index, so the size of a batch
//! is free to follow the speed of the trials.

pub mod audit;
mod batch;
mod plan;
mod ready;
mod share;

use std::collections::HashMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use anyhow::{Result, ensure};
use batch::Batch;
pub use batch::TrialRow;
use ecme_core::InstructionSet;
use plan::{Pace, Plan};
use rayon::prelude::*;
pub use ready::ReadyEstimator;
pub use share::Share;

use crate::external::ExternalEstimators;
use crate::methods::Registry;
use crate::metrics::PointTally;
use crate::spec::Spec;
use crate::spec::point::Point;
use crate::{Error, Reporter};

/// The trials to run.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub name: &'a str,
    pub spec: &'a Spec,
    pub registry: &'a Registry,
    pub external: &'a ExternalEstimators<'a>,
    pub share: Share,
    pub instruction_set: InstructionSet,
    pub reporter: &'a dyn Reporter,
}

/// Keeps what a job has done.
pub trait Listener: Send {
    /// Adds a kept trial's row to `rows`. This runs on the thread of its batch.
    fn write_row(rows: &mut String, trial: &TrialRow);

    /// Is told the tallies so far, and the rows that have just been added to them.
    fn accept(&mut self, tallies: &[PointTally], rows: &str) -> Result<()>;
}

/// Keeps nothing.
impl Listener for () {
    fn write_row(_: &mut String, _: &TrialRow) {}

    fn accept(&mut self, _: &[PointTally], _: &str) -> Result<()> {
        Ok(())
    }
}

impl Job<'_> {
    /// Runs the trials that `tallies` lacks, and returns one tally for each point.
    pub fn run<L: Listener>(
        self,
        tallies: Vec<PointTally>,
        listener: &mut L,
    ) -> Result<Vec<PointTally>> {
        let trials = self.share.trials(self.spec.trials);
        let total = (trials.end - trials.start) * self.spec.points() as u64;
        let done = AtomicU64::new(tallies.iter().map(|tally| tally.trials).sum());
        self.reporter.progress(self.name, done.load(Ordering::Relaxed), total);

        let first = Point::new(self.spec, self.spec.coordinates(0))?;
        let pace = Mutex::new(Pace::unknown(batch::most_lanes(self, &first)?));
        let plan = Plan {
            spec: self.spec,
            point: tallies.len().saturating_sub(1),
            next: trials.start + tallies.last().map_or(0, |tally| tally.trials),
            trials,
            pace: &pace,
        };
        let collector =
            Mutex::new(Collector { tallies, waiting: HashMap::new(), due: 0, listener });
        plan.enumerate().par_bridge().try_for_each(|(number, (index, trials))| {
            ensure!(!self.reporter.is_cancelled(), Error::Cancelled);
            let began = Instant::now();
            let point = Point::new(self.spec, self.spec.coordinates(index))?;
            let Batch { tally, rows, lanes } = batch::run(self, &point, trials, L::write_row)?;
            let seconds = began.elapsed().as_secs_f64();
            let sensors = point.scene.array().sensors();
            *pace.lock().expect("no holder panics") =
                Pace::new(seconds, tally.trials, sensors, lanes);
            let mut collector = collector.lock().expect("no holder panics");
            let before = done.fetch_add(tally.trials, Ordering::Relaxed);
            self.reporter.progress(self.name, before + tally.trials, total);
            collector.accept(number, index, tally, rows)
        })?;

        let mut tallies = collector.into_inner().expect("no holder panics").tallies;
        tallies.resize_with(self.spec.points(), PointTally::default);
        Ok(tallies)
    }
}

/// Holds batches that end early until those before them are in.
struct Collector<'a, L> {
    tallies: Vec<PointTally>,
    waiting: HashMap<usize, (usize, PointTally, String)>,
    due: usize,
    listener: &'a mut L,
}

impl<L: Listener> Collector<'_, L> {
    fn accept(
        &mut self,
        number: usize,
        point: usize,
        tally: PointTally,
        rows: String,
    ) -> Result<()> {
        self.waiting.insert(number, (point, tally, rows));
        while let Some((point, tally, rows)) = self.waiting.remove(&self.due) {
            self.tallies.resize_with(point + 1, PointTally::default);
            self.tallies[point].merge(&tally);
            self.listener.accept(&self.tallies, &rows)?;
            self.due += 1;
        }
        Ok(())
    }
}
