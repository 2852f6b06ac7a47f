//! The best V points of a grid.

use super::grid::{Criterion, Grid};
use crate::initial::rough_noise;
use crate::linalg::{eigen, qr, scaled_rows};
use crate::{Array, Failure, Matrix, Problem};

/// Up to this many tuples of grid points, every one is tried.
const MAX_TUPLES: f64 = 100_000.0;
/// The cap on passes over the sources where there are more. Two or three are usual.
const MAX_SWEEPS: usize = 20;

/// The bearings of the likeliest tuple under the rough noise estimate.
pub fn likeliest(grid: &mut dyn Grid, problem: &Problem) -> Result<Vec<f64>, Failure> {
    let (noise_powers, covariance) = rough_noise(problem.covariance())?;
    grid.load(&covariance, &noise_powers, Criterion::KnownNoise, &[]);
    let (mut best, unconstrained) = best_tuple(grid, problem.sources())?;

    // Eq. (5) lets O be indefinite, so it can only overstate a tuple's merit. Just the tuples that
    // it puts above the winner's true merit need a second look.
    if can_try_all(grid, problem.sources()) {
        let merit = |bearings: &[f64]| {
            true_merit(problem.array(), &covariance, &noise_powers, bearings).unwrap_or(0.0)
        };
        let mut bar = merit(&best);
        if bar < unconstrained * (1.0 - 1e-12) {
            try_all(grid, problem.sources(), 0, &mut bar, &mut |tuple, _, bar| {
                let merit = merit(tuple);
                if merit > *bar {
                    (best, *bar) = (tuple.to_vec(), merit);
                }
            });
        }
    }
    Ok(best)
}

/// The bearings of the best tuple by eq. (6).
pub fn likeliest_in_uniform_noise(
    grid: &mut dyn Grid,
    problem: &Problem,
) -> Result<Vec<f64>, Failure> {
    let (_, covariance) = rough_noise(problem.covariance())?;
    let mean_power = covariance.trace().re / covariance.nrows() as f64;
    let noise_powers = vec![mean_power; covariance.nrows()];
    grid.load(&covariance, &noise_powers, Criterion::UniformNoise, &[]);
    Ok(best_tuple(grid, problem.sources())?.0)
}

/// By how much the best O ⪰ 0 lowers the cost of noise alone: Σ (λ − 1 − log λ) over the
/// eigenvalues λ > 1 of the whitened R within the span of the whitened A.
fn true_merit(
    array: &Array,
    covariance: &Matrix,
    noise_powers: &[f64],
    bearings: &[f64],
) -> Option<f64> {
    let scales: Vec<f64> = noise_powers.iter().map(|power| power.sqrt().recip()).collect();
    let (basis, _) = qr(scaled_rows(array.steering(&array.directions(bearings)), &scales));
    let filter = scaled_rows(basis, &scales);
    let (levels, _) = eigen(filter.ad_mul(&(covariance * &filter)))?;
    Some(levels.iter().filter(|&&level| level > 1.0).map(|&l| l - 1.0 - libm::log(l)).sum())
}

fn can_try_all(grid: &dyn Grid, sources: usize) -> bool {
    let tuples: f64 = (0..sources).map(|v| (grid.points() - v) as f64 / (v + 1) as f64).product();
    tuples <= MAX_TUPLES
}

/// The bearings of the best tuple by the grid's criterion, and their merit.
fn best_tuple(grid: &mut dyn Grid, sources: usize) -> Result<(Vec<f64>, f64), Failure> {
    let (mut best, mut bar) = (Vec::new(), f64::NEG_INFINITY);
    if can_try_all(grid, sources) {
        try_all(grid, sources, 0, &mut bar, &mut |tuple, merit, bar| {
            tuple.clone_into(&mut best);
            *bar = merit;
        });
    } else if let Some((tuple, merit)) = sweep(grid, sources) {
        (best, bar) = (tuple.into_iter().map(|point| grid.bearing(point)).collect(), merit);
    }
    if best.is_empty() { Err(Failure::Coincident) } else { Ok((best, bar)) }
}

/// Extends the grid's chosen points by `missing` more, from `first` on, in every way. Shows `visit`
/// the bearings and merit of each tuple above `bar`, and lets it raise the bar.
fn try_all(
    grid: &mut dyn Grid,
    missing: usize,
    first: usize,
    bar: &mut f64,
    visit: &mut dyn FnMut(&[f64], f64, &mut f64),
) {
    if missing == 1 {
        return grid.scan(first, bar, &mut |_, tuple, merit, bar| visit(tuple, merit, bar));
    }
    for point in first..=grid.points() - missing {
        if grid.choose(point, point + 1) {
            try_all(grid, missing - 1, point + 1, bar, visit);
            grid.keep(grid.chosen() - 1);
        }
    }
}

/// Adds the best point until there are `sources`, then replaces the oldest by the best again, until
/// a whole round changes nothing.
fn sweep(grid: &mut dyn Grid, sources: usize) -> Option<(Vec<usize>, f64)> {
    let mut tuple = Vec::with_capacity(sources);
    let (mut merit, mut unchanged) = (0.0, 0);
    for _ in 0..(MAX_SWEEPS + 1) * sources {
        let dropped = (tuple.len() == sources).then(|| tuple.remove(0));
        grid.keep(0);
        let independent = tuple.iter().all(|&point| grid.choose(point, 0));
        let point = match independent.then(|| grid.best_next()).flatten() {
            Some((point, found)) => {
                merit = found;
                point
            }
            None => dropped?,
        };
        tuple.push(point);
        unchanged = if dropped == Some(point) { unchanged + 1 } else { 0 };
        if unchanged == sources {
            break;
        }
    }
    Some((tuple, merit))
}
