//! What a result folder holds already: whose it is, and whether it would be missed.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::folder::WORK;
use super::staging::STAGING;
use super::{MANIFEST, Manifest, REPORT, SUMMARY, TIMINGS};

/// Results whose trials took a thread this long are kept when they are replaced. Summing them up and
/// drawing them can take as long again.
const COSTLY_SECONDS: f64 = 5.0;
/// What the start of each of these files has, if a run wrote it.
const SIGNATURES: [(&str, &str); 3] = [
    (MANIFEST, "\"program_version\""),
    (SUMMARY, "rmse_se_deg"),
    (REPORT, " trials at each point, seed "),
];

pub struct Earlier {
    folder: PathBuf,
    /// What its manifest lists, if that can be read.
    listed: Option<Vec<String>>,
}

impl Earlier {
    pub fn in_folder(folder: &Path) -> Self {
        // A run that was killed as it moved its files in has left their manifest behind.
        let manifest =
            Manifest::read(folder).or_else(|error| match folder.join(MANIFEST).exists() {
                true => Err(error),
                false => Manifest::read(&folder.join(WORK).join(STAGING)),
            });
        let is_plain =
            |name: &String| Path::new(name).file_name().is_some_and(|last| last == name.as_str());
        let is_a_result =
            |name: &String| is_plain(name) && name != MANIFEST && !folder.join(name).is_dir();
        let listed =
            manifest.ok().map(|manifest| manifest.files.into_iter().filter(is_a_result).collect());
        Self { folder: folder.into(), listed }
    }

    /// Those beside the manifest.
    pub fn files(&self) -> &[String] {
        self.listed.as_deref().unwrap_or_default()
    }

    /// Refuses to write a manifest and `names` over anything that no run wrote.
    pub fn check_replaceable(&self, names: &[String]) -> Result<()> {
        for name in names.iter().map(String::as_str).chain([MANIFEST]) {
            let path = self.folder.join(name);
            let obstacle = match path.is_dir() {
                true => "a folder stands where a result goes",
                false if path.exists() && !self.is_ours(name) => {
                    "no run wrote this file, and a result would replace it"
                }
                false => continue,
            };
            bail!("{}: {obstacle}; move it, or choose another --out", path.display());
        }
        Ok(())
    }

    fn is_ours(&self, name: &str) -> bool {
        let is_signed = |&(name, signature): &(&str, &str)| {
            let mut start = Vec::new();
            let _ = File::open(self.folder.join(name))
                .and_then(|file| file.take(8192).read_to_end(&mut start));
            String::from_utf8_lossy(&start).contains(signature)
        };
        let is_empty =
            || fs::metadata(self.folder.join(name)).is_ok_and(|metadata| metadata.len() == 0);
        match (&self.listed, SIGNATURES.iter().find(|(signed, _)| *signed == name)) {
            (Some(listed), _) => {
                name == MANIFEST || listed.iter().any(|known| known.eq_ignore_ascii_case(name))
            }
            (None, Some(signature)) => is_signed(signature) || is_empty(),
            (None, None) => SIGNATURES.iter().any(is_signed),
        }
    }

    /// Whether it is worth keeping, when the files `names` of the folder `new` replace it, and only
    /// those that are `listed` remain.
    pub fn would_be_lost(&self, new: &Path, names: &[String], listed: &[String]) -> bool {
        let is_there = |name: &&String| self.folder.join(name).exists();
        let Some(earlier) = &self.listed else { return names.iter().any(|name| is_there(&name)) };
        let is_unlisted = |name: &String| name != MANIFEST && !earlier.contains(name);
        if names.iter().filter(is_there).any(is_unlisted) {
            return true;
        }
        let is_renewed = |name: &str| {
            let [old, new] = [&self.folder, new].map(|folder| folder.join(name));
            let has_moved = names.iter().any(|written| written == name) && !are_equal(&old, &new);
            !old.exists() || (listed.iter().any(|listed_name| listed_name == name) && !has_moved)
        };
        !(is_renewed(SUMMARY) && is_renewed(super::TRIALS))
            && self.seconds().is_none_or(|seconds| seconds > COSTLY_SECONDS)
    }

    /// How long its trials took. A draw is shared, but is counted for each estimator.
    fn seconds(&self) -> Option<f64> {
        let mut timings = csv::Reader::from_path(self.folder.join(TIMINGS)).ok()?;
        let seconds = |row: csv::Result<csv::StringRecord>| {
            let row = row.ok()?;
            let mut from_the_end = row.iter().rev().map(|cell| cell.parse::<f64>().ok());
            let mut next = || from_the_end.next().flatten();
            Some((next()? + next()?) * 1e-6 * next()?)
        };
        timings.records().map(seconds).sum()
    }
}

fn are_equal(one: &Path, other: &Path) -> bool {
    let checksum = |path| File::open(path).and_then(super::record::checksum).ok();
    checksum(one).is_some_and(|sum| Some(sum) == checksum(other))
}
