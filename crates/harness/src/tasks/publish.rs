//! Writes a result folder: all of it after a run, or its figures and report for `plot`.

use std::fmt;
use std::fs;
use std::path::Path;

use anyhow::Result;
use ecme_text::excerpt;
use rayon::prelude::*;

use crate::engine::{PointTally, audit};
use crate::error::{Error, typed};
use crate::figure::{self, Format};
use crate::methods::Choice;
use crate::spec::Spec;
use crate::store::shards::Joined;
use crate::store::{self, Folder, Manifest, Staging, Stored};
use crate::summary::{Row, Summary};
use crate::{Experiment, Harness, report};

/// The statistics of a run. They display as the table that `runner` prints.
pub struct Results {
    spec: Spec,
    summary: Summary,
    warnings: Vec<String>,
}

impl Results {
    /// The rows of summary.csv: for each point and estimator, each source and then all of them.
    pub fn rows(&self) -> &[Row] {
        &self.summary.rows
    }
}

impl fmt::Display for Results {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let table = report::table(&self.spec, &self.summary).plain();
        write!(formatter, "{}\n\n{table}", self.spec.title)
    }
}

impl Harness<'_> {
    /// Sums the trials up, and warns of what they show to be doubtful.
    pub(super) fn results(self, experiment: &Experiment, tallies: &[PointTally]) -> Results {
        let (spec, summary) = (experiment.spec.clone(), Summary::new(experiment, tallies));
        let warnings =
            [failure_warnings(experiment, tallies), audit::warnings(&spec, tallies)].concat();
        self.warn(experiment, &warnings);
        Results { spec, summary, warnings }
    }

    /// Replaces the folder's results by those of `run`.
    pub(super) fn publish(
        self,
        folder: &Folder,
        experiment: &Experiment,
        run: &Joined,
    ) -> Result<Results> {
        let results = self.results(experiment, &run.tallies);
        let Results { spec, summary, warnings } = &results;
        let has_trials = spec.kept_trials() > 0;

        let mut staging = folder.stage()?;
        staging.write_with(store::SUMMARY, |file| store::summary::write(summary, file))?;
        staging.write(store::TIMINGS, store::timings(spec, &run.tallies))?;
        if has_trials {
            staging.write_with(store::TRIALS, |file| {
                file.write_all(store::trials::header(spec).as_bytes())?;
                run.copy_rows(file)
            })?;
        }
        let files = file_names(spec, has_trials);
        let manifest =
            Manifest::new(spec.clone(), run.program_version.clone(), files, warnings.clone());
        present(&mut staging, experiment, &manifest, summary)?;
        staging.commit(&manifest)?;
        Ok(results)
    }

    /// Draws the results in `parent/NAME` again, under the title and figures that the spec has now.
    #[doc(hidden)]
    pub fn plot(self, experiment: &Experiment, parent: &Path) -> Result<(), Error> {
        typed(Error::Results, || {
            let (folder, Stored { manifest: old, summary }) =
                self.hold_stored(experiment, parent)?;
            let Spec { title, figures, sweep, estimators, .. } = experiment.spec.clone();
            if (&old.spec.sweep, &old.spec.estimators) != (&sweep, &estimators) {
                self.reporter.warning(
                    "the spec's points or estimators have changed since the run; these figures show the stored ones",
                );
            }
            let spec = Spec { title, figures, ..old.spec };
            let files = file_names(&spec, old.files.iter().any(|name| name == store::TRIALS));
            let manifest = Manifest::new(spec, old.program_version, files, old.warnings);

            let mut staging = folder.stage()?;
            present(&mut staging, experiment, &manifest, &summary)?;
            staging.commit(&manifest)
        })
    }

    /// Reads before it locks, so that a refusal leaves no trace in the folder.
    fn hold_stored(self, experiment: &Experiment, parent: &Path) -> Result<(Folder, Stored)> {
        let path = parent.join(&experiment.name);
        let written =
            || fs::metadata(path.join(store::MANIFEST)).and_then(|own| own.modified()).ok();
        let (before, stored) = (written(), Stored::open(&path, experiment)?);
        let folder = Folder::lock(path.clone(), None, self.reporter)?;
        let has_been_replaced = written() != before;
        Ok((folder, if has_been_replaced { Stored::open(&path, experiment)? } else { stored }))
    }
}

/// A warning for each of the user's own estimators that failed, since only a replay shows why.
fn failure_warnings(experiment: &Experiment, tallies: &[PointTally]) -> Vec<String> {
    let spec = &experiment.spec;
    let warning = |(index, choice): (usize, &Choice)| {
        let own = || tallies.iter().filter_map(|tally| tally.estimators.get(index));
        let (point, trial) =
            own().enumerate().find_map(|(point, own)| Some((point, own.first_failure?)))?;
        Some(format!(
            "`{}` failed in {} of {} trials. `{}` shows why",
            excerpt(&choice.label),
            own().map(|own| own.failures).sum::<u64>(),
            tallies.iter().map(|tally| tally.trials).sum::<u64>(),
            experiment.replay_command(&spec.place(point), trial, spec.seed),
        ))
    };
    let choices = spec.estimators.iter().enumerate();
    choices.filter(|(_, choice)| choice.is_own()).filter_map(warning).collect()
}

/// What a run writes beside its manifest.
pub fn file_names(spec: &Spec, has_trials: bool) -> Vec<String> {
    let tables = [store::SUMMARY, store::REPORT, store::TIMINGS].into_iter();
    let figures = (spec.figures.iter())
        .flat_map(|figure| Format::ALL.map(|format| format.file_name(&figure.name)));
    tables.chain(has_trials.then_some(store::TRIALS)).map(String::from).chain(figures).collect()
}

/// Stages the figures and the report.
fn present(
    staging: &mut Staging,
    experiment: &Experiment,
    manifest: &Manifest,
    summary: &Summary,
) -> Result<()> {
    let spec = &manifest.spec;
    for figure in &spec.figures {
        let svg =
            figure::of_results(figure, spec, summary, &staging.locate(store::TRIALS))?.to_svg()?;
        let files: Vec<_> = Format::ALL.par_iter().map(|format| format.encode(&svg)).collect();
        for (format, content) in Format::ALL.into_iter().zip(files) {
            staging.write(&format.file_name(&figure.name), content?)?;
        }
    }
    staging.write(store::REPORT, report::markdown_report(experiment, manifest, summary))
}
