//! Formats the header of trials.csv, and reads the trials that scatter plots show.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result};
use ecme_text::from_cell;

use crate::engine::TrialStatus;
use crate::files::point_columns::point_header;
use crate::plan::SCATTER_TRIALS;
use crate::spec::{Coordinates, Simulation, SweptParameter};

/// The columns of the estimated angles, in the order of a list of directions.
fn estimate_columns(simulation: &Simulation) -> Vec<String> {
    angle_columns(simulation, ["direction", "elevation"])
}

/// The columns of the true angles. There are none unless the sources move.
fn truth_columns(simulation: &Simulation) -> Vec<String> {
    if simulation.sources_move() {
        angle_columns(simulation, ["truth", "truth_elevation"])
    } else {
        Vec::new()
    }
}

fn angle_columns(simulation: &Simulation, names: [&str; 2]) -> Vec<String> {
    let names = &names[..simulation.angles.per_source()];
    let of_source = |number: usize| names.iter().map(move |name| format!("{name}_{number}_deg"));
    (1..=simulation.most_sources()).flat_map(of_source).collect()
}

/// The first line of trials.csv.
pub fn header(simulation: &Simulation) -> String {
    let directions = [estimate_columns(simulation), truth_columns(simulation)].concat();
    format!(
        "{}trial,estimator,status,iterations,{}\n",
        point_header(&simulation.sweep.dimensions()),
        directions.join(",")
    )
}

/// The content of a trials.csv, with the estimator labels that it uses.
#[derive(Clone, Copy)]
pub struct TrialsCsv<'a> {
    pub text: CsvText<'a>,
    /// The label in the file of each of the spec's estimators. It differs from the spec's label if
    /// the estimator has been renamed since the run.
    pub labels: &'a [&'a str],
}

/// CSV text that is either in a file or in memory.
#[derive(Clone, Copy)]
pub enum CsvText<'a> {
    File(&'a Path),
    Memory(&'a str),
}

/// One estimator's estimate in one trial, for a scatter plot.
pub struct ScatterTrial {
    /// The index of the trial's sweep point in the list that was requested.
    pub point: usize,

    /// The index of the estimator in the spec.
    pub estimator: usize,
    pub directions_deg: Vec<f64>,
    /// The true directions, if they change from trial to trial. Otherwise this is empty.
    pub truth_deg: Vec<f64>,
}

/// Reads the estimates of the first [`SCATTER_TRIALS`] trials at each of `points`, and skips failed
/// trials. The file is streamed, because it may be very large.
pub fn read_scatter_trials(
    trials: TrialsCsv,
    points: &[Coordinates],
    simulation: &Simulation,
) -> Result<Vec<ScatterTrial>> {
    match trials.text {
        CsvText::Memory(text) => {
            parse_scatter_trials(&mut text.as_bytes(), trials.labels, points, simulation)
        }
        CsvText::File(path) => File::open(path)
            .map_err(Into::into)
            .and_then(|mut file| parse_scatter_trials(&mut file, trials.labels, points, simulation))
            .with_context(|| {
                format!(
                    "{}: a scatter plot needs the trials in this file; run the spec again",
                    path.display()
                )
            }),
    }
}

fn parse_scatter_trials(
    text: &mut dyn Read,
    labels: &[&str],
    points: &[Coordinates],
    simulation: &Simulation,
) -> Result<Vec<ScatterTrial>> {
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
    let columns =
        |names: Vec<String>| names.iter().map(|name| column(name)).collect::<Result<Vec<_>>>();
    let directions = columns(estimate_columns(simulation))?;
    let truths = columns(truth_columns(simulation))?;
    let parameter_columns = simulation
        .sweep
        .iter()
        .map(|parameter| column(&parameter.dimension.to_string()))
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
        if number(&trial)? >= SCATTER_TRIALS as f64 || &record[status] == TrialStatus::Failed.name()
        {
            continue;
        }
        let value = |(parameter, &column): (&SweptParameter, &usize)| {
            parameter.parse(from_cell(&record[column]))
        };
        let values: Option<Vec<_>> =
            simulation.sweep.iter().zip(&parameter_columns).map(value).collect();
        let values = values.context("the value of a swept parameter is not a number")?;
        if let Some(point) =
            points.iter().position(|at| at.0.iter().map(|(_, value)| value).eq(&values))
            && let Some(estimator) =
                labels.iter().position(|&label| label == from_cell(&record[estimator]))
        {
            let count =
                simulation.scene_at(&points[point]).sources() * simulation.angles.per_source();
            let angles =
                |columns: &[usize]| columns.iter().take(count).map(number).collect::<Result<_>>();
            let (directions_deg, truth_deg) = (angles(&directions)?, angles(&truths)?);
            shown.push(ScatterTrial { point, estimator, directions_deg, truth_deg });
        }
    }
    Ok(shown)
}
