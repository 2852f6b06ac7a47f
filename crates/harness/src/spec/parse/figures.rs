//! Reads `[[figures]]`.

use anyhow::Result;
use ecme_methods::Registry;

use super::curves;
use super::node::Node;
use super::selection::{self, default_metric, default_x, take_default, take_named};
use crate::limits;
use crate::metrics::{Metric, MetricChoice, Panels};
use crate::spec::{
    Dimension, EstimatorSpec, FigureSpec, FigureStyle, LegendPlace, MAX_SERIES_VALUES, Plot,
    Simulation, SourcePanels, Spec, SweptParameter, Value,
};

/// The largest number of sources for which each source gets its own panel by default.
const MAX_SOURCE_PANELS: usize = 3;
const KEYS: [&str; 15] = [
    "kind",
    "name",
    "title",
    "note",
    "width_in",
    "height_in",
    "x_range",
    "y_range",
    "x_label",
    "y_label",
    "latex_x_label",
    "latex_y_label",
    "legend",
    "estimators",
    "at",
];
/// Each kind of figure, with the keys that it accepts in addition to [`KEYS`].
pub const KINDS: [(&str, &[&str]); 6] = [
    ("curve", &["metric", "x", "series", "source", "error_bars", "caveat_marks", "curves"]),
    ("scatter", &[]),
    ("heatmap", &["metric", "x", "y", "source", "caveat_marks"]),
    ("cdf", &["source", "curves"]),
    ("spectrum", &["trial", "curves"]),
    ("convergence", &["trial", "curves"]),
];

/// Reads the figures, or returns the default figure. The rest of `spec` must already be complete.
pub fn read(list: Option<Node>, spec: &Spec, registry: &Registry) -> Result<Vec<FigureSpec>> {
    let Some(list) = list else {
        let scatter = (!spec.simulation.estimators.is_empty()).then_some(Plot::Scatter);
        let plot = default_x(&spec.simulation.sweep)
            .map(|x| curve(&spec.simulation, default_metric(), x, None, None))
            .or(scatter);
        let figure = |plot| FigureSpec {
            name: default_name(&plot).into(),
            title: None,
            plot,
            style: FigureStyle::default(),
            estimators: Vec::new(),
            at: Vec::new(),
        };
        return Ok(plot.map(figure).into_iter().collect());
    };
    if list.items().len() > limits::FIGURES {
        return Err(list.error(format!("write at most {} [[figures]]", limits::FIGURES)));
    }
    let mut figures: Vec<FigureSpec> = Vec::new();
    for table in list.items() {
        let kind = kind(table, spec)?;
        let takes_trial = ["spectrum", "convergence"].contains(&kind);
        let at = table
            .optional("at", |node| selection::fixed(node, spec, takes_trial))?
            .unwrap_or_default();
        let plot = plot(
            table,
            kind,
            selection::metric(table, &spec.analysis)?,
            &spec.simulation.narrowed(&at),
            &at,
        )?;
        let taken = Vec::from_iter(figures.iter().map(|figure| figure.name.as_str()));
        let name = selection::name(table, default_name(&plot), &taken, spec)?;
        let title =
            table.get("title").filter(|node| node.flag().is_err()).map(Node::text).transpose()?;
        let estimators = estimators(table, &plot, spec, registry)?;
        figures.push(FigureSpec { name, title, plot, style: style(table)?, estimators, at });
    }
    Ok(figures)
}

/// Returns the kind of a figure, and rejects keys that belong to other kinds.
fn kind(table: Node, spec: &Spec) -> Result<&'static str> {
    let mut all_keys = KEYS.to_vec();
    for key in KINDS.iter().flat_map(|(_, keys)| *keys) {
        if !all_keys.contains(key) {
            all_keys.push(key);
        }
    }
    let mut special = table.table(&all_keys)?;
    special.retain(|entry| !KEYS.contains(&entry.key));
    let default_kind =
        if spec.simulation.sweep.is_empty() && special.is_empty() { KINDS[1] } else { KINDS[0] };
    let (kind, keys) = table
        .optional("kind", |node| node.choice(&KINDS.map(|kind| (kind.0, kind))))?
        .unwrap_or(default_kind);
    match special.iter().find(|entry| !keys.contains(&entry.key)) {
        Some(unknown) => Err(unknown.error(format!(
            "a {kind} figure has no such key; remove the key, or choose another `kind`"
        ))),
        None => Ok(kind),
    }
}

