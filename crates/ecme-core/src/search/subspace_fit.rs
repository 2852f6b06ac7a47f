//! Fits the signal subspace with the steering vectors of a candidate. The *misfit* is the squared
//! norm of the part of the subspace's basis that lies outside their span.
//!
//! In this module each lane normally holds a candidate, and all quantities are whitened.

use crate::kernel::{PhaseSlopes, differentiate, steer_whitened, take_step};
use crate::math::linalg::scaled_rows;
use crate::model::steering_grid::{SteeringGrid, is_local_minimum, is_minimum_at};
use crate::simd::{
    Complex, LaneMatrix, Real, Simd, SymmetricSystem, add_multiple, dot_conj, get_lane, set_lane,
    simd, squared_norm,
};
use crate::{Array, Matrix};

/// A point cannot be added if less than this fraction of its steering vector's squared norm lies
/// outside the candidate's span.
const DEPENDENT: f64 = 0.02;
/// The longest Gauss–Newton step, in grid steps.
const LONGEST_STEP: f64 = 2.0;

/// A callback for [`SubspaceFit::scan`]. It receives a candidate's index, a grid point, the misfit
/// with that point added, and the threshold, which it may lower.
pub type ExtensionVisitor<'a> = &'a mut dyn FnMut(usize, usize, f64, &mut f64);

/// The interface of [`SubspaceFitLanes`], which hides the instruction set. A candidate is a list of
/// search coordinates.
pub trait SubspaceFit {
    /// Loads the subspace with the basis `vectors`. A longer vector has more weight in the misfit.
    /// `scales` are the whitening factors of the sensors.
    fn load(&mut self, vectors: &Matrix, scales: &[f64]);

    /// Tries each point of `grid` as the next point of each of the `candidates`, which must be equally
    /// long. Visits the local minima of the misfit that do not exceed the threshold.
    fn scan(&mut self, candidates: &[Vec<f64>], grid: &SteeringGrid, visit: ExtensionVisitor);

    /// Takes `steps` Gauss–Newton steps from each of the `candidates`, and returns the results with
    /// their misfits.
    fn refine(
        &mut self,
        candidates: &[Vec<f64>],
        grid_step: f64,
        steps: usize,
    ) -> Vec<(Vec<f64>, f64)>;
}

/// The SIMD implementation of [`SubspaceFit`]. The matrices have one row for each source of the
/// candidate, or for each dimension of the subspace.
pub struct SubspaceFitLanes<'a, S: Simd> {
    simd: S,
    array: &'a Array,
    scales: Vec<Real<S>>,
    /// The steering vectors of the grid with one point in each lane, before whitening. The first scan
    /// of a few candidates fills this list, so all scans must use the same grid.
    grid_in_lanes: Vec<Complex<S>>,
    /// The basis of the signal subspace. `outside` is its component outside the candidate's span.
    signal: LaneMatrix<S>,
    outside: LaneMatrix<S>,
    steering: LaneMatrix<S>,
    /// An orthonormal basis of the span. `loadings` expresses it in terms of the steering vectors.
    basis: LaneMatrix<S>,
    loadings: LaneMatrix<S>,
    /// The least-squares coefficients of each subspace vector in terms of the steering vectors.
    gains: LaneMatrix<S>,
    /// The component of each steering vector's derivative outside the span.
    derivatives: LaneMatrix<S>,
    phase_slopes: PhaseSlopes<S>,
    curvature: SymmetricSystem<S>,
}

impl<'a, S: Simd> SubspaceFitLanes<'a, S> {
    pub fn new(simd: S, array: &'a Array, sources: usize) -> Self {
        let wide = LaneMatrix::zeros(simd, sources, array.sensors());
        let square = LaneMatrix::zeros(simd, sources, sources);
        Self {
            simd,
            array,
            scales: Vec::new(),
            grid_in_lanes: Vec::new(),
            signal: wide.clone(),
            outside: wide.clone(),
            steering: wide.clone(),
            basis: wide,
            loadings: square.clone(),
            gains: square,
            derivatives: LaneMatrix::zeros(
                simd,
                sources * array.angles_per_source(),
                array.sensors(),
            ),
            phase_slopes: PhaseSlopes::new(simd, array),
            curvature: SymmetricSystem::zeros(simd, sources),
        }
    }

