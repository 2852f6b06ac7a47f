//! The table of results, with a row for each sweep point and estimator and with all sources pooled.

use std::fmt;

use ecme_methods::Bound;
use ecme_text::{Table, markdown, significant_digits};

use crate::metrics::{
    ASYMPTOTIC_COLUMN, Caveat, Column, METRICS, Metric, Needs, Shown, Statistics, score_columns,
};
use crate::present::notes;
use crate::results::{Row, Summary};
use crate::spec::{BoundChoice, Dimension, Spec};

/// The terminal omits the optional columns if the spec requests at least this many extra columns.
const CROWDED: usize = 2;

/// The destination of a table, which decides its columns.
#[derive(Clone, Copy, PartialEq)]
pub enum TableFormat {
    Terminal,
    Report,
    /// The LaTeX table for a paper, which has the fewest columns.
    Paper,
}

/// A run's table of results. `Display` formats it as plain text.
pub struct RunTable {
    table: Table,
    /// The footnotes that are printed below the table.
    notes: Vec<String>,
}

impl RunTable {
    /// Builds the table of `summary`. If the spec has no estimators, the table lists its bounds.
    pub fn new(spec: &Spec, summary: &Summary, place: TableFormat) -> Self {
        if spec.simulation.estimators.is_empty() {
            return Self::of_bounds(spec, summary, place);
        }
        let occurs = |&caveat: &Caveat| {
            summary.pooled().any(|row| row.statistics.shown_caveats().has(caveat))
        };
        let caveats: Vec<Caveat> = Caveat::ALL.into_iter().filter(occurs).collect();
        let metrics = shown_metrics(spec, place, !caveats.is_empty());
        let has_bound = !spec.analysis.bounds.is_empty();
        let columns = metrics.iter().flat_map(|metric| metric.columns);
        let columns = Vec::from_iter(columns.filter(|column| has_bound || !needs_bound(column)));

        let keys = key_headings(summary, place);
        let keys = keys.iter().map(String::as_str).chain(["estimator"]);
        let is_incomplete = |row: &Statistics| {
            spec.analysis.metrics.iter().any(|metric| metric.choice().is_incomplete(row))
        };
        let has_incomplete = summary.pooled().any(|row| is_incomplete(&row.statistics));
        let marks = (has_incomplete || !caveats.is_empty()).then_some("");
        let appended_columns = appended_columns(spec);
        let has_other_bound = spec.analysis.bounds.first().is_some_and(|bound| !bound.is_crlb());
        let headings = columns.iter().map(|column| match column.heading {
            "CRLB (°)" if has_other_bound => "bound (°)",
            heading => heading,
        });
        let headings =
            headings.chain(appended_columns.iter().map(|column| column.heading.as_str()));
        let mut table = Table::new(keys.chain(headings).chain(marks));
        for Row { coordinates, estimator, statistics, .. } in summary.pooled() {
            let keys = coordinates.cells().chain([estimator.to_string()]);
            let cells = columns.iter().map(|column| (column.cell)(statistics));
            let appended_cells = appended_columns.iter().map(|column| {
                Some(significant_digits(statistics.appended.cell(&column.name)??, column.digits))
            });
            let cells = cells.chain(appended_cells).map(Option::unwrap_or_default);
            let marks = marks.map(|_| {
                let incomplete =
                    if is_incomplete(statistics) { notes::INCOMPLETE_MARK } else { "" };
                String::from_iter(statistics.shown_caveats().iter().map(Caveat::mark)) + incomplete
            });
            table.push(keys.chain(cells).chain(marks));
        }

        let mut notes: Vec<String> = caveats.into_iter().map(notes::on_caveat).collect();
        notes.extend(has_incomplete.then(notes::on_incomplete_metric));
        if summary.pooled().any(|row| row.statistics.has_only_failures()) {
            notes.push("A row has no RMSE if every trial failed.".into());
        }
        if metrics.iter().any(|metric| metric.shown == Shown::WhenComparing) {
            notes.push(notes::on_ratio(spec));
        }
        notes.extend(note_on_crlb_column(spec, place));
        if place == TableFormat::Report && spec.simulation.has_asymptotic() {
            notes.push("The asymptotic RMSE is a theoretical value for many snapshots. It includes the bias, but no outliers.".into());
        }
        notes.extend(notes::on_pairing(spec));
        notes.extend(notes::on_oracles(&spec.simulation));
        notes.extend(notes::on_bounds(spec));
        Self { table, notes }
    }

    fn of_bounds(spec: &Spec, summary: &Summary, place: TableFormat) -> Self {
        let headings = spec.analysis.bounds.iter().map(|bound| match bound {
            BoundChoice::BuiltIn(bound) => format!("{} (°)", bound.short_name()),
            BoundChoice::User(bound) => format!("{} (°)", bound.label),
        });
        let mut table = Table::new(key_headings(summary, place).into_iter().chain(headings));
        for Row { coordinates, statistics, .. } in summary.pooled() {
            let cell = |bound: &BoundChoice| {
                statistics
                    .bound_deg(&bound.column())
                    .map_or(String::new(), |value| significant_digits(value, 4))
            };
            table.push(coordinates.cells().chain(spec.analysis.bounds.iter().map(cell)));
        }
        Self { table, notes: notes::on_bounds(spec).collect() }
    }