/// The labels of the estimators that a figure shows. An empty list means all. If `table` lists
/// none, a spectrum or convergence figure shows every estimator that supports it.
fn estimators(table: Node, plot: &Plot, spec: &Spec, registry: &Registry) -> Result<Vec<String>> {
    type Test = fn(&EstimatorSpec, &Registry) -> bool;
    let need: Option<(Test, &str)> = match plot {
        Plot::Spectrum { .. } => Some((
            EstimatorSpec::may_have_spectrum,
            "spectrum. The methods `bartlett`, `capon`, `music`, `spice`, `sbl` and `coarray-music` have a spectrum, and your own estimator may return one",
        )),
        Plot::Convergence { .. } => Some((
            EstimatorSpec::maximises_likelihood,
            "likelihood to plot. A convergence figure needs a built-in stochastic maximum likelihood method, such as `ecme` or `sml`",
        )),
        _ => None,
    };
    let Some(list) = table.get("estimators") else {
        let Some((can_show, missing)) = need else { return Ok(Vec::new()) };
        let shown =
            spec.simulation.estimators.iter().filter(|estimator| can_show(estimator, registry));
        let labels: Vec<String> = shown.map(|estimator| estimator.label.clone()).collect();
        if labels.is_empty() {
            return Err(table
                .get("kind")
                .unwrap_or(table)
                .error(format!("no estimator in this spec has a {missing}")));
        }
        return Ok(labels);
    };
    selection::labels(list, &spec.simulation, |estimator| {
        match need.filter(|(can_show, _)| !can_show(estimator, registry)) {
            Some((_, missing)) => {
                Err(format!("`{}` has no {missing}", ecme_text::excerpt(&estimator.label)))
            }
            None => Ok(()),
        }
    })
}

fn style(table: Node) -> Result<FigureStyle> {
    let is_off = |key| anyhow::Ok(table.optional(key, Node::flag)? == Some(false));
    let range = |node: Node| match node.numbers()?[..] {
        [low, high] if (1e-9 * high.abs().max(1e-50)..1e50).contains(&(high - low)) => {
            Ok([low, high])
        }
        _ => Err(node.expected("a lower limit and a larger upper limit, such as [0.01, 10]")),
    };
    let legend = |node: Node| match node.flag() {
        Ok(is_shown) => Ok(if is_shown { LegendPlace::Below } else { LegendPlace::Nowhere }),
        Err(_) => node.choice(&LegendPlace::NAMES),
    };
    let label = |key, read: fn(Node) -> Result<String>| {
        table.optional(
            key,
            |node| if node.as_str() == Some("") { Ok(String::new()) } else { read(node) },
        )
    };
    Ok(FigureStyle {
        width_in: table.optional("width_in", |node| node.within(2.5..=20.0))?,
        height_in: table.optional("height_in", |node| node.within(1.0..=20.0))?,
        hides_title: is_off("title").unwrap_or(false),
        hides_note: is_off("note")?,
        hides_error_bars: is_off("error_bars")?,
        hides_caveat_marks: is_off("caveat_marks")?,
        y_range: table.optional("y_range", range)?,
        x_range: table.optional("x_range", range)?,
        x_label: label("x_label", |node| node.text())?,
        y_label: label("y_label", |node| node.text())?,
        latex_x_label: label("latex_x_label", |node| node.latex())?,
        latex_y_label: label("latex_y_label", |node| node.latex())?,
        legend: table.optional("legend", legend)?.unwrap_or_default(),
        curves: table.optional("curves", curves::read)?.unwrap_or_default(),
    })
}

