//! How much of the signal subspace lies outside the span of a tuple's steering vectors: its misfit.
//! Here a lane holds a tuple. Everything is whitened.

use std::f64::consts::TAU;

use crate::kernel::{Levers, confine, steer};
use crate::model::array::Geometry;
use crate::simd::{
    Complex, LaneMatrix, Real, Simd, SymmetricSystem, add_multiple, dot_conj, get_lane, set_lane,
    simd, squared_norm,
};
use crate::{Array, Matrix};

/// A point cannot join a tuple that leaves less than this share of its steering vector.
const DEPENDENT: f64 = 0.02;
/// The longest Gauss–Newton step, in steps of the grid.
const LONGEST_STEP: f64 = 2.0;

/// Is shown a tuple's index, a point, their misfit together, and the bar, which it may lower.
pub type Visitor<'a> = &'a mut dyn FnMut(usize, usize, f64, &mut f64);

/// [`SpanLanes`] on any instruction set. A tuple is its bearings.
pub trait Span {
    /// Begins on the subspace with these orthonormal `vectors`, for sensors with these `scales`.
    fn load(&mut self, vectors: &Matrix, scales: &[f64]);

    /// Tries each column of `steering` as the next member of each of `tuples`, which are equally
    /// long. Visits the points that fit better than their neighbours, and no worse than the bar.
    fn scan(&mut self, tuples: &[Vec<f64>], steering: &Matrix, visit: Visitor);

    /// Each of `tuples` after so many `steps` towards its local optimum, with its misfit there.
    fn refine(&mut self, tuples: &[Vec<f64>], grid_step: f64, steps: usize)
    -> Vec<(Vec<f64>, f64)>;
}

/// The matrices have a row for each member of the tuple, or for each dimension of the subspace.
pub struct SpanLanes<'a, S: Simd> {
    simd: S,
    array: &'a Array,
    scales: Vec<Real<S>>,
    /// The subspace, and the part of it outside the span.
    signal: LaneMatrix<S>,
    outside: LaneMatrix<S>,
    steering: LaneMatrix<S>,
    /// An orthonormal basis of the span, and the combinations of steering vectors that make it.
    basis: LaneMatrix<S>,
    loadings: LaneMatrix<S>,
    /// The combinations that come nearest to each vector of the subspace.
    gains: LaneMatrix<S>,
    /// The part of each steering vector's slope outside the span.
    slopes: LaneMatrix<S>,
    levers: Levers<S>,
    curvature: SymmetricSystem<S>,
}

impl<'a, S: Simd> SpanLanes<'a, S> {
    pub fn new(simd: S, array: &'a Array, sources: usize) -> Self {
        let wide = LaneMatrix::zeros(simd, sources, array.sensors());
        let square = LaneMatrix::zeros(simd, sources, sources);
        Self {
            simd,
            array,
            scales: Vec::new(),
            signal: wide.clone(),
            outside: wide.clone(),
            steering: wide.clone(),
            basis: wide.clone(),
            loadings: square.clone(),
            gains: square,
            slopes: wide,
            levers: Levers::new(simd, array),
            curvature: SymmetricSystem::zeros(simd, sources),
        }
    }

    /// As many `tuples` as a vector holds. Spare lanes repeat the first.
    fn in_lanes(&self, tuples: &[Vec<f64>]) -> Vec<Real<S>> {
        let mut bearings: Vec<Real<S>> =
            tuples[0].iter().map(|&bearing| Real::splat(self.simd, bearing)).collect();
        for (lane, tuple) in tuples.iter().enumerate() {
            set_lane(&mut bearings, lane, tuple);
        }
        bearings
    }

