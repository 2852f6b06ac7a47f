//! Warnings about a spec that is valid but may not give useful results.

use std::collections::HashSet;
use std::f64::consts::PI;

use ecme_core::Array;
use ecme_methods::{
    Angles, Bound, Builder, MissingBound, PairingRule, Registry, aliasing, aliasing_of_sources,
    is_wider_than_range,
};

use super::{asymptotic, subsample};
use crate::scene::{Point, Variances};
use crate::spec::{
    Aspect, Axis, Dimension, EstimatorSpec, SceneSpec, Simulation, Spec, SweptParameter,
};

/// The sources are tested for aliases at no more than this many sweep points. Random directions are
/// tested in this many trials of each.
const ALIAS_POINTS: usize = 32;
const ALIAS_TRIALS: u64 = 8;

/// The warnings about `spec`. `bounds` holds the built-in bounds of each sweep point.
pub fn warnings(spec: &Spec, registry: &Registry, bounds: &[Vec<Variances>]) -> Vec<String> {
    let mut warnings = Vec::new();
    for (index, scene) in spec.simulation.scenes().enumerate() {
        let in_case = |warning| match spec.simulation.cases.get(index) {
            Some(case) => format!("in the case `{}`, {warning}", ecme_text::excerpt(&case.label)),
            None => warning,
        };
        warnings.extend(scene_warnings(spec, scene, registry).into_iter().map(in_case));
    }

    warnings.extend(aliased_sources(&spec.simulation));
    warnings.extend(too_few_snapshots(&spec.simulation, registry));
    warnings.extend(sources_not_searched(&spec.simulation, registry));
    warnings.extend(asymptotic::warnings(&spec.simulation, registry));

    let points_with = |problem: BoundProblem| {
        let has_problem = |&index: &usize| {
            let mut point_bounds = spec.analysis.built_in_bounds().zip(&bounds[index]);
            point_bounds.any(|(bound, variances)| {
                BoundProblem::of(spec, index, bound, variances) == Some(problem)
            })
        };
        let mut indices = (0..bounds.len()).filter(has_problem);
        Some(spec.simulation.sweep.suffix_of_points(indices.next()?, indices.count()))
    };
    if let Some(points) = points_with(BoundProblem::Missing(MissingBound::Correlated)) {
        warnings.push(format!(
            "the sources are correlated{points}, so a bound for uncorrelated sources does not apply and is left empty"
        ));
    }
    if let Some(points) = points_with(BoundProblem::Missing(MissingBound::Underdetermined)) {
        warnings.push(format!("there are at least as many sources as sensors{points}. Only `uncorrelated` and `uncorrelated-uniform-noise` exist in that case, so the other bounds are left empty"));
    }
    if let Some(points) = points_with(BoundProblem::Missing(MissingBound::NotIdentifiable)) {
        warnings.push(format!(
            "the scene is not identifiable{points}, so the CRLB does not exist and is left empty"
        ));
    }
    if let Some(points) = points_with(BoundProblem::Missing(MissingBound::NearHorizon)) {
        warnings.push(format!("the CRLB is left empty{points}, because the bound on the elevation of a source exceeds a quarter of that elevation. That source is too near the horizon, or too weak. The estimates cannot fall below the horizon, so the CRLB does not describe their errors. Increase the elevation or the SNR to get a bound"));
    }
    if let Some(points) = points_with(BoundProblem::NearPole) {
        warnings.push(format!("the bound on the azimuth is left empty{points}, because a source is too near an elevation of ±90°, or too weak. For a fixed direction, the bound on the elevation is left empty too. Use the great-circle error and its bound there"));
    }
    if let Some(points) = points_with(BoundProblem::Missing(MissingBound::Inaccurate)) {
        warnings.push(format!("the Ziv-Zakai bound is left empty{points}, because its numerical integration does not converge to within 1%. This happens at a high SNR if two directions in the range have nearly the same steering vector, as with grating lobes or the two endfire directions. Narrow the range of directions"));
    }
    if let Some(points) = points_with(BoundProblem::Divergent) {
        let remedy = match spec.simulation.angles {
            Angles::AzimuthElevation => {
                "keep the elevations away from the horizon. On a hemisphere, the lowest elevation must be at least four times the bound on the elevation"
            }
            _ => "keep the range of directions away from endfire",
        };
        warnings.push(format!("the mean CRLB over the random directions is left empty{points}. Either rare draws dominate the mean, so that it cannot be computed with an error below 3%, or the CRLB does not exist for some draw. Increase `min_gap`, or {remedy}. For a large array the mean uses fewer draws, so stay further from these limits"));
    }
    if let Some(points) = points_with(BoundProblem::TooWide) {
        warnings.push(format!("the CRLB is wider than the range of angles{points}. The array cannot resolve these sources, or the sources are too weak. The CRLB and any efficiency that uses it are meaningless there, so the figures leave them out"));
    }
    warnings
}

