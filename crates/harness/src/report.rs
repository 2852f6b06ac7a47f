//! The table of a run, and report.md.

use std::fmt::Write;

use crate::Experiment;
use crate::spec::{Metric, Plot, Spec};
use crate::store::Manifest;
use crate::summary::{Row, Summary};
use ecme_text::{Table, markdown, short};

/// A row for each point and estimator, with all sources pooled.
pub fn table(spec: &Spec, summary: &Summary) -> Table {
    let shows = |wanted| {
        spec.figures
            .iter()
            .any(|figure| matches!(figure.plot, Plot::Curve { metric, .. } if metric == wanted))
    };
    let ranks = if shows(Metric::Singular) || shows(Metric::Indefinite) { 2 } else { 0 };
    let columns = [
        "estimator",
        "RMSE (°)",
        "± (°)",
        "CRLB (°)",
        "efficiency",
        "resolved",
        "iterations",
        "failures",
        "unconverged",
    ];
    let axes = summary.axes.iter().map(|axis| axis.name());
    let mut table =
        Table::new(axes.chain(columns).chain(["singular", "indefinite"].into_iter().take(ranks)));
    for Row { place, estimator, statistics: own, .. } in summary.pooled() {
        let number =
            |value: Option<f64>, digits| value.map_or(String::new(), |value| short(value, digits));
        let percent = |share: Option<f64>| {
            share.map_or(String::new(), |share| format!("{:.1}%", 100.0 * share))
        };
        let cells = [
            estimator.to_string(),
            number(own.rmse_deg, 4),
            number(own.rmse_se_deg, 2),
            number(own.crlb_deg, 4),
            number(own.efficiency, 3),
            percent(Some(own.resolved)),
            own.mean_iterations.map_or(String::new(), |mean| format!("{mean:.1}")),
            own.failures.to_string(),
            own.unconverged.to_string(),
        ];
        table.push(
            place
                .cells()
                .chain(cells)
                .chain([own.singular, own.indefinite].map(percent).into_iter().take(ranks)),
        );
    }
    table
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
        format!("\n    {}", experiment.replay_command(&row.place, trial, spec.seed))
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
