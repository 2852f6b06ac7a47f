//! The table of a run, and report.md.

use std::fmt::Write;

use crate::Experiment;
use crate::metrics::{Column, METRICS, Metric, Shown};
use crate::spec::Spec;
use crate::store::Manifest;
use crate::summary::{Row, Summary};
use ecme_text::{Table, markdown, short};

/// A row for each point and estimator, with all sources pooled.
pub fn table(spec: &Spec, summary: &Summary) -> Table {
    let shown = METRICS.iter().filter(|metric| is_shown(metric, spec));
    let columns: Vec<&Column> = shown.flat_map(|metric| metric.columns).collect();

    let keys = summary.axes.iter().map(|axis| axis.name()).chain(["estimator"]);
    let mut table = Table::new(keys.chain(columns.iter().map(|column| column.heading)));
    for Row { coordinates, estimator, statistics, .. } in summary.pooled() {
        let keys = coordinates.cells().chain([estimator.to_string()]);
        let cells = columns.iter().map(|column| (column.cell)(statistics).unwrap_or_default());
        table.push(keys.chain(cells));
    }
    table
}

fn is_shown(metric: &Metric, spec: &Spec) -> bool {
    match metric.shown {
        Shown::Always => true,
        Shown::WithFigureOf(names) => spec.drawn_metrics().any(|drawn| names.contains(&drawn.name)),
        Shown::WhenCounting => spec.counts(),
    }
}

/// report.md for the results of `manifest`, which may differ from the experiment's file in their
/// trials and seed.
pub fn markdown_report(experiment: &Experiment, manifest: &Manifest, summary: &Summary) -> String {
    let spec = &manifest.spec;
    let mut text = format!("# {}\n\n", markdown(&spec.title));
    let _ = writeln!(
        text,
        "{} trials at each point, seed {}. Angles are degrees from {}.\n",
        spec.trials,
        spec.seed,
        spec.angles.origin()
    );
    if let Some(caveat) = spec.bound_caveat() {
        let _ = writeln!(text, "{caveat}\n");
    }
    for warning in experiment.warnings().iter().chain(&manifest.warnings) {
        let _ = writeln!(text, "> Warning: {}.\n", markdown(warning));
    }
    for figure in &spec.figures {
        let _ = writeln!(text, "![{0}]({0}.png)\n", figure.name);
    }
    let _ = writeln!(text, "{}\n", table(spec, summary).markdown());
    text += "The table pools all sources, and ± is the Monte Carlo standard error; summary.csv has each source.\n\
             A failed trial is left out of the figures beside it. An unconverged one is kept in.\n\n## Trials to replay\n";

    let replay = |row: &Row, trial: u64| {
        format!("\n    {}", experiment.replay_command(&row.coordinates, trial, spec.seed))
    };
    for label in summary.estimators() {
        let rows = || summary.pooled().filter(|row| *row.estimator == *label);
        let worst = rows().filter_map(|row| {
            Some((row, row.statistics.worst_error_deg?, row.statistics.worst_trial?))
        });
        if let Some((row, error, trial)) = worst.max_by(|a, b| a.1.total_cmp(&b.1)) {
            let _ = writeln!(
                text,
                "\nThe worst trial of {}, off by {}° RMS:\n{}",
                markdown(label),
                short(error, 3),
                replay(row, trial)
            );
        }
        if let Some((row, trial)) =
            rows().find_map(|row| Some((row, row.statistics.first_failed_trial?)))
        {
            let _ = writeln!(
                text,
                "\nThe first failure of {}:\n{}",
                markdown(label),
                replay(row, trial)
            );
        }
    }
    text
}
