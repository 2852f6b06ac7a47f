//! Reads the keys that say what is computed from the trials: the bounds, `[[metrics]]` and others.

use std::path::Path;

use anyhow::Result;
use ecme_methods::{Angles, BOUNDS, PairingRule, Registry};
use ecme_text::excerpt;

use super::node::Node;
use super::user_file;
use crate::limits;
use crate::metrics::{METRICS, Reduce, score_columns};
use crate::spec::{
    Analysis, BoundChoice, EstimatorSpec, FunctionSpec, Simulation, UserBound, UserMetric,
};

const MAX_NAME: usize = 60;

/// Reads everything but the metrics.
pub fn read(root: Node, simulation: &Simulation, registry: &Registry) -> Result<Analysis> {
    let default_bounds = || vec![BoundChoice::BuiltIn(simulation.default_bound())];
    let pairing =
        root.optional("pairing", |node| pairing(node, simulation.angles))?.unwrap_or_default();
    Ok(Analysis {
        keep_trials: root.optional("keep_trials", Node::flag)?.unwrap_or(false),
        outlier_deg: root.optional("outlier_deg", |node| node.within(1e-12..=360.0))?,
        pairing,
        compare_with: root.optional("compare_with", |node| label(node, &simulation.estimators))?,
        bounds: root
            .optional("bounds", |list| bounds(list, simulation, pairing, registry))?
            .unwrap_or_else(default_bounds),
        metrics: Vec::new(),
    })
}

/// Reads a label that must belong to one of `estimators`. Any label is accepted if that list is
/// empty.
fn label(node: Node, estimators: &[EstimatorSpec]) -> Result<String> {
    let text = node.text()?;
    let labels: Vec<&str> = estimators.iter().map(|estimator| estimator.label.as_str()).collect();
    if labels.is_empty() || labels.contains(&text.as_str()) {
        return Ok(text);
    }
    Err(node.error(format!("no estimator has this label; {}", ecme_text::hint(&text, &labels))))
}

fn pairing(node: Node, angles: Angles) -> Result<PairingRule> {
    let rule = node.choice(&PairingRule::NAMES)?;
    if rule == PairingRule::Periodic && angles.period_deg().is_some() {
        return Err(node.error(
            "this rule is for linear arrays. The errors of a planar array are always taken modulo 360°; remove this key",
        ));
    }
    Ok(rule)
}

fn bounds(
    list: Node,
    simulation: &Simulation,
    pairing: PairingRule,
    registry: &Registry,
) -> Result<Vec<BoundChoice>> {
    let mut bounds = Vec::new();
    for item in list.items() {
        let bound = if item.is_table() {
            user_bound(item, &bounds, registry)?
        } else if item.as_str().is_some_and(user_file::is_code_file) {
            let written = excerpt(item.written());
            return Err(
                item.error(format!("to use your own bound, write `{{ file = {written} }}`"))
            );
        } else if item.as_str() == Some("asymptotic") {
            return Err(item.error("the asymptotic RMSE belongs to an estimator; write `asymptotic = true` in its [[estimators]] table"));
        } else {
            let built_in = BOUNDS.iter().map(|bound| (bound.name, bound));
            let bound = item.choice(&Vec::from_iter(built_in))?;
            bound.check_angles(simulation.angles).map_err(|why| item.error(why))?;
            if !bound.is_crlb() {
                check_ziv_zakai(simulation, pairing)
                    .map_err(|why| item.error(format!("the {} {why}", bound.label)))?;
            }
            BoundChoice::BuiltIn(bound)
        };
        if !bounds.contains(&bound) {
            bounds.push(bound);
        }
    }
    Ok(bounds)
}

/// Checks that the Ziv-Zakai bound applies to every scene. The error is a sentence without its subject.
fn check_ziv_zakai(simulation: &Simulation, pairing: PairingRule) -> Result<(), String> {
    for (index, scene) in simulation.scenes().enumerate() {
        let subject = match simulation.cases.get(index) {
            Some(case) => format!("the case `{}`", excerpt(&case.label)),
            None => "the scene".into(),
        };
        if scene.sources() > 1 {
            return Err(format!(
                "is computed only for one source, but {subject} has {}. For several sources, use a CRLB or your own bound",
                scene.sources()
            ));
        }
        if scene.sources.random.is_none() {
            return Err(format!(
                "needs a random direction, but {subject} has a fixed one. In [sources], write for example `directions = {{ count = 1, from = 30, to = 80 }}`"
            ));
        }
    }
    if pairing == PairingRule::Periodic {
        return Err(
            "does not apply to errors modulo 180°; remove this bound or the key `pairing`".into()
        );
    }
    Ok(())
}

