//! Reads `[sweep]`.

use std::collections::HashSet;

use anyhow::Result;

use super::node::Node;
use crate::limits;
use crate::spec::{Axis, Sweep};
use ecme_text::rounded;

pub fn read(table: Node) -> Result<Vec<Sweep>> {
    let mut points = 1;
    let read_axis = |node: Node| {
        let axis = Axis::all().find(|axis| axis.name() == node.key).expect("keys are checked");
        let values = if node.is_table() { range(node, axis)? } else { node.numbers()? };
        check(node, axis, &values)?;
        points *= values.len() as u64;
        if points > limits::POINTS {
            return Err(too_many(node));
        }
        Ok(Sweep { axis, values })
    };
    let names: Vec<&str> = Axis::all().map(Axis::name).collect();
    table.table(&names)?.into_iter().map(read_axis).collect()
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
        if !range.contains(value) || (axis.definition().is_whole && value.fract() != 0.0) {
            let kind = if axis.definition().is_whole { "whole numbers" } else { "values" };
            let shown = if value.abs() < 1e15 { value.to_string() } else { format!("{value:e}") };
            return Err(node.error(format!(
                "{shown} will not do; write {kind} from {} to {}",
                range.start(),
                range.end()
            )));
        }
        if !seen.insert(value.to_bits()) {
            return Err(node.error(format!("{value} is there twice; remove one")));
        }
    }
    Ok(())
}

/// The values of `{ from, to, step }` or `{ from, to, points, log }`. They are rounded to what a
/// person would have typed, so that a point has the same trials in a range as in a list.
fn range(node: Node, axis: Axis) -> Result<Vec<f64>> {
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
            let count = points.whole(1..=limits::POINTS)? as f64;
            ((last - first) / (count - 1.0).max(1.0), count)
        }
        _ => return Err(node.error("give either `step` or `points`; a `log` range takes `points`")),
    };
    if count > limits::POINTS as f64 {
        return Err(too_many(node));
    }
    let value = |k: u32| {
        let value = first + f64::from(k) * step;
        let value = if log { libm::pow(10.0, value) } else { value };
        if axis.definition().is_whole && node.get("points").is_some() {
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
