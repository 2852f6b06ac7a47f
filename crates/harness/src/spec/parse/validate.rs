//! Rejects swept options, figures and tables that are inconsistent with the rest of the spec.

use anyhow::Result;
use ecme_methods::Registry;

use super::node::Node;
use crate::metrics::{MetricChoice, Needs};
use crate::spec::{Coordinates, Presentation, Spec, SweptParameter};

/// Rejects a swept option that nothing uses, and any value that an estimator does not accept.
pub fn options(spec: &Spec, swept: &[(SweptParameter, Node)], registry: &Registry) -> Result<()> {
    let Spec { simulation, analysis, .. } = spec;
    for (SweptParameter { dimension, values }, node) in swept {
        let Some(key) = dimension.option() else { continue };
        let generators = simulation.scenes().filter_map(|scene| scene.data.as_ref());
        let mut functions = generators.chain(analysis.functions());
        let is_taken = simulation
            .estimators
            .iter()
            .any(|estimator| estimator.swept.iter().any(|swept| swept == key));
        if !is_taken && !functions.any(|function| function.options.contains(key)) {
            return Err(node.error("no estimator uses this swept option. A built-in method uses it if `runner methods` lists the option and its [[estimators]] table does not set it. Your own code uses it if the option appears in its `options` table"));
        }
        for value in values {
            let at = Coordinates(vec![(dimension.clone(), value.clone())]);
            for estimator in &simulation.estimators {
                estimator.at(&at, registry).map_err(|error| node.error(error))?;
            }
        }
    }
    Ok(())
}

/// Rejects a spec, a figure or a table that would show nothing.
pub fn metrics(spec: &Spec, root: Node) -> Result<()> {
    if spec.analysis.bounds.is_empty()
        && spec.simulation.estimators.is_empty()
        && let Some(node) = root.get("bounds")
    {
        return Err(
            node.error("the spec has no estimators and no bounds, so there is nothing to compute; add a bound or an estimator")
        );
    }
    if !spec.analysis.metrics.is_empty()
        && spec.simulation.estimators.is_empty()
        && let Some(node) = root.get("metrics")
    {
        return Err(node.error(
            "the spec has no estimators, so a metric has no trials to score; add an estimator",
        ));
    }
    let Presentation { figures, tables, .. } = &spec.presentation;
    let nodes = |key| root.get(key).into_iter().flat_map(Node::items);
    let of_figures = nodes("figures").zip(figures.iter().map(|figure| figure.plot.metric()));
    let of_tables = nodes("tables").zip(tables.iter().map(|table| Some(&table.metric)));
    for (table, metric) in of_figures.chain(of_tables) {
        let metric = metric.map(MetricChoice::properties);
        let shows_bounds =
            metric.is_some_and(|metric| metric.bound.is_drawn() && spec.meets(metric.needs));
        let remedy = match metric.map_or(Needs::Nothing, |metric| metric.needs) {
            _ if spec.simulation.estimators.is_empty() && !shows_bounds => {
                "the spec has no estimators, so there is nothing to show; add an estimator, or use a curve, a heat map or a table of `rmse` to show the bounds"
            }
            needs if spec.meets(needs) => continue,
            Needs::Elevation => {
                "this metric needs sources with an elevation, such as `directions = [[20, 25], [140, 50]]`; otherwise use `rmse`"
            }
            Needs::Count => {
                "no estimator counts the sources; add `count = \"likelihood\"` to an estimator"
            }
            _ => {
                "this metric needs an outlier threshold; add `outlier_deg = 10` at the top of the spec"
            }
        };
        return Err(table.get("metric").unwrap_or(table).error(remedy));
    }
    Ok(())
}
