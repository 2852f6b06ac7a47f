//! Running trials: in memory, into a result folder, or in shards that are merged later.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use ecme_text::list;

use super::publish;
use super::results::{Figures, Results};
use crate::engine::{Job, Share};
use crate::error::{Error, typed};
use crate::external::ExternalEstimators;
use crate::spec::Spec;
use crate::store::shards::{self, Joined};
use crate::store::{Earlier, Folder, Progress, trials};
use crate::{Experiment, Harness};

impl<'a> Harness<'a> {
    /// Runs every trial, and writes nothing.
    pub fn run(self, experiment: &Experiment) -> Result<Results, Error> {
        self.announce(experiment);
        let external = ExternalEstimators::start(experiment, self.reporter)?;
        let spec = &Spec { keep_trials: false, ..experiment.spec.clone() };
        let job = Job { spec, ..self.job(experiment, &external) };
        let mut trials = trials::header(spec);
        let tallies = typed(Error::Results, || job.run(Vec::new(), &mut trials))?;
        Ok(Results { figures: Figures::Undrawn(trials), ..self.results(experiment, &tallies) })
    }

    /// Runs the trials that no earlier call has saved, and writes the result folder `parent/NAME`.
    pub fn run_into(
        self,
        experiment: &Experiment,
        parent: impl AsRef<Path>,
    ) -> Result<Results, Error> {
        self.prepare(experiment, parent.as_ref(), None)?.run()
    }

    /// Does all that could refuse a run, so that several can be checked before the first trial.
    #[doc(hidden)]
    pub fn prepare(
        self,
        experiment: &'a Experiment,
        parent: &Path,
        shard: Option<Share>,
    ) -> Result<Prepared<'a>, Error> {
        self.announce(experiment);
        let external = ExternalEstimators::start(experiment, self.reporter)?;
        let folder = typed(Error::Results, || self.hold(experiment, parent, shard))?;
        Ok(Prepared { harness: self, experiment, external, folder })
    }

    /// Joins the shards in `parent/NAME` into its results.
    #[doc(hidden)]
    pub fn merge(self, experiment: &Experiment, parent: &Path) -> Result<Results, Error> {
        self.announce(experiment);
        typed(Error::Results, || {
            let path = parent.join(&experiment.name);
            ensure!(
                !shards::files(&path).is_empty(),
                "{}: all shards are missing; `runner run SPEC --shard I/N` makes them",
                path.display()
            );
            let folder = self.hold(experiment, parent, None)?;
            let joined = Joined::from_shards(&folder.path, &experiment.spec, self.reporter)?;
            self.publish(&folder, experiment, joined)
        })
    }

    /// Those of `count` shards that this build has yet to finish.
    #[doc(hidden)]
    pub fn missing_shards(
        self,
        experiment: &Experiment,
        parent: &Path,
        count: u64,
    ) -> Result<Vec<u64>, Error> {
        self.announce(experiment);
        typed(Error::Results, || {
            let folder = self.hold(experiment, parent, None)?;
            let shares = (0..count).map(|index| Share { index, count });
            let expected: HashSet<_> =
                shares.clone().map(|share| shards::path(&folder.path, share)).collect();
            let mut strays = shards::files(&folder.path);
            strays.retain(|path| !expected.contains(path));
            ensure!(
                strays.is_empty(),
                "these are foreign to a run in {count} shards, and would stop its merge; remove them: {}",
                list(strays.iter().map(|path| path.display()))
            );
            let is_missing =
                |&share: &Share| !shards::is_done(&folder.path, &experiment.spec, share);
            Ok(shares.filter(is_missing).map(|share| share.index).collect())
        })
    }

    /// Takes hold of the result folder, and makes sure that the results can go there.
    fn hold(self, experiment: &Experiment, parent: &Path, shard: Option<Share>) -> Result<Folder> {
        let path = parent.join(&experiment.name);
        let spec = &experiment.spec;
        let names = publish::file_names(spec, spec.kept_trials() > 0);
        Earlier::in_folder(&path).check_replaceable(&names)?;
        Folder::lock(path, shard, self.reporter)
    }
}

/// An experiment that holds its result folder.
pub struct Prepared<'a> {
    harness: Harness<'a>,
    experiment: &'a Experiment,
    external: ExternalEstimators<'a>,
    folder: Folder,
}

impl Prepared<'_> {
    pub fn run(self) -> Result<Results, Error> {
        typed(Error::Results, || {
            let mut progress = Progress::complete(&self.folder, self.job())?;
            let mut whole = Joined::default();
            whole.take(&progress.path, &mut progress.record);
            let results = self.harness.publish(&self.folder, self.experiment, whole)?;
            progress.discard();
            Ok(results)
        })
    }

    /// Returns where the shard is, unless it was done already.
    pub fn run_shard(self, share: Share) -> Result<Option<PathBuf>, Error> {
        if shards::is_done(&self.folder.path, &self.experiment.spec, share) {
            return Ok(None);
        }
        typed(Error::Results, || {
            let progress = Progress::complete(&self.folder, Job { share, ..self.job() })?;
            shards::keep(&self.folder, progress).map(Some)
        })
    }

    fn job(&self) -> Job<'_> {
        self.harness.job(self.experiment, &self.external)
    }
}
