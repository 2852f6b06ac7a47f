//! Writes and reads traces.csv.

use std::fmt::Write;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use ecme_text::{Record, excerpt, from_cell, to_cell};

use super::summary::source_name;
use super::{TraceKey, Traces};
use crate::engine::TracePoint;
use crate::files::point_columns::{point_cells, point_header, read_rows};
use crate::files::{TRACES, locate};
use crate::limits;
use crate::plan::TraceKind;
use crate::spec::Simulation;

/// The last column, which exists only if the directions have an elevation.
const ELEVATION: &str = "elevation_deg";

/// Returns the text of traces.csv. Each trace ends with a row whose `x` and `y` are empty, so that
/// a truncated trace can be detected.
pub fn to_csv(traces: &Traces, simulation: &Simulation) -> String {
    let has_elevation = simulation.angles.has_elevation();
    let (last_comma, last_column) = if has_elevation { (",", ELEVATION) } else { ("", "") };
    let mut text = point_header(&simulation.sweep.dimensions());
    let _ = writeln!(text, "estimator,kind,source,trial,x,y{last_comma}{last_column}");
    for (TraceKey { at, estimator, kind }, points) in traces.iter() {
        let kind = match *kind {
            TraceKind::Cdf(source) => format!("cdf,{},", source_name(source)),
            TraceKind::Spectrum(trial) => format!("spectrum,,{trial}"),
            TraceKind::Convergence(trial) => format!("convergence,,{trial}"),
        };
        let key = format!("{}{},{kind}", point_cells(at), to_cell(estimator));
        for TracePoint { x, y, elevation_deg } in points {
            let elevation = elevation_deg.map_or(String::new(), |angle| format!("{angle:?}"));
            let _ = writeln!(text, "{key},{x:?},{y:?}{last_comma}{elevation}");
        }
        let _ = writeln!(text, "{key},,{last_comma}");
    }
    text
}

/// Reads traces.csv from the result folder `folder`.
pub fn read(folder: &Path, simulation: &Simulation) -> Result<Traces> {
    let path = locate(folder, TRACES);
    let read = || parse(&ecme_text::read(&path, limits::TEXT_MIB)?.0, simulation);
    read().with_context(|| path.display().to_string())
}

/// Parses the text of traces.csv. Returns an error if the last trace is truncated.
pub fn parse(text: &str, simulation: &Simulation) -> Result<Traces> {
    let mut traces = Traces::default();
    let mut points = Vec::new();
    let columns = ["estimator", "kind", "source", "trial", "x", "y"];
    read_rows(text, &simulation.sweep, &columns, |_, record, at| {
        if record.cell("x").is_empty() && record.cell("y").is_empty() {
            let estimator = from_cell(record.cell("estimator")).into();
            traces.add(TraceKey { at, estimator, kind: kind(record)? }, points.drain(..));
        } else {
            let is_of_map = simulation.angles.has_elevation()
                && matches!(kind(record)?, TraceKind::Spectrum(_));
            let elevation_deg = is_of_map.then(|| record.number(ELEVATION)).transpose()?;
            points.push(TracePoint {
                x: record.number("x")?,
                y: record.number("y")?,
                elevation_deg,
            });
        }
        Ok(())
    })?;
    ensure!(points.is_empty(), "the file is truncated; run the spec again");
    Ok(traces)
}

fn kind(record: &Record) -> Result<TraceKind> {
    Ok(match record.cell("kind").to_lowercase().as_str() {
        "cdf" if record.cell("source").eq_ignore_ascii_case("all") => TraceKind::Cdf(None),
        "cdf" => TraceKind::Cdf(Some((record.number("source")? as usize).saturating_sub(1))),
        "spectrum" => TraceKind::Spectrum(record.number("trial")? as u64),
        "convergence" => TraceKind::Convergence(record.number("trial")? as u64),
        other => bail!("`{}` is not a known kind of trace", excerpt(other)),
    })
}
