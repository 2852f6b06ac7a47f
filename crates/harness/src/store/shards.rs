//! The finished shards of a run, in the folder `shards`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::{Folder, Progress, Record, disk};
use crate::Reporter;
use crate::engine::Share;
use crate::metrics::PointTally;
use crate::spec::Spec;
use ecme_text::list;

const SHARDS: &str = "shards";

pub fn path(folder: &Path, share: Share) -> PathBuf {
    folder.join(SHARDS).join(format!("shard-{}-of-{}.json", share.index, share.count))
}

/// Whether this build has already finished `share` of `spec`.
pub fn is_done(folder: &Path, spec: &Spec, share: Share) -> bool {
    Record::read(&path(folder, share)).is_ok_and(|record| {
        record.share == share && record.spec.work() == spec.work() && record.is_from_this_build()
    })
}

/// Turns finished progress into a shard.
pub fn keep(folder: &Folder, progress: Progress) -> Result<PathBuf> {
    let target = path(&folder.path, progress.record.share);
    let place = || {
        fs::create_dir_all(folder.path.join(SHARDS))?;
        if progress.record.row_bytes() > 0 {
            disk::rename(&Record::rows_path(&progress.path), &Record::rows_path(&target))?;
        }
        disk::rename(&progress.path, &target)
    };
    place().with_context(|| format!("{}: cannot write", target.display()))?;
    progress.discard();
    Ok(target)
}

/// Every file that claims to be a shard, in order.
pub fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder.join(SHARDS)).into_iter().flatten().flatten();
    let is_shard = |path: &PathBuf| {
        let is_hidden =
            path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        path.extension().is_some_and(|extension| extension == "json") && !is_hidden
    };
    let mut files: Vec<_> = entries.map(|entry| entry.path()).filter(is_shard).collect();
    files.sort();
    files
}

/// The trials of a whole run, from one or more records.
#[derive(Default)]
pub struct Joined {
    pub program_version: String,
    pub tallies: Vec<PointTally>,
    /// For each share, its file of rows and how many bytes of it belong to each point.
    rows: BTreeMap<u64, (PathBuf, Vec<u64>)>,
}

impl Joined {
    /// Moves the tallies of `record`, which is at `path`, into these.
    pub fn take(&mut self, path: &Path, record: &mut Record) {
        self.program_version.clone_from(&record.program_version);
        let tallies = std::mem::take(&mut record.tallies);
        let lengths = tallies.iter().map(|tally| tally.row_bytes).collect();
        self.rows.insert(record.share.index, (Record::rows_path(path), lengths));
        if self.tallies.is_empty() {
            self.tallies = tallies;
        } else {
            for (tally, other) in self.tallies.iter_mut().zip(&tallies) {
                tally.merge(other);
            }
        }
    }

    /// Copies the rows in the order of a plain run: by point, then by trial.
    pub fn copy_rows(&self, target: &mut dyn Write) -> Result<()> {
        let mut offsets = vec![0; self.rows.len()];
        for point in 0..self.tallies.len() {
            for ((path, lengths), offset) in self.rows.values().zip(&mut offsets) {
                if lengths[point] > 0 {
                    let mut file = File::open(path)?;
                    file.seek(SeekFrom::Start(*offset))?;
                    let copied = io::copy(&mut file.take(lengths[point]), target)?;
                    ensure!(copied == lengths[point], "{} is cut short", path.display());
                    *offset += copied;
                }
            }
        }
        Ok(())
    }

    /// Joins the shards in `folder`, or names every one that is missing, repeated or foreign.
    pub fn from_shards(folder: &Path, spec: &Spec, reporter: &dyn Reporter) -> Result<Self> {
        let mut joined = Self::default();
        let mut faults = Vec::new();
        let mut found: BTreeMap<u64, BTreeMap<u64, PathBuf>> = BTreeMap::new();
        let [mut versions, mut builds, mut instruction_sets] = [const { BTreeSet::new() }; 3];
        for path in files(folder) {
            match Record::read(&path) {
                Err(error) => {
                    faults.push(format!("{} is damaged or no shard: {error:#}", path.display()))
                }
                Ok(record) if record.spec.work() != spec.work() => {
                    let trials = record.spec.trials;
                    let seed = record.spec.seed;
                    let origin = match edited_file(&record.spec, spec) {
                        Some(name) => format!("another version of {name}"),
                        None => format!("a different spec ({trials} trials, seed {seed})"),
                    };
                    faults.push(format!("{} is foreign: it is from {origin}", path.display()));
                }
                Ok(mut record) => {
                    let Share { index, count } = record.share;
                    if let Some(twin) = found.entry(count).or_default().insert(index, path.clone())
                    {
                        faults.push(format!(
                            "shard {} is repeated, in {} and {}",
                            record.share,
                            twin.display(),
                            path.display()
                        ));
                    }
                    joined.take(&path, &mut record);
                    versions.insert(record.program_version);
                    builds.insert(record.build);
                    instruction_sets.insert(record.instruction_set);
                }
            }
        }
        faults.extend(gaps(&found));
        if versions.len() > 1 {
            faults.push(format!(
                "the shards are foreign to each other: they are from versions {}",
                list(&versions)
            ));
        }
        if !faults.is_empty() {
            bail!(
                "{}: cannot merge\n  {}\nRemove what does not belong, and run `runner run SPEC --shard I/N` for what is missing",
                folder.display(),
                faults.join("\n  ")
            );
        }
        if builds.len() > 1 {
            reporter.warning(
                "the shards come from different builds of the program; make sure that their source was the same",
            );
        }
        if instruction_sets.len() > 1 {
            let mix = list(&instruction_sets);
            reporter.warning(&format!(
                "the shards mix instruction sets ({mix}), so the last digits may differ from a plain run's"
            ));
        }
        Ok(joined)
    }
}

/// The first of the user's files that both specs name, with other contents.
fn edited_file<'a>(old: &Spec, new: &'a Spec) -> Option<&'a str> {
    let mut pairs = old.estimators.iter().zip(&new.estimators);
    pairs.find_map(|(old, new)| {
        let (old, new) = (old.file.as_ref()?, new.file.as_ref()?);
        (old.path == new.path && old.sha256 != new.sha256).then_some(&new.path[..])
    })
}

/// Given the shards found for each count: what is missing from the fullest split, and those of others.
fn gaps(found: &BTreeMap<u64, BTreeMap<u64, PathBuf>>) -> Vec<String> {
    let Some((&count, present)) = found.iter().max_by_key(|(_, present)| present.len()) else {
        return vec!["no shard of this spec is there: all are missing".into()];
    };
    let strays =
        found.iter().filter(|&(&other, _)| other != count).flat_map(|(_, shards)| shards.values());
    let mut faults: Vec<String> = strays
        .map(|path| format!("{} is foreign: the others are split {count} ways", path.display()))
        .collect();
    let missing: Vec<Share> = (0..count)
        .filter(|index| !present.contains_key(index))
        .map(|index| Share { index, count })
        .collect();
    if !missing.is_empty() {
        faults.push(format!("missing: shard {}", list(missing)));
    }
    faults
}
