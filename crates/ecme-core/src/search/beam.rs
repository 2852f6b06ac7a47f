//! A beam search for directions whose steering vectors span the signal subspace. A *candidate* is a
//! set of directions, given as search coordinates.
//!
//! Coherent paths share one wavefront, so a candidate fits badly until all of its directions are
//! right. Moving one or two sources at a time then makes no progress. However, the signal subspace
//! has few dimensions in that case, and is cheap to fit. The search therefore adds one source at a
//! time from the grid, and keeps many candidates at each stage. It refines them off the grid after
//! each stage, because the residual of a strong source on the grid would hide a weak source.

use std::cmp::Ordering;
use std::collections::HashSet;

use super::subspace::SignalSubspace;
use super::subspace_fit::{SubspaceFit, SubspaceFitLanes};
use crate::model::steering_grid::SteeringGrid;
use crate::simd::with_simd;
use crate::sml::{FitData, InitialPoint};
use crate::{Array, Problem};

/// The limit on the complex multiplications that one search spends on the grid. On large problems
/// the beam is narrowed to stay within it.
const BUDGET: usize = 400_000_000;
/// The number of extensions examined, as a multiple of the beam width. It allows for duplicates,
/// because the same candidate is reached by adding its points in different orders.
const REPEATS: usize = 4;
/// The number of Gauss–Newton steps on an incomplete candidate. A complete one gets `FINE_STEPS`.
const ROUGH_STEPS: usize = 2;
const FINE_STEPS: usize = 8;
/// More cells than a grid has along one search coordinate.
const CELLS_PER_AXIS: i64 = 1 << 20;

/// The settings of one beam search.
#[derive(Clone, Copy)]
pub struct BeamStage {
    /// The number of candidates that the beam keeps.
    pub width: usize,
    /// The number of best candidates that are used as initial points for a fit.
    pub initial_points: usize,
}

/// The result of one beam search.
pub struct BeamResult {
    /// The search coordinates of each candidate, the best candidate first.
    pub candidates: Vec<Vec<f64>>,
    /// Whether a wider beam would have kept more candidates, and is within the budget.
    pub could_widen: bool,
}

impl BeamResult {
    /// Returns the best `count` candidates as initial points, with the rough noise estimate of `data`.
    pub fn initial_points<'a>(&self, data: &'a FitData, count: usize) -> Vec<InitialPoint<'a>> {
        let initial = |candidate: &Vec<f64>| InitialPoint::new(data, candidate, &data.rough_noise);
        self.candidates.iter().take(count).map(initial).collect()
    }
}

/// The workspace of a beam search.
pub struct BeamSearch<'a> {
    array: &'a Array,
    sources: usize,
    /// The width below which the budget does not narrow the beam.
    min_width: usize,
    subspace_fit: Box<dyn SubspaceFit + 'a>,
}

/// A candidate of the beam, extended by one grid point.
struct Extension {
    misfit: f64,
    candidate: usize,
    point: usize,
}

impl Extension {
    /// Orders extensions by increasing misfit. Ties are broken by index, so that the result does
    /// not depend on the number of lanes.
    fn rank(&self, other: &Self) -> Ordering {
        let by_index = (self.candidate, self.point).cmp(&(other.candidate, other.point));
        self.misfit.total_cmp(&other.misfit).then(by_index)
    }
}

impl<'a> BeamSearch<'a> {
    /// Creates a search for problems with the same array and number of sources as `template`.
    pub fn new(template: &Problem<'a>) -> Self {
        let (array, sources) = (template.array(), template.sources());
        let subspace_fit: Box<dyn SubspaceFit> = with_simd!(template.instruction_set, simd => Box::new(SubspaceFitLanes::new(simd, array, sources)));
        Self { array, sources, min_width: 0, subspace_fit }
    }

    /// Allows a beam of this `width` on a problem of any size.
    pub fn with_min_width(self, width: usize) -> Self {
        Self { min_width: width, ..self }
    }

    /// Runs the search with a beam of `width` candidates, or fewer if the budget requires it.
    pub fn search(
        &mut self,
        grid: &SteeringGrid,
        subspace: &SignalSubspace,
        width: usize,
    ) -> BeamResult {
        self.complete(vec![Vec::new()], grid, subspace, width)
    }

    /// Like [`search`](Self::search), but begins with `candidates` that already have some of the
    /// sources. They must be equally long.
    pub fn complete(
        &mut self,
        mut candidates: Vec<Vec<f64>>,
        grid: &SteeringGrid,
        subspace: &SignalSubspace,
        width: usize,
    ) -> BeamResult {
        let products_per_point = self.sources * (self.sources / 2 + subspace.vectors.ncols());
        let affordable = (BUDGET / (grid.steering.len() * products_per_point)).max(self.min_width);
        self.subspace_fit.load(&subspace.vectors, &subspace.scales);

        let present = candidates[0].len() / self.array.coords_per_source();
        if affordable == 0 {
            candidates.clear();
        }
        let mut was_cut = false;
        for sources in present + 1..=self.sources {
            let steps = if sources == self.sources { FINE_STEPS } else { ROUGH_STEPS };
            candidates = self.extended(&candidates, grid, width.min(affordable), steps);
            was_cut |= candidates.len() == width;
        }
        BeamResult { candidates, could_widen: was_cut && affordable > width }
    }

    /// Adds one source to each of the `candidates` in every promising way, and refines the results by
    /// this number of `steps`. Returns the best `width` of them, the best first.
    fn extended(
        &mut self,
        candidates: &[Vec<f64>],
        grid: &SteeringGrid,
        width: usize,
        steps: usize,
    ) -> Vec<Vec<f64>> {
        let wanted = REPEATS * width;
        let mut extensions = Vec::new();
        self.subspace_fit.scan(candidates, grid, &mut |candidate, point, misfit, threshold| {
            extensions.push(Extension { misfit, candidate, point });
            if extensions.len() > 2 * wanted {
                *threshold = extensions.select_nth_unstable_by(wanted, Extension::rank).1.misfit;
                extensions.truncate(wanted);
            }
        });
        extensions.sort_unstable_by(Extension::rank);
        let longer = extensions.iter().take(wanted).map(|extension| {
            [&candidates[extension.candidate][..], grid.location(extension.point)].concat()
        });
        let longer = self.distinct(longer, grid.step, wanted);

        let mut refined = self.subspace_fit.refine(&longer, grid.step, steps);
        refined.retain(|(_, misfit)| misfit.is_finite());
        refined.sort_by(|(_, one), (_, other)| one.total_cmp(other));
        self.distinct(refined.into_iter().map(|(candidate, _)| candidate), grid.step, width)
    }

    /// Returns the first `count` distinct `candidates`. Two candidates are duplicates if their
    /// directions lie in the same cells of the size `step`.
    fn distinct(
        &self,
        candidates: impl Iterator<Item = Vec<f64>>,
        step: f64,
        count: usize,
    ) -> Vec<Vec<f64>> {
        let cell = |location: &[f64]| {
            let indices = location.iter().map(|search_coord| (search_coord / step).floor() as i64);
            indices.fold(0, |cell, index| cell * CELLS_PER_AXIS + index)
        };
        let mut seen = HashSet::new();
        let is_new = |candidate: &Vec<f64>| {
            let mut cells =
                Vec::from_iter(candidate.chunks(self.array.coords_per_source()).map(cell));
            cells.sort_unstable();
            seen.insert(cells)
        };
        candidates.filter(is_new).take(count).collect()
    }
}
