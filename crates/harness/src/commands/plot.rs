//! `plot`: draws stored results again, with the title, figures and labels that the spec has now.

use std::path::Path;

use anyhow::Result;
use ecme_methods::{Error, with_error_kind};
use ecme_text::excerpt;

use super::publish::{ShownResults, file_names};
use super::selection::Selection;
use crate::Harness;
use crate::cache::compute_bounds;
use crate::files::{Folder, MANIFEST, TRACES, TRIALS, disk};
use crate::metrics::Needs;
use crate::plan::{Experiment, has_other_data};
use crate::present::warnings::in_words;
use crate::results::{
    Manifest, PreviousResults, Staging, StoredResults, Summary, Traces, Warning, timings,
    traces_csv,
};
use crate::spec::Spec;

impl Harness<'_> {
    /// Replaces the figures and the report in `parent/NAME`. It runs no trial, and changes no CSV file.
    #[doc(hidden)]
    pub fn plot(self, experiment: &Experiment, parent: &Path) -> Result<(), Error> {
        with_error_kind(Error::Results, || {
            let (folder, StoredResults { manifest: old, mut summary }) =
                self.lock_stored(experiment, parent)?;
            compute_bounds(experiment, Some(&folder), self.reporter)?;
            let current = &experiment.spec;
            let mut spec = Spec { presentation: current.presentation.clone(), ..old.spec };
            spec.analysis.take_labels(&current.analysis);
            // The value of a case is only its position on a plot axis.
            if spec.simulation.sweep == current.simulation.sweep {
                for (stored, case) in
                    spec.simulation.cases.iter_mut().zip(&current.simulation.cases)
                {
                    stored.value = case.value;
                }
            } else {
                self.reporter.warning("the spec's sweep points have changed since the run, so the figures show the stored points; run the spec to update them");
            }
            let simulation = &spec.simulation;
            if has_other_data(simulation, &current.simulation) {
                self.reporter.warning("[data] has changed since the run, so the figures show the results for the earlier data; run the spec to update them");
            }
            let selection = Selection::new(&simulation.estimators, &current.simulation.estimators);
            self.warn(experiment, &selection.warnings);

            let is_stored = |file: &str| old.files.iter().any(|name| name == file);
            let shows_traces =
                spec.presentation.figures.iter().any(|figure| figure.plot.shows_traces());
            let traces = if shows_traces && is_stored(TRACES) {
                traces_csv::read(&folder.path, simulation)?
            } else {
                Traces::default()
            };
            if spec
                .presentation
                .drawn_metrics()
                .any(|metric| metric.properties().needs == Needs::Timings)
            {
                timings::read_into(&mut summary, &folder.path, simulation)?;
            }
            let files = file_names(&spec.presentation, is_stored(TRIALS), is_stored(TRACES));
            PreviousResults::in_folder(&folder.path).check_replaceable(&files)?;

            let mut staging = Staging::new(&folder)?;
            let shown = ShownResults {
                spec: &selection.spec(&spec),
                summary: &selection.summary(summary),
                traces: &traces,
                warnings: &selection.warnings_of_shown(&old.warning_details),
                stored_labels: &selection.stored_labels(),
            };
            self.warn(experiment, &outdated_analysis_warnings(current, shown.spec, shown.summary));
            for files in shown.draw(&staging, experiment) {
                staging.write_all(files?)?;
            }
            shown.stage_tables(&mut staging, experiment)?;

            let in_words = |warning: &Warning| in_words(warning, simulation, experiment);
            let manifest = Manifest::new(
                spec.clone(),
                old.program_version,
                files,
                old.warning_details,
                in_words,
            );
            self.report_moved(experiment, staging.commit(&manifest)?);
            Ok(())
        })
    }

    /// Opens and locks the stored results. It reads them first, so that an error leaves no lock file.
    fn lock_stored(
        self,
        experiment: &Experiment,
        parent: &Path,
    ) -> Result<(Folder, StoredResults)> {
        let path = parent.join(&experiment.name);
        let modified = || disk::modified(&path.join(MANIFEST));
        let before = modified();
        let stored = StoredResults::open(&path, experiment)?;
        let folder = self.lock_whole(experiment, path.clone())?;
        let has_been_replaced = modified() != before;
        Ok((
            folder,
            if has_been_replaced { StoredResults::open(&path, experiment)? } else { stored },
        ))
    }
}

/// Warns of each column that the `current` spec asks for, but that only a run can compute.
fn outdated_analysis_warnings(current: &Spec, stored: &Spec, summary: &Summary) -> Vec<String> {
    let (asked, computed) = (&current.analysis, &stored.analysis);
    let drawn = || current.presentation.drawn_metrics();
    let mut missing = Vec::new();
    let shows_ratio = drawn().any(|metric| metric.properties().is_relative);
    if (shows_ratio || asked.compare_with.is_some()) && current.reference() != stored.reference() {
        missing.push(format!("RMSE ratios relative to `{}`", excerpt(current.reference())));
    }
    if asked.outlier_deg.is_some() && asked.outlier_deg != computed.outlier_deg {
        missing.push("outlier statistics for this `outlier_deg`".into());
    }
    if asked.pairing != computed.pairing {
        missing.push("errors with this `pairing`".into());
    }
    for metric in drawn().filter(|metric| metric.properties().since_format > 1) {
        if summary.rows.iter().all(|row| metric.reading(&row.statistics).is_none()) {
            missing.push(format!("values of `{}`", metric.name()));
        }
    }
    let warning = |what| format!("the stored results have no {what}; run the spec to compute them");
    let bounds = (asked.bounds != computed.bounds).then(|| "`bounds` has changed since the run, so the figures show the stored bounds; run the spec to update them".into());
    let metrics = (asked.metrics != computed.metrics).then(|| "[[metrics]] has changed since the run, so the figures and tables show the stored values; run the spec to update them".into());
    missing.into_iter().map(warning).chain(bounds).chain(metrics).collect()
}
