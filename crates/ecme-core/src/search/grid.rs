//! A grid of directions, on which a candidate set of directions is built one point at a time.

use crate::model::array::Geometry;
use crate::{Array, Matrix};

/// Returns the number of points in the search grid for this number of `sources`.
pub fn points(array: &Array, sources: usize) -> usize {
    array.manifold().search_grid(sources).len() / array.coords_per_source()
}

/// Returns the index and value of each local maximum of `profile`, which has one value for each
/// grid point. On a linear array, the profile is taken to equal `beyond` outside the grid. On a
/// planar array, the grid wraps around.
pub fn local_maxima(array: &Array, profile: &[f64], beyond: f64) -> Vec<(usize, f64)> {
    let (before, after) = match array.geometry() {
        Geometry::Line(_) => (beyond, beyond),
        Geometry::Plane(_) => (profile[profile.len() - 1], profile[0]),
    };
    let padded = [&[before], profile, &[after]].concat();
    let mut maxima = Vec::new();
    for (point, &[before, value, after]) in padded.array_windows().enumerate() {
        if value > before && value >= after {
            maxima.push((point, value));
        }
    }
    maxima
}

/// The objective by which candidates are compared. A higher objective is better.
#[derive(Clone, Copy)]
pub enum Criterion {
    /// Eq. (5), with the given noise powers.
    KnownNoise,
    /// Eq. (6). The given noise powers must all be the mean power of the sensors.
    UniformNoise,
    /// Eq. (5), but a pivot below the noise level adds nothing. This approximates the likelihood
    /// under O ⪰ 0, and stays finite when R is singular.
    Constrained,
}

/// A callback for [`CandidateGrid::scan`]. It receives a grid point, the search coordinates of the
/// candidate with that point, the candidate's objective, and the threshold, which it may raise.
pub type GridVisitor<'a> = &'a mut dyn FnMut(usize, &[f64], f64, &mut f64);

/// A grid that scores candidates as their points are chosen one at a time.
///
/// Besides the grid points, it can hold directions that lie off the grid, such as those of a fit.
/// The indices of these *held* points come after those of the grid points.
pub trait CandidateGrid<'a> {
    fn array(&self) -> &'a Array;

    /// Restricts the grid to these of its original points, starting with the next `load`.
    fn set_points(&mut self, search_coords: &[f64]);

    /// Returns the number of grid points, without the held points.
    fn points(&self) -> usize;

    /// Returns the point index of held direction number `index`.
    fn held_point(&self, index: usize) -> usize;

    fn search_coord(&self, point: usize) -> f64;

    /// Returns the distance between two grid points, in grid steps.
    fn steps_between(&self, one: usize, other: usize) -> usize {
        let steps = one.abs_diff(other);
        match self.array().geometry() {
            Geometry::Line(_) => steps,
            Geometry::Plane(_) => steps.min(self.points() - steps),
        }
    }

    /// Starts a search of `covariance`, with no point chosen. The `held` search coordinates can be
    /// chosen too, but are never scanned.
    fn load(&mut self, covariance: &Matrix, noise_powers: &[f64], by: Criterion, held: &[f64]);

    /// Returns the number of chosen points.
    fn chosen(&self) -> usize;

    /// Discards all but the first `count` chosen points.
    fn keep(&mut self, count: usize);

    /// Adds `point` to the candidate, and eliminates it from the points with index `first` or
    /// higher. Returns false, and adds nothing, if its steering vector depends on those already
    /// chosen.
    fn choose(&mut self, point: usize, first: usize) -> bool;

    /// Tries each point with index `first` or higher as the candidate's next point, and visits
    /// those whose objective is above `threshold`.
    fn scan(&mut self, first: usize, threshold: &mut f64, visit: GridVisitor);

    /// Returns the local maxima of the objective over the choice of the next point, as pairs of a
    /// point and its objective.
    fn peaks(&self) -> Vec<(usize, f64)>;

    /// Returns the best next point for the candidate, and the objective with that point.
    fn best_next(&mut self) -> Option<(usize, f64)> {
        let mut best = None;
        let mut threshold = f64::NEG_INFINITY;
        self.scan(0, &mut threshold, &mut |point, _, objective, threshold| {
            best = Some((point, objective));
            *threshold = objective;
        });
        best
    }
}
