//! Builds every point of a sweep before any trial runs, and finds the key that causes each error.

use anyhow::{Result, ensure};
use ecme_core::Error;
use ecme_methods::{Builder, Registry, Reporter};
use rayon::prelude::*;

use crate::limits;
use crate::scene::{InvalidScene, Point};
use crate::spec::parse::{Document, Place};
use crate::spec::{Aspect, Axis, Coordinates, Dimension, EstimatorSpec, Simulation};

/// Checks that every point has a valid scene, and that every estimator can run there. An error
/// shows the line of `document` that is most likely to be its cause.
pub fn points(
    simulation: &Simulation,
    document: &Document,
    registry: &Registry,
    reporter: &dyn Reporter,
) -> Result<()> {
    let sweep = &simulation.sweep;
    let scenes = simulation.scenes().count();
    for case in 0..scenes {
        let first = sweep.coordinates(case * sweep.points() / scenes);
        let unswept = first.only(|dimension| *dimension == Dimension::Case);
        let has_fixed_snr = simulation.scene_at(&unswept).snr_db.is_some();
        Point::new(simulation, unswept).map_err(|invalid| match invalid {
            InvalidScene::Axis(..) | InvalidScene::Model(Error::DynamicRange) if has_fixed_snr => {
                let place = Place::Parameter { case, axis: Axis::SnrDb };
                document.error(place, format!("{invalid}; change the SNR or the powers"))
            }
            _ => scene_error(&invalid, case, document),
        })?;
    }

    let builder = &Builder::new(registry);
    let check_point = |index| {
        ensure!(!reporter.is_cancelled(), ecme_methods::Error::Cancelled);
        let at = sweep.coordinates(index);
        let case = simulation.case_at(&at).unwrap_or(0);
        let point = Point::new(simulation, at.clone())
            .map_err(|invalid| sweep_error(&invalid, &at, case, document))?;
        check_snapshots(simulation, &point).map_err(|error| {
            document.error(Place::Parameter { case, axis: Axis::Snapshots }, error)
        })?;
        for (index, estimator) in simulation.estimators.iter().enumerate() {
            check_estimator(&point, &*estimator.at(&at, registry)?, builder).map_err(|error| {
                let point =
                    if at.0.is_empty() { String::new() } else { format!(" (first found at {at})") };
                document.error(Place::Estimator(index), format!("{error}{point}"))
            })?;
        }
        Ok(())
    };
    let points = (0..sweep.points()).into_par_iter();
    points.map(check_point).find_first(Result::is_err).unwrap_or(Ok(()))
}

fn check_snapshots(simulation: &Simulation, point: &Point) -> Result<()> {
    let limit = match simulation.scene_at(&point.coordinates).data {
        Some(_) => limits::SAMPLES,
        None if point.model_errors.need_snapshots() => limits::DRAWN_SAMPLES,
        None => return Ok(()),
    };
    ensure!(
        point.samples() <= limit,
        "every snapshot of this scene must be simulated, so sensors × snapshots may be at most {limit}, but it is {}; use fewer snapshots",
        point.samples()
    );
    Ok(())
}

fn check_estimator(point: &Point, estimator: &EstimatorSpec, builder: &Builder) -> Result<()> {
    ensure!(
        point.samples() <= limits::SAMPLES || !estimator.needs_snapshots(builder),
        "the snapshot matrix X may have at most {} samples, but it would have {}; use fewer snapshots, or let the estimator use only the sample covariance R",
        limits::SAMPLES,
        point.samples()
    );
    ensure!(
        estimator.count_rule().is_none() || point.sources() < point.scene.array().sensors(),
        "source counting needs fewer sources than sensors; remove `count`"
    );
    match estimator.choice() {
        Some(choice) => builder.solver(&choice, point.target()).map(drop),
        None => builder.initialisation(estimator.start.as_ref(), false, point.target()).map(drop),
    }
}

/// Reports `invalid` on the line that defines the invalid part of the scene, before any sweep.
fn scene_error(invalid: &InvalidScene, case: usize, document: &Document) -> anyhow::Error {
    let (table, keys, remedy): (_, &[_], _) = match invalid {
        InvalidScene::Model(
            Error::TooFewSensors | Error::Position(_) | Error::EqualPositions(..),
        ) => (
            "array",
            &["positions", "indices", "spacing", "radius", "nested", "coprime", "grid"],
            "give each sensor a different position, in wavelengths",
        ),
        InvalidScene::Model(Error::Collinear) => (
            "array",
            &["positions", "sensors"],
            "for a linear array, write one coordinate for each sensor, or a `spacing`",
        ),
        InvalidScene::Jitter(_) => {
            ("sources", &["jitter_deg"], "reduce `jitter_deg`, or move the source")
        }
        InvalidScene::Model(Error::EqualDirections(..)) => {
            ("sources", &["directions"], "give each source a different direction")
        }
        InvalidScene::Model(Error::NoisePower(_) | Error::DynamicRange) => {
            ("noise", &["powers", "covariance"], "bring the powers closer together")
        }
        _ => (
            "sources",
            &["covariance", "correlation", "powers"],
            "put the source powers on the diagonal, and use correlation coefficients that are consistent with each other and at most 1 in magnitude",
        ),
    };
    document.error(Place::Scene { case, table, keys }, format!("{invalid}; {remedy}"))
}

/// Reports `invalid` on the line of the swept parameter that made the scene invalid.
fn sweep_error(
    invalid: &InvalidScene,
    coordinates: &Coordinates,
    case: usize,
    document: &Document,
) -> anyhow::Error {
    let may_be_cause = |axis: Axis| match invalid {
        InvalidScene::Axis(cause, _) => axis == *cause,
        InvalidScene::Direction(_)
        | InvalidScene::Jitter(_)
        | InvalidScene::Model(Error::EqualDirections(..)) => axis.changes(Aspect::Directions),
        InvalidScene::Model(Error::Indefinite) => axis.changes(Aspect::Correlation),
        InvalidScene::Model(Error::Collinear | Error::Position(_) | Error::EqualPositions(..)) => {
            axis.changes(Aspect::Array)
        }
        InvalidScene::Model(_) => axis.changes(Aspect::Powers),
    };
    // If several parameters could be the cause, report the one that is applied last.
    let axes = Axis::all().rev().filter(|&axis| may_be_cause(axis)).collect();
    document.error(
        Place::Sweep { case, axes },
        format!("at {coordinates}, {invalid}; change the sweep or the scene"),
    )
}