fn scene_warnings(spec: &Spec, scene: &SceneSpec, registry: &Registry) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(array) = sparsest_array(spec, scene) {
        warnings.extend(aliasing(&array));
        if spec.analysis.pairing == PairingRule::Periodic && !has_equal_endfires(&array) {
            warnings.push("`pairing = \"periodic\"` treats the two endfire directions as one, but this array can tell them apart. A large error across endfire therefore counts as a small one".into());
        }
        let methods = spec
            .simulation
            .estimators
            .iter()
            .filter_map(|estimator| registry.find(&estimator.method).ok());
        let mut models = methods.filter_map(|method| method.model);
        warnings.extend(models.find_map(|model| model.ambiguity(&array, scene.sources())));
    }

    let directions = match scene.sources.random {
        Some(random) => &[random.from, random.to][..],
        None => &scene.sources.directions,
    };
    let moves_sources = |swept: &&SweptParameter| {
        swept.dimension.axis().is_some_and(|axis| axis.changes(Aspect::Directions))
    };
    let swept =
        spec.simulation.sweep.iter().filter(moves_sources).flat_map(SweptParameter::numbers);
    if directions
        .iter()
        .chain(&scene.sources.elevations)
        .copied()
        .chain(swept)
        .all(|angle| angle.abs() <= PI)
        && directions.iter().any(|angle| angle.fract() != 0.0)
    {
        warnings.push(format!(
            "the directions {directions:?} look like radians, but a spec uses degrees. If they are radians, convert them to degrees"
        ));
    }
    warnings
}

/// Warns about the first source with elevation that has an alias.
fn aliased_sources(simulation: &Simulation) -> Option<String> {
    if !simulation.angles.has_elevation() {
        return None;
    }
    let sets_geometry = |dimension: &Dimension| match dimension {
        Dimension::Scene(axis) => axis.changes(Aspect::Array) || axis.changes(Aspect::Directions),
        _ => *dimension == Dimension::Case,
    };
    let mut seen = HashSet::new();
    let all = (0..simulation.sweep.points()).map(|index| simulation.sweep.coordinates(index));
    let distinct = all.map(|at| at.only(sets_geometry)).filter(|at| seen.insert(at.clone()));
    subsample(distinct.collect(), ALIAS_POINTS, "points", &mut Vec::new()).into_iter().find_map(
        |at| {
            let point = Point::new(simulation, at).ok()?;
            let directions_deg = match point.random {
                Some(_) => (0..ALIAS_TRIALS).flat_map(|trial| point.truth_deg_of(trial)).collect(),
                None => point.truth_deg.clone(),
            };
            let warning =
                aliasing_of_sources(point.scene.array(), &point.directions(&directions_deg))?;
            let place = &point.coordinates;
            Some(if place.0.is_empty() {
                warning
            } else {
                format!("at {place}, there is {warning}")
            })
        },
    )
}

