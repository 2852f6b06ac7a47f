//! Starts for the iterative methods: the best tuple of a grid, and the global search behind it.

mod certainty;
mod global;
mod grid;
mod moves;
pub(crate) mod starts;
mod tuples;

use grid::Grid;

use crate::vector::{Kernel, Observer, Simd};
use crate::{Estimate, Outcome, Problem};

/// The default start: directions in the basin of the global optimum of problem (3).
///
/// It fits the model from the tuple of [`GridSearch`], and looks for a likelier optimum by moving
/// one or two sources at a time. It returns that tuple if [`Sml`](crate::Sml) gets from there to the
/// best optimum found, and otherwise the directions of that optimum. Its cost is polynomial in W
/// and V. Given [`Problem::with_snapshots`], it stops as soon as a fit is beyond doubt.
#[derive(Clone, Copy, Debug, Default)]
pub struct Search;

/// The likeliest tuple of a grid that is even in cos β, with about six points to a beamwidth, under
/// the rough noise estimate δ = 1/diag(R⁻¹). It holds in strongly uneven noise, but not where the
/// sources differ by more than about 15 dB.
///
/// It tries every tuple if there are at most 100,000. Otherwise it adds the sources one at a time
/// and then moves each in turn, by eq. (5), so that its cost stays polynomial in V.
#[derive(Clone, Copy, Debug, Default)]
pub struct GridSearch;

/// The letter's start: like [`GridSearch`], but by eq. (6), which takes the noise as uniform.
#[derive(Clone, Copy, Debug, Default)]
pub struct UniformGrid;

crate::estimator_from_kernel!(Search, GridSearch, UniformGrid);

impl Kernel for Search {
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let found = starts::find(simd, problems).into_iter();
        found.map(|found| Ok(Estimate::new(found?.start.directions))).collect()
    }
}

impl Kernel for GridSearch {
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let mut grid = Grid::new(simd, problems[0].array(), problems[0].sources());
        let search = |problem| tuples::likeliest(simd, &mut grid, problem).map(ascending);
        problems.iter().map(search).collect()
    }
}

impl Kernel for UniformGrid {
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let mut grid = Grid::new(simd, problems[0].array(), problems[0].sources());
        let search =
            |problem| tuples::likeliest_in_uniform_noise(simd, &mut grid, problem).map(ascending);
        problems.iter().map(search).collect()
    }
}

fn ascending(cosines: Vec<f64>) -> Estimate {
    let mut directions: Vec<f64> = cosines.into_iter().map(f64::acos).collect();
    directions.sort_by(f64::total_cmp);
    Estimate::new(directions)
}
