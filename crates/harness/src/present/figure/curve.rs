//! Line plots of a metric against a swept parameter.

use anyhow::{Context, Result};
use ecme_figures::LineStyle;
use ecme_methods::is_wider_than_range;

use super::abscissa::{Abscissa, spans_a_decade};
use super::view::View;
use super::{Figure, Layer, LegendEntry, Panel, Scale, Style, columns_for, describe};
use crate::metrics::{MetricChoice, Panels, Statistics, YAxis};
use crate::plan::{MAX_PANELS, subsample};
use crate::present::notes;
use crate::results::Row;
use crate::spec::{Coordinates, Dimension, MAX_SERIES_VALUES, SourcePanels};

/// In a panel with more curves than this, the markers are staggered and the bounds are drawn on
/// top.
const MAX_UNCROWDED: usize = 6;
/// Staggered curves have a marker on one point in this many, provided that each curve keeps at
/// least two markers.
const MARKER_STRIDE: usize = 3;
const ASYMPTOTIC_LABEL: &str = "Asymptotic RMSE";

/// A line plot of `metric` against the swept parameter `x`, with a curve for each estimator and
/// each value of `series`.
pub struct Curve<'a> {
    pub view: &'a View<'a>,
    pub metric: &'a MetricChoice,
    pub x: &'a Dimension,
    pub series: Option<&'a Dimension>,
    pub source: SourcePanels,
}

/// The data of one panel: its rows sorted by x, and the values of the parameter that distinguishes
/// the series.
struct Contents<'a> {
    rows: &'a [&'a Row],
    abscissa: &'a Abscissa<'a>,
    variants: &'a [Coordinates],
}

impl Contents<'_> {
    fn members(&self, estimator: &str, variant: &Coordinates) -> Vec<&Row> {
        let is_member = |row: &&Row| *row.estimator == *estimator && row.is_at(variant);
        self.rows.iter().copied().filter(is_member).collect()
    }

    /// The points of a bound or of an asymptotic RMSE. The line has a gap where the value is missing
    /// or is wider than the range of angles.
    fn theoretical_curve(
        &self,
        rows: &[&Row],
        value_deg: impl Fn(&Statistics) -> Option<f64>,
    ) -> Vec<(f64, f64)> {
        let mut points = Vec::new();
        for row in rows {
            let x = self.abscissa.of(row);
            points.push((x, drawn_value(value_deg(&row.statistics))));
            // With a gap after each point, the curve is drawn as a short line at each category.
            points.extend(self.abscissa.is_categorical().then_some((x, f64::NAN)));
        }
        points
    }
}

