//! Reads `[sources]`, `[noise]` and `[errors]`.

use anyhow::Result;
use ecme_core::internal::polar::magnitude;
use ecme_core::{Complex64, Matrix};

use super::node::Node;
use crate::angles::Angles;
use crate::limits;
use crate::spec::axis::Apply;
use crate::spec::{Aspect, Axis, ErrorsSpec, Layout, NoiseSpec, SourcesSpec};

pub fn sources(table: Node, angles: Angles) -> Result<SourcesSpec> {
    table.table(&["directions", "covariance", "powers", "correlation", "jitter_deg"])?;
    let node = table.require("directions", "`directions = [50, 100]` in degrees")?;
    let count = node.items().len();
    if !(1..=limits::SOURCES).contains(&(count as u64)) {
        return Err(node.error(format!("write 1 to {} directions, not {count}", limits::SOURCES)));
    }
    let directions = node.numbers()?;
    if let Err(why) = directions.iter().try_for_each(|&angle| angles.check(angle)) {
        let other = if angles == Angles::Axis { Angles::Broadside } else { Angles::Axis };
        return Err(node.error(format!(
            "{why}; for angles from {}, write `angles = \"{}\"` at the top",
            other.origin(),
            other.name()
        )));
    }
    let covariance =
        match (table.get("covariance"), table.get("powers").or(table.get("correlation"))) {
            (Some(_), Some(rival)) => {
                return Err(rival.error("give either `covariance`, or `powers` and `correlation`"));
            }
            (Some(node), None) => covariance(node, count)?,
            (None, _) => from_powers(table, count)?,
        };
    let jitter_deg = table.optional("jitter_deg", |node| node.within(0.0..=180.0))?.unwrap_or(0.0);
    Ok(SourcesSpec { directions, covariance: (&covariance).into(), jitter_deg })
}

fn covariance(node: Node, count: usize) -> Result<Matrix> {
    let rows: Vec<Vec<Node>> = node.items().into_iter().map(Node::items).collect();
    if rows.len() != count || rows.iter().any(|row| row.len() != count) {
        return Err(
            node.expected(format!("{count} rows of {count} entries, one for each direction"))
        );
    }
    let entries: Result<Vec<_>> = rows.into_iter().flatten().map(Node::complex).collect();
    Ok(Matrix::from_row_slice(count, count, &entries?))
}

/// O from each source's power, and one correlation coefficient above the diagonal.
fn from_powers(table: Node, count: usize) -> Result<Matrix> {
    let powers = table.require("powers", "`powers = 1`, or a `covariance`")?;
    let powers = one_or_each(powers, count, "source")?;
    let correlation = table.optional("correlation", |node| {
        let coefficient = node.complex()?;
        if magnitude(coefficient) > 1.0 + 1e-12 {
            return Err(node.expected("a magnitude of at most 1"));
        }
        Ok(coefficient)
    })?;
    let power = |v: usize| powers[v % powers.len()];
    let correlation = correlation.unwrap_or_default();
    Ok(Matrix::from_fn(count, count, |i, j| match i.cmp(&j) {
        std::cmp::Ordering::Less => correlation * (power(i) * power(j)).sqrt(),
        std::cmp::Ordering::Equal => Complex64::from(power(i)),
        std::cmp::Ordering::Greater => correlation.conj() * (power(i) * power(j)).sqrt(),
    }))
}

pub fn noise(table: Node, array: &Layout, sensors_are_swept: bool) -> Result<NoiseSpec> {
    table.table(&["powers"])?;
    let node = table.require("powers", "`powers = 1`, or a list with one for each sensor")?;
    let sensors = if sensors_are_swept { node.items().len().max(1) } else { array.sensors() };
    Ok(NoiseSpec { powers: one_or_each(node, sensors, "sensor")? })
}

pub fn errors(table: Node) -> Result<ErrorsSpec> {
    let keys: Vec<&str> =
        Axis::all().filter(|axis| axis.changes(Aspect::Errors)).map(Axis::name).collect();
    table.table(&keys)?;
    let mut errors = ErrorsSpec::default();
    for axis in Axis::all() {
        let Apply::Error(key) = axis.definition().apply else { continue };
        let Some(node) = table.get(axis.name()) else { continue };
        *key(&mut errors) = match node.items()[..] {
            [one] if !one.is_table() => one.within(axis.definition().range.clone())?,
            _ => {
                return Err(
                    node.error("several values belong under [sweep]; write one number here")
                );
            }
        };
    }
    Ok(errors)
}

/// One power for all, or one for each of `count`.
fn one_or_each(node: Node, count: usize, what: &str) -> Result<Vec<f64>> {
    let items = node.items();
    if items.len() != 1 && items.len() != count {
        return Err(node.error(format!(
            "write one power, or one for each {what}: {count}, not {}",
            items.len()
        )));
    }
    items.into_iter().map(Node::positive).collect()
}
