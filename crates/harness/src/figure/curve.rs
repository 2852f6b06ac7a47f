//! A metric against an axis.

use std::collections::HashSet;

use ecme_core::internal::order;

use super::{
    Figure, Layer, MAX_PANELS, Panel, Scale, Style, axis_words, columns_for, describe, thinned,
};
use crate::angles::is_wider_than_range;
use crate::spec::{Axis, Bound, Coordinates, Metric, Sources, Spec, Sweep};
use crate::summary::{Row, Statistics, Summary};

/// An axis shown as series contributes at most this many values.
const MAX_SERIES_VALUES: usize = 6;
/// The half-width of a 95% interval, in standard errors.
const Z: f64 = 1.959964;

pub struct Curve {
    pub metric: Metric,
    pub x: Axis,
    pub series: Option<Axis>,
    pub source: Sources,
    pub has_bars: bool,
}

/// A value with its 95% interval, where that is known.
type Reading = (f64, Option<(f64, f64)>);

impl Curve {
    pub fn figure(&self, title: String, spec: &Spec, summary: &Summary) -> Figure {
        let mut notes = Vec::new();
        let sources: Vec<Option<usize>> = match self.source {
            Sources::Each => (0..spec.sources.directions.len()).map(Some).collect(),
            Sources::All => vec![None],
        };
        let sources = thinned(sources, MAX_PANELS, "sources", &mut notes);
        // An axis with one value gives no panels, so the note says what that value is.
        let free = spec.sweep.iter().filter(|sweep| self.is_free(sweep.axis));
        let (panel_axes, fixed): (Vec<&Sweep>, Vec<&Sweep>) =
            free.partition(|sweep| sweep.varies());
        if !fixed.is_empty() {
            let values = fixed.iter().map(|sweep| describe(&(sweep.axis, sweep.values[0])));
            notes.push(format!("At {}.", ecme_text::list(values)));
        }
        let is_panel_axis = |axis| panel_axes.iter().any(|sweep| sweep.axis == axis);
        let facets = thinned(
            distinct(summary, is_panel_axis),
            MAX_PANELS / sources.len(),
            "values of the other axes",
            &mut notes,
        );
        let variants = thinned(
            distinct(summary, |axis| Some(axis) == self.series),
            MAX_SERIES_VALUES,
            "series",
            &mut notes,
        );

        let mut legend = Vec::new();
        let mut contents = Vec::new();
        for facet in &facets {
            for &source in &sources {
                let rows: Vec<&Row> = summary
                    .rows
                    .iter()
                    .filter(|row| row.source == source && is_at(row, facet))
                    .collect();
                let abscissas: Vec<f64> = rows.iter().map(|row| self.abscissa(row)).collect();
                let rows: Vec<_> =
                    order::lowest_first(&abscissas).into_iter().map(|k| rows[k]).collect();
                let heading = source_heading(spec, self.metric, source)
                    .into_iter()
                    .chain(facet.0.iter().map(describe));
                contents.push((
                    ecme_text::list(heading),
                    self.layers(spec, summary, &rows, &variants, &mut legend),
                ));
            }
        }

        let (x, y) = self.scales(summary, contents.iter().flat_map(|(_, layers)| layers));
        let has_bars =
            self.has_bars && !matches!(self.metric, Metric::Iterations | Metric::ResolvedRmse);
        let bars = if has_bars { " Bars are 95% intervals." } else { "" };
        notes.insert(0, format!("{} trials at each point.{bars}", spec.trials));
        if !matches!(self.metric, Metric::Failures | Metric::RightCount)
            && summary.rows.iter().any(|row| row.statistics.failures > 0)
        {
            notes.push("Some trials failed: see the report.".into());
        }
        let shows_bound = self.metric.is_rmse() || self.metric == Metric::Efficiency;
        notes.extend(spec.bound_caveat().filter(|_| shows_bound).map(String::from));
        if shows_bound
            && summary.rows.iter().flat_map(|row| row.statistics.crlb_deg).any(is_wider_than_range)
        {
            notes.push("A bound of over 180° is left out.".into());
        }
        Figure {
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
        }
    }

    /// Whether `axis` is neither x nor shown as series.
    fn is_free(&self, axis: Axis) -> bool {
        axis != self.x && Some(axis) != self.series
    }

    fn abscissa(&self, row: &Row) -> f64 {
        row.coordinates.get(self.x).unwrap_or(f64::NAN)
    }

