//! A Monte Carlo harness for direction finding in nonuniform noise.

mod cli;
mod commands;

use std::process::ExitCode;

use clap::Parser;
use ecme_text::console;

/// How a command ended. The worst of several decides the exit status.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Done = 0,
    Different = 1,
    BadInput = 2,
}

fn main() -> ExitCode {
    let status = commands::execute(cli::Cli::parse()).unwrap_or_else(|error| {
        console::note(format_args!("error: {error:#}"));
        Status::BadInput
    });
    ExitCode::from(status as u8)
}
