//! Decides which of one estimator's saved cells can be trusted, and what becomes of them afterwards.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::Result;
use ecme_text::excerpt;

use super::name::{self, Listed, State};
use super::recheck::{Verdict, recheck};
use super::shelf::Shelf;
use crate::engine::{Job, Share};
use crate::external::{ExternalEstimator, Sources};
use crate::store::disk;

pub struct Stock<'a> {
    job: Job<'a>,
    estimator: usize,
    pub family: String,
    pub shelf: Shelf<'a>,
    verdict: Verdict,
}

impl<'a> Stock<'a> {
    /// `listed` has all saved packs. Those of a `fresh` run's estimators are removed: the user may
    /// know of a change that nothing here can see, and a later run must not take them up again.
    pub fn open(job: Job<'a>, estimator: usize, listed: &[Listed], is_fresh: bool) -> Result<Self> {
        let family = name::family(job.spec, &job.spec.estimators[estimator]);
        // Other shards may be writing theirs.
        let is_relevant = |pack: &&Listed| {
            pack.family == family
                && (job.share == Share::WHOLE || pack.overlaps(&job.trials()))
                && State::of(&pack.path).is_some_and(|state| state != State::SingleUse)
        };
        let mut paths: Vec<_> =
            listed.iter().filter(is_relevant).map(|pack| pack.path.clone()).collect();
        if is_fresh {
            remove(&mut paths, |_| true);
        }
        let shelf = Shelf::new(job, estimator, &family, &paths);
        let mut stock = Self { job, estimator, family, shelf, verdict: Verdict::Unknown };

        stock.recheck()?;
        match stock.verdict {
            Verdict::Unknown | Verdict::Same => {
                if let Some(change) =
                    stock.shelf.change.as_ref().filter(|_| stock.shelf.trials() == 0)
                {
                    let change = if change == "." { "its folder" } else { change };
                    stock.say_it_starts_again(&format!("{change} has changed"));
                }
                return Ok(stock);
            }
            Verdict::Changed => {
                stock.say_it_starts_again("a saved trial now gives another answer");
                stock.verdict = Verdict::Unknown;
                remove(&mut paths, |_| true);
            }
            Verdict::Unrepeatable => {
                remove(&mut paths, |path| State::of(path) == Some(State::Finished));
            }
        }
        stock.shelf = Shelf::new(job, estimator, &stock.family, &paths);
        Ok(stock)
    }

    pub fn label(&self) -> String {
        format!("`{}`", excerpt(&self.job.spec.estimators[self.estimator].label))
    }

    fn say_it_starts_again(&self, why: &str) {
        let Job { name, reporter, .. } = self.job;
        reporter.note(&format!("{name}: {} starts again, since {why}", self.label()));
    }

    /// Does nothing for a built-in method or a function, or a second time.
    fn recheck(&mut self) -> Result<()> {
        let estimator = &self.job.spec.estimators[self.estimator];
        let can_change =
            estimator.runs_users_code(self.job.registry) && estimator.function.is_none();
        if can_change && self.verdict == Verdict::Unknown {
            self.verdict = recheck(self.job, self.estimator, &mut self.shelf)?;
            if matches!(self.verdict, Verdict::Unrepeatable) {
                self.warn_of_randomness();
            }
        }
        Ok(())
    }

    fn warn_of_randomness(&self) {
        self.job.reporter.warning(&format!(
            "{}: {} gave two answers to one trial, so its results cannot be repeated, and only an unfinished run reuses them. Draw its random numbers from `problem.seed`, and keep nothing from one trial to the next",
            self.job.name,
            self.label()
        ));
    }

    /// Adds the packs that this run has written, and says if a later run cannot use them.
    pub fn fill(&mut self, paths: impl Iterator<Item = PathBuf>) -> Result<()> {
        self.shelf.fill(paths)?;
        let watch = self.job.external.get(self.estimator).and_then(ExternalEstimator::watch);
        if let Some(Err(why)) = watch.map(|watch| watch.sources()) {
            let Job { name, reporter, .. } = self.job;
            reporter
                .warning(&format!("{name}: {} will be run again next time: {why}", self.label()));
            return Ok(());
        }
        self.recheck()?;
        // These trials are of this very run.
        if self.verdict == Verdict::Changed {
            self.verdict = Verdict::Unrepeatable;
            self.warn_of_randomness();
        }
        Ok(())
    }

    /// What its trials depend on, as far as that is known.
    pub fn sources(&self) -> Sources {
        let mut all = Sources::default();
        for (_, sources) in self.shelf.used_packs() {
            all.stamps.extend(sources.stamps.clone());
            all.home = all.home.or(sources.home.clone());
        }
        all
    }

    /// Once the results are written. Returns the packs that stay.
    pub fn finish(self) -> Vec<PathBuf> {
        let mut paths: Vec<PathBuf> =
            self.shelf.used_packs().map(|(path, _)| path.into()).collect();
        drop(self.shelf);
        remove(&mut paths, |path| {
            self.verdict == Verdict::Unrepeatable || State::of(path) == Some(State::SingleUse)
        });
        for path in &mut paths {
            let finished = State::Finished.path(path);
            if *path == finished {
                // Its date says when it was last used.
                let file = File::options().write(true).open(&path);
                let _ = file.and_then(|file| file.set_modified(SystemTime::now()));
            } else if disk::rename(path, &finished).is_ok() {
                *path = finished;
            }
        }
        paths
    }
}

/// Removes some of `paths` from the list and from the disk.
fn remove(paths: &mut Vec<PathBuf>, is_doomed: impl Fn(&Path) -> bool) {
    for path in paths.extract_if(.., |path| is_doomed(path)) {
        let _ = fs::remove_file(path);
    }
}