    /// The bounds and series of one panel. Adds those that are new to `legend`.
    fn layers(
        &self,
        spec: &Spec,
        summary: &Summary,
        rows: &[&Row],
        variants: &[Coordinates],
        legend: &mut Vec<(String, Style)>,
    ) -> Vec<Layer> {
        let mut layers = Vec::new();
        let mut add_trace =
            |layers: &mut Vec<Layer>, label: String, style, points: Vec<(f64, f64)>| {
                if points.iter().any(|(_, y)| y.is_finite())
                    && !legend.iter().any(|(known, _)| *known == label)
                {
                    legend.push((label, style));
                }
                layers.push(Layer::Trace(points, style));
            };
        let estimators = summary.estimators();
        let series = estimators
            .iter()
            .flat_map(|&estimator| variants.iter().map(move |variant| (estimator, variant)));
        let members = |estimator: &str, variant: &Coordinates| -> Vec<&Row> {
            rows.iter()
                .copied()
                .filter(|row| *row.estimator == *estimator && is_at(row, variant))
                .collect()
        };
        for (index, (estimator, variant)) in series.enumerate() {
            let readings: Vec<_> = (members(estimator, variant).into_iter())
                .map(|row| {
                    (
                        self.abscissa(row),
                        reading(self.metric, &row.statistics).unwrap_or((f64::NAN, None)),
                    )
                })
                .collect();
            let bars = readings
                .iter()
                .filter_map(|&(x, (_, interval))| interval.map(|(low, high)| (x, low, high)));
            if self.has_bars {
                layers.push(Layer::Intervals(bars.collect(), Style::series(index)));
            }
            let label = ecme_text::list(
                std::iter::once(estimator.to_owned()).chain(variant.0.iter().map(describe)),
            );
            add_trace(
                &mut layers,
                label,
                Style::series(index),
                readings.iter().map(|&(x, (y, _))| (x, y)).collect(),
            );
        }
        let mut beneath = Vec::new();
        for (index, &bound) in spec.bounds.iter().enumerate().filter(|_| self.metric.is_rmse()) {
            for variant in variants {
                let point = |row: &Row| {
                    (self.abscissa(row), bound_value(bound, &row.statistics).unwrap_or(f64::NAN))
                };
                let label = match bound {
                    Bound::Stochastic if spec.bounds.len() == 1 => "CRLB",
                    Bound::Stochastic => "Stochastic CRLB",
                    Bound::Deterministic => "Deterministic CRLB",
                    Bound::UniformNoise => "CRLB, noise known up to scale",
                    Bound::Uncorrelated => "CRLB, sources known to be uncorrelated",
                };
                add_trace(
                    &mut beneath,
                    label.into(),
                    Style::bound(index),
                    members(estimators[0], variant).into_iter().map(point).collect(),
                );
            }
        }
        beneath.into_iter().chain(layers).collect()
    }

    /// One pair of scales for all panels.
    fn scales<'a>(
        &self,
        summary: &Summary,
        layers: impl Iterator<Item = &'a Layer>,
    ) -> (Scale, Scale) {
        let spans_a_decade = |values: &[f64]| {
            let least = values.iter().copied().fold(f64::INFINITY, f64::min);
            least > 0.0 && values.iter().any(|&value| value >= 10.0 * least)
        };
        let abscissas: Vec<f64> = summary.rows.iter().map(|row| self.abscissa(row)).collect();
        let is_log = matches!(self.x, Axis::Snapshots | Axis::NoiseRatio | Axis::Sensors)
            && spans_a_decade(&abscissas);
        let x = Scale::new(axis_words(self.x).0, is_log, abscissas).whole(self.x.is_whole());

        let mut ordinates = Vec::new();
        for layer in layers {
            match layer {
                Layer::Trace(points, _) => ordinates.extend(points.iter().map(|&(_, y)| y)),
                Layer::Intervals(bars, _) | Layer::Columns(bars, _) => {
                    ordinates.extend(bars.iter().flat_map(|&(_, low, high)| [low, high]))
                }
            }
        }
        let (label, is_log, anchors): (_, _, &[f64]) = match self.metric {
            Metric::Rmse => ("RMSE (°)", true, &[]),
            Metric::ResolvedRmse => ("RMSE when resolved (°)", true, &[]),
            Metric::RightCount => ("Right count (%)", false, &[0.0, 100.0]),
            Metric::Bias => ("Bias (°)", false, &[0.0]),
            Metric::Efficiency => ("Efficiency (CRLB / RMSE)²", false, &[0.0, 1.0]),
            Metric::Iterations if spans_a_decade(&ordinates) => ("Mean iterations", true, &[]),
            Metric::Iterations => ("Mean iterations", false, &[0.0]),
            Metric::Resolved => ("Resolved (%)", false, &[0.0, 100.0]),
            Metric::Failures => ("Failures (%)", false, &[0.0, 1.0]),
            Metric::Unconverged => ("Unconverged (%)", false, &[0.0, 1.0]),
            Metric::Singular => ("Singular O (%)", false, &[0.0, 100.0]),
            Metric::Indefinite => ("Indefinite O (%)", false, &[0.0, 100.0]),
        };
        (x, Scale::new(label, is_log, ordinates.into_iter().chain(anchors.iter().copied())))
    }
}

