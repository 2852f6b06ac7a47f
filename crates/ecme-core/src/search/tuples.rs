//! The best V points of a grid.

use super::ceilings;
use super::grid::{self, Criterion, Grid};
use super::grid_lanes::grid_for;
use crate::math::linalg::{eigen, qr, scaled_rows};
use crate::math::order;
use crate::model::batch::in_place;
use crate::model::rough_noise::RoughNoise;
use crate::model::whitening;
use crate::{Array, Estimate, Failure, Outcome, Problem};

/// Up to this many tuples of grid points, the best of all is found.
const MAX_TUPLES: f64 = 100_000.0;
/// The cap on passes over the sources where there are more. Two or three are usual.
const MAX_SWEEPS: usize = 20;
/// The best tuple is seldom further than this share below the highest ceiling. A source between two
/// points loses up to 2%.
const USUAL_SHORTFALL: f64 = 0.04;
/// The tuples within this share of the best by eq. (5) are kept for a second look.
const LEAD: f64 = 0.02;
/// Room is made at once for this many of those, since growing costs a small trial time.
const USUAL_TUPLES: usize = 48;
/// A generous bound on the rounding error of a merit, as a share of the highest ceiling.
const ROUNDING: f64 = 1e-8;

/// The likeliest tuple under a rough noise estimate.
pub struct Tuple<'a> {
    pub estimate: Estimate,
    pub rough: RoughNoise<'a>,
}

/// The bearings of a tuple, and its merit.
type Scored = (Vec<f64>, f64);

/// That of each of `problems`, which are all alike.
pub fn likeliest<'a>(problems: &[Problem<'a>]) -> Vec<Result<Tuple<'a>, Failure>> {
    let model = &problems[0];
    let sources = problems[0].sources();
    let roughs: Vec<_> =
        problems.iter().map(|problem| RoughNoise::new(problem.covariance())).collect();
    let samples: Vec<&RoughNoise> = roughs.iter().flatten().collect();
    let mut grid = grid_for(model);
    let bearings = grid::bearings(model.array(), sources);
    let mut found = Vec::with_capacity(samples.len());
    if can_try_all(&*grid, sources) {
        ceilings::visit_each(model, &bearings, &samples, &mut |sample, ceilings| {
            found.push(likeliest_under_ceilings(&mut *grid, sample, sources, &bearings, ceilings));
        });
    } else {
        for sample in samples {
            grid.load(&sample.covariance, &sample.powers, Criterion::KnownNoise, &[]);
            found.push(sweep(&mut *grid, sources));
        }
    }
    let estimates =
        in_place(&roughs, found.into_iter().map(|tuple| ascending(model.array(), tuple)));
    let tuple = |(rough, estimate): (Result<_, _>, Outcome)| {
        Ok(Tuple { rough: rough?, estimate: estimate? })
    };
    roughs.into_iter().zip(estimates).map(tuple).collect()
}

/// The best tuple by eq. (6) for each of `problems`, which are all alike.
pub fn likeliest_in_uniform_noise(problems: &[Problem]) -> Vec<Outcome> {
    let mut grid = grid_for(&problems[0]);
    let sources = problems[0].sources();
    let solve = |problem: &Problem| {
        let covariance = RoughNoise::new(problem.covariance())?.covariance;
        let mean_power = covariance.trace().re / covariance.nrows() as f64;
        let noise_powers = vec![mean_power; covariance.nrows()];
        grid.load(&covariance, &noise_powers, Criterion::UniformNoise, &[]);
        let best = if can_try_all(&*grid, sources) { best_of_all } else { sweep };
        ascending(problem.array(), best(&mut *grid, sources))
    };
    problems.iter().map(solve).collect()
}

fn ascending(array: &Array, tuple: Option<Scored>) -> Outcome {
    Ok(Estimate::new(array.ascending(&tuple.ok_or(Failure::Coincident)?.0)))
}

/// The likeliest tuple of `bearings`. It tries those whose `ceilings` are highest, and then any more
/// that could beat the winner.
fn likeliest_under_ceilings(
    grid: &mut dyn Grid,
    sample: &RoughNoise,
    sources: usize,
    bearings: &[f64],
    ceilings: &[f64],
) -> Option<Scored> {
    let top = ceilings.iter().copied().fold(0.0, f64::max);
    let reaching = |merit: f64| -> Vec<f64> {
        let can_reach = |&(_, &ceiling): &(_, &f64)| ceiling >= merit - ROUNDING * top;
        let mut points = Vec::with_capacity(bearings.len());
        points.extend(bearings.iter().zip(ceilings).filter(can_reach).map(|(&bearing, _)| bearing));
        points
    };
    let favourites = reaching(top * (1.0 - USUAL_SHORTFALL));
    let best = likeliest_among(grid, sample, sources, &favourites);
    let rivals = reaching(best.as_ref().map_or(0.0, |&(_, merit)| merit));
    if rivals.len() > favourites.len() {
        likeliest_among(grid, sample, sources, &rivals)
    } else {
        best
    }
}