    /// Loads at most one vector's worth of `candidates` into the lanes. Unused lanes repeat the
    /// first candidate.
    fn in_lanes(&self, candidates: &[Vec<f64>]) -> Vec<Real<S>> {
        let mut search_coords: Vec<Real<S>> = candidates[0]
            .iter()
            .map(|&search_coord| Real::splat(self.simd, search_coord))
            .collect();
        for (lane, candidate) in candidates.iter().enumerate() {
            set_lane(&mut search_coords, lane, candidate);
        }
        search_coords
    }

    #[inline(always)]
    fn sources(&self, search_coords: &[Real<S>]) -> usize {
        search_coords.len() / self.array.coords_per_source()
    }

    /// Computes the steering vectors at `search_coords`, and orthonormalises them by Gram–Schmidt.
    #[simd]
    fn orthonormalise(&mut self, simd: S, search_coords: &[Real<S>]) {
        self.loadings.entries_mut().fill(Complex::zero(simd));
        for v in
            0..steer_whitened(simd, self.array, search_coords, &self.scales, &mut self.steering)
        {
            self.basis.row_mut(v).copy_from_slice(self.steering.row(v));
            self.loadings[(v, v)].re = Real::splat(simd, 1.0);
            for u in 0..v {
                let overlap = dot_conj(simd, self.basis.row(u), self.basis.row(v));
                self.basis.add_earlier_row(v, -overlap, u);
                self.loadings.add_earlier_row(v, -overlap, u);
            }
            let per_norm = squared_norm(simd, self.basis.row(v)).sqrt().recip();
            self.basis.scale_row(v, per_norm);
            self.loadings.scale_row(v, per_norm);
        }
    }

    /// Projects the subspace onto the span of the steering vectors at `search_coords`, and returns
    /// the misfit.
    #[simd]
    fn misfit(&mut self, simd: S, search_coords: &[Real<S>]) -> Real<S> {
        self.orthonormalise(simd, search_coords);
        self.gains.entries_mut().fill(Complex::zero(simd));
        let sources = self.sources(search_coords);
        let mut misfit = Real::splat(simd, 0.0);
        for k in 0..self.signal.rows() {
            let outside = self.outside.row_mut(k);
            outside.copy_from_slice(self.signal.row(k));
            for v in 0..sources {
                let overlap = dot_conj(simd, self.basis.row(v), outside);
                add_multiple(outside, -overlap, self.basis.row(v));
                add_multiple(self.gains.row_mut(k), overlap, self.loadings.row(v));
            }
            misfit += squared_norm(simd, outside);
        }
        misfit
    }

    /// Scans the grid with one candidate in each lane.
    #[simd]
    fn scan_many(
        &mut self,
        simd: S,
        candidates: &[Vec<f64>],
        grid: &SteeringGrid,
        visit: ExtensionVisitor,
    ) {
        let (scales, whole) = self.scales_and_squared_norm(grid);
        let mut vector = vec![Complex::zero(simd); scales.len()];
        let mut profile = Real::repeat(simd, f64::INFINITY, grid.points());
        let mut threshold = f64::MAX;
        for (chunk, candidates) in candidates.chunks(Real::<S>::LANES).enumerate() {
            let search_coords = self.in_lanes(candidates);
            let misfit = self.misfit(simd, &search_coords);
            let basis = &self.basis.entries()[..self.sources(&search_coords) * vector.len()];
            let columns = grid.steering.as_slice().chunks_exact(vector.len());
            for (value, column) in profile.iter_mut().zip(columns) {
                for ((lanes, &entry), &scale) in vector.iter_mut().zip(column).zip(&scales) {
                    *lanes = Complex::splat(simd, entry * scale);
                }
                *value = misfit_with(simd, &vector, whole, basis, self.outside.entries(), misfit);
            }
            for (point, neighbours) in grid.neighbours().enumerate() {
                let value = profile[point];
                let is_minimum =
                    is_local_minimum(&profile, point, neighbours) & value.le(threshold);
                for lane in is_minimum.lanes().filter(|&lane| lane < candidates.len()) {
                    visit(chunk * Real::<S>::LANES + lane, point, value.get(lane), &mut threshold);
                }
            }
        }
    }

