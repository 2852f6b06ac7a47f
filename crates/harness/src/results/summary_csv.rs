//! Writes and reads summary.csv.

use std::collections::HashSet;
use std::io::Write;
use std::path::Path;
use std::sync::LazyLock;

use anyhow::{Context, Result, ensure};
use csv::{StringRecord, WriterBuilder};
use ecme_methods::BOUNDS;
use ecme_text::{self as text, Record, from_cell, to_cell};

use super::summary::{bounds_of, source_name};
use super::{Row, Summary};
use crate::files::point_columns::{REMEDY, point_cells, point_header, read_rows};
use crate::limits;
use crate::metrics::{
    ANGLE_COLUMNS, ASYMPTOTIC_COLUMN, METRICS, RowBounds, SCORE_PREFIX, Statistics, as_stored,
};
use crate::plan::Experiment;
use crate::spec::{Coordinates, SweptParameter, UserBound, each_source_and_all};

const ROWS_AT_ONCE: usize = 1000;
/// The columns that every version has written after the swept parameters.
const REQUIRED: [&str; 12] = [
    "estimator",
    "source",
    "trials",
    "failures",
    "unconverged",
    "rmse_deg",
    "rmse_se_deg",
    "bias_deg",
    "crlb_deg",
    "efficiency",
    "resolved",
    "mean_iterations",
];

/// A JSON object with a key for each column of [`Statistics`]. It distinguishes these columns from
/// any that a user has added, which may contain anything.
static STATISTICS: LazyLock<serde_json::Value> =
    LazyLock::new(|| serde_json::to_value(Statistics::default()).unwrap_or_default());

/// Writes `summary` as CSV. Each row has its sweep point, estimator and source, followed by the
/// fields of [`Statistics`].
pub fn write(summary: &Summary, file: &mut dyn Write) -> Result<()> {
    for (chunk, rows) in summary.rows.chunks(ROWS_AT_ONCE).enumerate() {
        let is_first = chunk == 0;
        let mut writer = WriterBuilder::new().has_headers(is_first).from_writer(Vec::new());
        for row in rows {
            writer.serialize(&row.statistics)?;
        }
        let statistics = String::from_utf8(writer.into_inner()?)?;
        let mut lines = statistics.lines();
        if is_first && let Some(names) = lines.next() {
            let appended = rows.iter().take(1).flat_map(|row| row.statistics.appended.iter());
            let more: String = appended.map(|(column, _)| format!(",{column}")).collect();
            writeln!(file, "{}estimator,source,{names}{more}", point_header(&summary.dimensions))?;
        }
        for (row, values) in rows.iter().zip(lines) {
            let coordinates = point_cells(&row.coordinates);
            let label = to_cell(&row.estimator);
            let more: String =
                row.statistics.appended.iter().map(|&(_, value)| next_cell(value)).collect();
            writeln!(file, "{coordinates}{label},{},{values}{more}", source_name(row.source))?;
        }
    }
    Ok(())
}

/// Returns CSV text with only the sweep points, the sources and the bounds.
pub fn bounds_csv(experiment: &Experiment) -> String {
    let spec = &experiment.spec;
    let mut text = point_header(&spec.simulation.sweep.dimensions()) + "source,crlb_deg";
    text.extend(spec.analysis.bounds.iter().map(|bound| format!(",{}", bound.column())));
    let angles = ANGLE_COLUMNS.iter().take(spec.simulation.angles.part_names().len());
    text.extend(angles.map(|columns| format!(",{}", columns.crlb)));
    for index in 0..spec.simulation.sweep.points() {
        for source in each_source_and_all(
            spec.simulation.scene_at(&spec.simulation.sweep.coordinates(index)).sources(),
        ) {
            text += &format!(
                "\n{}{}",
                point_cells(&spec.simulation.sweep.coordinates(index)),
                source_name(source)
            );
            let RowBounds { columns, of_angles } = bounds_of(experiment, index, source);
            let first = columns.first().and_then(|&(_, value)| value);
            let values = [first].into_iter().chain(columns.iter().map(|&(_, value)| value));
            text.extend(values.chain(of_angles).map(|value| next_cell(as_stored(value))));
        }
    }
    text
}

/// Reads the summary of a run of `sweep`. It also accepts a file that a spreadsheet program or Git
/// has reformatted.
pub fn read(path: &Path, sweep: &[SweptParameter]) -> Result<Summary> {
    parse(&text::read(path, limits::TEXT_MIB)?.0, sweep)
}

/// Parses the text of summary.csv. Returns an error if a row is repeated or has impossible values.
pub fn parse(text: &str, sweep: &[SweptParameter]) -> Result<Summary> {
    let mut rows = Vec::new();
    let mut seen = HashSet::new();
    read_rows(text, sweep, &REQUIRED, |header, record, coordinates| {
        let row = row(header, record, coordinates)?;
        let is_new = seen.insert((row.coordinates.clone(), row.estimator.clone(), row.source));
        ensure!(is_new, "this row repeats an earlier row");
        rows.push(row);
        Ok(())
    })?;
    ensure!(!rows.is_empty(), "the file has no rows; {REMEDY}");
    Ok(Summary {
        dimensions: sweep.iter().map(|parameter| parameter.dimension.clone()).collect(),
        rows,
    })
}

