//! Writes a result folder: all of it after a run, or its figures and report for `plot`.

use std::path::Path;

use anyhow::Result;
use rayon::prelude::*;

use ecme_harness::engine::audit;
use ecme_harness::figure::{self, Format};
use ecme_harness::report;
use ecme_harness::spec::Experiment;
use ecme_harness::store::shards::Joined;
use ecme_harness::store::{self, Folder, Manifest, Staging, Stored};
use ecme_harness::summary::Summary;
use ecme_text::console;

/// Replaces the folder's results by those of `run`, and returns what to print.
pub fn publish(folder: &Folder, experiment: &Experiment, run: &Joined) -> Result<String> {
    let spec = &experiment.spec;
    let summary = Summary::new(spec, &run.tallies)?;
    let has_trials = spec.kept_trials() > 0;

    let mut staging = folder.stage()?;
    staging.write_with(store::SUMMARY, |file| store::summary::write(&summary, file))?;
    staging.write(store::TIMINGS, store::timings(spec, &run.tallies))?;
    if has_trials {
        staging.write_with(store::TRIALS, |file| {
            file.write_all(store::trials::header(spec).as_bytes())?;
            run.copy_rows(file)
        })?;
    }
    let mut manifest = Manifest::new(spec, &run.program_version, has_trials);
    manifest.warnings = audit::warnings(spec, &run.tallies);
    present(&mut staging, experiment, &manifest, &summary)?;
    staging.commit(&manifest)?;
    for warning in &manifest.warnings {
        console::warn(format_args!("{}: {warning}", experiment.path.display()));
    }
    Ok(format!(
        "{}\n\n{}\n\nResults are in {}\n",
        spec.title,
        report::table(spec, &summary).plain(),
        folder.path.display()
    ))
}

/// `plot`: the stored results, under the title and figures that the spec has now.
pub fn redraw(experiment: &Experiment, out: &Path) -> Result<()> {
    let path = out.join(&experiment.name);
    // A first look, so that a refusal leaves no trace in the folder.
    Stored::open(&path, experiment)?;
    let folder = Folder::lock(path, None)?;
    let Stored { manifest, summary } = Stored::open(&folder.path, experiment)?;

    let manifest = manifest.restyled(&experiment.spec);
    let stored = &manifest.spec;
    if (&stored.sweep, &stored.estimators) != (&experiment.spec.sweep, &experiment.spec.estimators)
    {
        console::warn(
            "the spec's points or estimators have changed since the run; these figures show the stored ones",
        );
    }
    let mut staging = folder.stage()?;
    present(&mut staging, experiment, &manifest, &summary)?;
    staging.commit(&manifest)?;
    console::print(format_args!("Figures are in {}", folder.path.display()))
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
