//! Reads `[[figures]]`.

use anyhow::Result;

use super::node::Node;
use crate::limits;
use crate::metrics::{METRICS, Metric, Panels};
use crate::spec::{Axis, FigureSpec, Look, Plot, Sources, Sweep};

/// Each source gets a panel by default up to this many.
const MAX_SOURCE_PANELS: usize = 3;
const MAX_NAME: usize = 100;
const KEYS: [&str; 6] = ["kind", "name", "title", "note", "width_in", "y_range"];
const CURVE_KEYS: [&str; 5] = ["metric", "x", "series", "source", "error_bars"];

pub fn read(list: Option<Node>, sweep: &[Sweep], sources: usize) -> Result<Vec<FigureSpec>> {
    let Some(list) = list else {
        let curve = |x: Axis| {
            let source = default_sources(default_metric(), sources, panel_axes(sweep, x, None));
            Plot::Curve { metric: default_metric(), x, series: None, source }
        };
        let plot = default_x(sweep).map_or(Plot::Scatter, curve);
        return Ok(vec![FigureSpec {
            name: default_name(plot).into(),
            title: None,
            plot,
            look: Look::default(),
        }]);
    };
    if list.items().len() > limits::FIGURES {
        return Err(list.error(format!("write at most {} [[figures]]", limits::FIGURES)));
    }
    let mut figures: Vec<FigureSpec> = Vec::new();
    for table in list.items() {
        let plot = plot(table, sweep, sources)?;
        let name = name(table, plot, &figures)?;
        let title =
            table.get("title").filter(|node| node.flag().is_err()).map(Node::text).transpose()?;
        figures.push(FigureSpec { name, title, plot, look: look(table)? });
    }
    Ok(figures)
}

/// The name that `table` gives its files, or else a default that no `earlier` figure has.
fn name(table: Node, plot: Plot, earlier: &[FigureSpec]) -> Result<String> {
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

fn plot(table: Node, sweep: &[Sweep], sources: usize) -> Result<Plot> {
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
    let mut axes: Vec<_> = sweep.iter().map(|sweep| (sweep.axis.name(), sweep.axis)).collect();
    let x = table.optional("x", |node| node.choice(&axes))?.unwrap_or(usual_x);
    axes.retain(|&(_, axis)| axis != x);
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
    Ok(Plot::Curve {
        metric,
        x,
        series,
        source: source.unwrap_or(default_sources(metric, sources, panel_axes(sweep, x, series))),
    })
}

/// The first axis that has several values, or else the first.
fn default_x(sweep: &[Sweep]) -> Option<Axis> {
    let first = sweep.iter().find(|sweep| sweep.varies()).or(sweep.first())?;
    Some(first.axis)
}

/// How many axes give panels.
fn panel_axes(sweep: &[Sweep], x: Axis, series: Option<Axis>) -> usize {
    let is_free = |axis: Axis| axis != x && Some(axis) != series;
    sweep.iter().filter(|sweep| sweep.varies() && is_free(sweep.axis)).count()
}

fn default_metric() -> &'static Metric {
    &METRICS[0]
}

fn default_sources(metric: &Metric, sources: usize, panel_axes: usize) -> Sources {
    match metric.panels {
        Panels::EachSource => Sources::Each,
        Panels::EachOfFewSources if sources <= MAX_SOURCE_PANELS && panel_axes == 0 => {
            Sources::Each
        }
        Panels::EachOfFewSources | Panels::Shared | Panels::Pooled => Sources::All,
    }
}

fn default_name(plot: Plot) -> &'static str {
    plot.metric().map_or("scatter", |metric| metric.name)
}
