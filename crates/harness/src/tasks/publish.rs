//! Writes a result folder: all of it after a run, or its figures and report for `plot`.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use ecme_text::excerpt;
use rayon::prelude::*;

use super::results::{KeptTrials, Results};
use super::selection::Selection;
use super::totals::Totals;
use crate::error::{Error, typed};
use crate::figure::{self, Format};
use crate::metrics::Panels;
use crate::spec::Spec;
use crate::store::trials::{Kept, Text};
use crate::store::{self, Earlier, Folder, Manifest, Points, Staging, Stored};
use crate::summary::Summary;
use crate::{Experiment, Harness, report};

impl Harness<'_> {
    /// Replaces the folder's results by those of `points`, whose trials `program_version` ran.
    pub(super) fn publish(
        self,
        folder: &Folder,
        experiment: &Experiment,
        program_version: String,
        points: Points,
    ) -> Result<Results> {
        let spec = &experiment.spec;
        let has_trials = spec.kept_trials() > 0;
        let mut staging = Staging::new(folder)?;
        let mut totals = Totals::new(experiment);
        let mut sum_up = |rows: &mut dyn Write| {
            rows.write_all(store::trials::header(spec).as_bytes())?;
            for index in 0..spec.points() {
                totals.add(&points(index, rows)?);
            }
            Ok(())
        };
        if has_trials {
            staging.write_with(store::TRIALS, sum_up)?;
        } else {
            sum_up(&mut io::sink())?;
        }
        staging.write(store::TIMINGS, totals.timings.to_csv(spec))?;

        let results = self.results(experiment, totals);
        let Results { summary, warnings, .. } = &results;
        staging.write_with(store::SUMMARY, |file| store::summary::write(summary, file))?;
        let files = file_names(spec, has_trials);
        let manifest = Manifest::new(spec.clone(), program_version, files, warnings.clone());
        let labels = spec.labels();
        present(&mut staging, experiment, &manifest, summary, &labels)?;
        self.commit(staging, experiment, &manifest)?;
        if !has_trials {
            return Ok(results);
        }
        Ok(Results { trials: KeptTrials::in_file(folder.path.join(store::TRIALS)), ..results })
    }

    /// Draws the results in `parent/NAME` again, with the title, figures, estimators and labels that
    /// the spec has now. The tables stay as they are.
    #[doc(hidden)]
    pub fn plot(self, experiment: &Experiment, parent: &Path) -> Result<(), Error> {
        typed(Error::Results, || {
            let (folder, Stored { manifest: old, summary }) =
                self.hold_stored(experiment, parent)?;
            let Spec { title, figures, sweep, estimators, .. } = experiment.spec.clone();
            if old.spec.sweep != sweep {
                self.reporter.warning(
                    "the spec's points have changed since the run; these figures show the stored ones",
                );
            }
            let selection = Selection::new(&old.spec.estimators, &estimators);
            self.warn(experiment, &selection.warnings);
            let spec = Spec { title, figures, ..old.spec };
            let files = file_names(&spec, old.files.iter().any(|name| name == store::TRIALS));
            let manifest = Manifest::new(spec, old.program_version, files, old.warnings);

            Earlier::in_folder(&folder.path).check_replaceable(&manifest.files)?;
            let mut staging = Staging::new(&folder)?;
            let (shown, summary) = selection.apply(&manifest, summary);
            self.warn(experiment, &stale_columns(&experiment.spec, &shown.spec, &summary));
            let labels = selection.stored_labels(&manifest.spec.estimators);
            present(&mut staging, experiment, &shown, &summary, &labels)?;
            self.commit(staging, experiment, &manifest)
        })
    }

    fn commit(self, staging: Staging, experiment: &Experiment, manifest: &Manifest) -> Result<()> {
        self.tell_of_kept(experiment, staging.commit(manifest)?);
        Ok(())
    }

    /// Takes the folder at `path` for itself, and mends what a kill has left there.
    pub(super) fn lock_whole(self, experiment: &Experiment, path: PathBuf) -> Result<Folder> {
        let folder = Folder::lock(path, None, self.reporter)?;
        self.tell_of_kept(experiment, Staging::end_interrupted(&folder)?);
        Ok(folder)
    }

    fn tell_of_kept(self, experiment: &Experiment, kept: Option<PathBuf>) {
        if let Some(kept) = kept {
            let name = &experiment.name;
            let kept = kept.display();
            self.reporter
                .note(&format!("{name}: the results that these replace are kept in {kept}"));
        }
    }

    /// Reads before it locks, so that a refusal leaves no trace in the folder.
    fn hold_stored(self, experiment: &Experiment, parent: &Path) -> Result<(Folder, Stored)> {
        let path = parent.join(&experiment.name);
        let written = || {
            fs::metadata(path.join(store::MANIFEST)).and_then(|metadata| metadata.modified()).ok()
        };
        let before = written();
        let stored = Stored::open(&path, experiment)?;
        let folder = self.lock_whole(experiment, path.clone())?;
        let has_been_replaced = written() != before;
        Ok((folder, if has_been_replaced { Stored::open(&path, experiment)? } else { stored }))
    }
}

/// What `plot` cannot show as `spec` asks, since only a run works out the columns.
fn stale_columns(spec: &Spec, stored: &Spec, summary: &Summary) -> Vec<String> {
    let mut lacks = Vec::new();
    let shows_ratio = spec.drawn_metrics().any(|metric| metric.panels == Panels::Pooled);
    if (shows_ratio || spec.compare_with.is_some()) && spec.reference() != stored.reference() {
        lacks.push(format!("ratios over `{}`", excerpt(spec.reference())));
    }
    if spec.outlier_deg.is_some() && spec.outlier_deg != stored.outlier_deg {
        lacks.push("outliers by this `outlier_deg`".into());
    }
    for metric in spec.drawn_metrics().filter(|metric| metric.format_version > 1) {
        if summary.rows.iter().all(|row| (metric.value)(&row.statistics).is_none()) {
            lacks.push(format!("value of `{}`", metric.name));
        }
    }
    lacks.iter().map(|what| format!("the stored results have no {what}; run the spec")).collect()
}

/// What a run writes beside its manifest.
pub fn file_names(spec: &Spec, has_trials: bool) -> Vec<String> {
    let tables = [store::SUMMARY, store::REPORT, store::TIMINGS].into_iter();
    let figures = spec
        .figures
        .iter()
        .flat_map(|figure| Format::ALL.map(|format| format.file_name(&figure.name)));
    tables.chain(has_trials.then_some(store::TRIALS)).map(String::from).chain(figures).collect()
}

/// Stages the figures and the report. trials.csv has the estimators under these `labels`.
fn present(
    staging: &mut Staging,
    experiment: &Experiment,
    manifest: &Manifest,
    summary: &Summary,
    labels: &[&str],
) -> Result<()> {
    let spec = &manifest.spec;
    let path = staging.locate(store::TRIALS);
    let trials = Kept { text: Text::File(&path), labels };
    let draw = |figure| -> Result<_> {
        let svg = figure::of_results(figure, spec, summary, trials)?.to_svg()?;
        Format::encode_all(&svg)
    };
    let files: Vec<_> = spec.figures.par_iter().map(draw).collect();
    for (figure, files) in spec.figures.iter().zip(files) {
        for (format, content) in Format::ALL.into_iter().zip(files?) {
            staging.write(&format.file_name(&figure.name), content)?;
        }
    }
    staging.write(store::REPORT, report::markdown_report(experiment, manifest, summary))
}
