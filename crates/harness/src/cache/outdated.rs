//! Marks the shards that were written before a spot check detected a change in a user's code.
//!
//! `merge` repeats no trial, so it cannot detect such a change itself. A mark is a file that holds the
//! checksum of the shard, so it does not apply to a new shard that is copied over the old one.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result};

use super::shard_file;
use crate::files::{Folder, disk};

const FOLDER: &str = "outdated";

/// The shards that were in a result folder when a run began. A shard that a parallel run writes
/// later comes from the present code, and must not be marked.
pub struct EarlierShards<'a> {
    folder: &'a Folder,
    modified: Vec<(PathBuf, Option<SystemTime>)>,
}

impl<'a> EarlierShards<'a> {
    pub fn list(folder: &'a Folder) -> Self {
        let shards = shard_file::all_in(&folder.path).into_iter();
        Self {
            folder,
            modified: shards.map(|shard| (shard.clone(), disk::modified(&shard))).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.modified.is_empty()
    }

    pub fn mark(&self) -> Result<()> {
        for (shard, _) in
            self.modified.iter().filter(|(shard, time)| disk::modified(shard) == *time)
        {
            let Some(checksum) = checksum(shard) else { continue };
            let mark = mark_of(self.folder, shard);
            fs::create_dir_all(self.folder.work().join(FOLDER))
                .and_then(|()| fs::write(&mark, checksum))
                .with_context(|| format!("{}: cannot write", mark.display()))?;
        }
        Ok(())
    }
}

pub fn is_marked(folder: &Folder, shard: &Path) -> bool {
    fs::read_to_string(mark_of(folder, shard)).is_ok_and(|mark| Some(mark) == checksum(shard))
}

pub fn unmark(folder: &Folder, shard: &Path) {
    let _ = fs::remove_file(mark_of(folder, shard));
}

fn mark_of(folder: &Folder, shard: &Path) -> PathBuf {
    folder.work().join(FOLDER).join(shard.file_name().unwrap_or_default())
}

fn checksum(shard: &Path) -> Option<String> {
    File::open(shard).and_then(disk::checksum).ok().map(|sum| format!("{sum:?}"))
}
