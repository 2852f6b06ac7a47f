//! Heat maps of a metric over two swept parameters, with a panel for each estimator.

use anyhow::{Context, Result};
use ecme_figures::Tile;

use super::abscissa::Abscissa;
use super::curve::{bound_value, scale_of};
use super::view::View;
use super::{Figure, Layer, Panel, Scale, Style, columns_for};
use crate::metrics::MetricChoice;
use crate::plan::{MAX_PANELS, subsample};
use crate::present::notes;
use crate::results::Row;
use crate::spec::{Dimension, SourcePanels};

/// A tile whose shade is below this value is dark, so its caveat dot is drawn in white.
const DARK: f64 = 0.6;

/// Builds a heat map of `metric`. `axes` holds the swept parameters of the x axis and the y axis.
pub fn figure(
    view: &View,
    metric: &MetricChoice,
    axes: [&Dimension; 2],
    source: SourcePanels,
) -> Result<Figure> {
    let spec = &view.spec;
    let [x, y] = axes.map(|dimension| {
        TileAxis::new(view, dimension)
            .context("the stored results do not sweep both parameters of the heat map")
    });
    let (x, y) = (x?, y?);
    let is_shown = |dimension: &Dimension| axes.contains(&dimension);
    let has_trials = !view.estimators.is_empty();
    let mut notes = Vec::from_iter(
        has_trials.then(|| format!("{} at each point.", notes::trials(&spec.simulation))),
    );
    notes.extend(view.note_of_fixed(is_shown));
    let labels = if has_trials {
        view.estimators.iter().map(|&index| view.label(index)).collect()
    } else {
        vec![""]
    };
    let labels = subsample(labels, MAX_PANELS, "estimators", &mut notes);
    let sources =
        subsample(source.of(&spec.simulation), MAX_PANELS / labels.len(), "sources", &mut notes);
    let facets = view.distinct(|dimension| !is_shown(dimension));
    let facets = subsample(
        facets,
        MAX_PANELS / labels.len() / sources.len(),
        "values of the other swept parameters",
        &mut notes,
    );

    let mut maps = Vec::new();
    for &label in &labels {
        for facet in &facets {
            for &source in &sources {
                let mut rows = view.rows.clone();
                rows.retain(|row| {
                    *row.estimator == *label && row.source == source && row.is_at(facet)
                });
                let key = |row: &Row| (y.abscissa.of(row), x.abscissa.of(row));
                rows.sort_by(|one, other| {
                    key(one).partial_cmp(&key(other)).unwrap_or(std::cmp::Ordering::Equal)
                });
                let parts = [label.to_owned(), view.heading(source, false, facet)];
                maps.push((ecme_text::list(parts.iter().filter(|part| !part.is_empty())), rows));
            }
        }
    }

    // If the spec has no estimators, the heat map shows the first bound.
    let bounds = spec.analysis.bounds_shown_with(metric);
    let value = |row: &Row| match bounds.first() {
        Some((_, column)) if !has_trials => bound_value(column, &row.statistics),
        _ if metric.properties().is_left_out(&row.statistics) => f64::NAN,
        _ => metric.reading(&row.statistics).map_or(f64::NAN, |reading| reading.value),
    };
    let shown: Vec<&Row> = maps.iter().flat_map(|(_, rows)| rows).copied().collect();
    let mut shades =
        scale_of(metric, shown.iter().map(|row| value(row)).collect()).without_margin();
    notes.extend(view.notes_on(metric, &shown));
    if !has_trials {
        shades.label = "CRLB (°)".into();
        notes.extend(view.notes_on_bound(&shown));
    }
    let panel = |(title, rows): (String, Vec<&Row>)| {
        let shaded = rows
            .into_iter()
            .filter_map(|row| Some((row, shades.fraction(value(row))?.clamp(0.0, 1.0))));
        Panel {
            title,
            x: x.scale.clone(),
            y: y.scale.clone(),
            layers: layers(view, metric, [&x, &y], shaded),
        }
    };
    let per_estimator = facets.len() * sources.len();
    Ok(Figure {
        columns: if (2..=3).contains(&per_estimator) {
            per_estimator
        } else {
            columns_for(maps.len())
        },
        panels: maps.into_iter().map(panel).collect(),
        min_panel_width_in: 1.0,
        aspect: 0.85,
        colour_bar: Some(shades),
        notes,
        ..Figure::default()
    })
}

/// Returns a shaded tile for each row, and a dot on each tile whose row has a caveat.
fn layers<'a>(
    view: &View,
    metric: &MetricChoice,
    [x, y]: [&TileAxis; 2],
    shaded: impl Iterator<Item = (&'a Row, f64)>,
) -> Vec<Layer> {
    let mut tiles = Vec::new();
    let [mut on_dark, mut on_light] = [const { Vec::new() }; 2];
    for (row, shade) in shaded {
        let centre = (x.abscissa.of(row), y.abscissa.of(row));
        tiles.push(Tile { x: x.edges_around(centre.0), y: y.edges_around(centre.1), shade });
        if view.has_caveat_mark(metric, &row.statistics) {
            if shade < DARK { &mut on_dark } else { &mut on_light }.push(centre);
        }
    }
    let dots = |points, level: u8| {
        Layer::Series(points, Style::scatter().small_dots().coloured([level; 3]))
    };
    vec![Layer::Tiles(tiles), dots(on_dark, 255), dots(on_light, 0)]
}

/// One plot axis of a heat map. Adjacent tiles meet halfway between their values, measured on the
/// axis's linear or logarithmic scale.
struct TileAxis<'a> {
    abscissa: Abscissa<'a>,
    scale: Scale,
    /// The tile edges in ascending order. There is one more edge than there are values.
    edges: Vec<f64>,
}

impl<'a> TileAxis<'a> {
    fn new(view: &'a View, dimension: &Dimension) -> Option<Self> {
        let abscissa = Abscissa::new(&view.spec.simulation, dimension)?;
        let scale = abscissa.scale_of_tiles(&view.rows);
        let mut places: Vec<f64> =
            view.rows.iter().filter_map(|row| scale.fraction(abscissa.of(row))).collect();
        places.sort_by(f64::total_cmp);
        places.dedup();
        let (before, after) = match places[..] {
            [] => return None,
            [only] => (only - 1.0, only + 1.0),
            _ => (
                2.0 * places[0] - places[1],
                2.0 * places[places.len() - 1] - places[places.len() - 2],
            ),
        };
        let padded = [&[before], &places[..], &[after]].concat();
        let edges: Vec<f64> =
            padded.array_windows().map(|[low, high]| scale.value_at((low + high) / 2.0)).collect();
        Some(Self { abscissa, scale: scale.cropped([edges[0], edges[edges.len() - 1]]), edges })
    }

    fn edges_around(&self, value: f64) -> [f64; 2] {
        let above = self.edges.partition_point(|&edge| edge < value).clamp(1, self.edges.len() - 1);
        [self.edges[above - 1], self.edges[above]]
    }
}