fn likeliest_among(
    grid: &mut dyn Grid,
    sample: &RoughNoise,
    sources: usize,
    bearings: &[f64],
) -> Option<Scored> {
    grid.set_points(bearings);
    grid.load(&sample.covariance, &sample.powers, Criterion::KnownNoise, &[]);

    // Eq. (5) lets O be indefinite, so it can only overstate a tuple's merit. Just the tuples that
    // it puts above the winner's true merit need a second look, and they are mostly among its best.
    let leaders = tuples_above(grid, sources, f64::NEG_INFINITY, LEAD);
    let best = truly_best(grid.array(), sample, &leaders, None)?;
    let top = leaders[0].1;
    if best.1 >= top * (1.0 - LEAD) {
        return Some(best);
    }
    let others = tuples_above(grid, sources, best.1, 1.0);
    truly_best(grid.array(), sample, &others, Some(best))
}

/// The tuples whose merit is above `floor`, and within a share `lead` of the best, from that down.
fn tuples_above(grid: &mut dyn Grid, sources: usize, mut floor: f64, lead: f64) -> Vec<Scored> {
    let mut bearings = Vec::with_capacity(USUAL_TUPLES * sources);
    let mut merits = Vec::with_capacity(USUAL_TUPLES);
    try_all(grid, sources, 0, &mut floor, &mut |tuple, merit, floor| {
        bearings.extend_from_slice(tuple);
        merits.push(merit);
        *floor = floor.max(merit - lead * merit.abs());
    });
    let mut kept: Vec<usize> = (0..merits.len()).collect();
    kept.retain(|&k| merits[k] >= floor);
    let ranking = order::highest_first(kept.iter().map(|&k| merits[k]));
    let scored = |k: usize| (bearings[k * sources..][..sources].to_vec(), merits[k]);
    ranking.into_iter().map(|rank| scored(kept[rank])).collect()
}

/// The best by true merit of `best` and `ranked`, which come in descending order by eq. (5).
fn truly_best(
    array: &Array,
    sample: &RoughNoise,
    ranked: &[Scored],
    mut best: Option<Scored>,
) -> Option<Scored> {
    for (bearings, overstated) in ranked {
        let bar = best.as_ref().map_or(f64::NEG_INFINITY, |&(_, merit)| merit);
        if bar >= overstated * (1.0 - 1e-12) {
            break;
        }
        let merit = true_merit(array, sample, bearings).unwrap_or(0.0);
        if merit > bar {
            best = Some((bearings.clone(), merit));
        }
    }
    best
}

/// By how much the best O ⪰ 0 lowers the cost of noise alone: Σ (λ − 1 − log λ) over the
/// eigenvalues λ > 1 of the whitened R within the span of the whitened A.
fn true_merit(array: &Array, sample: &RoughNoise, bearings: &[f64]) -> Option<f64> {
    let scales = whitening::scales(&sample.powers);
    let (basis, _) = qr(scaled_rows(array.steering(&array.directions(bearings)), &scales));
    let filter = scaled_rows(basis, &scales);
    let (levels, _) = eigen(filter.ad_mul(&(&*sample.covariance * &filter)))?;
    Some(levels.iter().filter(|&&level| level > 1.0).map(|&l| l - 1.0 - libm::log(l)).sum())
}

fn can_try_all(grid: &dyn Grid, sources: usize) -> bool {
    let tuples: f64 = (0..sources).map(|v| (grid.points() - v) as f64 / (v + 1) as f64).product();
    tuples <= MAX_TUPLES
}

/// The best tuple by the grid's criterion.
fn best_of_all(grid: &mut dyn Grid, sources: usize) -> Option<Scored> {
    let mut best = Vec::new();
    let mut bar = f64::NEG_INFINITY;
    try_all(grid, sources, 0, &mut bar, &mut |tuple, merit, bar| {
        tuple.clone_into(&mut best);
        *bar = merit;
    });
    (!best.is_empty()).then_some((best, bar))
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
    for point in first..(grid.points() + 1).saturating_sub(missing) {
        if grid.choose(point, point + 1) {
            try_all(grid, missing - 1, point + 1, bar, visit);
            grid.keep(grid.chosen() - 1);
        }
    }
}

/// Adds the best point until there are `sources`, then replaces the oldest by the best again, until
/// a whole round changes nothing.
fn sweep(grid: &mut dyn Grid, sources: usize) -> Option<Scored> {
    let mut tuple = Vec::with_capacity(sources);
    let mut merit = 0.0;
    let mut unchanged = 0;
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
    Some((tuple.into_iter().map(|point| grid.bearing(point)).collect(), merit))
}
