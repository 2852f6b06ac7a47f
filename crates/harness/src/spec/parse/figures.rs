//! Reads `[[figures]]`.

use anyhow::Result;

use super::node::Node;
use crate::limits;
use crate::metrics::{METRICS, Metric, Panels};
use crate::spec::{Dimension, FigureSpec, Look, MAX_SERIES_VALUES, Plot, Sources, Spec, Sweep};

/// Each source gets a panel by default up to this many.
const MAX_SOURCE_PANELS: usize = 3;
const MAX_NAME: usize = 100;
const KEYS: [&str; 6] = ["kind", "name", "title", "note", "width_in", "y_range"];
const CURVE_KEYS: [&str; 5] = ["metric", "x", "series", "source", "error_bars"];

/// `spec` has all but its figures.
pub fn read(list: Option<Node>, spec: &Spec) -> Result<Vec<FigureSpec>> {
    let Some(list) = list else {
        let scatter = (!spec.estimators.is_empty()).then_some(Plot::Scatter);
        let plot = default_x(&spec.sweep)
            .map(|x| curve(spec, default_metric(), x, None, None))
            .or(scatter);
        let figure = |plot| FigureSpec {
            name: default_name(&plot).into(),
            title: None,
            plot,
            look: Look::default(),
        };
        return Ok(plot.map(figure).into_iter().collect());
    };
    if list.items().len() > limits::FIGURES {
        return Err(list.error(format!("write at most {} [[figures]]", limits::FIGURES)));
    }
    let mut figures: Vec<FigureSpec> = Vec::new();
    for table in list.items() {
        let plot = plot(table, spec)?;
        let name = name(table, &plot, &figures)?;
        let title =
            table.get("title").filter(|node| node.flag().is_err()).map(Node::text).transpose()?;
        figures.push(FigureSpec { name, title, plot, look: look(table)? });
    }
    Ok(figures)
}

/// The name that `table` gives its files, or else a default that no `earlier` figure has.
fn name(table: Node, plot: &Plot, earlier: &[FigureSpec]) -> Result<String> {
    let is_taken = |name: &str| earlier.iter().any(|figure| figure.name.eq_ignore_ascii_case(name));
    let Some(node) = table.get("name") else {
        let mut name = default_name(plot).to_owned();
        let mut number = 1;
        while is_taken(&name) {
            number += 1;
            name = format!("{}-{number}", default_name(plot));
        }
        return Ok(name);
    };
    let name = node.text()?;
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    if !is_plain || name.len() > MAX_NAME || is_taken(&name) {
        return Err(node.expected("a name of its own, of letters, digits, `-` and `_`"));
    }
    Ok(name)
}

fn look(table: Node) -> Result<Look> {
    let is_off = |key| anyhow::Ok(table.optional(key, Node::flag)? == Some(false));
    let range = |node: Node| match node.numbers()?[..] {
        [low, high] if (1e-9 * high.abs().max(1e-50)..1e50).contains(&(high - low)) => {
            Ok([low, high])
        }
        _ => Err(node.expected("a low end and a higher one, such as [0.01, 10]")),
    };
    Ok(Look {
        width_in: table.optional("width_in", |node| node.within(2.5..=20.0))?,
        hides_title: is_off("title").unwrap_or(false),
        hides_note: is_off("note")?,
        hides_error_bars: is_off("error_bars")?,
        y_range: table.optional("y_range", range)?,
    })
}

fn plot(table: Node, spec: &Spec) -> Result<Plot> {
    let sweep = &spec.sweep;
    let entries = table.table(&[&KEYS[..], &CURVE_KEYS].concat())?;
    let curve_key = entries.iter().find(|entry| CURVE_KEYS.contains(&entry.key));
    let is_curve =
        table.optional("kind", |node| node.choice(&[("curve", true), ("scatter", false)]))?;
    if !is_curve.unwrap_or(!sweep.is_empty() || curve_key.is_some()) {
        return match curve_key {
            Some(node) => Err(node.error("a scatter has no such key; remove it")),
            None => Ok(Plot::Scatter),
        };
    }
    let Some(usual_x) = default_x(sweep) else {
        return Err(
            table.error("a curve needs an axis; add a [sweep], or write `kind = \"scatter\"`")
        );
    };
    let names: Vec<String> = sweep.iter().map(|sweep| sweep.dimension.to_string()).collect();
    let mut axes: Vec<_> =
        names.iter().zip(sweep).map(|(name, sweep)| (name.as_str(), &sweep.dimension)).collect();
    let x = table.optional("x", |node| node.choice(&axes))?.unwrap_or(usual_x);
    axes.retain(|&(_, dimension)| dimension != x);
    let series = table.optional("series", |node| node.choice(&axes))?;
    let metrics: Vec<_> = METRICS.iter().map(|metric| (metric.name, metric)).collect();
    let metric =
        table.optional("metric", |node| node.choice(&metrics))?.unwrap_or(default_metric());
    let source = table.optional("source", |node| {
        let source = node.choice(&[("each", Sources::Each), ("all", Sources::All)])?;
        if source == Sources::Each && metric.panels == Panels::Pooled {
            return Err(node.error("this metric is of all sources together; remove this key"));
        }
        Ok(source)
    })?;
    Ok(curve(spec, metric, x, series, source))
}

/// With the defaults for what is not given. A few cases share their panels, to be compared.
fn curve(
    spec: &Spec,
    metric: &'static Metric,
    x: &Dimension,
    series: Option<&Dimension>,
    source: Option<Sources>,
) -> Plot {
    let cases_fit = (2..=MAX_SERIES_VALUES).contains(&spec.cases.len()) && *x != Dimension::Case;
    let series = series.or(cases_fit.then_some(&Dimension::Case));
    let gives_panels =
        |sweep: &Sweep| sweep.varies() && sweep.dimension != *x && Some(&sweep.dimension) != series;
    // The labels of cases need the whole width.
    let is_crowded = *x == Dimension::Case || spec.sweep.iter().any(gives_panels);
    let source = source.unwrap_or(default_sources(metric, spec.most_sources(), is_crowded));
    Plot::Curve { metric, x: x.clone(), series: series.cloned(), source }
}

/// The first axis that has several values, or else the cases, or else the first axis.
fn default_x(sweep: &[Sweep]) -> Option<&Dimension> {
    let axis = sweep.iter().find(|sweep| sweep.varies() && sweep.dimension != Dimension::Case);
    Some(&axis.or(sweep.first())?.dimension)
}

fn default_metric() -> &'static Metric {
    &METRICS[0]
}

fn default_sources(metric: &Metric, sources: usize, is_crowded: bool) -> Sources {
    match metric.panels {
        Panels::EachSource => Sources::Each,
        Panels::EachOfFewSources if sources <= MAX_SOURCE_PANELS && !is_crowded => Sources::Each,
        Panels::EachOfFewSources | Panels::Shared | Panels::Pooled => Sources::All,
    }
}

fn default_name(plot: &Plot) -> &'static str {
    plot.metric().map_or("scatter", |metric| metric.name)
}
