//! Figures of traces, with a panel for each sweep point: error CDFs, spectra and convergence
//! curves.

use anyhow::{Context, Result};
use ecme_core::internal::order;
use ecme_figures::LineStyle;
use ecme_text::list;

use super::abscissa::spans_a_decade;
use super::curve::add_to_legend;
use super::view::View;
use super::{Figure, FigureData, Layer, LegendEntry, Panel, Scale, Style, columns_for};
use crate::engine::TracePoint;
use crate::plan::{TraceKind, TraceRequest, trace_panels};
use crate::present::notes;
use crate::results::TraceKey;
use crate::spec::Coordinates;

/// The number of markers on a curve that has more than `MAX_FULLY_MARKED` points.
const MARKERS: usize = 5;
const MAX_FULLY_MARKED: usize = 12;
/// A CDF is drawn as a vertical step where it increases by more than this fraction.
const STEP: f64 = 0.009;
/// A sparse spectrum decays towards zero between its peaks. If a spectrum's median is below this
/// level, the plot extends only down to `SPARSE_DEPTH_DB`.
const SPARSE_MEDIAN_DB: f64 = -100.0;
const SPARSE_DEPTH_DB: f64 = -50.0;
/// The lower limit of a convergence plot. Smaller differences from the minimum cost are rounding
/// errors.
const ROUNDING: f64 = 1e-12;

type Points = Vec<(f64, f64)>;

/// Builds a figure of CDFs, spectra or convergence curves from the stored traces.
pub fn figure(view: &View, data: FigureData) -> Result<Figure> {
    let mut remarks = Vec::from_iter(view.note_of_fixed(|_| false));
    let wanted = trace_panels(view.figure, &view.spec.simulation, &mut remarks);
    let kind = wanted
        .first()
        .context("the stored results do not have the figure's sweep point; run the spec to add it")?
        .kind;
    let mut legend = Vec::new();
    let mut contents: Vec<Vec<(Style, Points)>> = Vec::new();
    for TraceRequest { at, kind } in &wanted {
        let mut curves = Vec::new();
        for &estimator in &view.estimators {
            let stored = stored_trace(data, at, estimator, *kind)?;
            let mut key = view.key(estimator, None);
            // Markers on a spectrum would look like detected peaks.
            if let TraceKind::Spectrum(_) = kind {
                key.style.marker = None;
                key.style.line = key.style.line.or(Some(LineStyle::Solid));
            }
            let points = as_drawn(*kind, stored);
            curves.push((key.style, points.clone()));
            add_to_legend(&mut legend, key, &points);
        }
        contents.push(curves);
    }
    let labels = view.estimators.iter().map(|&estimator| view.label(estimator));
    let absent = list(labels.filter(|label| legend.iter().all(|key| key.label != *label)));
    remarks.extend((!absent.is_empty()).then(|| format!("There is no curve for {absent}.")));

    let curves: Vec<&Points> = contents.iter().flatten().map(|(_, points)| points).collect();
    let [x, y] = scales(view, kind, &curves);
    let mut panels = Vec::new();
    for (TraceRequest { at, kind }, curves) in wanted.into_iter().zip(contents) {
        let source = if let TraceKind::Cdf(source) = kind { source } else { None };
        let mut panel = Panel {
            title: view.heading(source, false, &at),
            x: x.clone(),
            y: y.clone(),
            layers: Vec::new(),
        };
        if let TraceKind::Spectrum(_) = kind {
            let truth_deg = &data.truth.at(&at)?.directions_deg;
            let vertical_line = |angle| {
                Layer::Series(
                    vec![(angle, y.value_at(-10.0)), (angle, y.value_at(10.0))],
                    truth_style(),
                )
            };
            panel.layers.extend(truth_deg.iter().copied().map(vertical_line));
        }
        let count = curves.len();
        for (place, (style, points)) in curves.into_iter().enumerate() {
            let marked = marked(view, &panel, &points, (place as f64 + 0.5) / count as f64);
            // The curve always gets a line, because a few markers would not show its shape.
            let line = style.line.or(Some(LineStyle::Solid));
            panel.layers.push(Layer::Series(points, Style { marker: None, line, ..style }));
            panel.layers.push(Layer::Series(marked, Style { line: None, ..style }));
        }
        panels.push(panel);
    }
    if let TraceKind::Spectrum(_) = kind {
        legend.push(LegendEntry::new("True directions", truth_style()));
    }
    Ok(Figure {
        columns: columns_for(panels.len()),
        aspect: if panels.len() == 1 { 0.68 } else { 0.85 },
        panels,
        legend,
        notes: [note(view, kind)].into_iter().chain(remarks).collect(),
        ..Figure::default()
    })
}

/// Looks up the trace of the estimator with this index.
pub fn stored_trace<'a>(
    data: FigureData<'a>,
    at: &Coordinates,
    estimator: usize,
    kind: TraceKind,
) -> Result<&'a [TracePoint]> {
    let key = TraceKey { at: at.clone(), estimator: data.trials.labels[estimator].into(), kind };
    data.traces.get(&key).with_context(|| {
        format!("the run did not store the data for this figure{}; run the spec again, which reuses the cached trials", at.suffix())
    })
}

