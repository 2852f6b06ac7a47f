//! The global search and the grid searches, as estimators.

use super::Estimator;
use crate::model::batch::in_supported_batches;
use crate::search::{grid_search, starts};
use crate::{Array, Estimate, Failure, Outcome, Problem};

/// The global search, which gives the default initial point. It looks for directions in the basin
/// of the global optimum of the paper's problem (3).
///
/// It fits the model from the result of [`GridSearch`], and then looks for a higher likelihood by
/// moving one or two sources at a time, and by a beam search. It returns the grid result if
/// [`Sml`](crate::Sml) reaches the best optimum from there. Otherwise it returns the directions of
/// that optimum.
///
/// Its run time is polynomial in W and V, so it can miss the global optimum. If the problem has the
/// number of snapshots ([`Problem::with_snapshots`]), the search stops as soon as a fit is clearly
/// optimal.
///
/// On an array with elevation, the search consists of the beam search and moves of one source. It then
/// always returns the directions of the best optimum.
#[derive(Clone, Copy, Debug, Default)]
pub struct Search;

/// Finds the V grid points with the highest likelihood, under the rough noise estimate
/// δ = 1/diag(R⁻¹). The grid is uniform in cos β, or in azimuth, with about six points per
/// beamwidth. The search works in strongly nonuniform noise, but not if the source powers differ by
/// more than about 15 dB.
///
/// The result is the best of all sets of V points if there are at most 100,000 such sets. Otherwise
/// the search adds the sources one at a time and then moves each in turn, using eq. (5). That keeps
/// its run time polynomial in V.
#[derive(Clone, Copy, Debug, Default)]
pub struct GridSearch;

/// The paper's initialisation. It is like [`GridSearch`], but uses eq. (6), which assumes uniform
/// noise.
#[derive(Clone, Copy, Debug, Default)]
pub struct UniformGrid;

/// Implements [`Estimator`] for a search, given the functions that solve a batch and that check
/// an array, and whether the search handles elevation.
macro_rules! estimator_from_search {
    ($search:ty, $solve:expr, $supports:expr, elevation: $elevation:expr) => {
        impl Estimator for $search {
            fn estimate(&self, problem: &Problem) -> Outcome {
                self.estimate_all(&[*problem]).remove(0)
            }

            fn supports(&self, array: &Array, sources: usize) -> Result<(), Failure> {
                $supports(array, sources)
            }

            fn takes_planar_arrays(&self) -> bool {
                true
            }

            fn estimates_elevation(&self) -> bool {
                $elevation
            }

            fn estimate_all(&self, problems: &[Problem]) -> Vec<Outcome> {
                $solve(problems)
            }
        }
    };
}

estimator_from_search!(Search, global, starts::can_search, elevation: true);
estimator_from_search!(GridSearch, starts::from_the_grid, starts::can_search_grid, elevation: false);
estimator_from_search!(UniformGrid, in_uniform_noise, starts::can_search_grid, elevation: false);

fn global(problems: &[Problem]) -> Vec<Outcome> {
    let directions_alone = |start: Outcome| Ok(Estimate::new(start?.directions));
    starts::for_sml(problems).into_iter().map(directions_alone).collect()
}

fn in_uniform_noise(problems: &[Problem]) -> Vec<Outcome> {
    let mut solve = grid_search::best_on_grid_in_uniform_noise;
    in_supported_batches(problems, starts::can_search_grid, &mut solve)
}
