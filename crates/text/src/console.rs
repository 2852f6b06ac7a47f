//! Results go to stdout, and everything else to stderr. A closed pipe is no reason to stop.

use std::fmt::Display;
use std::io::{ErrorKind, Write, stderr, stdout};

use anyhow::{Context, Result};

/// Prints a result.
pub fn print(result: impl Display) -> Result<()> {
    match writeln!(stdout(), "{result}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context("cannot write to standard output"),
    }
}

/// Says what is going on.
pub fn note(message: impl Display) {
    let _ = writeln!(stderr(), "{message}");
}

pub fn warn(message: impl Display) {
    note(format_args!("warning: {message}"));
}