impl Curve<'_> {
    /// Builds the figure, with a panel for each source shown and each combination of the other
    /// swept parameters.
    pub fn figure(&self) -> Result<Figure> {
        let view = self.view;
        let abscissa = &Abscissa::new(&view.spec.simulation, self.x)
            .context("the stored results do not sweep the parameter on the x axis")?;
        let is_shown =
            |dimension: &Dimension| dimension == self.x || Some(dimension) == self.series;
        let mut remarks = Vec::new();
        let sources =
            subsample(self.source.of(&view.spec.simulation), MAX_PANELS, "sources", &mut remarks);
        remarks.extend(view.note_of_fixed(is_shown));
        let facets = view.distinct(|dimension| !is_shown(dimension));
        let facets = subsample(
            facets,
            MAX_PANELS / sources.len(),
            "values of the other swept parameters",
            &mut remarks,
        );
        let variants = view.distinct(|dimension| Some(dimension) == self.series);
        let variants = &subsample(variants, MAX_SERIES_VALUES, "series", &mut remarks);

        let mut legend = Vec::new();
        let mut panels = Vec::new();
        for facet in &facets {
            for &source in &sources {
                let mut rows = view.rows.clone();
                rows.retain(|row| row.source == source && row.is_at(facet));
                rows.sort_by(|a, b| abscissa.of(a).total_cmp(&abscissa.of(b)));
                let layers =
                    self.layers(&Contents { rows: &rows, abscissa, variants }, &mut legend);
                panels.push((
                    view.heading(source, self.metric.properties().panels != Panels::Shared, facet),
                    layers,
                ));
            }
        }

        if legend.iter().any(|entry| entry.label == ASYMPTOTIC_LABEL) {
            remarks.push(
                "A thin line is the asymptotic RMSE of the curve with the same colour.".into(),
            );
        }

        let x = abscissa.scale(&view.rows);
        let [least_x, greatest_x] = view.figure.style.x_range.unwrap_or([f64::MIN, f64::MAX]);
        let points = panels.iter().flat_map(|(_, layers)| layers).flat_map(Layer::points);
        let visible = points.filter(|(x, _)| (least_x..=greatest_x).contains(x));
        let y = scale_of(self.metric, visible.map(|(_, y)| y).collect());
        Ok(Figure {
            columns: if (2..=3).contains(&sources.len()) {
                sources.len()
            } else {
                columns_for(panels.len())
            },
            aspect: if panels.len() == 1 { 0.68 } else { 0.85 },
            panels: panels
                .into_iter()
                .map(|(title, layers)| Panel { title, x: x.clone(), y: y.clone(), layers })
                .collect(),
            legend,
            notes: self.notes(remarks),
            ..Figure::default()
        })
    }

    /// Whether `dimension` is a swept option that the user's metric of this figure takes.
    fn metric_takes(&self, dimension: &Dimension) -> bool {
        let mut metrics = self.view.spec.analysis.metrics.iter();
        let shown = metrics.find(|metric| metric.name == self.metric.name());
        shown
            .zip(dimension.option())
            .is_some_and(|(metric, key)| metric.function.options.contains(key))
    }

    fn has_bars(&self) -> bool {
        !self.view.figure.style.hides_error_bars && self.metric.has_interval()
    }

    /// Returns the figure's footnotes, including the `remarks` on which panels are shown.
    fn notes(&self, remarks: Vec<String>) -> Vec<String> {
        let view = self.view;
        let mut rows = view.rows.clone();
        let sources = self.source.of(&view.spec.simulation);
        rows.retain(|row| sources.contains(&row.source));
        let mut notes = Vec::new();
        if !view.estimators.is_empty() {
            notes.push(format!("{} at each point.", notes::trials(&view.spec.simulation)));
            notes
                .extend(self.has_bars().then(|| "Error bars are 95% confidence intervals.".into()));
        }
        notes.extend(remarks);
        notes.extend(view.notes_on(self.metric, &rows));
        if self.metric.properties().bound.is_drawn() {
            notes.extend(view.notes_on_bound(&rows));
        }
        notes
    }

    /// Returns the layers of one panel's bounds and curves, and adds any new entries to `legend`.
    fn layers(&self, contents: &Contents, legend: &mut Vec<LegendEntry>) -> Vec<Layer> {
        let mut series = Vec::new();
        let mut asymptotic = Vec::new();
        for &estimator in &self.view.estimators {
            // An estimator that does not use the swept option has the same curve in every series.
            let matters = |dimension| {
                contents.rows.iter().any(|row| {
                    self.view.spec.simulation.depends_on(dimension, estimator, &row.coordinates)
                })
            };
            let differs =
                self.series.is_some_and(|series| matters(series) || self.metric_takes(series));
            for (place, variant) in
                contents.variants.iter().enumerate().take(if differs { usize::MAX } else { 1 })
            {
                let mut key = self.view.key(estimator, differs.then_some((place, variant)));
                // A line between categories would suggest a trend, so the markers stand alone.
                if contents.abscissa.is_categorical() {
                    let fallback = Style::series(if differs { place } else { estimator }).marker;
                    key.style.marker = key.style.marker.filter(|_| !differs).or(fallback);
                    key.style.line = None;
                }
                let rows = contents.members(self.view.label(estimator), variant);
                if self.metric.name() == "rmse"
                    && self.view.spec.simulation.estimators[estimator].asymptotic
                {
                    let points =
                        contents.theoretical_curve(&rows, |row| row.appended.asymptotic_rmse_deg());
                    asymptotic.push(Layer::Series(points, key.style.thin_line()));
                }
                series.push((key, rows));
            }
        }
        let is_crowded = series.len() > MAX_UNCROWDED;
        let mut curves = Vec::new();
        for (place, (key, rows)) in series.into_iter().enumerate() {
            let stride = if is_crowded { MARKER_STRIDE.min(rows.len() / 2).max(1) } else { 1 };
            curves.extend(self.series_layers(
                contents.abscissa,
                &rows,
                key,
                (place % stride, stride),
                legend,
            ));
        }
        let points = Vec::from_iter(asymptotic.iter().flat_map(Layer::points));
        add_to_legend(
            legend,
            LegendEntry::new(ASYMPTOTIC_LABEL, Style::reference(0).thin_line()),
            &points,
        );
        curves.extend(asymptotic);
        let bounds = self.bounds(contents, legend);
        let (back, front) = if is_crowded { (curves, bounds) } else { (bounds, curves) };
        back.into_iter().chain(front).collect()
    }

    /// Returns the layers of one curve. A marker is drawn on every `stride`-th point, starting at
    /// index `offset`.
    fn series_layers(
        &self,
        abscissa: &Abscissa,
        rows: &[&Row],
        key: LegendEntry,
        (offset, stride): (usize, usize),
        legend: &mut Vec<LegendEntry>,
    ) -> Vec<Layer> {
        let [mut points, mut flagged] = [const { Vec::new() }; 2];
        let mut bars = Vec::new();
        for row in rows {
            let x = abscissa.of(row);
            let reading = if self.metric.properties().is_left_out(&row.statistics) {
                None
            } else {
                self.metric.reading(&row.statistics)
            };
            let point = (x, reading.as_ref().map_or(f64::NAN, |reading| reading.value));
            points.push(point);
            if self.view.has_caveat_mark(self.metric, &row.statistics) {
                flagged.push(point);
            }
            bars.extend(
                reading.and_then(|reading| reading.interval).map(|(low, high)| (x, low, high)),
            );
        }
        let style = key.style;
        let mut layers = Vec::from_iter(self.has_bars().then_some(Layer::ErrorBars(bars, style)));
        add_to_legend(legend, key, &points);
        if stride > 1 && style.line.is_some() {
            let marked = points.iter().copied().skip(offset).step_by(stride).collect();
            layers.push(Layer::Series(points, Style { marker: None, ..style }));
            layers.push(Layer::Series(marked, Style { line: None, ..style }));
        } else {
            layers.push(Layer::Series(points, style));
        }
        layers.push(Layer::Series(flagged, style.small_dots()));
        layers
    }

    fn bounds(&self, contents: &Contents, legend: &mut Vec<LegendEntry>) -> Vec<Layer> {
        let spec = &self.view.spec;
        let any_estimator =
            self.view.estimators.first().map_or("", |&index| self.view.label(index));
        // Readers compare the bounds of different cases, so each bound is styled like its case's
        // curves.
        let has_style_per_series = self.series == Some(&Dimension::Case)
            || (spec.simulation.estimators.is_empty() && self.series.is_some());
        let mut layers = Vec::new();
        for (index, (bound, column)) in
            spec.analysis.bounds_shown_with(self.metric).iter().enumerate()
        {
            let name = notes::name_of(bound, spec);
            for (place, variant) in contents.variants.iter().enumerate() {
                let rows = contents.members(any_estimator, variant);
                let points = contents.theoretical_curve(&rows, |row| row.bound_deg(column));
                let mut key = LegendEntry::new(name, Style::bound(index));
                if has_style_per_series {
                    key.label = ecme_text::list(
                        [key.label].into_iter().chain(variant.0.iter().map(describe)),
                    );
                    key.style = match (spec.simulation.estimators.len(), index) {
                        (0 | 1, _) => Style { colour: Style::series(place).colour, ..key.style },
                        (_, 0) => Style { line: Some(LineStyle::of_variant(place)), ..key.style },
                        _ => Style::reference(place),
                    };
                }
                let style = key.style;
                add_to_legend(legend, key, &points);
                layers.push(Layer::Series(points, style));
            }
        }
        layers
    }
}