/// Each combination of values that the `wanted` axes take, in order.
fn distinct(summary: &Summary, wanted: impl Fn(Axis) -> bool) -> Vec<Coordinates> {
    let mut seen = HashSet::new();
    let part = |row: &Row| {
        Coordinates(row.coordinates.0.iter().copied().filter(|&(axis, _)| wanted(axis)).collect())
    };
    summary.rows.iter().map(part).filter(|coordinates| seen.insert(coordinates.key())).collect()
}

fn is_at(row: &Row, part: &Coordinates) -> bool {
    part.0.iter().all(|value| row.coordinates.0.contains(value))
}

fn source_heading(spec: &Spec, metric: Metric, source: Option<usize>) -> Option<String> {
    let Some(source) = source else {
        let is_pooled = metric.is_rmse() || matches!(metric, Metric::Bias | Metric::Efficiency);
        return (is_pooled && spec.sources.directions.len() > 1).then(|| "All sources".into());
    };
    let moves = spec.axes().iter().any(|axis| matches!(axis, Axis::Direction | Axis::Separation));
    let direction = format!(" at {}°", spec.sources.directions[source]).replace('-', "−");
    Some(format!("Source {}{}", source + 1, if moves { "" } else { &direction }))
}

fn bound_value(bound: Bound, statistics: &Statistics) -> Option<f64> {
    statistics.bound_deg(bound).filter(|&value| !is_wider_than_range(value))
}

fn reading(metric: Metric, own: &Statistics) -> Option<Reading> {
    // Intervals of positive quantities are symmetric in the logarithm, so they never reach zero.
    let spread = own.rmse_se_deg.zip(own.rmse_deg).map(|(se, rmse)| libm::exp(Z * se / rmse));
    let (trials, successes) = (own.trials as f64, own.successes() as f64);
    Some(match metric {
        Metric::Rmse => own.rmse_deg.map(|rmse| (rmse, spread.map(|by| (rmse / by, rmse * by))))?,
        Metric::Efficiency if is_wider_than_range(own.crlb_deg?) => return None,
        Metric::Efficiency => {
            own.efficiency.map(|e| (e, spread.map(|by| (e / (by * by), e * by * by))))?
        }
        Metric::Bias => {
            let (bias, half) =
                (own.bias_deg?, Z * (own.error_variance()? / (successes - 1.0)).sqrt());
            (bias, Some((bias - half, bias + half)))
        }
        Metric::Iterations => (own.mean_iterations?, None),
        Metric::ResolvedRmse => (own.resolved_rmse_deg?, None),
        Metric::RightCount => percentage(own.right_count?, trials),
        Metric::Resolved => percentage(own.resolved, trials),
        Metric::Failures => percentage(own.failures as f64 / trials, trials),
        Metric::Unconverged => percentage(own.unconverged as f64 / trials, trials),
        Metric::Singular => percentage(own.singular?, successes),
        Metric::Indefinite => percentage(own.indefinite?, successes),
    })
}

/// A share of `count` trials, with Wilson's interval.
fn percentage(share: f64, count: f64) -> Reading {
    let pull = Z * Z / count;
    let centre = (share + pull / 2.0) / (1.0 + pull);
    let half = (pull * share * (1.0 - share) + pull * pull / 4.0).sqrt() / (1.0 + pull);
    (100.0 * share, Some((100.0 * (centre - half), 100.0 * (centre + half))))
}