/// Reads the keys that depend on the figure's kind. `simulation` must already be narrowed to `at`.
fn plot(
    table: Node,
    kind: &str,
    metric: MetricChoice,
    simulation: &Simulation,
    at: &[(Dimension, Value)],
) -> Result<Plot> {
    let properties = metric.properties();
    let source = table.optional("source", |node| source(node, properties, simulation))?;
    let trial = table.get("trial").or(table.get("at").and_then(|at| at.get("trial")));
    let trial = trial.map_or(Ok(0), |node| node.integer(0..=limits::TRIALS - 1))?;

    let mut free = selection::free(simulation, at);
    Ok(match kind {
        "scatter" => Plot::Scatter,
        "cdf" => Plot::Cdf { source: source.unwrap_or(SourcePanels::All) },
        "spectrum" => Plot::Spectrum { trial, is_map: simulation.angles.has_elevation() },
        "convergence" => Plot::Convergence { trial },
        "heatmap" => {
            let missing = || {
                table.error("a heat map needs two swept parameters that are not fixed by `at`; add a parameter to [sweep]")
            };
            let named_y = take_named(table, "y", &mut free)?;
            let x = take_named(table, "x", &mut free)?
                .or_else(|| take_default(&mut free))
                .ok_or_else(missing)?;
            let y = named_y.or_else(|| take_default(&mut free)).ok_or_else(missing)?;
            Plot::Heatmap {
                metric,
                x,
                y,
                source: source.unwrap_or(default_sources(
                    properties,
                    simulation.most_sources(),
                    true,
                )),
            }
        }
        _ => {
            let missing = || {
                table.error("a curve needs a swept parameter that is not fixed by `at`; add a [sweep], or write `kind = \"scatter\"`")
            };
            if free.is_empty() {
                return Err(missing());
            }
            let named_x = take_named(table, "x", &mut free)?;
            let series = take_named(table, "series", &mut free)?;
            let x = named_x.or_else(|| take_default(&mut free)).ok_or_else(missing)?;
            curve(simulation, metric, &x, series.as_ref(), source)
        }
    })
}

fn source(node: Node, metric: &Metric, simulation: &Simulation) -> Result<SourcePanels> {
    let sources = simulation.most_sources();
    let source = match node.as_str() {
        Some(_) => node.choice(&[("each", SourcePanels::Each), ("all", SourcePanels::All)]),
        None => {
            node.integer(1..=sources as u64).map(|number| SourcePanels::One(number as usize - 1))
        }
    };
    let source = source.map_err(|_| {
        node.expected(format!("\"each\", \"all\", or the number of a source from 1 to {sources}"))
    })?;
    if matches!(
        (metric.panels, source),
        (Panels::Pooled, SourcePanels::Each)
            | (Panels::Pooled | Panels::Shared, SourcePanels::One(_))
    ) {
        return Err(
            node.error("this metric is defined only for all sources together; remove this key")
        );
    }
    Ok(source)
}

/// Builds a curve figure, and fills in the defaults. If there are only a few cases, they are drawn
/// in the same panel so that they can be compared.
fn curve(
    simulation: &Simulation,
    metric: MetricChoice,
    x: &Dimension,
    series: Option<&Dimension>,
    source: Option<SourcePanels>,
) -> Plot {
    let cases_fit =
        (2..=MAX_SERIES_VALUES).contains(&simulation.cases.len()) && *x != Dimension::Case;
    let series = series.or(cases_fit.then_some(&Dimension::Case));
    let gives_panels = |sweep: &SweptParameter| {
        sweep.varies() && sweep.dimension != *x && Some(&sweep.dimension) != series
    };
    // Case labels on the x axis need the full width of the figure.
    let is_crowded = *x == Dimension::Case || simulation.sweep.iter().any(gives_panels);
    let source = source.unwrap_or(default_sources(
        metric.properties(),
        simulation.most_sources(),
        is_crowded,
    ));
    Plot::Curve { metric, x: x.clone(), series: series.cloned(), source }
}

fn default_sources(metric: &Metric, sources: usize, is_crowded: bool) -> SourcePanels {
    match metric.panels {
        Panels::EachSource => SourcePanels::Each,
        Panels::EachOfFewSources if sources <= MAX_SOURCE_PANELS && !is_crowded => {
            SourcePanels::Each
        }
        Panels::EachOfFewSources | Panels::Shared | Panels::Pooled => SourcePanels::All,
    }
}

fn default_name(plot: &Plot) -> &str {
    if let Plot::Curve { metric, .. } = plot { metric.name() } else { plot.kind() }
}
