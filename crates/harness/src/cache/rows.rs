//! The rows of trials.csv, which are also the contents of a shard's `.rows` file.
//!
//! A row has the point's coordinates, the trial, the estimator's label, the status, the iterations and
//! the estimated directions. The true directions follow if they change from trial to trial in any scene.
//! Since format version 4, a row of a shard ends with one more cell, for the details of the answer.

use std::fmt::Write as _;
use std::io::Write;

use anyhow::{Context, Result};
use ecme_text::to_cell;

use crate::engine::{TrialAnswer, TrialStatus};
use crate::files::point_columns::point_cells;
use crate::scene::Point;
use crate::spec::Simulation;
use crate::workers::AnswerDetails;

/// Writes the rows of one point.
pub struct RowWriter {
    point: Point,
    /// The cells with which every row begins.
    coordinates: String,
    labels: Vec<String>,
    /// The number of columns of directions. A case with fewer sources leaves the rest empty.
    width: usize,
    has_truth: bool,
    has_details: bool,
    text: String,
}

impl RowWriter {
    pub fn new(simulation: &Simulation, index: usize) -> Result<Self> {
        let at = simulation.sweep.coordinates(index);
        Ok(Self {
            coordinates: point_cells(&at),
            point: Point::new(simulation, at)?,
            labels: simulation.labels().into_iter().map(to_cell).collect(),
            width: simulation.most_sources() * simulation.angles.per_source(),
            has_truth: simulation.sources_move(),
            has_details: false,
            text: String::new(),
        })
    }

    /// Writes the rows of a shard, instead of those of trials.csv.
    pub fn for_shard(self) -> Self {
        Self { has_details: true, ..self }
    }

    /// Writes one row for each estimator's answer in `trial`, and returns the number of bytes written.
    pub fn write(
        &mut self,
        trial: u64,
        answers: &[TrialAnswer],
        rows: &mut dyn Write,
    ) -> Result<u64> {
        let Self { coordinates, width, text, .. } = self;
        let mut truth = String::new();
        if self.has_truth {
            add_angles(&mut truth, &self.point.truth_deg_of(trial), *width);
        }
        text.clear();
        for (label, answer) in self.labels.iter().zip(answers) {
            write!(text, "{coordinates}{trial},{label},{},", answer.status.name())?;
            if answer.status != TrialStatus::Failed {
                write!(text, "{}", answer.iterations)?;
            }
            add_angles(text, &answer.directions_deg, *width);
            text.push_str(&truth);
            match &answer.details {
                _ if !self.has_details => writeln!(text)?,
                Some(details) => writeln!(text, ",{details}")?,
                None => writeln!(text, ",")?,
            }
        }
        rows.write_all(text.as_bytes())?;
        Ok(text.len() as u64)
    }
}

/// Adds `width` cells, each after a comma. Those beyond the end of `angles_deg` are empty.
fn add_angles(text: &mut String, angles_deg: &[f64], width: usize) {
    for angle in angles_deg {
        let _ = write!(text, ",{angle}");
    }
    text.extend((angles_deg.len()..width).map(|_| ','));
}

/// Reads the trial and the answer from a shard's row, at a point that has this number of `sources`.
pub fn parse(
    row: &csv::StringRecord,
    simulation: &Simulation,
    sources: usize,
) -> Result<(u64, TrialAnswer)> {
    let parse = || {
        let mut cells = row.iter().skip(simulation.sweep.len());
        let [trial, _label, status, iterations] = [(); 4].map(|()| cells.next());
        let status = TrialStatus::ALL.into_iter().find(|known| Some(known.name()) == status)?;
        let per_source = simulation.angles.per_source();
        let angle_cells =
            simulation.most_sources() * per_source * if simulation.sources_move() { 2 } else { 1 };
        let details: AnswerDetails =
            cells.clone().nth(angle_cells).unwrap_or_default().parse().ok()?;
        let mut answer = TrialAnswer { status, details: details.boxed(), ..TrialAnswer::FAILED };
        if status != TrialStatus::Failed {
            answer.iterations = iterations?.parse().ok()?;
            answer.directions_deg = (0..sources * per_source)
                .map(|_| cells.next()?.parse().ok())
                .collect::<Option<_>>()?;
        }
        Some((trial?.parse().ok()?, answer))
    };
    parse().context("a row of the kept trials is damaged")
}
