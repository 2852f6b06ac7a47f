//! The steering vectors of several sources, their derivatives, and steps of those sources, in every
//! lane. These functions serve every kind of array.
//!
//! The sources are given by their search coordinates. A step has k entries for each source, where k is
//! the number of its angles.

use std::f64::consts::TAU;

use super::sphere::along;
use super::steering::{PhaseSlopes, confine, steer};
use crate::Array;
use crate::simd::{Complex, LaneMatrix, Real, Simd};

/// Sets row v of `steering` to the steering vector of source v, whitened with `scales`. Returns the
/// number of sources.
#[inline(always)]
pub fn steer_whitened<S: Simd>(
    simd: S,
    array: &Array,
    search_coords: &[Real<S>],
    scales: &[Real<S>],
    steering: &mut LaneMatrix<S>,
) -> usize {
    let sources = search_coords.len() / array.coords_per_source();
    for v in 0..sources {
        let row = steering.row_mut(v);
        match array.sphere() {
            Some(sphere) => sphere.steer(simd, &search_coords.as_chunks().0[v], row),
            None => steer(array, search_coords[v], row),
        }
        for (entry, &scale) in row.iter_mut().zip(scales) {
            *entry = entry.scale(scale);
        }
    }
    sources
}

/// Sets each row of `derivatives` to the derivative of a row of `steering` with respect to one entry of
/// a step. Returns the number of those entries.
#[inline(always)]
pub fn differentiate<S: Simd>(
    simd: S,
    array: &Array,
    search_coords: &[Real<S>],
    steering: &LaneMatrix<S>,
    phase_slopes: &mut PhaseSlopes<S>,
    derivatives: &mut LaneMatrix<S>,
) -> usize {
    let Some(sphere) = array.sphere() else {
        for (v, &search_coord) in search_coords.iter().enumerate() {
            let entries = derivatives.row_mut(v).iter_mut().zip(steering.row(v));
            for ((target, a), &phase_slope) in entries.zip(phase_slopes.at(array, search_coord)) {
                *target = Complex { re: a.im, im: -a.re }.scale(phase_slope * TAU);
            }
        }
        return search_coords.len();
    };
    let (sources, _) = search_coords.as_chunks();
    for (v, towards) in sources.iter().enumerate() {
        for (i, axis) in sphere.step_axes(simd, towards).iter().enumerate() {
            let entries = derivatives.row_mut(2 * v + i).iter_mut().zip(steering.row(v));
            for ((target, a), point) in entries.zip(&sphere.points) {
                *target = Complex { re: -a.im, im: a.re }.scale(along(axis, point) * TAU);
            }
        }
    }
    2 * sources.len()
}

/// Moves the sources at `search_coords` by `step`, and keeps them within the range of directions.
#[inline(always)]
pub fn take_step<S: Simd>(simd: S, array: &Array, search_coords: &mut [Real<S>], step: &[Real<S>]) {
    if let Some(sphere) = array.sphere() {
        for (towards, step) in search_coords.as_chunks_mut().0.iter_mut().zip(step.as_chunks().0) {
            *towards = sphere.moved(simd, towards, step);
        }
    } else {
        for (search_coord, &change) in search_coords.iter_mut().zip(step) {
            *search_coord = confine(array, *search_coord + change);
        }
    }
}
