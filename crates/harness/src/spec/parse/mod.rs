//! Reads a whole spec, section by section.

mod array;
mod estimators;
mod figures;
mod node;
mod scene;
mod sweep;
#[cfg(test)]
mod tests;
mod user_file;
mod validate;

use std::path::Path;

use anyhow::Result;

use self::node::{Node, Source};
use crate::angles::Angles;
use crate::limits;
use crate::methods::{EstimatorSpec, Registry};
use crate::metrics::Bound;
use crate::reporter::Reporter;
use crate::spec::{Axis, Spec};

/// The keys that stand above the first table.
pub const TOP_VALUES: [&str; 9] = [
    "title",
    "trials",
    "seed",
    "snapshots",
    "angles",
    "bounds",
    "keep_trials",
    "outlier_deg",
    "compare_with",
];
const TABLES: [&str; 7] = ["array", "sources", "noise", "errors", "sweep", "estimators", "figures"];
/// What messages call the estimators that a caller adds to a spec.
const ADDED: &str = "<estimators>";

/// Where a spec's estimators are.
#[derive(Clone, Copy)]
pub enum Estimators<'a> {
    /// In the spec, and then in the `[[estimators]]` of this text.
    With(&'a str),
    /// Only its scenes are wanted.
    Ignored,
}

/// The spec in `text`, which was read from `path`. Its title is `name` unless it gives one.
pub fn spec(
    path: &Path,
    text: &str,
    name: &str,
    estimators: Estimators,
    registry: &Registry,
    reporter: &dyn Reporter,
) -> Result<Spec> {
    let more = if let Estimators::With(text) = estimators { text } else { "" };
    let source = &Source { path, text };
    let more = &Source { path: ADDED.as_ref(), text: more };
    let document = source.parse()?;
    let added = more.parse()?;
    let root = Node::root(source, &document);
    root.table(&[&TOP_VALUES[..], &TABLES[..]].concat())?;

    let sweep = root.optional("sweep", sweep::read)?.unwrap_or_default();
    let swept = |axis| sweep.iter().find(|sweep| sweep.axis == axis).map(|sweep| &sweep.values[..]);
    let snapshots = root.optional("snapshots", |node| match node.items()[..] {
        [one] => one.whole(1..=limits::SNAPSHOTS),
        _ => Err(node.error("a list belongs under [sweep]; write one number here")),
    })?;
    if swept(Axis::Snapshots).is_none() {
        root.require("snapshots", "`snapshots = 100` above the first [table]")?;
    }
    let array =
        array::read(root.require("array", "[array] with `sensors = 6`")?, swept(Axis::Sensors))?;
    let conventions = Angles::ALL.map(|angles| (angles.name(), angles));
    let asked = root.optional("angles", |node| node.choice(&conventions))?;
    let angles = Angles::on(array.is_planar(), asked)
        .map_err(|why| root.get("angles").unwrap_or(root).error(why))?;
    let sources = scene::sources(
        root.require("sources", "[sources] with `directions = [50, 100]`")?,
        angles,
    )?;
    let noise = scene::noise(
        root.require("noise", "[noise] with `powers = 1`")?,
        &array,
        swept(Axis::Sensors).is_some(),
    )?;
    let tables = match estimators {
        Estimators::With(_) => estimator_tables(root, Node::root(more, &added))?,
        Estimators::Ignored => Vec::new(),
    };
    let estimators = estimators::read(&tables, sources.directions.len(), registry)?;
    let spec = Spec {
        title: root.optional("title", Node::text)?.unwrap_or_else(|| ecme_text::excerpt(name)),
        trials: root.optional("trials", |node| node.whole(1..=limits::TRIALS))?.unwrap_or(2000),
        seed: root.optional("seed", |node| node.whole(0..=u64::MAX))?.unwrap_or(1),
        snapshots: snapshots.filter(|_| swept(Axis::Snapshots).is_none()),
        angles,
        bounds: root.optional("bounds", bounds)?.unwrap_or(vec![Bound::Stochastic]),
        keep_trials: root.optional("keep_trials", Node::flag)?.unwrap_or(false),
        outlier_deg: root.optional("outlier_deg", |node| node.within(1e-12..=360.0))?,
        compare_with: root.optional("compare_with", |node| label(node, &estimators))?,
        estimators,
        figures: figures::read(root.get("figures"), &sweep, sources.directions.len())?,
        errors: root.optional("errors", scene::errors)?.unwrap_or_default(),
        array,
        sources,
        noise,
        sweep,
    };
    validate::validate(&spec, root, &tables, registry, reporter)?;
    Ok(spec)
}

fn estimator_tables<'a>(root: Node<'a>, added: Node<'a>) -> Result<Vec<Node<'a>>> {
    let lists = [root, added].map(|document| document.get("estimators"));
    let tables: Vec<Node> = lists.into_iter().flatten().flat_map(Node::items).collect();
    if (1..=limits::ESTIMATORS).contains(&tables.len()) {
        return Ok(tables);
    }
    let list = root.require("estimators", "[[estimators]] with `method = \"ecme\"`")?;
    Err(list.error(format!("write 1 to {} [[estimators]]", limits::ESTIMATORS)))
}

/// The label of one of `estimators`, if they have been read.
fn label(node: Node, estimators: &[EstimatorSpec]) -> Result<String> {
    let text = node.text()?;
    let labels: Vec<&str> = estimators.iter().map(|estimator| estimator.label.as_str()).collect();
    if labels.is_empty() || labels.contains(&text.as_str()) {
        return Ok(text);
    }
    Err(node.error(format!("no estimator has this label; {}", ecme_text::hint(&text, &labels))))
}

fn bounds(node: Node) -> Result<Vec<Bound>> {
    let mut bounds = Vec::new();
    for item in node.items() {
        let bound = item.choice(&Bound::ALL.map(|bound| (bound.name(), bound)))?;
        if !bounds.contains(&bound) {
            bounds.push(bound);
        }
    }
    Ok(bounds)
}
