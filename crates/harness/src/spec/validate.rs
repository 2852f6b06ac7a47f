//! Builds every point of a spec before any trial runs, and blames what fails on its line.

use std::f64::consts::PI;

use anyhow::Result;
use ecme_core::{Array, Error};
use rayon::prelude::*;

use super::node::Node;
use super::{Axis, Bound, Place, Spec};
use crate::point::{Fault, Point, is_too_wide};

/// What is wrong with a point's bound, the gravest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Doubt {
    NotIdentifiable,
    TooWide,
}

/// What is doubtful about a spec whose points are all valid.
pub fn validate(spec: &Spec, root: Node) -> Result<Vec<String>> {
    let unswept = Place(vec![(Axis::Snapshots, 1.0)]);
    let base = Point::new(spec, unswept).map_err(|fault| blame_scene(&fault, root))?;

    let doubts: Vec<Result<Option<Doubt>>> = (0..spec.points())
        .into_par_iter()
        .map(|index| {
            let place = spec.place(index);
            let point = Point::new(spec, place.clone())
                .map_err(|fault| blame_axis(&fault, &place, root))?;
            for (index, choice) in spec.estimators.iter().enumerate() {
                point.prepare(choice).map_err(|error| {
                    let table = root.get("estimators").map_or(root, |list| list.items()[index]);
                    let node =
                        ["start", "subarray", "method"].into_iter().find_map(|key| table.get(key));
                    node.unwrap_or(table).error(format!("{error}{}", place.suffix()))
                })?;
            }
            let doubt = |&bound: &Bound| match point.bound(bound) {
                None => Some(Doubt::NotIdentifiable),
                Some(covariance) => is_too_wide(&covariance).then_some(Doubt::TooWide),
            };
            Ok(spec.bounds.iter().filter_map(doubt).min())
        })
        .collect();
    let doubts = doubts.into_iter().collect::<Result<Vec<_>>>()?;

    let mut warnings = Vec::from_iter(aliasing(base.scene.array()));
    let directions = &spec.sources.directions;
    if directions.iter().all(|angle| angle.abs() <= PI)
        && directions.iter().any(|angle| angle.fract() != 0.0)
    {
        warnings.push(format!(
            "the directions {directions:?} look like radians, but the unit is degrees"
        ));
    }
    let places_with = |doubt| {
        let mut indices = (0..doubts.len()).filter(|&index| doubts[index] == Some(doubt));
        let first = spec.place(indices.next()?).suffix();
        Some(match indices.count() {
            0 => first,
            more => format!("{first} and {more} more of its points"),
        })
    };
    warnings.extend(places_with(Doubt::NotIdentifiable).map(|places| {
        format!("the scene is not identifiable{places}, so the bound is left empty")
    }));
    warnings.extend(places_with(Doubt::TooWide).map(|places| {
        format!("the bound is wider than the range of angles{places}: the array cannot separate these sources, or they are too weak. The bound and the efficiency mean nothing there, and the figures leave them out")
    }));
    Ok(warnings)
}

/// A warning, if no two sensors are within half a wavelength of each other.
pub fn aliasing(array: &Array) -> Option<String> {
    let mut positions = array.positions().to_vec();
    positions.sort_by(f64::total_cmp);
    let gap = positions.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
    (gap > 0.5 + 1e-9).then(|| {
        let gap = ecme_text::rounded(gap, 6);
        format!("the closest sensors are {gap} wavelengths apart, which is over half a wavelength: aliasing can make different directions look alike")
    })
}

/// An error on the line that describes the faulty part of the unswept scene.
fn blame_scene(fault: &Fault, root: Node) -> anyhow::Error {
    let (table, keys, remedy): (_, &[_], _) = match fault {
        Fault::Model(Error::TooFewSensors | Error::Position(_) | Error::EqualPositions(..)) => {
            ("array", &["positions", "spacing"], "give each sensor its own place, in wavelengths")
        }
        Fault::Model(Error::SourceCount { .. }) => {
            ("sources", &["directions"], "add sensors, or remove a source")
        }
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
fn blame_axis(fault: &Fault, place: &Place, root: Node) -> anyhow::Error {
    let suspects: &[Axis] = match fault {
        Fault::Axis(axis, _) => &[*axis],
        Fault::Direction(_) | Fault::Model(Error::EqualDirections(..)) => {
            &[Axis::Separation, Axis::Direction]
        }
        Fault::Model(Error::Indefinite) => &[Axis::Correlation],
        Fault::Model(Error::SourceCount { .. }) => &[Axis::Sensors],
        Fault::Model(_) => &[Axis::SnrDb, Axis::NoiseRatio],
    };
    let sweep = root.get("sweep").unwrap_or(root);
    let node = suspects.iter().find_map(|axis| sweep.get(axis.name())).unwrap_or(sweep);
    node.error(format!("at {place}, {fault}; change the sweep or the scene"))
}
