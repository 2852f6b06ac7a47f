//! The table of a run, and report.md.

use std::fmt::Write;

use crate::Experiment;
use crate::spec::{Metric, Spec};
use crate::store::Manifest;
use crate::summary::{Row, Statistics, Summary};
use ecme_text::{Table, markdown, short};

type Cell = fn(&Statistics) -> String;

fn number(value: Option<f64>, digits: usize) -> String {
    value.map_or(String::new(), |value| short(value, digits))
}

fn percent(share: Option<f64>) -> String {
    share.map_or(String::new(), |share| format!("{:.1}%", 100.0 * share))
}

/// A row for each point and estimator, with all sources pooled.
pub fn table(spec: &Spec, summary: &Summary) -> Table {
    let shows = |wanted| spec.figures.iter().any(|figure| figure.plot.metric() == Some(wanted));
    let shows_ranks = shows(Metric::Singular) || shows(Metric::Indefinite);
    // Each with whether it is wanted.
    let columns: [(&str, bool, Cell); 12] = [
        ("RMSE (°)", true, |own| number(own.rmse_deg, 4)),
        ("± (°)", true, |own| number(own.rmse_se_deg, 2)),
        ("CRLB (°)", true, |own| number(own.crlb_deg, 4)),
        ("efficiency", true, |own| number(own.efficiency, 3)),
        ("resolved", true, |own| percent(Some(own.resolved))),
        ("iterations", true, |own| {
            own.mean_iterations.map_or(String::new(), |n| format!("{n:.1}"))
        }),
        ("failures", true, |own| own.failures.to_string()),
        ("unconverged", true, |own| own.unconverged.to_string()),
        ("singular", shows_ranks, |own| percent(own.singular)),
        ("indefinite", shows_ranks, |own| percent(own.indefinite)),
        ("resolved RMSE (°)", shows(Metric::ResolvedRmse), |own| number(own.resolved_rmse_deg, 4)),
        ("right count", spec.counts(), |own| percent(own.right_count)),
    ];
    let columns = || columns.iter().filter(|(_, is_wanted, _)| *is_wanted);

    let keys = summary.axes.iter().map(|axis| axis.name()).chain(["estimator"]);
    let mut table = Table::new(keys.chain(columns().map(|(name, ..)| *name)));
    for Row { coordinates, estimator, statistics, .. } in summary.pooled() {
        let keys = coordinates.cells().chain([estimator.to_string()]);
        table.push(keys.chain(columns().map(|(.., cell)| cell(statistics))));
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