    /// Gram–Schmidt on the steering vectors of `bearings`.
    #[simd]
    fn aim(&mut self, simd: S, bearings: &[Real<S>]) {
        self.loadings.entries_mut().fill(Complex::zero(simd));
        for (v, &bearing) in bearings.iter().enumerate() {
            let row = self.steering.row_mut(v);
            steer(self.array, bearing, row);
            for (entry, &scale) in row.iter_mut().zip(&self.scales) {
                *entry = entry.scale(scale);
            }
            self.basis.row_mut(v).copy_from_slice(row);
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

    /// Parts the subspace by the span at `bearings`, and returns the misfit.
    #[simd]
    fn misfit(&mut self, simd: S, bearings: &[Real<S>]) -> Real<S> {
        self.aim(simd, bearings);
        self.gains.entries_mut().fill(Complex::zero(simd));
        let mut misfit = Real::splat(simd, 0.0);
        for k in 0..self.signal.rows() {
            let outside = self.outside.row_mut(k);
            outside.copy_from_slice(self.signal.row(k));
            for v in 0..bearings.len() {
                let overlap = dot_conj(simd, self.basis.row(v), outside);
                add_multiple(outside, -overlap, self.basis.row(v));
                add_multiple(self.gains.row_mut(k), overlap, self.loadings.row(v));
            }
            misfit += squared_norm(simd, outside);
        }
        misfit
    }

    /// Sets `profile` to the misfit with each column of `steering` added to `bearings`.
    #[simd]
    fn fill_profile(
        &mut self,
        simd: S,
        bearings: &[Real<S>],
        steering: &Matrix,
        profile: &mut [Real<S>],
    ) {
        let misfit = self.misfit(simd, bearings);
        let whole = Real::splat(simd, steering.column(0).norm_squared());
        let mut vector = vec![Complex::zero(simd); steering.nrows()];
        for (value, column) in
            profile.iter_mut().zip(steering.as_slice().chunks_exact(vector.len()))
        {
            for (lanes, &entry) in vector.iter_mut().zip(column) {
                *lanes = Complex::splat(simd, entry);
            }
            let mut left = whole;
            for v in 0..bearings.len() {
                left -= dot_conj(simd, self.basis.row(v), &vector).norm_sqr();
            }
            let mut explained = Real::splat(simd, 0.0);
            for k in 0..self.signal.rows() {
                explained += dot_conj(simd, self.outside.row(k), &vector).norm_sqr();
            }
            *value = left.gt(whole * DEPENDENT).select(misfit - explained / left, f64::INFINITY);
        }
    }

    #[simd]
    fn visit_minima(&mut self, simd: S, tuples: &[Vec<f64>], steering: &Matrix, visit: Visitor) {
        let points = steering.ncols();
        // It has a neighbour beyond each end: none on a line, and the other end in a plane.
        let mut profile = Real::repeat(simd, f64::INFINITY, points + 2);
        let mut bar = f64::MAX;
        for (chunk, tuples) in tuples.chunks(Real::<S>::LANES).enumerate() {
            self.fill_profile(simd, &self.in_lanes(tuples), steering, &mut profile[1..=points]);
            if let Geometry::Plane(_) = self.array.geometry() {
                profile[0] = profile[points];
                profile[points + 1] = profile[1];
            }
            for (point, &[before, value, after]) in profile.array_windows().enumerate() {
                let is_minimum = value.lt(before) & value.le(after) & value.le(bar);
                for lane in is_minimum.lanes().filter(|&lane| lane < tuples.len()) {
                    visit(chunk * Real::<S>::LANES + lane, point, value.get(lane), &mut bar);
                }
            }
        }
    }

    /// After `misfit`: sets `step` to the Gauss–Newton step from the same `bearings`.
    #[simd]
    fn find_step(&mut self, simd: S, bearings: &[Real<S>], step: &mut [Real<S>]) {
        let rank = self.signal.rows();
        for (v, &bearing) in bearings.iter().enumerate() {
            let slope = self.slopes.row_mut(v);
            let levers = self.levers.at(self.array, bearing);
            for ((target, a), &lever) in slope.iter_mut().zip(self.steering.row(v)).zip(levers) {
                *target = Complex { re: a.im, im: -a.re }.scale(lever * TAU);
            }
            for u in 0..bearings.len() {
                let overlap = dot_conj(simd, self.basis.row(u), slope);
                add_multiple(slope, -overlap, self.basis.row(u));
            }
            step[v] = Real::splat(simd, 0.0);
            for k in 0..rank {
                step[v] += self.gains[(k, v)].inner(dot_conj(simd, slope, self.outside.row(k)));
            }
            for u in 0..=v {
                let mut signal = Complex::zero(simd);
                for k in 0..rank {
                    signal = self.gains[(k, u)].conj().mul_add(self.gains[(k, v)], signal);
                }
                let geometry = dot_conj(simd, self.slopes.row(v), self.slopes.row(u));
                self.curvature.row_mut(v)[u] = geometry.inner(signal);
            }
        }
        self.curvature.solve(simd, step);
    }

    /// Moves `bearings` towards their local optimum, and returns their misfit there.
    #[simd]
    fn descend(
        &mut self,
        simd: S,
        bearings: &mut [Real<S>],
        longest: f64,
        steps: usize,
    ) -> Real<S> {
        let mut step = bearings.to_vec();
        for _ in 0..steps {
            self.misfit(simd, bearings);
            self.find_step(simd, bearings, &mut step);
            for (bearing, change) in bearings.iter_mut().zip(&step) {
                *bearing = confine(self.array, *bearing + change.max(-longest).min(longest));
            }
        }
        self.misfit(simd, bearings)
    }
}

impl<S: Simd> Span for SpanLanes<'_, S> {
    fn load(&mut self, vectors: &Matrix, scales: &[f64]) {
        self.scales = scales.iter().map(|&scale| Real::splat(self.simd, scale)).collect();
        self.signal = LaneMatrix::zeros(self.simd, vectors.ncols(), vectors.nrows());
        for (lanes, &entry) in self.signal.entries_mut().iter_mut().zip(vectors) {
            *lanes = Complex::splat(self.simd, entry);
        }
    }

    fn scan(&mut self, tuples: &[Vec<f64>], steering: &Matrix, visit: Visitor) {
        self.visit_minima(self.simd, tuples, steering, visit);
    }

    fn refine(
        &mut self,
        tuples: &[Vec<f64>],
        grid_step: f64,
        steps: usize,
    ) -> Vec<(Vec<f64>, f64)> {
        self.curvature = SymmetricSystem::zeros(self.simd, tuples.first().map_or(0, Vec::len));
        let mut refined = Vec::with_capacity(tuples.len());
        for tuples in tuples.chunks(Real::<S>::LANES) {
            let mut bearings = self.in_lanes(tuples);
            let misfit = self.descend(self.simd, &mut bearings, LONGEST_STEP * grid_step, steps);
            refined.extend(
                (0..tuples.len()).map(|lane| (get_lane(&bearings, lane), misfit.get(lane))),
            );
        }
        refined
    }
}
