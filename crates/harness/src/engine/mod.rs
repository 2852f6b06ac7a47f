//! Fans batches of trials over threads, and takes their results in order.
//!
//! Tallies are exact and a trial's data depends only on its place and index, so the size of a batch
//! is free to follow the speed of the trials.

pub mod audit;
mod batch;
mod entrant;
mod exact_sum;
mod share;
mod tally;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use anyhow::{Result, ensure};
pub use batch::{Pairing, TrialRow};
use ecme_core::InstructionSet;
pub use entrant::Entrant;
use rayon::prelude::*;
pub use share::Share;
pub use tally::{Errors, PointTally, Tally};

use crate::methods::Registry;
use crate::own::OwnEstimators;
use crate::point::Point;
use crate::spec::Spec;
use crate::{Error, Reporter};

/// A batch should take about this long: enough to keep the lanes full, and little to lose in a kill.
const BATCH_SECONDS: f64 = 0.7;
/// The widest vector holds this many trials.
const MIN_BATCH: u64 = 16;
/// Lanes idle at the end of a batch, which costs little at this size.
const MAX_BATCH: u64 = 2048;
/// The cap on the entries of a batch's covariances: 64 MiB.
const MAX_BATCH_ENTRIES: u64 = 1 << 22;

/// The trials to run.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub name: &'a str,
    pub spec: &'a Spec,
    pub registry: &'a Registry,
    pub own: &'a OwnEstimators<'a>,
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

        let pace = Mutex::new(f64::INFINITY);
        let plan = Plan {
            spec: self.spec,
            point: tallies.len().saturating_sub(1),
            next: trials.start + tallies.last().map_or(0, |tally| tally.trials),
            trials,
            pace: &pace,
        };
        let collector =
            Mutex::new(Collector { tallies, waiting: BTreeMap::new(), due: 0, listener });
        plan.enumerate().par_bridge().try_for_each(|(number, (index, trials))| {
            ensure!(!self.reporter.is_cancelled(), Error::Cancelled);
            let (began, point) = (Instant::now(), Point::new(self.spec, self.spec.place(index))?);
            let (tally, rows) = batch::run(self, &point, trials, L::write_row)?;
            let work =
                tally.trials.max(MIN_BATCH) as f64 * weight(point.scene.array().sensors() as u64);
            *pace.lock().expect("no holder panics") = began.elapsed().as_secs_f64() / work;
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

/// Roughly how a trial's time grows with the array.
fn weight(sensors: u64) -> f64 {
    (sensors as f64).powi(3)
}

/// The batches still to run, as a point's index and a range of its trials.
struct Plan<'a> {
    spec: &'a Spec,
    trials: Range<u64>,
    point: usize,
    next: u64,
    /// The seconds that the latest batch took for each trial and unit of [`weight`].
    pace: &'a Mutex<f64>,
}

impl Iterator for Plan<'_> {
    type Item = (usize, Range<u64>);

    fn next(&mut self) -> Option<Self::Item> {
        if self.next >= self.trials.end {
            (self.point, self.next) = (self.point + 1, self.trials.start);
        }
        if self.point >= self.spec.points() || self.trials.is_empty() {
            return None;
        }
        let sensors = self.spec.sensors_at(&self.spec.place(self.point));
        let in_time =
            BATCH_SECONDS / (*self.pace.lock().expect("no holder panics") * weight(sensors));
        // A new point may be far slower than the last, so its batches start small.
        let ramp = (4 * (self.next - self.trials.start)).max(8 * MIN_BATCH);
        // Batches shrink towards the end of the run, so that all threads finish together.
        let later_points = (self.spec.points() - 1 - self.point) as u64;
        let left =
            self.trials.end - self.next + later_points * (self.trials.end - self.trials.start);
        let threads = rayon::current_num_threads() as u64;
        let fair = if threads > 1 { left.div_ceil(2 * threads) } else { left };
        let size = (in_time as u64)
            .min(ramp)
            .min(fair)
            .min(MAX_BATCH_ENTRIES / (sensors * sensors))
            .clamp(MIN_BATCH, MAX_BATCH);
        let batch = self.next..self.trials.end.min(self.next + size);
        self.next = batch.end;
        Some((self.point, batch))
    }
}

/// Holds batches that end early until those before them are in.
struct Collector<'a, L> {
    tallies: Vec<PointTally>,
    waiting: BTreeMap<usize, (usize, PointTally, String)>,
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