    /// Returns the text of table.tex.
    pub fn latex(&self, spec: &Spec) -> String {
        let latex_label = |column: usize, label: &str| {
            if column != spec.simulation.sweep.len() {
                return None;
            }
            let estimator =
                spec.simulation.estimators.iter().find(|estimator| estimator.label == label)?;
            estimator.appearance.latex_label.clone()
        };
        let preamble = "% Include this file with \\input. It needs \\usepackage{booktabs}, and a long table also needs \\usepackage{longtable}.\n";
        [preamble.into(), self.table.latex(None, latex_label)]
            .into_iter()
            .chain(self.notes.iter().map(|note| notes::in_latex(note)))
            .collect()
    }

    /// Formats the table and its footnotes as Markdown.
    pub fn markdown(&self) -> impl fmt::Display {
        fmt::from_fn(|formatter| {
            write!(formatter, "{}", self.table.markdown())?;
            self.notes.iter().try_for_each(|note| write!(formatter, "\n\n{}", markdown(note)))
        })
    }
}

impl fmt::Display for RunTable {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}", self.table)?;
        if !self.notes.is_empty() {
            write!(formatter, "\n\n{}", self.notes.join("\n"))?;
        }
        Ok(())
    }
}

/// Whether `column` is empty in a spec without a bound.
fn needs_bound(column: &Column) -> bool {
    matches!(column.heading, "CRLB (°)" | "efficiency")
}

/// Says which bound the CRLB column shows. The report always has this note. The terminal has it
/// unless the only bound is the usual stochastic CRLB.
fn note_on_crlb_column(spec: &Spec, place: TableFormat) -> Option<String> {
    let (first, others) = spec.analysis.bounds.split_first()?;
    let is_needed = match place {
        TableFormat::Report => true,
        TableFormat::Terminal => {
            first.built_in() != Some(Bound::stochastic()) || !others.is_empty()
        }
        TableFormat::Paper => false,
    };
    let shown = match first {
        BoundChoice::BuiltIn(bound) if bound.is_crlb() => format!("the {} bound", bound.name),
        BoundChoice::BuiltIn(bound) => format!("the {}", bound.label),
        BoundChoice::User(bound) => format!("the bound \"{}\"", bound.label),
    };
    let are_others_hidden = others.iter().any(BoundChoice::is_crlb);
    let on_others = if are_others_hidden { " The other bounds are in summary.csv." } else { "" };
    let column = if first.is_crlb() { "CRLB column" } else { "column \"bound\"" };
    is_needed.then(|| format!("The {column} shows {shown}.{on_others}"))
}

/// A column that summary.csv has only because the spec asks for it.
struct AppendedColumn {
    name: String,
    heading: String,
    digits: usize,
}

/// The columns of the bounds that are not CRLBs, of the asymptotic RMSE and of the user's metrics. The
/// first bound is left out, because it is in the column of the CRLB.
fn appended_columns(spec: &Spec) -> Vec<AppendedColumn> {
    let in_degrees =
        |name, label: &str| AppendedColumn { name, heading: format!("{label} (°)"), digits: 4 };
    let bounds = spec.analysis.bounds.iter().skip(1).filter(|bound| !bound.is_crlb());
    let bounds = bounds.map(|bound| in_degrees(bound.column(), bound.label()));
    let asymptotic = spec
        .simulation
        .has_asymptotic()
        .then(|| in_degrees(ASYMPTOTIC_COLUMN.into(), "asymptotic RMSE"));
    let metrics = spec.analysis.metrics.iter().flat_map(|metric| {
        let [value, standard_error, _] = score_columns(&metric.name);
        [
            AppendedColumn { name: value, heading: metric.label.clone(), digits: 4 },
            AppendedColumn { name: standard_error, heading: "±".into(), digits: 2 },
        ]
    });
    bounds.chain(asymptotic).chain(metrics).collect()
}

/// Returns the headings of the swept parameters: their plot labels in the LaTeX table, and their
/// spec keys elsewhere.
fn key_headings(summary: &Summary, place: TableFormat) -> Vec<String> {
    let heading = |dimension: &Dimension| match dimension.axis() {
        Some(axis) if place == TableFormat::Paper => axis.definition().label.into(),
        _ => dimension.to_string(),
    };
    summary.dimensions.iter().map(heading).collect()
}

fn shown_metrics(spec: &Spec, place: TableFormat, has_caveats: bool) -> Vec<&'static Metric> {
    let is_drawn =
        |name: &&str| spec.presentation.drawn_metrics().any(|drawn| drawn.name() == *name);
    let is_requested = |metric: &Metric| {
        is_drawn(&metric.name)
            || match metric.shown {
                Shown::Always => spec.meets(metric.needs),
                Shown::WithFigureOf(names) => names.iter().any(is_drawn),
                Shown::WhenComparing => spec.analysis.compare_with.is_some(),
                Shown::IfSpaceAllows | Shown::WithCaveats => false,
            }
    };
    let is_default = |metric: &Metric| {
        matches!(metric.shown, Shown::Always | Shown::IfSpaceAllows)
            && metric.needs == Needs::Nothing
    };
    let extras = METRICS.iter().filter(|metric| is_requested(metric) && !is_default(metric));
    let has_room =
        extras.flat_map(|metric| metric.columns).count() + appended_columns(spec).len() < CROWDED;

    let is_optional_and_shown = |metric: &Metric| match metric.shown {
        Shown::IfSpaceAllows => {
            place == TableFormat::Report || (place == TableFormat::Terminal && has_room)
        }
        Shown::WithCaveats => place == TableFormat::Report && has_caveats,
        Shown::WhenComparing => {
            place == TableFormat::Report && spec.simulation.estimators.len() > 1
        }
        Shown::Always | Shown::WithFigureOf(_) => false,
    };
    METRICS.iter().filter(|metric| is_requested(metric) || is_optional_and_shown(metric)).collect()
}