    /// Gives the same results as `scan_many`, but with one grid point in each lane. That is faster if
    /// the `candidates` would leave most lanes empty.
    #[simd]
    fn scan_few(
        &mut self,
        simd: S,
        candidates: &[Vec<f64>],
        grid: &SteeringGrid,
        visit: ExtensionVisitor,
    ) {
        if self.grid_in_lanes.is_empty() {
            self.grid_in_lanes = points_in_lanes(simd, &grid.steering);
        }
        let (_, whole) = self.scales_and_squared_norm(grid);
        let search_coords = self.in_lanes(candidates);
        let misfits = self.misfit(simd, &search_coords);
        let mut vector = vec![Complex::zero(simd); self.scales.len()];
        let mut basis =
            self.basis.entries()[..self.sources(&search_coords) * vector.len()].to_vec();
        let mut outside = self.outside.entries().to_vec();
        let mut profile = Vec::with_capacity(grid.points() + Real::<S>::LANES);
        let mut threshold = f64::MAX;
        for candidate in 0..candidates.len() {
            for (copies, source) in [(&mut basis, &self.basis), (&mut outside, &self.outside)] {
                for (copy, entry) in copies.iter_mut().zip(source.entries()) {
                    *copy = Complex::splat(simd, entry.get(candidate));
                }
            }
            let misfit = Real::splat(simd, misfits.get(candidate));
            profile.clear();
            for points in self.grid_in_lanes.chunks_exact(vector.len()) {
                for ((whitened, entry), &scale) in vector.iter_mut().zip(points).zip(&self.scales) {
                    *whitened = entry.scale(scale);
                }
                let values = misfit_with(simd, &vector, whole, &basis, &outside, misfit);
                profile.extend((0..Real::<S>::LANES).map(|lane| values.get(lane)));
            }
            for (point, neighbours) in grid.neighbours().enumerate() {
                if profile[point] <= threshold && is_minimum_at(&profile, point, neighbours) {
                    visit(candidate, point, profile[point], &mut threshold);
                }
            }
        }
    }

    /// Returns the whitening factors, and the squared norm that every whitened steering vector has.
    fn scales_and_squared_norm(&self, grid: &SteeringGrid) -> (Vec<f64>, f64) {
        let scales = get_lane(&self.scales, 0);
        let first = scaled_rows(grid.steering.columns(0, 1).into_owned(), &scales);
        (scales, first.column(0).norm_squared())
    }

    /// Computes the Gauss–Newton `step` from `search_coords`. Call it after `misfit` at the same
    /// point.
    #[simd]
    fn find_step(&mut self, simd: S, search_coords: &[Real<S>], step: &mut [Real<S>]) {
        let rank = self.signal.rows();
        let (sources, angles) = (self.sources(search_coords), self.array.angles_per_source());
        let Self { array, steering, phase_slopes, derivatives, .. } = self;
        let count = differentiate(simd, array, search_coords, steering, phase_slopes, derivatives);
        for (i, slope) in step[..count].iter_mut().enumerate() {
            let (v, derivative) = (i / angles, derivatives.row_mut(i));
            for u in 0..sources {
                let overlap = dot_conj(simd, self.basis.row(u), derivative);
                add_multiple(derivative, -overlap, self.basis.row(u));
            }
            *slope = Real::splat(simd, 0.0);
            for k in 0..rank {
                *slope += self.gains[(k, v)].inner(dot_conj(simd, derivative, self.outside.row(k)));
            }
            for j in 0..=i {
                let (u, mut signal) = (j / angles, Complex::zero(simd));
                for k in 0..rank {
                    signal = self.gains[(k, u)].conj().mul_add(self.gains[(k, v)], signal);
                }
                let geometry = dot_conj(simd, derivatives.row(i), derivatives.row(j));
                self.curvature.row_mut(i)[j] = geometry.inner(signal);
            }
        }
        self.curvature.solve(simd, step);
    }

