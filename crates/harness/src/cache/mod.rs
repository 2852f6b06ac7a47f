//! Holds finished chunks of trials, in memory or on disk, so that no trial is run twice.
//!
//! Every run takes the same steps. It finds the saved chunks that are still valid, runs the trials that
//! are missing, and saves those as chunks too. Its results are then assembled from the cache alone. A
//! first run, a resumed run, a shard and `check` differ only in what the cache holds at the start.
//! docs/guides/cache.md states the rules for users.

mod assembly;
mod bounds;
mod build;
mod eviction;
mod expansions;
mod file;
mod name;
mod outdated;
mod rows;
mod shard_file;
mod shard_match;
pub mod shards;
mod spot_check;
mod storage;
mod task_cache;
mod validation;
mod value_file;
mod writer;

use std::collections::{BTreeSet, HashSet};
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant, UNIX_EPOCH};
use std::{fs, thread};

use anyhow::{Context, Result};
pub use bounds::compute_bounds;
use name::ListedFile;
pub use rows::RowWriter;
use storage::{Address, Storage};
use task_cache::TaskCache;
use validation::Validator;
use writer::Writer;

use crate::engine::{Job, PendingRange, TrialAnswer};
use crate::files::{Folder, Shard};
use crate::metrics::PointTally;
use crate::plan::Plan;
use crate::workers;
use crate::workers::{Dependencies, DependencyTracker, Fingerprint};

/// The folder of the cache files, within a result folder's `.work`. The name must not change,
/// or the files of earlier builds would never be evicted.
const FOLDER: &str = "cells";
const SAVE_EVERY: Duration = Duration::from_millis(400);
/// The pause between saves is at least this many times as long as a save, however slow the disk is.
const PAUSE_FACTOR: u32 = 10;

/// Receives the number of a trial, and the answer of each estimator in that trial.
pub type OnAnswers<'a> = &'a mut dyn FnMut(u64, &[TrialAnswer]) -> Result<()>;

/// The finished trials of a whole sweep: a cache, or the shards of a run.
pub trait TrialSource {
    /// Returns the sums of the point that has this index, and passes the answers that the plan
    /// needs to `on_answers`, in the order of the trials. It is called once for each point, in order.
    fn point(&mut self, index: usize, on_answers: OnAnswers) -> Result<PointTally>;

    /// The input files that changed while the trials were running, each with the index of an
    /// estimator that it affects.
    fn changed_inputs(&self) -> BTreeSet<(usize, String)> {
        BTreeSet::new()
    }
}

/// All trials of a job.
pub struct Cache<'a> {
    job: Job<'a>,
    storage: Storage,
    /// One for each task of the plan.
    tasks: Vec<TaskCache<'a>>,
    /// For each estimator, the task whose file may still be open.
    last_read: Vec<usize>,
    /// Whether any trial had to be run.
    pub has_run: bool,
}

impl<'a> Cache<'a> {
    /// Runs every trial of `job`, and saves nothing for a later run.
    pub fn in_memory(job: Job<'a>) -> Result<Self> {
        let tasks = job.plan.tasks.iter().map(|task| TaskCache::new(job, task));
        Self::complete(job, Storage::in_memory(job.plan), tasks.collect())
    }

    /// Runs the trials of `job` that are not saved in `folder`, or all of them if `is_fresh`.
    pub fn in_folder(folder: &Folder, job: Job<'a>, is_fresh: bool) -> Result<Self> {
        let path = folder.work().join(FOLDER);
        fs::create_dir_all(&path).with_context(|| format!("{}: cannot write", path.display()))?;
        let mut validator = Validator::new(job, folder, ListedFile::all_in(&path));
        let storage = Storage::Folder(path);
        let tasks = validator.load(&storage, is_fresh)?;
        validator.report_reuse(&tasks);
        let mut cache = Self::complete(job, storage, tasks)?;
        validator.check_reusable(&mut cache.tasks, &cache.storage)?;
        Ok(cache)
    }

    /// Runs and saves the trials that `tasks` lack.
    fn complete(job: Job<'a>, storage: Storage, tasks: Vec<TaskCache<'a>>) -> Result<Self> {
        let last_read = vec![0; job.plan.simulation.estimators.len()];
        let mut cache = Self { job, storage, tasks, last_read, has_run: false };
        let pending = cache.pending();
        cache.has_run = !pending.is_empty();
        let written = cache.run(&pending)?;
        for (task, files) in cache.tasks.iter_mut().zip(written) {
            task.add_new(&cache.storage, files)?;
        }
        Ok(cache)
    }

    fn task_at(&self, estimator: usize, point: usize) -> usize {
        let plan = self.job.plan;
        plan.task_at(estimator, &plan.simulation.sweep.coordinates(point))
    }

    fn pending(&self) -> Vec<PendingRange> {
        let plan = self.job.plan;
        let at_point = |point| {
            let gaps_of = |estimator| {
                let is_run_here = plan.run_at(estimator, point) == point;
                if is_run_here {
                    self.tasks[self.task_at(estimator, point)].gaps(point)
                } else {
                    Vec::new()
                }
            };
            let estimators = 0..plan.simulation.estimators.len();
            PendingRange::covering(point, &Vec::from_iter(estimators.map(gaps_of)))
        };
        (0..plan.simulation.sweep.points()).flat_map(at_point).collect()
    }

