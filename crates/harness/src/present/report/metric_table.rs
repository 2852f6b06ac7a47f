//! A table of `[[tables]]`: one metric, with a row for each sweep point and a column for each
//! estimator and bound.

use std::collections::HashMap;
use std::fmt::Write;

use ecme_methods::is_wider_than_range;
use ecme_text::{Table, latex, list, markdown, significant_digits, wrap};

use crate::metrics::{Caveat, MetricChoice, Panels, Statistics, UseOfBound};
use crate::present::notes;
use crate::results::{Row, Summary};
use crate::spec::{Axis, Coordinates, Dimension, Spec, Sweep, TableSpec, Value};

const DIGITS: usize = 3;
/// A heading in LaTeX is broken into lines of about this many characters, so that six columns fit
/// in one column of a two-column page.
const HEADING_WIDTH: usize = 10;

pub struct MetricTable {
    name: String,
    /// The metric and the fixed parameters, as in "RMSE (°) at SNR = 10 dB".
    caption: String,
    /// The LaTeX heading of each column.
    latex_headings: Vec<String>,
    /// The number of columns that identify the sweep point.
    key_columns: usize,
    table: Table,
    notes: Vec<String>,
}

impl MetricTable {
    /// Builds the table. Values that `summary` lacks are empty cells.
    pub fn new(table_spec: &TableSpec, spec: &Spec, summary: &Summary) -> Self {
        let TableSpec { name, metric, x, estimators, at } = table_spec;
        let simulation = &spec.simulation;
        let estimators = Vec::from_iter(
            simulation
                .indices_of(estimators)
                .into_iter()
                .map(|index| &simulation.estimators[index]),
        );
        let bounds = spec.analysis.bounds_shown_with(metric);

        // Move `x` to the end of the sweep, so that it changes from each row to the next.
        let mut parameters = simulation.narrowed(at).sweep.0;
        parameters.sort_by_key(|parameter| Some(&parameter.dimension) == x.as_ref());
        let is_key = |dimension: &Dimension| {
            Some(dimension) == x.as_ref()
                || parameters.iter().any(|swept| swept.dimension == *dimension && swept.varies())
        };
        let keys = parameters.iter().map(|swept| &swept.dimension).filter(|&swept| is_key(swept));
        let mut headings = Vec::from_iter(keys.map(|dimension| (short_name(dimension), None)));
        let key_columns = headings.len();
        headings.extend(estimators.iter().map(|estimator| {
            (estimator.label.clone(), estimator.appearance.latex_label.as_deref())
        }));
        headings.extend(bounds.iter().map(|(bound, _)| (notes::name_of(bound, spec).into(), None)));

        let mut rows_at: HashMap<Coordinates, Vec<&Row>> = HashMap::new();
        for row in summary.pooled() {
            rows_at.entry(row.coordinates.sorted()).or_default().push(row);
        }
        let mut table = Table::new(headings.iter().map(|(heading, _)| heading));
        let mut shown = Vec::new();
        let sweep = Sweep(parameters.clone());
        for at in (0..sweep.points()).map(|index| sweep.coordinates(index)) {
            let rows = rows_at.get(&at.sorted()).map_or(&[][..], Vec::as_slice);
            let mut cells = Vec::from_iter(at.only(is_key).cells());
            for estimator in &estimators {
                let row = rows.iter().find(|row| *row.estimator == estimator.label);
                cells.push(row.and_then(|row| cell(metric, &row.statistics)).unwrap_or_default());
                shown.extend(row.map(|row| &row.statistics));
            }
            for (_, column) in &bounds {
                let value = rows.first().and_then(|row| row.statistics.bound_deg(column));
                let value = value.filter(|&value| !is_wider_than_range(value));
                cells.push(value.map_or(String::new(), |value| significant_digits(value, DIGITS)));
            }
            table.push(cells);
        }

        let in_latex = |(heading, written): &(String, Option<&str>)| match written {
            Some(written) => format!("{{{written}}}"),
            None => stacked(heading),
        };
        Self {
            name: name.clone(),
            caption: caption(metric, at),
            latex_headings: headings.iter().map(in_latex).collect(),
            key_columns,
            table,
            notes: footnotes(metric, spec, &shown),
        }
    }

    /// The table as a section of the report.
    pub fn markdown(&self) -> String {
        let mut text = format!(
            "\n## Table: {}\n\n{}:\n\n{}\n",
            markdown(&self.name),
            markdown(&self.caption),
            self.table.markdown()
        );
        for note in &self.notes {
            let _ = writeln!(text, "\n{}", markdown(note));
        }
        text
    }

