//! Keeps every finished trial, so that none is run twice. docs/long-runs.md states the rules.
//!
//! A run finds the [cells](crate::engine::Cell) that it can trust, runs the gaps between them, and
//! saves those as cells too. Its results are then put together from the disk alone. So resuming, more
//! trials, an edited spec and a shard all take the same way as a first run.

mod name;
mod pack;
mod recheck;
mod shelf;
mod stock;
mod tidy;
mod writer;

use std::collections::HashSet;
use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use name::Listed;
use stock::Stock;
use writer::Writer;

use super::{Folder, assemble};
use crate::engine::{Job, Share, Stretch};
use crate::external::Sources;
use crate::metrics::PointTally;
use crate::spec::Spec;

/// Within the folder's `.work`.
const CELLS: &str = "cells";
const SAVE_EVERY: Duration = Duration::from_millis(400);
/// Saving holds an estimator up for at most one part in this many of the time, however slow the disk.
const SAVE_SHARE: u32 = 10;

/// All the trials of a job, on disk.
pub struct Cells<'a> {
    job: Job<'a>,
    folder: PathBuf,
    /// One for each estimator.
    stocks: Vec<Stock<'a>>,
    /// Whether any trial had to be run.
    pub has_run: bool,
}

impl<'a> Cells<'a> {
    /// Runs the trials of `job` that the folder lacks, or all of them if it `is_fresh`.
    pub fn complete(folder: &Folder, job: Job<'a>, is_fresh: bool) -> Result<Self> {
        let folder = folder.work().join(CELLS);
        fs::create_dir_all(&folder)
            .with_context(|| format!("{}: cannot write", folder.display()))?;
        let listed = Listed::all_in(&folder);
        let open = |estimator| Stock::open(job, estimator, &listed, is_fresh);
        let stocks = (0..job.spec.estimators.len()).map(open).collect::<Result<_>>()?;
        let mut cells = Self { job, folder, stocks, has_run: false };

        cells.say_what_is_reused();
        let gaps = cells.gaps();
        cells.has_run = !gaps.is_empty();
        let written = cells.run(&gaps)?;
        for (stock, paths) in cells.stocks.iter_mut().zip(written) {
            stock.fill(paths.into_iter())?;
        }
        Ok(cells)
    }

    fn say_what_is_reused(&self) {
        let each = self.job.trials().count() as u64 * self.job.spec.points() as u64;
        let reused: u64 = self.stocks.iter().map(|stock| stock.shelf.trials()).sum();
        if reused == 0 {
            return;
        }
        let total = each * self.stocks.len() as u64;
        let mut line = format!("{}: reused {reused} of {total} trials", self.job.name);
        if reused < total {
            let lacking = self.stocks.iter().filter(|stock| stock.shelf.trials() < each);
            line +=
                &format!("; running the rest for {}", ecme_text::list(lacking.map(Stock::label)));
        }
        self.job.reporter.note(&line);
    }

    fn gaps(&self) -> Vec<Stretch> {
        let at_point = |point| {
            let gaps: Vec<_> = self.stocks.iter().map(|stock| stock.shelf.gaps(point)).collect();
            Stretch::covering(point, &gaps)
        };
        (0..self.job.spec.points()).flat_map(at_point).collect()
    }

    /// Runs `gaps`, and saves what is done however that ends. Returns each estimator's new packs.
    fn run(&self, gaps: &[Stretch]) -> Result<Vec<Vec<PathBuf>>> {
        let writer = |(estimator, stock): (usize, &Stock)| {
            Mutex::new(Writer::new(self.job, estimator, &self.folder, stock.family.clone()))
        };
        let writers: Vec<_> = self.stocks.iter().enumerate().map(writer).collect();
        let failure = Mutex::new(None);
        let outcome = thread::scope(|scope| {
            let (_running, ended) = mpsc::channel();
            scope.spawn(|| {
                let error = save_until(ended, &writers).err();
                *failure.lock().expect("no holder panics") = error;
            });
            self.job.run(gaps, &|point, estimator, cell| {
                writers[estimator].lock().expect("no holder panics").add(point, cell)?;
                failure.lock().expect("no holder panics").take().map_or(Ok(()), Err)
            })
        });

        let finish = |writer: Mutex<Writer>| {
            let mut writer = writer.into_inner().expect("no holder panics");
            writer.save().map(|()| writer.into_paths().collect())
        };
        let saved: Vec<Result<_>> = writers.into_iter().map(finish).collect();
        outcome.and_then(|()| saved.into_iter().collect())
    }

    /// The tally of the point `index`. Its kept trials go to `rows`.
    pub fn point(&mut self, index: usize, rows: &mut dyn Write) -> Result<PointTally> {
        let entries_of = |stock: &Stock| Vec::from_iter(stock.shelf.entries_at(index).cloned());
        let mut entries: Vec<_> = self.stocks.iter().map(entries_of).map(Vec::into_iter).collect();
        let mut next_cell = |estimator: usize| {
            let Some(entry) = entries[estimator].next() else { return Ok(None) };
            Ok(Some(self.stocks[estimator].shelf.read(&entry)?.1))
        };
        assemble(self.job.spec, index, self.job.trials(), &mut next_cell, rows)
    }

    /// What each estimator's trials depend on.
    pub fn sources(&self) -> Vec<Sources> {
        self.stocks.iter().map(Stock::sources).collect()
    }

    /// Once the results or the shard are written.
    pub fn finish(self) {
        let in_use: HashSet<PathBuf> = self.stocks.into_iter().flat_map(Stock::finish).collect();
        // A shard cannot know what the others use.
        if self.job.share == Share::WHOLE {
            tidy::tidy(&self.folder, tidy::CAP_BYTES, |pack| in_use.contains(&pack.path));
        }
    }
}

/// Saves on a clock of its own, since the next trial may take hours to end.
fn save_until(ended: Receiver<()>, writers: &[Mutex<Writer>]) -> Result<()> {
    let mut pause = SAVE_EVERY;
    while ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
        pause = SAVE_EVERY;
        for writer in writers {
            let began = Instant::now();
            writer.lock().expect("no holder panics").save()?;
            pause = pause.max(began.elapsed() * SAVE_SHARE);
        }
    }
    Ok(())
}

/// Holds the cells of estimators that `spec` does not have to their cap.
pub fn tidy_after_merge(folder: &Folder, spec: &Spec) {
    let families: Vec<_> =
        spec.estimators.iter().map(|estimator| name::family(spec, estimator)).collect();
    tidy::tidy(&folder.work().join(CELLS), tidy::CAP_BYTES, |pack| families.contains(&pack.family));
}
