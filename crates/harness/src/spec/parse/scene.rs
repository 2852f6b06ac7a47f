//! Reads `[sources]` and `[noise]`.

use anyhow::Result;
use ecme_core::internal::polar::magnitude;
use ecme_core::internal::{Signal, cholesky};
use ecme_core::{Complex64, Matrix};

use super::directions::Directions;
use super::node::Node;
use crate::spec::{Layout, NoiseSpec, SourcesSpec};

/// The values of the key `signal`.
pub const SIGNALS: [(&str, Signal); 4] = [
    ("gaussian", Signal::Gaussian),
    ("bpsk", Signal::Bpsk),
    ("qpsk", Signal::Qpsk),
    ("constant-modulus", Signal::ConstantModulus),
];

/// Checks the keys of `[sources]`, and returns its key `directions`.
pub fn directions_key(table: Node) -> Result<Node> {
    table.table(&["directions", "covariance", "powers", "correlation", "jitter_deg", "signal"])?;
    table.require("directions", "`directions = [50, 100]` in degrees")
}

pub fn sources(table: Node, directions: Directions) -> Result<SourcesSpec> {
    let Directions { first_angles: directions, elevations, random } = directions;
    let count = directions.len();
    let covariance =
        match (table.get("covariance"), table.get("powers").or(table.get("correlation"))) {
            (Some(_), Some(conflicting)) => {
                return Err(
                    conflicting.error("give either `covariance`, or `powers` and `correlation`")
                );
            }
            (Some(node), None) => square_matrix(node, count, "direction")?,
            (None, _) => from_powers(table, count)?,
        };
    let jitter_deg = table.optional("jitter_deg", |node| node.within(0.0..=180.0))?.unwrap_or(0.0);
    let signal = table.optional("signal", |node| node.choice(&SIGNALS))?.unwrap_or_default();
    Ok(SourcesSpec {
        directions,
        elevations,
        covariance: (&covariance).into(),
        jitter_deg,
        random,
        signal,
    })
}

/// Reads a `count` × `count` complex matrix. `what` names what a row represents, for error
/// messages.
pub fn square_matrix(node: Node, count: usize, what: &str) -> Result<Matrix> {
    let rows: Vec<Vec<Node>> = node.items().into_iter().map(Node::items).collect();
    if rows.len() != count || rows.iter().any(|row| row.len() != count) {
        return Err(node.expected(format!("{count} rows of {count} entries, one for each {what}")));
    }
    let entries: Result<Vec<_>> = rows.into_iter().flatten().map(Node::complex).collect();
    Ok(Matrix::from_row_slice(count, count, &entries?))
}

/// Builds the source covariance from the powers and one correlation coefficient, which applies to
/// every entry above the diagonal.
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
    table.table(&["powers", "covariance"])?;
    match (table.get("covariance"), table.get("powers")) {
        (Some(_), Some(conflicting)) => Err(conflicting.error("give either `powers` or `covariance`")),
        (Some(node), None) if sensors_are_swept => {
            Err(node
                .error("a covariance matrix has a fixed size, but `sensors` is swept; write `powers` instead, or write one case for each array"))
        }
        (Some(node), None) => noise_covariance(node, array.sensors()),
        (None, _) => {
            let node =
                table.require("powers", "`powers = 1`, or a list with one power for each sensor")?;
            let sensors =
                if sensors_are_swept { node.items().len().max(1) } else { array.sensors() };
            Ok(NoiseSpec { powers: one_or_each(node, sensors, "sensor")?, covariance: None })
        }
    }
}

fn noise_covariance(node: Node, sensors: usize) -> Result<NoiseSpec> {
    let matrix = square_matrix(node, sensors, "sensor")?;
    let powers: Vec<f64> = matrix.diagonal().iter().map(|power| power.re).collect();
    let skews = (&matrix - matrix.adjoint())
        .map_with_location(|i, j, skew| magnitude(skew) / (powers[i] * powers[j]).abs().sqrt());
    if skews.iter().any(|&skew| skew > 1e-9) {
        return Err(
            node.error("the matrix is not Hermitian; entry (i, j) must be the complex conjugate of entry (j, i)")
        );
    }
    let matrix = matrix.hermitian_part();
    if cholesky(&matrix, 1e-12).is_none() {
        return Err(
            node.error("the matrix is not positive definite; reduce the off-diagonal entries")
        );
    }
    let is_diagonal = matrix.iter().filter(|&&entry| entry != Complex64::ZERO).count() == sensors;
    Ok(NoiseSpec { powers, covariance: (!is_diagonal).then(|| (&matrix).into()) })
}

/// Reads either one common power or `count` powers. `what` is "source" or "sensor".
fn one_or_each(node: Node, count: usize, what: &str) -> Result<Vec<f64>> {
    let items = node.items();
    if items.len() != 1 && items.len() != count {
        return Err(node.error(format!(
            "expected 1 power or {count} (one for each {what}), found {}",
            items.len()
        )));
    }
    items.into_iter().map(Node::positive).collect()
}
