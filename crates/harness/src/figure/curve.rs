//! A metric against an axis.

use std::collections::HashSet;

use anyhow::{Context, Result};

use super::abscissa::{Abscissa, spans_a_decade};
use super::{Figure, Layer, MAX_PANELS, Panel, Scale, Style, columns_for, describe, thinned};
use crate::angles::is_wider_than_range;
use crate::metrics::{Bound, Metric, Needs, Panels, Statistics, UseOfBound, YAxis};
use crate::spec::{
    Aspect, Coordinates, Dimension, MAX_SERIES_VALUES, SceneSpec, Sources, Spec, Sweep,
};
use crate::summary::{Row, Summary};

pub struct Curve<'a> {
    pub metric: &'static Metric,
    pub x: &'a Dimension,
    pub series: Option<&'a Dimension>,
    pub source: Sources,
    pub has_bars: bool,
}

impl Curve<'_> {
    pub fn figure(&self, title: String, spec: &Spec, summary: &Summary) -> Result<Figure> {
        let abscissa =
            Abscissa::new(spec, self.x).context("the results lack the x axis of a figure")?;
        let mut notes = Vec::new();
        let sources: Vec<Option<usize>> = match self.source {
            Sources::Each => (0..spec.most_sources()).map(Some).collect(),
            Sources::All => vec![None],
        };
        let sources = thinned(sources, MAX_PANELS, "sources", &mut notes);
        // An axis with one value gives no panels, so the note says what that value is.
        let free = spec.sweep.iter().filter(|sweep| self.is_free(&sweep.dimension));
        let (panel_axes, fixed): (Vec<&Sweep>, Vec<&Sweep>) =
            free.partition(|sweep| sweep.varies());
        if !fixed.is_empty() {
            let values = fixed
                .iter()
                .map(|sweep| describe(&(sweep.dimension.clone(), sweep.values[0].clone())));
            notes.push(format!("At {}.", ecme_text::list(values)));
        }
        let is_panel_axis =
            |dimension: &Dimension| panel_axes.iter().any(|sweep| sweep.dimension == *dimension);
        let facets = thinned(
            distinct(summary, is_panel_axis),
            MAX_PANELS / sources.len(),
            "values of the other axes",
            &mut notes,
        );
        let variants = thinned(
            distinct(summary, |dimension| Some(dimension) == self.series),
            MAX_SERIES_VALUES,
            "series",
            &mut notes,
        );

        let mut legend = Vec::new();
        let mut contents = Vec::new();
        for facet in &facets {
            for &source in &sources {
                let mut rows: Vec<&Row> = summary
                    .rows
                    .iter()
                    .filter(|row| row.source == source && is_at(row, facet))
                    .collect();
                rows.sort_by(|a, b| abscissa.of(a).total_cmp(&abscissa.of(b)));
                let heading = source_heading(spec, self.metric, source)
                    .into_iter()
                    .chain(facet.0.iter().map(describe));
                contents.push((
                    ecme_text::list(heading),
                    self.layers(spec, summary, &abscissa, &rows, &variants, &mut legend),
                ));
            }
        }

        let x = abscissa.scale(&summary.rows);
        let y = self.y_scale(contents.iter().flat_map(|(_, layers)| layers));
        let notes = self.notes(spec, summary, notes);
        Ok(Figure {
            title,
            columns: if (2..=3).contains(&sources.len()) {
                sources.len()
            } else {
                columns_for(contents.len())
            },
            panels: contents
                .into_iter()
                .map(|(title, layers)| Panel { title, x: x.clone(), y: y.clone(), layers })
                .collect(),
            width_in: None,
            least_panel_in: 1.6,
            aspect: if facets.len() * sources.len() == 1 { 0.68 } else { 0.85 },
            legend,
            notes,
        })
    }

    /// The small print, around the `remarks` on what the panels hold.
    fn notes(&self, spec: &Spec, summary: &Summary, remarks: Vec<String>) -> Vec<String> {
        if spec.estimators.is_empty() {
            return remarks.into_iter().chain(spec.bound_caveats().map(String::from)).collect();
        }
        let mut notes = vec![format!("{} trials at each point.", spec.trials)];
        if self.has_bars && self.metric.has_interval() {
            notes.push("Bars are 95% intervals.".into());
        }
        notes.extend(remarks);
        let statistics = || summary.rows.iter().map(|row| &row.statistics);
        if self.metric.hides_failures && statistics().any(|row| row.failures > 0) {
            notes.push("Some trials failed: see the report.".into());
        }
        let is_ringed = |row: &Row| {
            row.source.is_some() == (self.source == Sources::Each)
                && !row.statistics.caveats.is_empty()
                && !self.leaves_out(&row.statistics)
        };
        if self.metric.takes_caveats && summary.rows.iter().any(is_ringed) {
            notes.push("A ring marks a caveat.".into());
        }
        if statistics().any(|row| row.successes() > 0 && self.leaves_out(row)) {
            notes.push("A point at which most failed is left out.".into());
        }
        if let Some(limit_deg) =
            spec.outlier_deg.filter(|_| self.metric.needs == Needs::OutlierLimit)
        {
            notes.push(format!("The limit is {limit_deg}°, and a failure is beyond it."));
        }
        if self.metric.panels == Panels::Pooled {
            notes.push(format!(
                "Each RMSE is over that of {}, on the same trials.",
                spec.reference()
            ));
        }
        if self.metric.bound != UseOfBound::None {
            notes.extend(spec.bound_caveats().map(String::from));
            if statistics().filter_map(|row| row.crlb_deg).any(is_wider_than_range) {
                notes.push("A bound of over 180° is left out.".into());
            }
        }
        notes
    }

    /// A few easy trials would make the best curve of all.
    fn leaves_out(&self, statistics: &Statistics) -> bool {
        self.metric.takes_caveats && statistics.failures > statistics.successes()
    }

    /// Whether `dimension` is neither x nor shown as series.
    fn is_free(&self, dimension: &Dimension) -> bool {
        dimension != self.x && Some(dimension) != self.series
    }

    /// The bounds and series of one panel. Adds those that are new to `legend`.
    fn layers(
        &self,
        spec: &Spec,
        summary: &Summary,
        abscissa: &Abscissa,
        rows: &[&Row],
        variants: &[Coordinates],
        legend: &mut Vec<(String, Style)>,
    ) -> Vec<Layer> {
        let members = |estimator: &str, variant: &Coordinates| -> Vec<&Row> {
            let is_member = |row: &&Row| *row.estimator == *estimator && is_at(row, variant);
            rows.iter().copied().filter(is_member).collect()
        };
        let estimators = summary.estimators();

        let mut curves = Vec::new();
        let mut styles = (0..).map(Style::series);
        for (index, estimator) in spec.labels().into_iter().enumerate() {
            // One that takes no part in the option is the same in each series.
            let differs = self.series.is_none_or(|series| {
                rows.iter().any(|row| spec.matters(series, index, &row.coordinates))
            });
            let variants = if differs { variants } else { &variants[..1] };
            for (variant, style) in variants.iter().zip(&mut styles) {
                let mut points = Vec::new();
                let mut bars = Vec::new();
                let mut doubted = Vec::new();
                for row in members(estimator, variant) {
                    let x = abscissa.of(row);
                    let reading = self
                        .metric
                        .reading(&row.statistics)
                        .filter(|_| !self.leaves_out(&row.statistics));
                    if self.metric.takes_caveats && !row.statistics.caveats.is_empty() {
                        doubted.extend(reading.as_ref().map(|reading| (x, reading.value)));
                    }
                    points.push((x, reading.as_ref().map_or(f64::NAN, |reading| reading.value)));
                    if let Some((low, high)) = reading.and_then(|reading| reading.interval) {
                        bars.push((x, low, high));
                    }
                }
                if self.has_bars {
                    curves.push(Layer::Intervals(bars, style));
                }
                let values = variant.0.iter().filter(|_| differs).map(describe);
                let label = ecme_text::list([estimator.to_string()].into_iter().chain(values));
                curves.push(trace(points, style, label, legend));
                curves.push(Layer::Trace(doubted, style.ringed()));
            }
        }
        // The bounds come last in the legend, but lie beneath the curves.
        let mut layers = Vec::new();
        let bounds = if self.metric.bound == UseOfBound::Drawn { &spec.bounds[..] } else { &[] };
        for (index, &bound) in bounds.iter().enumerate() {
            let label = if spec.bounds == [Bound::Stochastic] { "CRLB" } else { bound.label() };
            let point = |row: &Row| (abscissa.of(row), bound_value(bound, &row.statistics));
            for (place, variant) in variants.iter().enumerate() {
                let points = members(estimators[0], variant).into_iter().map(point).collect();
                // The bounds of cases are what a reader compares, so each has its case's first colour.
                if self.series == Some(&Dimension::Case)
                    || (spec.estimators.is_empty() && self.series.is_some())
                {
                    let style =
                        Style { colour: Style::series(place).colour, ..Style::bound(index) };
                    let label = ecme_text::list(
                        [label.into()].into_iter().chain(variant.0.iter().map(describe)),
                    );
                    layers.push(trace(points, style, label, legend));
                } else {
                    layers.push(trace(points, Style::bound(index), label.into(), legend));
                }
            }
        }
        layers.extend(curves);
        layers
    }

    /// One for all panels.
    fn y_scale<'a>(&self, layers: impl Iterator<Item = &'a Layer>) -> Scale {
        let mut ordinates = Vec::new();
        for layer in layers {
            match layer {
                Layer::Trace(points, _) => ordinates.extend(points.iter().map(|&(_, y)| y)),
                Layer::Intervals(bars, _) | Layer::Columns(bars, _) => {
                    ordinates.extend(bars.iter().flat_map(|&(_, low, high)| [low, high]))
                }
            }
        }
        let (is_log, anchors): (bool, &[f64]) = match &self.metric.y_axis {
            YAxis::Log => (true, &[]),
            YAxis::LogIfWide(_) if spans_a_decade(&ordinates) => (true, &[]),
            YAxis::LogIfWide(anchor) => (false, std::slice::from_ref(anchor)),
            YAxis::Linear(anchors) => (false, anchors),
        };
        ordinates.extend(anchors);
        Scale::new(self.metric.label, is_log, ordinates)
    }
}

