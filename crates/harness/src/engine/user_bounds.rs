//! Computes a user's bounds at every point of a sweep.

use std::collections::HashMap;

use anyhow::{Result, ensure};
use ecme_methods::{Error, Reporter};
use nalgebra::DVector;
use rayon::prelude::*;

use crate::plan::Experiment;
use crate::scene::{BoundCovariance, Point, Variances};
use crate::spec::Coordinates;
use crate::workers::BoundCode;

/// The most draws of the directions for which one thread computes a bound at a time.
const DRAWS_PER_THREAD: usize = 50;

/// Computes the user's `bounds`, and stores them in `experiment`. They are not saved for a later
/// command, so no change to their code can go unnoticed.
pub fn compute_user_bounds(
    experiment: &Experiment,
    bounds: &[BoundCode],
    reporter: &dyn Reporter,
) -> Result<()> {
    if bounds.is_empty() || experiment.user_bounds.get().is_some() {
        return Ok(());
    }
    let simulation = &experiment.spec.simulation;
    let points = simulation.sweep.points();
    let total = (points * bounds.len()) as u64;
    let mut by_point = vec![Vec::new(); points];
    for (bound_index, bound) in bounds.iter().enumerate() {
        // Points that differ only in the options of other functions have the same bound.
        let mut known: HashMap<Coordinates, Variances> = HashMap::new();
        for (index, variances) in by_point.iter_mut().enumerate() {
            ensure!(!reporter.is_cancelled(), Error::Cancelled);
            reporter.other_progress(
                &experiment.name,
                (bound_index * points + index) as u64,
                total,
                "bounds",
            );
            let at = simulation.sweep.coordinates(index);
            let options = &bound.spec.function.options;
            let key =
                at.only(|dimension| dimension.option().is_none_or(|key| options.contains(key)));
            if !known.contains_key(&key) {
                known.insert(key.clone(), at_point(bound, &Point::new(simulation, at)?)?);
            }
            variances.push(known[&key].clone());
        }
        if let Some(index) = by_point.iter().position(|variances| variances[bound_index].is_none())
        {
            let random_note = ". With random directions, it is also empty if one draw gives such a value, or if a few draws dominate the mean";
            let at = simulation.sweep.coordinates(index);
            reporter.warning(&format!(
                "{}: the bound `{}` is left empty for all sources where it is NaN or infinite for any source, which first happens{}{}",
                experiment.path.display(),
                bound.spec.name,
                if at.0.is_empty() { " in the only scene".into() } else { at.suffix() },
                if simulation.scene_at(&at).sources.random.is_some() { random_note } else { "" },
            ));
        }
    }
    reporter.other_progress(&experiment.name, total, total, "bounds");
    let _ = experiment.user_bounds.set(by_point);
    Ok(())
}

/// The bound at `point`. For random directions, it is the mean over the draws of the built-in bounds.
fn at_point(bound: &BoundCode, point: &Point) -> Result<Variances> {
    let Some(random) = point.random else {
        return Ok(bound.variances(point, 0, std::slice::from_ref(&point.truth_deg))?.remove(0));
    };
    let (mut drawn, mut failure) = (0, None);
    let mean = point.mean_over(random, &mut |sets_deg| {
        let parts = sets_deg.par_chunks(DRAWS_PER_THREAD).enumerate();
        let first = |part: usize| (drawn + part * DRAWS_PER_THREAD) as u64;
        // The first error in this order is reported, so that it does not depend on the threads.
        let parts: Vec<_> =
            parts.map(|(part, sets)| bound.variances(point, first(part), sets)).collect();
        drawn += sets_deg.len();
        let parts: Result<Vec<_>> = parts.into_iter().collect();
        let all = parts.map_err(|error| failure = Some(error)).ok()?.into_iter().flatten();
        all.map(|variances| {
            Some(BoundCovariance::from_diagonal(&DVector::from_vec(variances?.of_sources)))
        })
        .collect()
    });
    failure.map_or(Ok(mean.map(|mean| mean.diagonal().as_slice().to_vec().into())), Err)
}