    /// Moves `search_coords` towards the nearest minimum, and returns the final misfit.
    #[simd]
    fn descend(
        &mut self,
        simd: S,
        search_coords: &mut [Real<S>],
        longest: f64,
        steps: usize,
    ) -> Real<S> {
        let mut step = Real::repeat(simd, 0.0, self.curvature.size());
        for _ in 0..steps {
            self.misfit(simd, search_coords);
            self.find_step(simd, search_coords, &mut step);
            for change in &mut step {
                *change = change.max(-longest).min(longest);
            }
            take_step(simd, self.array, search_coords, &step);
        }
        self.misfit(simd, search_coords)
    }
}

/// Returns the misfit after the steering `vector`, whose squared norm is `whole`, has been added to a
/// candidate. The rows of the candidate's `basis` and `outside` follow each other.
#[inline(always)]
fn misfit_with<S: Simd>(
    simd: S,
    vector: &[Complex<S>],
    whole: f64,
    basis: &[Complex<S>],
    outside: &[Complex<S>],
    misfit: Real<S>,
) -> Real<S> {
    let mut left = Real::splat(simd, whole);
    for row in basis.chunks_exact(vector.len()) {
        left -= dot_conj(simd, row, vector).norm_sqr();
    }
    let mut explained = Real::splat(simd, 0.0);
    for row in outside.chunks_exact(vector.len()) {
        explained += dot_conj(simd, row, vector).norm_sqr();
    }
    left.gt(whole * DEPENDENT).select(misfit - explained / left, f64::INFINITY)
}

/// Copies the columns of `steering` into lanes. Each run of W entries holds one vector's worth of columns.
fn points_in_lanes<S: Simd>(simd: S, steering: &Matrix) -> Vec<Complex<S>> {
    let (sensors, lanes) = (steering.nrows(), Real::<S>::LANES);
    let mut vectors = vec![Complex::zero(simd); steering.ncols().div_ceil(lanes) * sensors];
    for (point, column) in steering.as_slice().chunks_exact(sensors).enumerate() {
        for (vector, &entry) in vectors[point / lanes * sensors..].iter_mut().zip(column) {
            vector.set(point % lanes, entry);
        }
    }
    vectors
}

impl<S: Simd> SubspaceFit for SubspaceFitLanes<'_, S> {
    fn load(&mut self, vectors: &Matrix, scales: &[f64]) {
        self.scales = scales.iter().map(|&scale| Real::splat(self.simd, scale)).collect();
        self.signal = LaneMatrix::zeros(self.simd, vectors.ncols(), vectors.nrows());
        if self.outside.rows() != vectors.ncols() {
            self.outside = self.signal.clone();
            self.gains = LaneMatrix::zeros(self.simd, vectors.ncols(), self.basis.rows());
        }
        for (lanes, &entry) in self.signal.entries_mut().iter_mut().zip(vectors) {
            *lanes = Complex::splat(self.simd, entry);
        }
    }

    fn scan(&mut self, candidates: &[Vec<f64>], grid: &SteeringGrid, visit: ExtensionVisitor) {
        match candidates.len() {
            0 => {}
            count if 2 * count <= Real::<S>::LANES => {
                self.scan_few(self.simd, candidates, grid, visit)
            }
            _ => self.scan_many(self.simd, candidates, grid, visit),
        }
    }

    fn refine(
        &mut self,
        candidates: &[Vec<f64>],
        grid_step: f64,
        steps: usize,
    ) -> Vec<(Vec<f64>, f64)> {
        let sources = candidates.first().map_or(0, Vec::len) / self.array.coords_per_source();
        self.curvature =
            SymmetricSystem::zeros(self.simd, sources * self.array.angles_per_source());
        let mut refined = Vec::with_capacity(candidates.len());
        for candidates in candidates.chunks(Real::<S>::LANES) {
            let mut search_coords = self.in_lanes(candidates);
            let misfit =
                self.descend(self.simd, &mut search_coords, LONGEST_STEP * grid_step, steps);
            refined.extend(
                (0..candidates.len())
                    .map(|lane| (get_lane(&search_coords, lane), misfit.get(lane))),
            );
        }
        refined
    }
}
