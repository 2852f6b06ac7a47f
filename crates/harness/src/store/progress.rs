//! Saves a run as it goes, so that the same command carries on after a kill.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use sha2::{Digest, Sha256};

use super::{Folder, Record, disk, trials};
use crate::Reporter;
use crate::engine::{Job, Listener, TrialRow};
use crate::metrics::PointTally;

const SAVE_EVERY: Duration = Duration::from_secs(1);
/// Saving takes at most one part in this many of the time, however large the record.
const SAVE_SHARE: u32 = 10;

/// The saved part of one job.
pub struct Progress {
    pub path: PathBuf,
    pub record: Record,
    rows: File,
    rows_checksum: crc32fast::Hasher,
    next_save: Instant,
}

impl Progress {
    /// Runs what is left of `job`. The finished record is on disk too, until it is discarded.
    pub fn complete(folder: &Folder, job: Job) -> Result<Self> {
        let mut progress = Self::open(folder, job)?;
        let begun = std::mem::take(&mut progress.record.tallies);
        let tallies = job.run(begun, &mut progress)?;
        progress.save(&tallies)?;
        progress.record.tallies = tallies;
        Ok(progress)
    }

    /// Each spec and build has a file of its own. So none can be mixed into
    /// another, and a run with a slip in its flags does not destroy a long one's progress.
    fn open(folder: &Folder, job: Job) -> Result<Self> {
        let mut record = Record::new(job);
        let identity = |record: &Record| {
            serde_json::to_vec(&(record.spec.work(), &record.build, record.share))
        };
        let this_run = identity(&record)?;
        let prefix = format!("progress-{}-of-{}-", job.share.index, job.share.count);
        let tag: String =
            Sha256::digest(&this_run)[..8].iter().map(|byte| format!("{byte:02x}")).collect();
        let path = folder.work().join(format!("{prefix}{tag}.json"));

        match Record::read(&path) {
            // Nothing tells whether a function is still the one that made it.
            _ if job.spec.estimators.iter().any(|estimator| estimator.function.is_some()) => {}
            Ok(saved) if identity(&saved)? == this_run => {
                let done: u64 = saved.tallies.iter().map(|tally| tally.trials).sum();
                job.reporter.note(&format!("{}: resuming after {done} trials", job.name));
                record = Record { spec: record.spec, ..saved };
            }
            _ if path.exists() => job.reporter.warning(&format!(
                "{}: this progress is damaged, so the run starts again",
                path.display()
            )),
            _ => warn_of_others(&folder.work(), &prefix, job.reporter),
        }
        let rows = open_rows(&path, record.row_bytes()).map_err(cannot_save(&path))?;
        let rows_checksum = crc32fast::Hasher::new_with_initial(record.rows_checksum);
        Ok(Self { path, record, rows, rows_checksum, next_save: Instant::now() + SAVE_EVERY })
    }

    /// The rows reach the disk before the record that counts them.
    fn save(&mut self, tallies: &[PointTally]) -> Result<()> {
        let began = Instant::now();
        self.record.rows_checksum = self.rows_checksum.clone().finalize();
        disk::sync(&self.rows)
            .and_then(|_| self.record.write_with(tallies, &self.path))
            .map_err(cannot_save(&self.path))?;
        self.next_save = began + SAVE_EVERY.max(began.elapsed() * SAVE_SHARE);
        Ok(())
    }

    pub fn discard(self) {
        drop(self.rows);
        let _ = fs::remove_file(&self.path);
        let _ = fs::remove_file(Record::rows_path(&self.path));
    }
}

impl Listener for Progress {
    fn write_row(rows: &mut String, trial: &TrialRow) {
        trials::write_row(rows, trial);
    }

    fn accept(&mut self, tallies: &[PointTally], rows: &str) -> Result<()> {
        self.rows.write_all(rows.as_bytes()).map_err(cannot_save(&self.path))?;
        self.rows_checksum.update(rows.as_bytes());
        if Instant::now() >= self.next_save { self.save(tallies) } else { Ok(()) }
    }
}

/// The rows of the record at `path`, cut to those that it counts. Windows lets no file be cut that
/// was opened to append.
fn open_rows(path: &Path, length: u64) -> io::Result<File> {
    let mut rows =
        File::options().write(true).create(true).truncate(false).open(Record::rows_path(path))?;
    rows.set_len(length)?;
    rows.seek(SeekFrom::End(0))?;
    Ok(rows)
}

fn cannot_save(path: &Path) -> impl FnOnce(io::Error) -> anyhow::Error {
    move |error| {
        let path = path.display();
        let remedy = disk::remedy(&error);
        anyhow!("{path}: cannot save progress: {error}; {remedy}, and the same command carries on")
    }
}

fn warn_of_others(work: &Path, prefix: &str, reporter: &dyn Reporter) {
    for entry in fs::read_dir(work).into_iter().flatten().flatten() {
        if entry
            .file_name()
            .to_str()
            .is_some_and(|name| name.starts_with(prefix) && name.ends_with(".json"))
        {
            reporter.warning(&format!(
                "{}: this progress is from a different spec, build or version of your file, so it is not used; delete it if you will not go back to that run",
                entry.path().display()
            ));
        }
    }
}
