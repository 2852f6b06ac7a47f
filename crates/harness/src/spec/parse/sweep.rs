//! Reads `[sweep]`.

use std::collections::HashSet;

use anyhow::Result;
use ecme_text::rounded;

use super::node::Node;
use crate::limits;
use crate::spec::{Axis, Dimension, SweptParameter, Value};

/// Reads each swept parameter, and returns it with its TOML node. `cases` is the number of cases,
/// which counts towards the limits.
pub fn read(table: Node, cases: usize) -> Result<Vec<(SweptParameter, Node)>> {
    let mut names: Vec<&str> = Axis::all().map(Axis::name).chain(["options"]).collect();
    // A spec given as a Python dict has `options.NAME` as a single key, not as a nested table.
    names.extend(
        table.entries().iter().map(|entry| entry.key).filter(|key| key.starts_with("options.")),
    );
    let advice = |key: &str| {
        if key == "azimuth" {
            return ". To sweep the azimuth, write `direction`".into();
        }
        format!(
            ". To sweep an option of an estimator, write `options.{key}`. Your own estimator must also list `{key}` in its `options` table. To vary another part of the scene, use [[cases]]"
        )
    };
    let mut sweeps = Vec::new();
    for node in table.table_with_advice(&names, advice)? {
        match Dimension::try_from(node.key.to_owned()) {
            Ok(Dimension::Scene(axis)) => sweeps.push((scene_sweep(node, axis)?, node)),
            Ok(dimension) => sweeps.push((option_sweep(node, dimension)?, node)),
            Err(_) if node.is_table() => {
                for option in node.entries() {
                    sweeps.push((
                        option_sweep(option, Dimension::Option(option.key.into()))?,
                        option,
                    ));
                }
            }
            Err(_) => return Err(node.expected("a table, as in `options.sweeps = [1, 2, 5]`")),
        }
    }

    let mut points = cases as u64;
    let mut variants = cases;
    for (index, (sweep, node)) in sweeps.iter().enumerate() {
        points *= sweep.values.len() as u64;
        variants *= if sweep.dimension.option().is_some() { sweep.values.len() } else { 1 };
        if points > limits::POINTS {
            return Err(too_many(*node));
        }
        if variants > limits::VARIANTS {
            let most = limits::VARIANTS;
            return Err(node.error(format!(
                "the cases and the swept options give more than {most} combinations; use fewer values"
            )));
        }
        if sweeps[..index].iter().any(|(earlier, _)| earlier.dimension == sweep.dimension) {
            return Err(node.error("this parameter is swept twice; remove one of the two entries"));
        }
    }
    Ok(sweeps)
}

fn scene_sweep(node: Node, axis: Axis) -> Result<SweptParameter> {
    let values =
        if node.is_table() { range(node, axis.definition().is_integer)? } else { node.numbers()? };
    check(node, axis, &values)?;
    Ok(SweptParameter {
        dimension: Dimension::Scene(axis),
        values: values.into_iter().map(Value::Number).collect(),
    })
}

fn option_sweep(node: Node, dimension: Dimension) -> Result<SweptParameter> {
    if !dimension.option().is_some_and(|key| key.chars().all(|c| c.is_alphanumeric() || c == '_')) {
        return Err(
            node.error("the name of a swept option may contain only letters, digits and `_`")
        );
    }
    let values: Vec<Value> = if node.is_table() {
        let numbers = range(node, false)?;
        let is_integer = node.get("from").and_then(Node::as_integer).is_some()
            && numbers.iter().all(|number| number.fract() == 0.0 && number.abs() < 1e15);
        let value = |number: f64| {
            if is_integer { Value::Whole(number as i64) } else { Value::Number(number) }
        };
        numbers.into_iter().map(value).collect()
    } else {
        node.items().into_iter().map(option_value).collect::<Result<_>>()?
    };
    let mut seen = HashSet::new();
    match values.iter().find(|value| !seen.insert(value.to_string().trim().to_owned())) {
        Some(value) => Err(node.error(format!("the value {value} is listed twice; remove one"))),
        None if values.is_empty() => Err(node.expected("at least one value")),
        None => Ok(SweptParameter { dimension, values }),
    }
}

fn option_value(node: Node) -> Result<Value> {
    if let Some(whole) = node.as_integer().and_then(|whole| whole.try_into().ok()) {
        return Ok(Value::Whole(whole));
    }
    let value = node.number().map(Value::Number).or_else(|_| node.flag().map(Value::Flag));
    let value = value.or_else(|_| node.text_as_typed().map(|text| Value::Text(text.into())));
    value.map_err(|_| node.expected("finite numbers, text in quotes, or true and false"))
}

fn too_many(node: Node) -> anyhow::Error {
    node.error(format!("the sweep has more than {} points; use fewer values", limits::POINTS))
}

fn check(node: Node, axis: Axis, values: &[f64]) -> Result<()> {
    if values.is_empty() {
        return Err(node.expected("at least one value"));
    }
    let range = &axis.definition().range;
    let mut seen = HashSet::new();
    for value in values {
        if !range.contains(value) || (axis.definition().is_integer && value.fract() != 0.0) {
            let kind = if axis.definition().is_integer { "whole numbers" } else { "values" };
            let shown = if value.abs() < 1e15 { value.to_string() } else { format!("{value:e}") };
            return Err(node.error(format!(
                "{shown} is not allowed; write {kind} from {} to {}",
                range.start(),
                range.end()
            )));
        }
        if !seen.insert(value.to_bits()) {
            return Err(node.error(format!("the value {value} is listed twice; remove one")));
        }
    }
    Ok(())
}

/// Expands `{ from, to, step }` or `{ from, to, points, log }` into values. They are rounded to 12
/// significant digits, so that a sweep point has the same trials in a range as in a list.
pub fn range(node: Node, is_integer: bool) -> Result<Vec<f64>> {
    node.table(&["from", "to", "step", "points", "log"])?;
    let from = node.require("from", "`from = 0`")?.number()?;
    let to = node.require("to", "`to = 10`")?.number()?;
    let log = node.optional("log", Node::flag)?.unwrap_or(false);
    if log && (from <= 0.0 || to <= 0.0) {
        return Err(node.error("a `log` range needs `from` and `to` above 0"));
    }
    let (first, last) = if log { (libm::log10(from), libm::log10(to)) } else { (from, to) };
    let (step, count) = match (node.get("step"), node.get("points")) {
        (Some(written), None) if !log => {
            let step = written.number()?;
            let steps = (last - first) / step;
            if step == 0.0 || steps < 0.0 {
                return Err(written.expected(format!("a step that leads from {from} to {to}")));
            }
            (step, (steps + 1e-9).floor() + 1.0)
        }
        (None, Some(points)) => {
            let count = points.integer(1..=limits::POINTS)? as f64;
            ((last - first) / (count - 1.0).max(1.0), count)
        }
        _ => return Err(node.error("give either `step` or `points`; a `log` range needs `points`")),
    };
    if count > limits::POINTS as f64 {
        return Err(too_many(node));
    }
    let value = |k: u32| {
        let value = first + f64::from(k) * step;
        let value = if log { libm::pow(10.0, value) } else { value };
        if is_integer && node.get("points").is_some() {
            value.round()
        } else if !log && value.abs() < 1e-9 * step.abs() {
            0.0
        } else {
            rounded(value, 12)
        }
    };
    let mut values: Vec<f64> = (0..count as u32).map(value).collect();
    values.dedup();
    Ok(values)
}
