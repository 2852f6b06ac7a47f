//! `run`, `reproduce` and `merge`.

use std::path::Path;

use anyhow::{Result, bail};
use ecme_core::InstructionSet;

use super::publish::publish;
use ecme_harness::engine::{Job, Share};
use ecme_harness::spec::Experiment;
use ecme_harness::store::shards::{self, Joined};
use ecme_harness::store::{Folder, Manifest, Progress};
use ecme_text::console;
use ecme_text::list;

pub fn run(
    experiments: &[Experiment],
    out: &Path,
    shard: Option<Share>,
    instruction_set: InstructionSet,
) -> Result<()> {
    let folders: Result<Vec<_>> =
        experiments.iter().map(|experiment| open(experiment, out, shard)).collect();
    for (experiment, folder) in experiments.iter().zip(folders?) {
        let (name, spec) = (&experiment.name, &experiment.spec);
        let job = Job { spec, share: shard.unwrap_or(Share::WHOLE), instruction_set };
        match shard {
            Some(share) if shards::is_done(&folder.path, spec, share) => {
                console::print(format_args!("{name}: shard {share} is already done"))?;
            }
            Some(share) => {
                let path = shards::keep(&folder, Progress::complete(&folder, name, job)?)?;
                console::print(format_args!("{name}: shard {share} is in {}", path.display()))?;
            }
            None => {
                let (progress, mut whole) =
                    (Progress::complete(&folder, name, job)?, Joined::default());
                whole.add(&progress.path, &progress.record);
                let table = publish(&folder, experiment, &whole)?;
                progress.discard();
                console::print(table)?;
            }
        }
    }
    Ok(())
}

pub fn merge(experiment: &Experiment, out: &Path) -> Result<()> {
    let path = out.join(&experiment.name);
    if shards::files(&path).is_empty() {
        bail!(
            "{}: all shards are missing; `runner run SPEC --shard I/N` makes them",
            path.display()
        );
    }
    let folder = open(experiment, out, None)?;
    console::print(publish(
        &folder,
        experiment,
        &Joined::from_shards(&folder.path, &experiment.spec)?,
    )?)
}

/// Prints the shards that this build has yet to finish.
pub fn list_missing(experiment: &Experiment, out: &Path, count: u64) -> Result<()> {
    let folder = open(experiment, out, None)?;
    let shares = (0..count).map(|index| Share { index, count });
    let expected: std::collections::HashSet<_> =
        shares.clone().map(|share| shards::path(&folder.path, share)).collect();
    let strays: Vec<_> =
        shards::files(&folder.path).into_iter().filter(|path| !expected.contains(path)).collect();
    if !strays.is_empty() {
        bail!(
            "these are foreign to a run in {count} shards, and would stop its merge; remove them: {}",
            list(strays.iter().map(|path| path.display()))
        );
    }
    let missing = shares.filter(|&share| !shards::is_done(&folder.path, &experiment.spec, share));
    console::print(list(missing.map(|share| share.index)).replace(' ', ""))
}

/// Takes hold of the result folder, and makes sure that the results can go there.
fn open(experiment: &Experiment, out: &Path, shard: Option<Share>) -> Result<Folder> {
    let folder = Folder::lock(out.join(&experiment.name), shard)?;
    folder.check_replaceable(&Manifest::new(&experiment.spec, "", true).files)?;
    Ok(folder)
}
