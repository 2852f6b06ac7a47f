//! A grid of locations that covers a manifold, with their steering vectors.

use crate::Matrix;
use crate::simd::{Mask, Real, Simd};

/// The points of a grid, their steering vectors, and which points are adjacent.
#[derive(Debug)]
pub struct SteeringGrid {
    /// The search coordinates of each point in turn.
    pub(crate) search_coords: Vec<f64>,
    /// The steering vectors, with one column for each point.
    pub steering: Matrix,
    /// The distance between adjacent points, in search coordinates.
    pub(crate) step: f64,
    /// The indices of the neighbours of each point in turn. All points have the same, even number of
    /// entries. At an edge of the grid, a missing neighbour has an index beyond the last point.
    pub(crate) neighbours: Vec<u32>,
}

impl SteeringGrid {
    /// The entry of `neighbours` for a neighbour that does not exist.
    pub(crate) const NO_POINT: u32 = u32::MAX;

    /// Returns the number of points.
    #[inline]
    pub fn points(&self) -> usize {
        self.steering.ncols()
    }

    /// Returns the search coordinates of `point`.
    #[inline]
    pub fn location(&self, point: usize) -> &[f64] {
        let size = self.search_coords.len() / self.points();
        &self.search_coords[point * size..][..size]
    }

    /// Iterates over the points, and yields the neighbours before and the neighbours after each one.
    /// A local minimum must be strictly below the former, so that two equal values give one minimum.
    #[inline(always)]
    pub fn neighbours(&self) -> impl Iterator<Item = (&[u32], &[u32])> {
        let count = self.neighbours.len() / self.points();
        self.neighbours.chunks_exact(count).map(move |all| all.split_at(count / 2))
    }
}

/// Returns whether `profile` has a local minimum at `point`, which has these `neighbours`.
#[inline(always)]
pub fn is_minimum_at(profile: &[f64], point: usize, (before, after): (&[u32], &[u32])) -> bool {
    let at = |&index: &u32| profile.get(index as usize).copied().unwrap_or(f64::INFINITY);
    before.iter().all(|other| profile[point] < at(other))
        && after.iter().all(|other| profile[point] <= at(other))
}

/// Like `is_minimum_at`, with a profile in each lane.
#[inline(always)]
pub fn is_local_minimum<S: Simd>(
    profile: &[Real<S>],
    point: usize,
    (before, after): (&[u32], &[u32]),
) -> Mask<S> {
    let value = profile[point];
    let mut is_minimum = value.lt(f64::INFINITY);
    for &other in before.iter().filter_map(|&index| profile.get(index as usize)) {
        is_minimum = is_minimum & value.lt(other);
    }
    for &other in after.iter().filter_map(|&index| profile.get(index as usize)) {
        is_minimum = is_minimum & value.le(other);
    }
    is_minimum
}