fn truth_style() -> Style {
    Style::bound(1)
}

pub fn note(view: &View, kind: TraceKind) -> String {
    let trials = notes::trials(&view.spec.simulation);
    match kind {
        TraceKind::Cdf(None) if view.spec.simulation.most_sources() > 1 => format!(
            "{trials}. A trial's error is the root mean square over its sources. A failed trial counts as an infinite error."
        ),
        TraceKind::Cdf(_) => format!("{trials}. A failed trial counts as an infinite error."),
        TraceKind::Spectrum(trial) => {
            format!("Trial {trial}. Each spectrum is normalised to its peak.")
        }
        TraceKind::Convergence(trial) => format!(
            "Trial {trial}. The negative log-likelihood is per snapshot. Its minimum is the lowest value that any method found."
        ),
    }
}

/// Converts a stored trace to the units of the plot axes.
fn as_drawn(kind: TraceKind, stored: &[TracePoint]) -> Points {
    let mut points = Points::new();
    let mut last_fraction = 0.0;
    for &TracePoint { x, y, .. } in stored {
        match kind {
            TraceKind::Cdf(_) => {
                if y - last_fraction > STEP {
                    points.push((x, 100.0 * last_fraction));
                }
                points.push((x, 100.0 * y));
                last_fraction = y;
            }
            TraceKind::Spectrum(_) => points.push((x, 10.0 * libm::log10(y.max(1e-30)))),
            TraceKind::Convergence(_) => points.push((x, y.max(ROUNDING))),
        }
    }
    points
}

fn scales(view: &View, kind: TraceKind, curves: &[&Points]) -> [Scale; 2] {
    let xs = || curves.iter().copied().flatten().map(|point| point.0);
    let ys = || curves.iter().copied().flatten().map(|point| point.1);
    match kind {
        TraceKind::Cdf(_) => [
            Scale::new("Error (°)", true, xs()),
            Scale::new("Empirical CDF (%)", false, [0.0, 100.0]),
        ],
        TraceKind::Spectrum(_) => {
            let angles = view.spec.simulation.angles;
            let x = Scale::new(format!("Direction from {} (°)", angles.origin()), false, []);
            let lowest = curves.iter().map(|points| depth_db(points)).fold(-3.0, f64::min);
            [
                x.cropped(angles.limits_deg().into()),
                Scale::new("Power (dB)", false, []).cropped([1.05 * lowest, -0.05 * lowest]),
            ]
        }
        TraceKind::Convergence(_) => {
            let iterations: Vec<f64> = xs().collect();
            let is_log = spans_a_decade(&iterations) && xs().any(|iteration| iteration > 50.0);
            [
                Scale::new("Iteration", is_log, iterations).integer_ticks(true),
                Scale::new("Negative log-likelihood minus its minimum", true, ys()),
            ]
        }
    }
}

/// Returns the lowest level of a spectrum to plot, in dB. The level includes the noise floor but
/// cuts off deep nulls.
fn depth_db(points: &[(f64, f64)]) -> f64 {
    let levels: Vec<f64> = points.iter().map(|point| point.1).collect();
    let ranking = order::lowest_first(&levels);
    let Some(&lowest) = ranking.first() else { return 0.0 };
    let median = levels[ranking[levels.len() / 2]];
    if median < SPARSE_MEDIAN_DB { SPARSE_DEPTH_DB } else { levels[lowest].max(median - 20.0) }
}

/// Returns the points that get a marker. A short curve has a marker on every point, and a long
/// curve has markers evenly spaced along its visible part. Each curve has a different `phase`, so
/// that the markers of different curves do not overlap.
fn marked(view: &View, panel: &Panel, points: &[(f64, f64)], phase: f64) -> Points {
    if points.len() <= MAX_FULLY_MARKED {
        return points.into();
    }
    let style = &view.figure.style;
    let [x, y] = [(&panel.x, style.x_range), (&panel.y, style.y_range)]
        .map(|(scale, range)| range.map_or(scale.clone(), |range| scale.clone().cropped(range)));
    let mut visible = Vec::new();
    let mut length = 0.0;
    let mut last: Option<(f64, f64)> = None;
    for &point in points {
        let place = x.fraction(point.0).zip(y.fraction(point.1));
        let place = place.filter(|(x, y)| (0.0..=1.0).contains(x) && (0.0..=1.0).contains(y));
        if let Some((across, up)) = place {
            length += last.map_or(0.0, |last| (across - last.0).abs() + (up - last.1).abs());
            visible.push((length, point));
            last = place;
        }
    }
    let marker_at = |k: usize| {
        let target = length * (k as f64 + phase) / MARKERS as f64;
        visible.get(visible.partition_point(|&(along, _)| along < target)).map(|&(_, point)| point)
    };
    (0..MARKERS).filter_map(marker_at).collect()
}