fn user_bound(table: Node, earlier: &[BoundChoice], registry: &Registry) -> Result<BoundChoice> {
    table.table(&[&user_file::FUNCTION_KEYS[..], &["name", "label"]].concat())?;
    let function = user_file::read_function_spec(table, "bound", registry)?;
    let (name, node) = name(table, &function)?;
    let earlier = Vec::from_iter(earlier.iter().filter_map(BoundChoice::user));
    if earlier.len() == limits::USER_FUNCTIONS {
        return Err(
            node.error(format!("write at most {} bounds of your own", limits::USER_FUNCTIONS))
        );
    }
    if earlier.iter().any(|bound| bound.name == name) {
        return Err(
            node.error(format!("two bounds have the name `{name}`; give each a different `name`"))
        );
    }
    let label = table.optional("label", Node::text)?.unwrap_or_else(|| name.clone());
    if earlier.iter().any(|bound| bound.label == label) {
        let node = table.get("label").unwrap_or(node);
        return Err(node.error("two bounds have this label; give each a different `label`"));
    }
    Ok(BoundChoice::User(UserBound { name, label, function }.into()))
}

/// Reads `[[metrics]]`.
pub fn metrics(list: Node, registry: &Registry) -> Result<Vec<UserMetric>> {
    if list.items().len() > limits::USER_FUNCTIONS {
        return Err(list.error(format!("write at most {} [[metrics]]", limits::USER_FUNCTIONS)));
    }
    let mut metrics: Vec<UserMetric> = Vec::new();
    for table in list.items() {
        if table.as_str().is_some_and(user_file::is_code_file) {
            return Err(table.error(format!(
                "to use this file, write `{{ file = {} }}`",
                excerpt(table.written())
            )));
        }
        if !table.is_table() {
            return Err(table.error(
                "this key is for your own metrics, as in `metrics = [{ file = \"rmspe.py\" }]`. Every built-in metric is already in summary.csv; to draw one, set `metric` in [[figures]]",
            ));
        }
        table.table(&[&user_file::FUNCTION_KEYS[..], &["name", "label", "reduce"]].concat())?;
        let function = user_file::read_function_spec(table, "score", registry)?;
        let (name, node) = name(table, &function)?;
        if METRICS.iter().any(|metric| metric.name.eq_ignore_ascii_case(&name)) {
            return Err(
                node.error(format!("a built-in metric has the name `{name}`; set another `name`"))
            );
        }
        let mut columns = metrics.iter().flat_map(|metric| score_columns(&metric.name));
        if let Some(column) = columns.find(|column| score_columns(&name).contains(column)) {
            return Err(node.error(format!(
                "two metrics would have the column `{column}`; give each a different `name`"
            )));
        }
        metrics.push(UserMetric {
            label: table.optional("label", Node::text)?.unwrap_or_else(|| name.clone()),
            reduce: table
                .optional("reduce", |node| node.choice(&Reduce::NAMES))?
                .unwrap_or_default(),
            name,
            function,
        });
    }
    Ok(metrics)
}

/// The name of a user's metric or bound, with the key that it comes from. The default is the name of
/// its file, or of its in-process function.
fn name<'a>(table: Node<'a>, function: &FunctionSpec) -> Result<(String, Node<'a>)> {
    let default = match &function.file {
        Some(file) => Path::new(&file.path).file_stem().unwrap_or_default().to_string_lossy(),
        // The Python package adds a space and a number if several functions have the same name.
        None => function.name.split(' ').next().unwrap_or_default().into(),
    };
    let name = table.optional("name", Node::text)?.unwrap_or(default.into());
    let node =
        ["name", "file", "function"].into_iter().find_map(|key| table.get(key)).unwrap_or(table);
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    if !is_plain || !(1..=MAX_NAME).contains(&name.len()) {
        return Err(node.error(format!(
            "`{}` cannot be part of a column's name; set `name` to at most {MAX_NAME} letters, digits, `-` and `_`. The `label` may be any text",
            excerpt(&name)
        )));
    }
    Ok((name, node))
}
