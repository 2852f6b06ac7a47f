//! One file for each command, or family of commands.

mod check;
mod estimate;
mod guide;
mod publish;
mod replay;
mod run;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use ecme_core::InstructionSet;

use crate::Status;
use crate::cli::{Cli, Command, Overrides, Threads};
use ecme_harness::spec::Experiment;
use ecme_text::console;

pub fn execute(cli: Cli) -> Result<Status> {
    let simd = cli.simd.unwrap_or_else(InstructionSet::best);
    match cli.command {
        Command::Reproduce { out, threads } => {
            start_threads(threads)?;
            run::run(&Experiment::built_in()?, &out.parent, None, simd)?;
        }
        Command::Run { specs, out, threads, overrides, shard } => {
            start_threads(threads)?;
            check_names(&specs)?;
            let experiments: Result<Vec<_>> =
                specs.iter().map(|path| load(path, overrides)).collect();
            run::run(&experiments?, &out.parent, shard, simd)?;
        }
        Command::Merge { spec, out, overrides, missing } => match missing {
            Some(count) => run::list_missing(&load(&spec, overrides)?, &out.parent, count)?,
            None => run::merge(&load(&spec, overrides)?, &out.parent)?,
        },
        Command::Check { specs, against, threads, overrides, junit } => {
            start_threads(threads)?;
            check_names(&specs)?;
            return check::check(&specs, &against, overrides, junit.as_deref(), simd);
        }
        Command::Plot { spec, out } => publish::redraw(&Experiment::load(&spec)?, &out.parent)?,
        Command::Replay(arguments) => replay::replay(&arguments, simd)?,
        Command::Estimate(arguments) => estimate::estimate(&arguments, simd)?,
        Command::Init { file } => guide::init(&file)?,
        Command::Methods => guide::methods()?,
        Command::Completions { shell } => guide::completions(shell)?,
    }
    Ok(Status::Done)
}

fn start_threads(threads: Threads) -> Result<()> {
    Ok(rayon::ThreadPoolBuilder::new()
        .num_threads(threads.count.unwrap_or(0) as usize)
        .build_global()?)
}

/// Reads a spec, says what is doubtful about it, and applies the flags that replace its keys.
fn load(path: &Path, overrides: Overrides) -> Result<Experiment> {
    let mut experiment = Experiment::load(path)?;
    for warning in &experiment.warnings {
        console::warn(format_args!("{}: {warning}", path.display()));
    }
    experiment.spec.trials = overrides.trials.unwrap_or(experiment.spec.trials);
    experiment.spec.seed = overrides.seed.unwrap_or(experiment.spec.seed);
    Ok(experiment)
}

/// Refuses two specs that would share a result folder, on any file system.
fn check_names(specs: &[PathBuf]) -> Result<()> {
    let name = |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    for (index, path) in specs.iter().enumerate() {
        if let Some(twin) = specs[..index].iter().find(|earlier| name(earlier) == name(path)) {
            bail!(
                "{} and {} have the same name, and so the same result folder; rename one",
                twin.display(),
                path.display()
            );
        }
    }
    Ok(())
}

/// Refuses, before any long work, a file that could not be written afterwards.
fn check_writable(path: &Path) -> Result<()> {
    let folder = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(".".as_ref());
    if path.is_dir() {
        bail!("{}: this is a folder; name a file", path.display());
    }
    if !path.exists() {
        let probe = std::fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
        probe.map_err(|error| anyhow::anyhow!("{}: cannot write here: {error}", path.display()))?;
    }
    Ok(())
}
