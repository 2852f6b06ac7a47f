//! The tallies of some trials, with all that is needed to trust them. Progress is a record, and a
//! shard is a finished one. Its rows of trials.csv lie beside it, in a `.rows` file.

use std::fs::{self, File};
use std::io::{self, BufWriter, IntoInnerError, Read};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{check_format, disk, format_version};
use crate::engine::{Job, Share};
use crate::external::Host;
use crate::metrics::PointTally;
use crate::spec::Spec;

const RUNNING: &str = "/proc/self/exe";

/// Tells this executable from any other, also one of the same version.
static BUILD: LazyLock<String> = LazyLock::new(|| {
    let executable = match Host::get() {
        Some(host) => File::open(&host.library),
        // The link stays good when a rebuild replaces the file under a running program.
        None if cfg!(target_os = "linux") && Path::new(RUNNING).exists() => File::open(RUNNING),
        None => std::env::current_exe().and_then(File::open),
    };
    executable.and_then(checksum).map_or("unknown".into(), |(_, sum)| format!("{sum:08x}"))
});

#[derive(Serialize, Deserialize)]
pub struct Record<Tallies = Vec<PointTally>> {
    pub program_version: String,
    pub build: String,
    /// `any`, unless it is from a build whose scalar code had other last digits.
    pub instruction_set: String,
    pub spec: Spec,
    pub share: Share,
    /// For each point that has been begun.
    pub tallies: Tallies,
    /// The CRC-32 of the rows.
    pub rows_checksum: u32,
}

/// It has a `format_version` too.
#[derive(Deserialize)]
struct Envelope<'a> {
    /// The CRC-32 of the text of `record`.
    checksum: u32,
    #[serde(borrow)]
    record: &'a RawValue,
}

impl Record {
    /// A record of none of `job`'s trials yet.
    pub fn new(job: Job) -> Self {
        Self {
            program_version: env!("CARGO_PKG_VERSION").into(),
            build: BUILD.clone(),
            instruction_set: "any".into(),
            spec: job.spec.clone(),
            share: job.share,
            tallies: Vec::new(),
            rows_checksum: 0,
        }
    }

    /// Whether this very executable made it.
    pub fn is_from_this_build(&self) -> bool {
        self.build == *BUILD
    }

    pub fn rows_path(path: &Path) -> PathBuf {
        path.with_extension("rows")
    }

    pub fn row_bytes(&self) -> u64 {
        self.tallies.iter().map(|tally| tally.row_bytes).sum()
    }

    /// Writes it with `tallies` in place of its own, as a stream, since they may take 100 MB.
    pub fn write_with(&self, tallies: &[PointTally], path: &Path) -> io::Result<()> {
        let record = Record {
            program_version: self.program_version.clone(),
            build: self.build.clone(),
            instruction_set: self.instruction_set.clone(),
            spec: self.spec.clone(),
            share: self.share,
            tallies,
            rows_checksum: self.rows_checksum,
        };
        disk::replace_with(path, |file| {
            write!(file, r#"{{"format_version":{},"record":"#, format_version(&self.spec))?;
            let mut summed = BufWriter::new(flate2::CrcWriter::new(&mut *file));
            serde_json::to_writer(&mut summed, &record)?;
            let checksum = summed.into_inner().map_err(IntoInnerError::into_error)?.crc().sum();
            write!(file, r#","checksum":{checksum}}}"#)
        })
    }

    /// Reads a record, and checks it and its rows against their checksums.
    pub fn read(path: &Path) -> Result<Self> {
        let text = fs::read_to_string(path)?;
        check_format(&text)?;
        let envelope: Envelope = serde_json::from_str(&text)?;
        ensure!(
            crc32fast::hash(envelope.record.get().as_bytes()) == envelope.checksum,
            "its checksum does not match"
        );
        let record: Self = serde_json::from_str(envelope.record.get())?;
        ensure!(record.share.is_valid(), "there is no shard {}", record.share);
        if record.row_bytes() > 0 {
            let rows = Self::rows_path(path);
            let found = File::open(&rows).and_then(|file| checksum(file.take(record.row_bytes())));
            let found = found.with_context(|| format!("cannot read {}", rows.display()))?;
            ensure!(
                found == (record.row_bytes(), record.rows_checksum),
                "{} does not match its checksum",
                rows.display()
            );
        }
        Ok(record)
    }
}

/// The length and the CRC-32 of a stream.
pub(super) fn checksum(stream: impl Read) -> io::Result<(u64, u32)> {
    let mut reader = flate2::CrcReader::new(stream);
    let length = io::copy(&mut reader, &mut io::sink())?;
    Ok((length, reader.crc().sum()))
}