/// Returns a linear or logarithmic scale that covers the `values` of `metric`.
pub fn scale_of(metric: &MetricChoice, mut values: Vec<f64>) -> Scale {
    let (is_log, anchors): (bool, &[f64]) = match &metric.properties().y_axis {
        YAxis::Log => (true, &[]),
        YAxis::LogIfWide(_) if spans_a_decade(&values) => (true, &[]),
        YAxis::LogIfWide(anchor) => (false, std::slice::from_ref(anchor)),
        YAxis::Linear(anchors) => (false, anchors),
    };
    values.extend(anchors);
    Scale::new(metric.label(), is_log, values)
}

/// Adds `key` to `legend`, unless its label is already there or none of `points` has a finite y.
pub fn add_to_legend(legend: &mut Vec<LegendEntry>, key: LegendEntry, points: &[(f64, f64)]) {
    let is_new = legend.iter().all(|known| known.label != key.label);
    if is_new && points.iter().any(|(_, y)| y.is_finite()) {
        legend.push(key);
    }
}

/// Returns the bound in `column`, in degrees. Returns NaN, which leaves a gap in the line, if the bound is
/// missing or wider than the range of angles.
pub fn bound_value(column: &str, statistics: &Statistics) -> f64 {
    drawn_value(statistics.bound_deg(column))
}

fn drawn_value(value_deg: Option<f64>) -> f64 {
    value_deg.filter(|&value| !is_wider_than_range(value)).unwrap_or(f64::NAN)
}