fn row(header: &StringRecord, record: &Record, coordinates: Coordinates) -> Result<Row> {
    let cell = |name: &str| record.cell(name);
    let number = |name: &str| record.number(name);
    let source = match cell("source") {
        all if all.eq_ignore_ascii_case("all") => None,
        _ => Some(
            (number("source")? as usize).checked_sub(1).context("sources are numbered from 1")?,
        ),
    };
    let canonical = |(name, cell): (&str, &str)| match STATISTICS.get(name) {
        None => Ok(String::new()),
        Some(_) if cell.is_empty() => Ok(String::new()),
        Some(default) if default.is_string() => Ok(cell.into()),
        Some(_) => number(name).map(|number| number.to_string()),
    };
    let numbers: StringRecord =
        header.iter().zip(&record.cells).map(canonical).collect::<Result<_>>()?;
    let mut statistics = numbers.deserialize::<Statistics>(Some(header))?;
    let appended = header.iter().filter(|column| is_appended(column)).map(|column| {
        let value = (!cell(column).is_empty()).then(|| number(column)).transpose()?;
        Ok((column.into(), value))
    });
    statistics.appended = appended.collect::<Result<_>>()?;
    // If the spec has only bounds, its rows have no estimator and no trials.
    if !cell("estimator").is_empty() {
        check_possible(&statistics)?;
    }
    Ok(Row {
        coordinates: coordinates.into(),
        estimator: from_cell(cell("estimator")).into(),
        source,
        statistics,
    })
}

/// Whether the program writes this `column` after the fields of [`Statistics`].
fn is_appended(column: &str) -> bool {
    let is_of_bound = BOUNDS.iter().any(|bound| bound.column == column);
    (is_of_bound && Statistics::field_of(column).is_none())
        || column == ASYMPTOTIC_COLUMN
        || ANGLE_COLUMNS.iter().any(|angle| [angle.rmse, angle.crlb].contains(&column))
        || [UserBound::PREFIX, SCORE_PREFIX].iter().any(|prefix| column.starts_with(prefix))
}

/// Returns an error if no run could have produced `row`. A regression check against such a row
/// could pass wrongly.
fn check_possible(row: &Statistics) -> Result<()> {
    let damaged = "so the file is damaged";
    ensure!((1..=limits::TRIALS).contains(&row.trials), "`trials` is {}, {damaged}", row.trials);
    let counted = row.failures.saturating_add(row.unconverged);
    ensure!(
        counted <= row.trials,
        "there are more failures and unconverged trials than `trials`, {damaged}"
    );
    for (name, value, min_successes) in [
        ("rmse_deg", row.rmse_deg, 1),
        ("bias_deg", row.bias_deg.map(f64::abs), 1),
        ("rmse_se_deg", row.rmse_se_deg, 2),
    ] {
        let successes = row.successes();
        ensure!(
            value.is_some() || successes < min_successes,
            "`{name}` is empty although {successes} trials succeeded, {damaged}"
        );
        ensure!(
            value.is_none() || successes > 0,
            "`{name}` has a value although every trial failed, {damaged}"
        );
        ensure!(value.is_none_or(|value| value >= 0.0), "`{name}` is negative, {damaged}");
    }
    let mut proportions = METRICS.iter().filter_map(|metric| metric.proportion(row));
    ensure!(
        proportions.all(|proportion| (0.0..=1.0).contains(&proportion.value)),
        "a fraction of trials is outside the range 0 to 1, {damaged}"
    );
    Ok(())
}

/// A comma, followed by `value` if there is one.
fn next_cell(value: Option<f64>) -> String {
    value.map_or(",".into(), |value| format!(",{value}"))
}

#[cfg(test)]
mod tests {
    use ecme_methods::{Bound, Formula};

    use super::*;
    use crate::Harness;
    use crate::spec::BoundChoice;

    /// A bound that is not in the table, and so has no field of its own.
    static NEW_BOUND: Bound = Bound {
        name: "new",
        column: "new_deg",
        label: "New",
        assumes_uncorrelated: false,
        allows_elevation: false,
        formula: Formula::Crlb(baselines::deterministic_crlb),
    };

    #[test]
    fn a_bound_without_a_field_gets_a_column_at_the_end_only_if_it_is_asked_for() {
        let csv = |bounds: Vec<_>| {
            let mut experiment = Experiment::small().with_trials(2).unwrap();
            experiment.spec.analysis.bounds =
                bounds.into_iter().map(BoundChoice::BuiltIn).collect();
            Harness::default().run(&experiment).unwrap().summary_csv().unwrap()
        };
        let deterministic = Bound::named("deterministic").unwrap();
        let (without, with) = (csv(vec![deterministic]), csv(vec![deterministic, &NEW_BOUND]));

        let value = parse(&without, &[]).unwrap().rows[0].statistics.crlb_deg.unwrap();
        let cells = ["new_deg".into(), value.to_string(), value.to_string()];
        let expected = without.lines().zip(cells).map(|(line, cell)| format!("{line},{cell}"));
        assert_eq!(Vec::from_iter(with.lines()), Vec::from_iter(expected));
    }
}