    /// Runs the `pending` trials, and saves the finished ones even after an error. Returns the new files
    /// of each task.
    fn run(&self, pending: &[PendingRange]) -> Result<Vec<Vec<Address>>> {
        let began = UNIX_EPOCH.elapsed().unwrap_or_default();
        let new_writer = |task: &TaskCache<'a>| {
            Mutex::new(Writer::new(self.job, task.task, &self.storage, began))
        };
        let writers: Vec<_> = self.tasks.iter().map(new_writer).collect();
        let failure = Mutex::new(None);
        let outcome = thread::scope(|scope| {
            let (_running, ended) = mpsc::channel();
            if let Storage::Folder(_) = self.storage {
                scope.spawn(|| {
                    let error = save_until(ended, &writers).err();
                    *failure.lock().expect("no holder panics") = error;
                });
            }
            self.job.run(pending, &|point, estimator, chunk| {
                let writer = &writers[self.task_at(estimator, point)];
                writer.lock().expect("no holder panics").add(point, chunk)?;
                failure.lock().expect("no holder panics").take().map_or(Ok(()), Err)
            })
        });
        let finish =
            |writer: Mutex<Writer>| writer.into_inner().expect("no holder panics").finish();
        let saved: Vec<Result<_>> = writers.into_iter().map(finish).collect();
        outcome?;
        saved.into_iter().collect()
    }

    /// The dependencies of all trials, reused or new, for each [slot](crate::workers::UserCode).
    pub fn dependencies(&self) -> Vec<Dependencies> {
        let user_code = self.job.user_code;
        let mut all =
            vec![Dependencies::default(); workers::files(self.job.plan.simulation).count()];
        for task in &self.tasks {
            for file in task.used_files() {
                for (slot, saved) in user_code.slots(task.task).into_iter().zip(&file.dependencies)
                {
                    all[slot].extend(saved.clone());
                }
            }
        }
        for (slot, dependencies) in all.iter_mut().enumerate() {
            dependencies.extend(
                user_code
                    .tracker(slot)
                    .map(DependencyTracker::dependencies_for_shard)
                    .unwrap_or_default(),
            );
        }
        all
    }

    /// Marks the files in use as finished, and deletes the oldest unused files beyond the size
    /// limit. Call this after the results or the shard have been written.
    pub fn finish(self) {
        let in_use: HashSet<PathBuf> = self.tasks.into_iter().flat_map(TaskCache::finish).collect();
        // A shard cannot know which files the other shards use.
        if let (Storage::Folder(folder), Shard::WHOLE) = (&self.storage, self.job.shard) {
            eviction::evict(folder, eviction::CAP_BYTES, |file| in_use.contains(&file.path));
        }
    }
}

impl TrialSource for Cache<'_> {
    fn point(&mut self, index: usize, on_answers: OnAnswers) -> Result<PointTally> {
        let mut entries = Vec::new();
        for estimator in 0..self.last_read.len() {
            let task = self.task_at(estimator, index);
            let previous = std::mem::replace(&mut self.last_read[estimator], task);
            if previous != task {
                self.tasks[previous].close();
            }
            let run_at = self.job.plan.run_at(estimator, index);
            entries.push(Vec::from_iter(self.tasks[task].entries_at(run_at).cloned()).into_iter());
        }
        let mut next_chunk = |estimator: usize| {
            let Some(entry) = entries[estimator].next() else { return Ok(None) };
            Ok(Some(self.tasks[self.last_read[estimator]].read(&self.storage, &entry)?.1))
        };
        assembly::assemble(self.job, &mut next_chunk, on_answers)
    }

    fn changed_inputs(&self) -> BTreeSet<(usize, String)> {
        let dependencies = self.dependencies();
        let mut changed = BTreeSet::new();
        for task in &self.job.plan.tasks {
            for slot in self.job.user_code.slots(task) {
                let files = dependencies[slot].fingerprints.iter();
                let files =
                    files.filter(|(_, fingerprint)| **fingerprint == Fingerprint::changed());
                changed.extend(files.map(|(file, _)| (task.estimator, file.clone())));
            }
        }
        changed
    }
}

/// Saves at regular intervals until the run has `ended`. It has a thread of its own, because the next
/// trial may take hours to finish.
fn save_until(ended: Receiver<()>, writers: &[Mutex<Writer>]) -> Result<()> {
    let mut pause = SAVE_EVERY;
    while ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
        pause = SAVE_EVERY;
        for writer in writers {
            let began = Instant::now();
            writer.lock().expect("no holder panics").save()?;
            pause = pause.max(began.elapsed() * PAUSE_FACTOR);
        }
    }
    Ok(())
}

/// Evicts the oldest cache files in `folder` that belong to no task of `plan`.
pub fn evict_after_merge(folder: &Folder, plan: &Plan) {
    let keys: HashSet<_> = plan.tasks.iter().map(name::cache_key).collect();
    eviction::evict(&folder.work().join(FOLDER), eviction::CAP_BYTES, |file| {
        keys.contains(&file.key)
    });
}