/// A curve. Its `label` joins the `legend`, if it is new and the curve has anything to show.
fn trace(
    points: Vec<(f64, f64)>,
    style: Style,
    label: String,
    legend: &mut Vec<(String, Style)>,
) -> Layer {
    let is_new = legend.iter().all(|(known, _)| *known != label);
    if is_new && points.iter().any(|(_, y)| y.is_finite()) {
        legend.push((label, style));
    }
    Layer::Trace(points, style)
}

/// Each combination of values that the `wanted` axes take, in order.
fn distinct(summary: &Summary, wanted: impl Fn(&Dimension) -> bool) -> Vec<Coordinates> {
    let mut seen = HashSet::new();
    let parts = summary.rows.iter().map(|row| row.coordinates.only(&wanted));
    parts.filter(|part| seen.insert(part.clone())).collect()
}

fn is_at(row: &Row, part: &Coordinates) -> bool {
    part.0.iter().all(|value| row.coordinates.0.contains(value))
}

fn source_heading(spec: &Spec, metric: &Metric, source: Option<usize>) -> Option<String> {
    let Some(source) = source else {
        let is_pooled = metric.panels != Panels::Shared;
        return (is_pooled && spec.most_sources() > 1).then(|| "All sources".into());
    };
    let direction = |scene: &SceneSpec| {
        scene.sources.directions.get(source).copied().filter(|_| scene.sources.random.is_none())
    };
    let moves = spec.axes().any(|axis| axis.changes(Aspect::Directions))
        || spec.scenes().any(|scene| direction(scene) != direction(&spec.scene));
    let place = direction(&spec.scene)
        .filter(|_| !moves)
        .map_or(String::new(), |angle| format!(" at {angle}°"));
    Some(format!("Source {}{}", source + 1, place.replace('-', "−")))
}

/// NaN breaks the line, where there is no bound to show.
fn bound_value(bound: Bound, statistics: &Statistics) -> f64 {
    statistics.bound_deg(bound).filter(|&value| !is_wider_than_range(value)).unwrap_or(f64::NAN)
}
