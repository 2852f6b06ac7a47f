//! Spectra over azimuth and elevation, as heat maps with a panel for each estimator and sweep point.

use anyhow::{Result, ensure};
use ecme_figures::Tile;
use ecme_methods::CELL_DEG;
use ecme_text::list;

use super::traces::{note, stored_trace};
use super::view::View;
use super::{Figure, FigureData, Layer, LegendEntry, Panel, Scale, Style, columns_for};
use crate::engine::TracePoint;
use crate::plan::{MAX_PANELS, TraceKind, subsample, trace_panels};

/// The colours cover at most this range of powers below the peak, and at least `MIN_RANGE_DB`.
const MAX_RANGE_DB: f64 = 50.0;
const MIN_RANGE_DB: f64 = 3.0;

/// Builds the heat maps of the spectra in `trial`.
pub fn figure(view: &View, data: FigureData, trial: u64) -> Result<Figure> {
    let kind = TraceKind::Spectrum(trial);
    let mut notes = vec![
        note(view, kind),
        format!("Each cell of {CELL_DEG}° shows the largest power within it."),
    ];
    notes.extend(view.note_of_fixed(|_| false));
    let requests = trace_panels(view.figure, &view.spec.simulation, &mut notes);
    let (mut maps, mut absent) = (Vec::new(), Vec::new());
    for at in requests.iter().map(|request| &request.at) {
        for &estimator in &view.estimators {
            let parts = [view.label(estimator).to_owned(), view.heading(None, false, at)];
            let title = list(parts.iter().filter(|part| !part.is_empty()));
            match stored_trace(data, at, estimator, kind)? {
                [] => absent.push(title),
                cells => maps.push((title, cells, &data.truth.at(at)?.directions_deg)),
            }
        }
    }
    ensure!(!maps.is_empty(), "no estimator gave a spectrum");
    notes.extend(
        (!absent.is_empty()).then(|| format!("There is no spectrum for {}.", absent.join("; "))),
    );
    let maps = subsample(maps, MAX_PANELS, "spectra", &mut notes);

    let cells = || maps.iter().flat_map(|(_, cells, _)| *cells);
    let lowest_db = cells().map(level_db).fold(-MIN_RANGE_DB, f64::min);
    let shades = Scale::new("Power (dB)", false, [lowest_db, 0.0]).without_margin();
    let is_hemisphere = view.spec.simulation.scenes().all(|scene| scene.is_hemisphere);
    let x = Scale::new("Azimuth (°)", false, []).cropped([0.0, 360.0]);
    let y = Scale::new("Elevation (°)", false, [])
        .cropped([if is_hemisphere { 0.0 } else { -90.0 }, 90.0]);
    let tile = |cell: &TracePoint| {
        let edges = |centre: f64| [centre - CELL_DEG / 2.0, centre + CELL_DEG / 2.0];
        let shade = shades.fraction(level_db(cell))?.clamp(0.0, 1.0);
        let elevation =
            cell.elevation_deg.filter(|&elevation| elevation > 0.0 || !is_hemisphere)?;
        Some(Tile { x: edges(cell.x), y: edges(elevation), shade })
    };
    let panel = |(title, cells, truth_deg): &(String, &[TracePoint], &Vec<f64>)| {
        let truth =
            truth_deg.as_chunks().0.iter().map(|&[azimuth, elevation]| (azimuth, elevation));
        let layers = vec![
            Layer::Tiles(cells.iter().filter_map(tile).collect()),
            Layer::Series(truth.collect(), Style::ON_HEAT_MAP),
        ];
        Panel { title: title.clone(), x: x.clone(), y: y.clone(), layers }
    };
    Ok(Figure {
        panels: maps.iter().map(panel).collect(),
        columns: columns_for(maps.len()).min(2),
        aspect: 0.6,
        legend: vec![LegendEntry::new("True directions", Style::ON_HEAT_MAP)],
        colour_bar: Some(shades.clone()),
        notes,
        ..Figure::default()
    })
}

fn level_db(cell: &TracePoint) -> f64 {
    (10.0 * libm::log10(cell.y)).max(-MAX_RANGE_DB)
}
