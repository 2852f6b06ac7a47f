//! `init` and `completions`: the commands that help a user begin.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use clap::CommandFactory;

use ecme_text::shell_word;

use crate::cli::Cli;
use crate::console;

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

pub fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "runner", &mut script);
    console::print(String::from_utf8_lossy(&script).trim_end())
}