    /// The text of the table's .tex file. A table that would be wider than the line is scaled down.
    pub fn latex(&self) -> String {
        let (first, last) =
            (self.key_columns + 1, self.latex_headings.len().max(self.key_columns + 1));
        let header = format!(
            "{}\\multicolumn{{{}}}{{c}}{{{}}} \\\\\n\\cmidrule({}){{{first}-{last}}}\n{} \\\\\n",
            "& ".repeat(self.key_columns),
            last - self.key_columns,
            latex(&self.caption),
            if self.key_columns > 0 { "l" } else { "" },
            self.latex_headings.join(" & "),
        );
        let tabular = self.table.latex(Some(header), |_, _| None);
        let (packages, body) = if self.table.is_long() {
            ("booktabs, longtable", tabular)
        } else {
            let fitted =
                r"\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi";
            let boxed = format!(
                "\\sbox0{{\\footnotesize\\setlength{{\\tabcolsep}}{{5pt}}%\n{}}}",
                tabular.trim_end()
            );
            ("booktabs, graphicx", format!("{{{boxed}%\n\\noindent{fitted}}}%\n"))
        };
        let notes = String::from_iter(self.notes.iter().map(|note| notes::in_latex(note)));
        format!(
            "% Include this file with \\input. It needs \\usepackage{{{packages}}}.\n{body}{notes}"
        )
    }
}

fn caption(metric: &MetricChoice, at: &[(Dimension, Value)]) -> String {
    match at {
        [] => metric.label().into(),
        _ => format!("{} at {}", metric.label(), list(at.iter().map(notes::describe))),
    }
}

/// The value of `metric` with the marks of its caveats, or `None` if it has no value.
fn cell(metric: &MetricChoice, statistics: &Statistics) -> Option<String> {
    let properties = metric.properties();
    let reading = metric.reading(statistics).filter(|_| !properties.is_left_out(statistics))?;
    let marks = statistics.caveats.iter().filter(|_| properties.has_caveats).map(Caveat::mark);
    let incomplete = if metric.is_incomplete(statistics) { notes::INCOMPLETE_MARK } else { "" };
    Some(significant_digits(reading.value, DIGITS) + &String::from_iter(marks) + incomplete)
}

fn footnotes(choice: &MetricChoice, spec: &Spec, shown: &[&Statistics]) -> Vec<String> {
    let metric = choice.properties();
    let is_marked = |&caveat: &Caveat| {
        metric.has_caveats
            && shown.iter().any(|row| row.caveats.has(caveat) && !metric.is_left_out(row))
    };
    let explain = |caveat: Caveat| format!("{} In this cell, {}.", caveat.mark(), caveat.meaning());
    let mut footnotes = Vec::from_iter(Caveat::ALL.into_iter().filter(is_marked).map(explain));
    footnotes.extend(
        shown.iter().any(|row| choice.is_incomplete(row)).then(notes::on_incomplete_metric),
    );
    if shown.iter().any(|row| metric.is_left_out(row)) {
        footnotes.push("An empty cell means that the estimator failed in most trials.".into());
    }
    footnotes.extend(notes::on_metric(metric, spec));
    if metric.panels == Panels::EachSource && spec.simulation.most_sources() > 1 {
        footnotes.push(
            "The bias is the root mean square of the biases of the sources, so it has no sign."
                .into(),
        );
    }
    footnotes.extend(notes::on_pairing(spec));
    footnotes.extend(notes::on_oracles(&spec.simulation));
    if metric.bound != UseOfBound::None {
        footnotes.extend(notes::on_bounds(spec));
    }
    footnotes
}

/// A heading such as "SNR (dB)".
fn short_name(dimension: &Dimension) -> String {
    match dimension {
        Dimension::Case => "Case".into(),
        Dimension::Option(key) => key.to_string(),
        Dimension::Scene(Axis::Sensors) => "Sensors".into(),
        Dimension::Scene(Axis::Snapshots) => "Snapshots".into(),
        Dimension::Scene(axis) => match (axis.definition().symbol, axis.definition().unit.trim()) {
            (symbol, "") => symbol.into(),
            (symbol, unit) => format!("{symbol} ({unit})"),
        },
    }
}

/// Formats a heading for LaTeX, on several lines if it is long.
fn stacked(heading: &str) -> String {
    match &wrap(heading, HEADING_WIDTH)[..] {
        [_] | [] => latex(heading),
        lines => {
            let lines = Vec::from_iter(lines.iter().map(|line| latex(line)));
            format!(r"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{}\end{{tabular}}", lines.join(r"\\"))
        }
    }
}
