//! Starts for the iterative methods: the best V points of a grid.

mod grid;

use grid::{Criterion, Grid};

use crate::initial::rough_noise;
use crate::linalg::{eigen, scaled_rows};
use crate::vector::{Kernel, Observer, Simd};
use crate::{Array, Estimate, Failure, Matrix, Outcome, Problem};

/// Up to this many tuples of grid points, every one is tried.
const MAX_TUPLES: f64 = 100_000.0;
/// The cap on passes over the sources where there are more. Two or three are usual.
const MAX_SWEEPS: usize = 20;

/// The likeliest tuple of a grid that is even in cos β, with about six points to a beamwidth, under
/// the rough noise estimate δ = 1/diag(R⁻¹). It holds in strongly uneven noise.
///
/// It tries every tuple if there are at most 100,000. Otherwise it adds the sources one at a time
/// and then moves each in turn, by eq. (5), so that its cost stays polynomial in V.
#[derive(Clone, Copy, Debug, Default)]
pub struct Search;

/// The letter's start: like [`Search`], but by eq. (6), which takes the noise as uniform.
#[derive(Clone, Copy, Debug, Default)]
pub struct UniformGrid;

crate::estimator_from_kernel!(Search, UniformGrid);

impl Kernel for Search {
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let mut grid = Grid::new(simd, problems[0].array(), problems[0].sources());
        let search = |problem: &Problem| {
            let (noise_powers, covariance) = rough_noise(problem.covariance())?;
            grid.load(simd, &covariance, &noise_powers, Criterion::KnownNoise);
            let (mut best, unconstrained) = best_tuple(simd, &mut grid, problem.sources())?;

            // Eq. (5) lets O be indefinite, so it can only overstate a tuple's merit. Just the
            // tuples that it puts above the winner's true merit need a second look.
            if can_try_all(&grid, problem.sources()) {
                let merit = |cosines: &[f64]| {
                    true_merit(problem.array(), &covariance, &noise_powers, cosines).unwrap_or(0.0)
                };
                let mut bar = merit(&best);
                if bar < unconstrained * (1.0 - 1e-12) {
                    try_all(
                        simd,
                        &mut grid,
                        problem.sources(),
                        0,
                        &mut bar,
                        &mut |tuple, _, bar| {
                            let merit = merit(tuple);
                            if merit > *bar {
                                (best, *bar) = (tuple.to_vec(), merit);
                            }
                        },
                    );
                }
            }
            Ok(estimate(best))
        };
        problems.iter().map(search).collect()
    }
}

impl Kernel for UniformGrid {
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let mut grid = Grid::new(simd, problems[0].array(), problems[0].sources());
        let search = |problem: &Problem| {
            let (_, covariance) = rough_noise(problem.covariance())?;
            let mean_power = covariance.trace().re / covariance.nrows() as f64;
            let noise_powers = vec![mean_power; covariance.nrows()];
            grid.load(simd, &covariance, &noise_powers, Criterion::UniformNoise);
            Ok(estimate(best_tuple(simd, &mut grid, problem.sources())?.0))
        };
        problems.iter().map(search).collect()
    }
}

/// By how much the best O ⪰ 0 lowers the cost of noise alone: Σ (λ − 1 − log λ) over the
/// eigenvalues λ > 1 of the whitened R within the span of the whitened A.
fn true_merit(
    array: &Array,
    covariance: &Matrix,
    noise_powers: &[f64],
    cosines: &[f64],
) -> Option<f64> {
    let scales: Vec<f64> = noise_powers.iter().map(|power| power.sqrt().recip()).collect();
    let directions: Vec<f64> = cosines.iter().map(|cosine| cosine.acos()).collect();
    let basis = scaled_rows(array.steering(&directions), &scales).qr().q();
    let filter = scaled_rows(basis, &scales);
    let (levels, _) = eigen(filter.ad_mul(&(covariance * &filter)))?;
    Some(levels.iter().filter(|&&level| level > 1.0).map(|l| l - 1.0 - l.ln()).sum())
}

fn estimate(cosines: Vec<f64>) -> Estimate {
    let mut directions: Vec<f64> = cosines.into_iter().map(f64::acos).collect();
    directions.sort_by(f64::total_cmp);
    Estimate::new(directions)
}

fn can_try_all<S: Simd>(grid: &Grid<S>, sources: usize) -> bool {
    let tuples: f64 = (0..sources).map(|v| (grid.points() - v) as f64 / (v + 1) as f64).product();
    tuples <= MAX_TUPLES
}

/// The cosines of the best tuple by the grid's criterion, and their merit.
fn best_tuple<S: Simd>(
    simd: S,
    grid: &mut Grid<S>,
    sources: usize,
) -> Result<(Vec<f64>, f64), Failure> {
    let (mut best, mut bar) = (Vec::new(), f64::NEG_INFINITY);
    if can_try_all(grid, sources) {
        try_all(simd, grid, sources, 0, &mut bar, &mut |tuple, merit, bar| {
            tuple.clone_into(&mut best);
            *bar = merit;
        });
    } else if let Some((tuple, merit)) = sweep(simd, grid, sources) {
        (best, bar) = (tuple.into_iter().map(|point| grid.cosine(point)).collect(), merit);
    }
    if best.is_empty() { Err(Failure::Coincident) } else { Ok((best, bar)) }
}

/// Extends the grid's chosen points by `missing` more, from `first` on, in every way. Shows `visit`
/// the cosines and merit of each tuple above `bar`, and lets it raise the bar.
fn try_all<S: Simd>(
    simd: S,
    grid: &mut Grid<S>,
    missing: usize,
    first: usize,
    bar: &mut f64,
    visit: &mut dyn FnMut(&[f64], f64, &mut f64),
) {
    if missing == 1 {
        return grid.scan(simd, first, bar, &mut |_, tuple, merit, bar| visit(tuple, merit, bar));
    }
    for point in first..=grid.points() - missing {
        if grid.choose(simd, point, point + 1) {
            try_all(simd, grid, missing - 1, point + 1, bar, visit);
            grid.keep(grid.chosen() - 1);
        }
    }
}

/// Adds the best point until there are `sources`, then replaces the oldest by the best again, until
/// a whole round changes nothing.
fn sweep<S: Simd>(simd: S, grid: &mut Grid<S>, sources: usize) -> Option<(Vec<usize>, f64)> {
    let mut tuple = Vec::with_capacity(sources);
    let (mut merit, mut unchanged) = (0.0, 0);
    for _ in 0..(MAX_SWEEPS + 1) * sources {
        let dropped = (tuple.len() == sources).then(|| tuple.remove(0));
        grid.keep(0);
        let mut best = None;
        if tuple.iter().all(|&point| grid.choose(simd, point, 0)) {
            grid.scan(simd, 0, &mut { f64::NEG_INFINITY }, &mut |point, _, found, bar| {
                (best, merit, *bar) = (Some(point), found, found);
            });
        }
        let point = best.or(dropped)?;
        tuple.push(point);
        unchanged = if dropped == Some(point) { unchanged + 1 } else { 0 };
        if unchanged == sources {
            break;
        }
    }
    Some((tuple, merit))
}