/// Warns about each estimator that has too few snapshots at some sweep point.
fn too_few_snapshots(simulation: &Simulation, registry: &Registry) -> Vec<String> {
    let builder = Builder::new(registry);
    let mut warnings = vec![None; simulation.estimators.len()];
    for at in (0..simulation.sweep.points()).map(|index| simulation.sweep.coordinates(index)) {
        // No method needs more snapshots than sensors.
        if simulation.snapshots_at(&at) >= simulation.sensors_at(&at) {
            continue;
        }
        let Ok(point) = Point::new(simulation, at) else { continue };
        for (estimator, warning) in simulation.estimators.iter().zip(&mut warnings) {
            let new_warning = || {
                let choice = estimator.at(&point.coordinates, registry).ok()?.choice()?;
                let sensors = point.scene.array().sensors();
                let solver = builder.solver(&choice, point.target()).ok()?;
                let needed = solver.snapshots_needed(sensors, point.sources(), point.snapshots)?;
                let example = if simulation.angles.has_elevation() {
                    "`bartlett`"
                } else {
                    "`dml` with `noise = \"uniform\"`"
                };
                Some(format!(
                    "`{}` needs {needed}, but has {}{}. Its trials will fail or be unreliable. Use more snapshots, or a method that works with one snapshot, such as {example}",
                    ecme_text::excerpt(&estimator.label),
                    point.snapshots,
                    point.coordinates.suffix()
                ))
            };
            *warning = warning.take().or_else(new_warning);
        }
    }
    warnings.into_iter().flatten().collect()
}

/// Warns about each built-in method whose `search_range` leaves out a source at some sweep point.
fn sources_not_searched(simulation: &Simulation, registry: &Registry) -> Vec<String> {
    let warning = |estimator: &EstimatorSpec| {
        let [low, high] = estimator
            .options
            .pair("search_range")
            .filter(|_| !estimator.runs_user_code(registry))?;
        let is_outside = |angle: &f64| (angle - low).rem_euclid(360.0) > high - low;
        (0..simulation.sweep.points()).find_map(|index| {
            let point = Point::new(simulation, simulation.sweep.coordinates(index)).ok()?;
            let fixed = point.truth_deg.iter().copied().step_by(point.angles.per_source()).collect();
            let directions = point.random.map_or(fixed, |random| vec![random.from, random.to]);
            Some(format!(
                "`{}` cannot find a source at {}°{}, because its `search_range` is from {low}° to {high}°. Widen that range",
                ecme_text::excerpt(&estimator.label),
                directions.into_iter().find(is_outside)?,
                point.coordinates.suffix()
            ))
        })
    };
    simulation.estimators.iter().filter_map(warning).collect()
}

/// Whether the two endfire directions of a linear array have the same steering vector, up to a phase.
fn has_equal_endfires(array: &Array) -> bool {
    let steering = array.steering(&[0.0, PI]);
    steering.column(0).dotc(&steering.column(1)).norm_sqr() > 0.99 * array.sensors().pow(2) as f64
}

/// The swept array with the fewest sensors and the widest spacing, which is the most likely to be
/// ambiguous.
fn sparsest_array(spec: &Spec, scene: &SceneSpec) -> Option<Array> {
    let (sweep, layout) = (&spec.simulation.sweep, &scene.array);
    let mut layout =
        sweep.fewest_sensors().map_or(layout.clone(), |fewest| layout.with_sensors(fewest));
    let scales = sweep
        .iter()
        .filter(|swept| matches!(swept.dimension.axis(), Some(Axis::Spacing | Axis::Radius)));
    if let Some(largest) = scales.flat_map(SweptParameter::numbers).reduce(f64::max) {
        *layout.scale_mut()? = largest;
    }
    scene.to_array(&layout).ok()
}

/// The reason why a bound is missing or meaningless.
#[derive(Clone, Copy, PartialEq)]
enum BoundProblem {
    Missing(MissingBound),
    /// The mean of the bound over the random directions diverges.
    Divergent,
    TooWide,
    /// The bound exists for the great-circle error, but not for a single angle.
    NearPole,
}

impl BoundProblem {
    /// Finds the problem, if any, with a `bound` that has these `variances` at sweep point `index`.
    fn of(spec: &Spec, index: usize, bound: &'static Bound, variances: &Variances) -> Option<Self> {
        if let Some(variances) = variances {
            let is_too_wide =
                variances.of_sources.iter().any(|variance| is_wider_than_range(variance.sqrt()));
            let lacks_an_angle = variances.of_angles.iter().any(|variance| variance.is_nan());
            return is_too_wide
                .then_some(Self::TooWide)
                .or(lacks_an_angle.then_some(Self::NearPole));
        }
        let point = Point::new(&spec.simulation, spec.simulation.sweep.coordinates(index)).ok()?;
        Some(match bound.why_missing(&point.scene) {
            MissingBound::NotIdentifiable | MissingBound::NearHorizon if point.random.is_some() => {
                Self::Divergent
            }
            cause => Self::Missing(cause),
        })
    }
}
