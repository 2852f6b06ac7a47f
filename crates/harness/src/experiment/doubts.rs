//! What is doubtful about a spec whose points are all valid.

use std::f64::consts::PI;

use super::{Variances, aliasing};
use crate::angles::is_wider_than_range;
use crate::metrics::Bound;
use crate::spec::point::Point;
use crate::spec::{Axis, Coordinates, Spec};

/// `bounds` has those of each point.
pub fn warnings(spec: &Spec, bounds: &[Vec<Variances>]) -> Vec<String> {
    // The fewer sensors a circle has, the farther apart they are.
    let sizes = spec.sweep.iter().filter(|sweep| sweep.axis == Axis::Sensors);
    let fewest =
        sizes.map(|own| (own.axis, own.values.iter().copied().fold(f64::INFINITY, f64::min)));
    let sparsest = spec.array.at(&Coordinates(fewest.collect()));
    let mut warnings = Vec::from_iter(sparsest.ok().as_ref().and_then(aliasing));

    let directions = &spec.sources.directions;
    if directions.iter().all(|angle| angle.abs() <= PI)
        && directions.iter().any(|angle| angle.fract() != 0.0)
    {
        warnings.push(format!(
            "the directions {directions:?} look like radians, but the unit is degrees"
        ));
    }

    let places_with = |is_doubtful: &dyn Fn(usize, Bound, &Variances) -> bool| {
        let has_doubt = |&index: &usize| {
            spec.bounds.iter().zip(&bounds[index]).any(|(&kind, own)| is_doubtful(index, kind, own))
        };
        let mut indices = (0..bounds.len()).filter(has_doubt);
        let first = spec.coordinates(indices.next()?).suffix();
        Some(match indices.count() {
            0 => first,
            more => format!("{first} and {more} more of its points"),
        })
    };
    let does_not_apply = |index, kind| {
        let is_correlated = |point: Point| !baselines::are_uncorrelated(&point.scene);
        kind == Bound::Uncorrelated
            && Point::new(spec, spec.coordinates(index)).is_ok_and(is_correlated)
    };
    if let Some(places) =
        places_with(&|index, kind, own| own.is_none() && does_not_apply(index, kind))
    {
        warnings.push(format!(
            "the sources are correlated{places}, so the `uncorrelated` bound is left empty"
        ));
    }
    if let Some(places) =
        places_with(&|index, kind, own| own.is_none() && !does_not_apply(index, kind))
    {
        warnings.push(format!("the scene is not identifiable{places}, so the bound is left empty"));
    }
    let is_too_wide = |own: &Variances| own.iter().flatten().any(|v| is_wider_than_range(v.sqrt()));
    if let Some(places) = places_with(&|_, _, own| is_too_wide(own)) {
        warnings.push(format!("the bound is wider than the range of angles{places}: the array cannot separate these sources, or they are too weak. The bound and the efficiency mean nothing there, and the figures leave them out"));
    }
    warnings
}
