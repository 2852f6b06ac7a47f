//! The names of cache files, which have the form `KEY-FIRST-END-CODE_CODE_UNIQUE.STATE`.
//!
//! A name contains the cache key, the range of trials and two [`CodeId`]s, so a run can select its
//! files without opening any others.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::cache::build::BUILD;
use crate::plan::{Plan, Task};

/// The cache key of `task`: a hash of the task's key and of this build of the program.
pub fn cache_key(task: &Task) -> String {
    ecme_text::hex(&Sha256::new().chain_update(&*BUILD).chain_update(task.key.0).finalize()[..16])
}

/// Identifies an estimator's code or a data generator's code, whatever its version, options and scene.
/// It finds all the trials that the code has saved, including those of tasks that are no longer in
/// the spec.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct CodeId(String);

impl CodeId {
    /// The code of the task's estimator, and the code that draws its data.
    pub fn of_task(plan: &Plan, task: &Task) -> [Self; 2] {
        let estimator = &plan.simulation.estimators[task.estimator];
        let is_in_rust =
            !estimator.is_file_or_function() && estimator.runs_user_code(plan.builder.registry);
        // A user's Rust methods share one executable, and one can be the initial point of another.
        let method = if is_in_rust { "" } else { &estimator.method };
        let data = plan.simulation.scene_at(&task.at).data.as_ref();
        [("estimator", method), ("data", data.map_or("", |data| &data.name))].map(|(role, name)| {
            Self(ecme_text::hex(
                &Sha256::new().chain_update(role).chain_update(name).finalize()[..6],
            ))
        })
    }
}

/// The state of a cache file, which its extension shows.
#[derive(Clone, Copy, PartialEq)]
pub enum State {
    /// No run that used the file has written its results yet.
    Unfinished,
    /// A run that used the file has written its results.
    Finished,
    /// Changes to the task's dependencies cannot be detected, so only the run that writes the file
    /// may use it.
    SingleUse,
}

impl State {
    const ALL: [Self; 3] = [Self::Unfinished, Self::Finished, Self::SingleUse];

    /// The file extension for this state. Existing caches use these extensions, so they must not
    /// change.
    fn extension(self) -> &'static str {
        match self {
            Self::Unfinished => "begun",
            Self::Finished => "cells",
            Self::SingleUse => "once",
        }
    }

    /// The state that the extension of `path` shows, or `None` if it is not the extension of a
    /// cache file.
    pub fn of(path: &Path) -> Option<Self> {
        let extension = path.extension()?;
        Self::ALL.into_iter().find(|state| extension == state.extension())
    }

    /// The path that the cache file at `path` has when it is in this state.
    pub fn path(self, path: &Path) -> PathBuf {
        path.with_extension(self.extension())
    }
}

/// Returns a unique path in `folder` for a new cache file of a run of `trials`. The path has no
/// extension yet.
pub fn new_path(folder: &Path, key: &str, trials: &Range<u64>, code: &[CodeId; 2]) -> PathBuf {
    let [CodeId(estimator), CodeId(data)] = code;
    let unique = RandomState::new().hash_one(std::process::id());
    folder.join(format!("{key}-{}-{}-{estimator}_{data}_{unique:016x}", trials.start, trials.end))
}

/// A file in the cache folder, with the information that its name contains.
pub struct ListedFile {
    pub path: PathBuf,
    pub key: String,
    /// The range of trials of the run that wrote the file. The file may hold only some of them.
    trials: Range<u64>,
    /// The code that made the trials. It is empty for a file from version 0.3.0.
    pub code: Vec<CodeId>,
}

impl ListedFile {
    /// Lists the files in `folder` whose names have the form of a cache file's name. An unreadable
    /// folder gives an empty list.
    pub fn all_in(folder: &Path) -> Vec<Self> {
        let listed = |entry: fs::DirEntry| {
            let name = entry.file_name().into_string().ok()?;
            let [key, first, end, rest] = name.split('-').collect::<Vec<_>>()[..] else {
                return None;
            };
            let trials = first.parse().ok()?..end.parse().ok()?;
            let code = rest.rsplit_once('_').map_or(Vec::new(), |(ids, _)| {
                ids.split('_').map(|id| CodeId(id.into())).collect()
            });
            Some(Self { path: entry.path(), key: key.into(), trials, code })
        };
        fs::read_dir(folder).into_iter().flatten().flatten().filter_map(listed).collect()
    }

    /// Whether the file may hold any of `trials`.
    pub fn overlaps(&self, trials: &Range<u64>) -> bool {
        self.trials.start < trials.end && trials.start < self.trials.end
    }
}
