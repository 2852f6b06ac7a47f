//! `init`, `methods` and `completions`: the commands that help a user begin.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use clap::CommandFactory;

use crate::cli::Cli;
use ecme_harness::methods::{DEFAULT_START, METHODS, Options, TRUE_START, start_names};
use ecme_text::console;
use ecme_text::{Table, list, shell_word};

pub fn init(path: &Path) -> Result<()> {
    super::check_writable(path)?;
    match File::create_new(path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            bail!("{}: it exists already; name another file", path.display())
        }
        file => (file
            .and_then(|mut file| file.write_all(include_bytes!("../../specs/starter.toml"))))
        .with_context(|| format!("{}: cannot write", path.display()))?,
    }
    console::print(format_args!(
        "Wrote {}. Edit it, then: runner run {}",
        path.display(),
        shell_word(path)
    ))
}

pub fn methods() -> Result<()> {
    let mut table = Table::new(["method and options", "default", "what it is"]);
    for method in METHODS.iter() {
        table.push([method.name, "", method.summary]);
        if method.takes_start {
            table.push(["  start", DEFAULT_START, "see below"]);
        }
        for knob in &method.options {
            let default = knob.default.as_ref().map_or("none".into(), Options::show);
            table.push([format!("  {}", knob.key), default, knob.help.clone()]);
        }
    }
    console::print(format_args!(
        "{}\n\nA start is the answer of {};\nor \"{TRUE_START}\", or {{ offset = [-5, -5] }} from the truth, or directions such as [45, 95].",
        table.plain(),
        list(start_names())
    ))
}

pub fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "runner", &mut script);
    console::print(String::from_utf8_lossy(&script).trim_end())
}
