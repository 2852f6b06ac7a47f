//! Builds every point of a spec before any trial runs, and blames what fails on its line.

use anyhow::{Result, ensure};
use ecme_core::Error;
use rayon::prelude::*;

use super::node::Node;
use crate::limits;
use crate::methods::{EstimatorSpec, Registry};
use crate::metrics::Needs;
use crate::reporter::Reporter;
use crate::spec::point::{Fault, Point};
use crate::spec::{Aspect, Axis, Coordinates, Spec};

/// `tables` are those of the spec's estimators.
pub fn validate(
    spec: &Spec,
    root: Node,
    tables: &[Node],
    registry: &Registry,
    reporter: &dyn Reporter,
) -> Result<()> {
    let unswept = Coordinates(vec![(Axis::Snapshots, 1.0)]);
    Point::new(spec, unswept).map_err(|fault| blame_scene(&fault, root))?;

    let figures = root.get("figures").into_iter().flat_map(Node::items).zip(&spec.figures);
    for (table, figure) in figures {
        let needs = figure.plot.metric().map_or(Needs::Nothing, |metric| metric.needs);
        let remedy = match needs {
            Needs::Nothing => continue,
            Needs::Count => "no estimator counts the sources; give one `count = \"likelihood\"`",
            Needs::OutlierLimit => {
                "this needs a limit; add `outlier_deg = 10` above the first [table]"
            }
        };
        if !spec.meets(needs) && !tables.is_empty() {
            return Err(table.get("metric").unwrap_or(table).error(remedy));
        }
    }

    let check_point = |index| {
        ensure!(!reporter.is_cancelled(), crate::Error::Cancelled);
        let coordinates = spec.coordinates(index);
        let point = Point::new(spec, coordinates.clone())
            .map_err(|fault| blame_axis(&fault, &coordinates, root))?;
        for (estimator, &table) in spec.estimators.iter().zip(tables) {
            check_estimator(&point, estimator, registry).map_err(|error| {
                let node = ["samples", "start", "subarray", "method"]
                    .into_iter()
                    .find_map(|key| table.get(key));
                node.unwrap_or(table).error(format!("{error}{}", coordinates.suffix()))
            })?;
        }
        Ok(())
    };
    let points = (0..spec.points()).into_par_iter();
    points.map(check_point).find_first(Result::is_err).unwrap_or(Ok(()))
}

fn check_estimator(point: &Point, estimator: &EstimatorSpec, registry: &Registry) -> Result<()> {
    if !estimator.is_external() {
        return point.prepare(estimator, registry).map(drop);
    }
    let samples = point.scene.array().sensors() as u64 * point.snapshots;
    ensure!(
        !estimator.takes_samples() || samples <= limits::SAMPLES,
        "work from R, or use fewer snapshots: X may hold {} samples, and would hold {samples}",
        limits::SAMPLES
    );
    point.origin(estimator, registry).map(drop)
}

/// An error on the line that describes the faulty part of the unswept scene.
fn blame_scene(fault: &Fault, root: Node) -> anyhow::Error {
    let (table, keys, remedy): (_, &[_], _) = match fault {
        Fault::Model(Error::TooFewSensors | Error::Position(_) | Error::EqualPositions(..)) => (
            "array",
            &["positions", "spacing", "radius"],
            "give each sensor its own place, in wavelengths",
        ),
        Fault::Model(Error::Collinear) => (
            "array",
            &["positions", "sensors"],
            "for a line, write one coordinate for each sensor, or a `spacing`",
        ),
        Fault::Model(Error::SourceCount { .. }) => {
            ("sources", &["directions"], "add sensors, or remove a source")
        }
        Fault::Jitter(_) => ("sources", &["jitter_deg"], "lower it, or move the source"),
        Fault::Model(Error::EqualDirections(..)) => {
            ("sources", &["directions"], "give each source its own")
        }
        Fault::Model(Error::NoisePower(_) | Error::DynamicRange) => {
            ("noise", &["powers"], "bring the powers closer together")
        }
        _ => (
            "sources",
            &["covariance", "correlation", "powers"],
            "powers go on the diagonal, and correlations may be at most 1 and must be consistent",
        ),
    };
    let table = root.get(table).unwrap_or(root);
    keys.iter().find_map(|key| table.get(key)).unwrap_or(table).error(format!("{fault}; {remedy}"))
}

/// An error on the line of the axis that made a valid scene faulty.
fn blame_axis(fault: &Fault, coordinates: &Coordinates, root: Node) -> anyhow::Error {
    let is_suspect = |axis: Axis| match fault {
        Fault::Axis(culprit, _) => axis == *culprit,
        Fault::Direction(_) | Fault::Jitter(_) | Fault::Model(Error::EqualDirections(..)) => {
            axis.changes(Aspect::Directions)
        }
        Fault::Model(Error::Indefinite) => axis.changes(Aspect::Correlation),
        Fault::Model(Error::SourceCount { .. } | Error::Collinear) => axis.changes(Aspect::Array),
        Fault::Model(_) => axis.changes(Aspect::Powers),
    };
    // Of several suspects, the one that is applied last has the last word.
    let mut suspects = Axis::all().rev().filter(|&axis| is_suspect(axis));
    let sweep = root.get("sweep").unwrap_or(root);
    let node = suspects.find_map(|axis| sweep.get(axis.name())).unwrap_or(sweep);
    node.error(format!("at {coordinates}, {fault}; change the sweep or the scene"))
}
