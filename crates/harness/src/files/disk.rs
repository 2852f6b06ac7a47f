//! Writes and renames files safely on any file system, and suggests a remedy for each error.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::anyhow;

/// The number of attempts at a rename. On Windows, a virus scanner or an indexer may briefly keep a
/// new file open.
const RENAME_TRIES: u32 = 20;
const RENAME_PAUSE: Duration = Duration::from_millis(50);

/// The OS error codes that mean "not supported", but that Rust does not map to
/// [`ErrorKind::Unsupported`].
const UNSUPPORTED: &[i32] = if cfg!(windows) {
    &[1, 50] // ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED
} else if cfg!(target_os = "macos") {
    &[25, 45] // ENOTTY, ENOTSUP
} else {
    &[25] // ENOTTY
};
/// The Windows error codes for a file that another program has open: ERROR_ACCESS_DENIED,
/// ERROR_SHARING_VIOLATION and ERROR_LOCK_VIOLATION.
const HELD_OPEN: &[i32] = if cfg!(windows) { &[5, 32, 33] } else { &[] };

fn is_one_of(codes: &[i32], error: &io::Error) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// The time at which the file at `path` was last written, if it exists.
pub fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|metadata| metadata.modified()).ok()
}

/// Waits until `file` has been written to disk. Returns `false` if its file system does not support
/// this. For example, SMB drives on macOS cannot sync.
pub fn sync(file: &File) -> io::Result<bool> {
    match file.sync_all() {
        Ok(()) => Ok(true),
        Err(error) if matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput) => {
            Ok(false)
        }
        Err(error) if is_one_of(UNSUPPORTED, &error) => Ok(false),
        Err(error) => Err(error),
    }
}

/// Renames a file or folder. On Windows, it retries for about a second if another program has the
/// file open.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    for _ in 1..RENAME_TRIES {
        match fs::rename(from, to) {
            Err(error) if is_one_of(HELD_OPEN, &error) => std::thread::sleep(RENAME_PAUSE),
            outcome => return outcome,
        }
    }
    fs::rename(from, to)
}

/// The remedy for `error`, as a phrase for an error message.
pub fn remedy(error: &io::Error) -> &'static str {
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
            "free some disk space"
        }
        kind if kind == ErrorKind::ResourceBusy || is_one_of(HELD_OPEN, error) => {
            "close the program that has the file open, such as Excel"
        }
        _ => "fix that problem",
    }
}

/// Creates the file `path`, lets `fill` write its content, and waits until it has been written to
/// disk.
pub fn create<T, E: From<io::Error>>(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> Result<T, E>,
) -> Result<T, E> {
    let mut file = BufWriter::new(File::create(path)?);
    let value = fill(&mut file)?;
    sync(&file.into_inner().map_err(io::IntoInnerError::into_error)?)?;
    Ok(value)
}

/// Replaces the file `path` with the content that `fill` writes. A reader sees either the complete
/// old file or the complete new file.
pub fn replace_with<E: From<io::Error>>(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> Result<(), E>,
) -> Result<(), E> {
    // A device or a pipe, such as /dev/stdout, is written directly, because a rename would replace
    // it.
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return fill(&mut File::create(path)?);
    }
    let partial = path.with_added_extension("partial");
    let outcome = create(&partial, fill).and_then(|()| Ok(rename(&partial, path)?));
    if outcome.is_err() {
        let _ = fs::remove_file(&partial);
    }
    outcome
}

/// Replaces the file at `path` with `content`. If that fails, the old file is unchanged and the
/// error names a remedy.
pub fn write_atomically(path: &Path, content: &[u8]) -> anyhow::Result<()> {
    replace_with(path, |file| file.write_all(content))
        .map_err(|error| anyhow!("{}: cannot write: {error}; {}", path.display(), remedy(&error)))
}

/// The length and the CRC-32 of a stream.
pub fn checksum(stream: impl Read) -> io::Result<(u64, u32)> {
    let mut reader = flate2::CrcReader::new(stream);
    let length = io::copy(&mut reader, &mut io::sink())?;
    Ok((length, reader.crc().sum()))
}
