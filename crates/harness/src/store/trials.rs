//! trials.csv.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result};

use super::axis_names;
use crate::engine::Cell;
use crate::spec::{Coordinates, SCATTER_TRIALS, Spec};
use ecme_text::from_cell;

fn direction_column(source: usize) -> String {
    format!("direction_{}_deg", source + 1)
}

pub fn header(spec: &Spec) -> String {
    let sources = 0..spec.sources.directions.len();
    let mut directions: Vec<String> = sources.clone().map(direction_column).collect();
    if spec.has_jitter() {
        directions.extend(sources.map(|source| format!("truth_{}_deg", source + 1)));
    }
    format!(
        "{}trial,estimator,status,iterations,{}\n",
        axis_names(&spec.axes()),
        directions.join(",")
    )
}

/// The trials of trials.csv.
#[derive(Clone, Copy)]
pub struct Kept<'a> {
    pub text: Text<'a>,
    /// What it calls each estimator of the spec.
    pub labels: &'a [&'a str],
}

#[derive(Clone, Copy)]
pub enum Text<'a> {
    File(&'a Path),
    Memory(&'a str),
}

/// One estimate that a scatter shows.
pub struct Shown {
    /// The index of its point among those asked for.
    pub point: usize,
    pub trial: u64,
    /// Its index in the spec.
    pub estimator: usize,
    pub directions_deg: Vec<f64>,
}

/// The estimates among the first trials at each of `points`. The file is read as a stream.
pub fn read_shown(trials: Kept, points: &[Coordinates], sources: usize) -> Result<Vec<Shown>> {
    match trials.text {
        Text::Memory(text) => shown_in(&mut text.as_bytes(), trials.labels, points, sources),
        Text::File(path) => File::open(path)
            .map_err(Into::into)
            .and_then(|mut file| shown_in(&mut file, trials.labels, points, sources))
            .with_context(|| {
                format!("{}: a scatter needs these trials; run the spec again", path.display())
            }),
    }
}

fn shown_in(
    text: &mut dyn Read,
    labels: &[&str],
    points: &[Coordinates],
    sources: usize,
) -> Result<Vec<Shown>> {
    let mut reader = csv::Reader::from_reader(text);
    let header = reader.headers()?.clone();
    let column = |name: &str| {
        header
            .iter()
            .position(|column| column == name)
            .with_context(|| format!("the column `{name}` is missing"))
    };
    let trial = column("trial")?;
    let estimator = column("estimator")?;
    let status = column("status")?;
    let directions =
        (0..sources).map(|source| column(&direction_column(source))).collect::<Result<Vec<_>>>()?;
    let axes = points
        .iter()
        .take(1)
        .flat_map(|coordinates| &coordinates.0)
        .map(|(axis, _)| column(axis.name()))
        .collect::<Result<Vec<_>>>()?;

    let mut shown = Vec::new();
    let mut record = csv::StringRecord::new();
    while reader.read_record(&mut record)? {
        let number = |&column: &usize| {
            let line = record.position().map_or(0, csv::Position::line);
            record[column]
                .parse()
                .ok()
                .filter(|number: &f64| number.is_finite())
                .with_context(|| format!("line {line}: `{}` is not a number", &header[column]))
        };
        if number(&trial)? >= SCATTER_TRIALS as f64 || &record[status] == Cell::FAILED {
            continue;
        }
        let values = axes.iter().map(number).collect::<Result<Vec<_>>>()?;
        if let Some(point) = points
            .iter()
            .position(|coordinates| coordinates.0.iter().map(|(_, value)| value).eq(&values))
            && let Some(estimator) =
                labels.iter().position(|&label| label == from_cell(&record[estimator]))
        {
            let directions_deg = directions.iter().map(number).collect::<Result<_>>()?;
            shown.push(Shown { point, trial: number(&trial)? as u64, estimator, directions_deg });
        }
    }
    Ok(shown)
}
