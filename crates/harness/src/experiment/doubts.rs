//! What is doubtful about a spec whose points are all valid.

use std::f64::consts::PI;

use ecme_core::Array;

use super::{Variances, aliasing};
use crate::angles::is_wider_than_range;
use crate::methods::Registry;
use crate::metrics::Bound;
use crate::spec::point::Point;
use crate::spec::{Axis, Spec};

/// `bounds` has those of each point.
pub fn warnings(spec: &Spec, registry: &Registry, bounds: &[Vec<Variances>]) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(array) = smallest_array(spec) {
        warnings.extend(aliasing(&array));
        let methods =
            spec.estimators.iter().filter_map(|estimator| registry.find(&estimator.method).ok());
        let mut models = methods.filter_map(|method| method.model);
        warnings.extend(
            models
                .find_map(|model| model.ambiguity(array.sensors(), spec.sources.directions.len())),
        );
    }

    let directions = &spec.sources.directions;
    if directions.iter().all(|angle| angle.abs() <= PI)
        && directions.iter().any(|angle| angle.fract() != 0.0)
    {
        warnings.push(format!(
            "the directions {directions:?} look like radians, but the unit is degrees"
        ));
    }

    let points_with = |doubt: Doubt| {
        let has_doubt = |&index: &usize| {
            let mut of_point = spec.bounds.iter().zip(&bounds[index]);
            of_point
                .any(|(&bound, variances)| Doubt::of(spec, index, bound, variances) == Some(doubt))
        };
        let mut indices = (0..bounds.len()).filter(has_doubt);
        let first = spec.coordinates(indices.next()?).suffix();
        Some(match indices.count() {
            0 => first,
            more => format!("{first} and {more} more of its points"),
        })
    };
    if let Some(points) = points_with(Doubt::Correlated) {
        warnings.push(format!(
            "the sources are correlated{points}, so the `uncorrelated` bound is left empty"
        ));
    }
    if let Some(points) = points_with(Doubt::NotIdentifiable) {
        warnings.push(format!("the scene is not identifiable{points}, so the bound is left empty"));
    }
    if let Some(points) = points_with(Doubt::TooWide) {
        warnings.push(format!("the bound is wider than the range of angles{points}: the array cannot separate these sources, or they are too weak. The bound and the efficiency mean nothing there, and the figures leave them out"));
    }
    warnings
}

/// The one with the fewest sensors, which on a circle are also the farthest apart.
fn smallest_array(spec: &Spec) -> Option<Array> {
    let sizes = spec.sweep.iter().filter(|sweep| sweep.axis == Axis::Sensors);
    let fewest = sizes.flat_map(|sweep| &sweep.values).map(|&size| size as u64).min();
    let layout = fewest.map_or(spec.array.clone(), |fewest| spec.array.with_sensors(fewest));
    layout.to_array().ok()
}

/// Why a bound is of no use.
#[derive(Clone, Copy, PartialEq)]
enum Doubt {
    /// It is the `uncorrelated` bound, and the sources are not.
    Correlated,
    NotIdentifiable,
    TooWide,
}

impl Doubt {
    /// About a `bound` that has these `variances` at point `index`.
    fn of(spec: &Spec, index: usize, bound: Bound, variances: &Variances) -> Option<Self> {
        let is_correlated = || {
            let point = Point::new(spec, spec.coordinates(index));
            point.is_ok_and(|point| !baselines::are_uncorrelated(&point.scene))
        };
        match variances {
            None if bound == Bound::Uncorrelated && is_correlated() => Some(Self::Correlated),
            None => Some(Self::NotIdentifiable),
            Some(variances) => {
                let is_too_wide =
                    variances.iter().any(|variance| is_wider_than_range(variance.sqrt()));
                is_too_wide.then_some(Self::TooWide)
            }
        }
    }
}
