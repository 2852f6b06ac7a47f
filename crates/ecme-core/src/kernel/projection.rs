//! The projection of the data onto V steering vectors. By eq. (24), every cost here depends on β
//! only through two V × V matrices: P = AᴴQ⁻¹A and S = AᴴQ⁻¹RQ⁻¹A.
//!
//! R is stored as L + Lᴴ, with a lower triangular L. The steps after `set_directions` are inlined
//! into their callers, because function calls make `ecme` 5% slower.

use std::f64::consts::PI;

use super::sphere::along;
use super::steering::{PhaseSlopes, neg_coord_derivative, search_coord_of, steer};
use crate::Array;
use crate::model::array::sphere::Sphere;
use crate::simd::{
    Complex, LaneMatrix, PackedHermitian, Real, Simd, copy_lane, dot, dot_conj, simd,
};

/// The sample covariance R, the noise weights Q⁻¹, and their products with the steering matrix A.
/// The V × W matrices have one row for each source.
pub struct Projection<'a, S: Simd> {
    array: &'a Array,
    /// The sample covariance R.
    pub covariance: PackedHermitian<S>,
    /// The noise weights 1/δ.
    pub weights: Vec<Real<S>>,
    search_coords: Vec<Real<S>>,
    phase_slopes: PhaseSlopes<S>,
    /// The steering vectors A, V × W.
    pub steering: LaneMatrix<S>,
    /// Q⁻¹A, V × W.
    weighted: LaneMatrix<S>,
    /// L Q⁻¹A after `project`, and R Q⁻¹A after `expand`, V × W.
    image: LaneMatrix<S>,
    /// The Gram matrix P = AᴴQ⁻¹A.
    pub gram: LaneMatrix<S>,
    /// The covariance of the beamformer outputs, S = AᴴQ⁻¹RQ⁻¹A.
    pub beam_covariance: LaneMatrix<S>,
    /// A U for the matrix U given to `expand`, V × W.
    pub fitted: LaneMatrix<S>,
    /// R Q⁻¹A K for the matrix K given to `expand`, V × W.
    pub filtered: LaneMatrix<S>,
}

impl<'a, S: Simd> Projection<'a, S> {
    /// Allocates the workspace for `sources` sources on `array`.
    pub fn new(simd: S, array: &'a Array, sources: usize) -> Self {
        let wide = LaneMatrix::zeros(simd, sources, array.sensors());
        let square = LaneMatrix::zeros(simd, sources, sources);
        Self {
            array,
            covariance: PackedHermitian::zeros(simd, array.sensors()),
            weights: Real::repeat(simd, 1.0, array.sensors()),
            search_coords: Real::repeat(simd, 0.0, sources),
            phase_slopes: PhaseSlopes::new(simd, array),
            steering: wide.clone(),
            weighted: wide.clone(),
            image: wide.clone(),
            gram: square.clone(),
            beam_covariance: square,
            fitted: wide.clone(),
            filtered: wide,
        }
    }

    /// Copies R and Q from lane `from` to lane `to`.
    pub fn copy_lane(&mut self, from: usize, to: usize) {
        self.covariance.copy_lane(from, to);
        copy_lane(&mut self.weights, from, to);
    }

    /// Computes A and P at `directions`, which are unit vectors on an array with elevation.
    #[simd]
    pub fn set_directions(&mut self, simd: S, directions: &[Real<S>]) {
        if let Some(sphere) = self.array.sphere() {
            for (u, towards) in directions.as_chunks().0.iter().enumerate() {
                sphere.steer(simd, towards, self.steering.row_mut(u));
            }
        } else {
            // Each cosine and each steering vector is a long chain of dependent products. Separate
            // loops let the CPU overlap the chains of different sources.
            for (search_coord, &direction) in self.search_coords.iter_mut().zip(directions) {
                *search_coord = search_coord_of(self.array, direction);
            }
            for (u, &search_coord) in self.search_coords.iter().enumerate() {
                steer(self.array, search_coord, self.steering.row_mut(u));
            }
        }
        for u in 0..self.steering.rows() {
            let weighted = self.weighted.row_mut(u).iter_mut();
            for ((x, a), &weight) in weighted.zip(self.steering.row(u)).zip(&self.weights) {
                *x = a.scale(weight);
            }
            let gain = dot_conj(simd, self.weighted.row(u), self.steering.row(u));
            self.gram[(u, u)] = Complex::real(gain.re);
            for v in 0..u {
                let entry = dot_conj(simd, self.weighted.row(u), self.steering.row(v));
                self.gram.set_hermitian(u, v, entry);
            }
        }
    }

    /// Computes A, P and S at `directions`.
    #[simd]
    pub fn project(&mut self, simd: S, directions: &[Real<S>]) {
        self.set_directions(simd, directions);
        self.compute_beam_covariance(simd);
    }

    /// Computes S, after `set_directions`.
    #[inline(always)]
    pub fn compute_beam_covariance(&mut self, simd: S) {
        let sources = self.steering.rows();
        // Two sources share one pass over L, because memory loads limit the speed of this loop.
        for v in (1..sources).step_by(2) {
            let (xs, ys) = (self.weighted.row(v - 1), self.weighted.row(v));
            let (firsts, seconds) = self.image.two_rows_mut(v - 1);
            for (targets, row) in firsts.iter_mut().zip(seconds).zip(self.covariance.rows()) {
                let (mut first, mut second) = (Complex::zero(simd), Complex::zero(simd));
                for (entry, (&x, &y)) in row.iter().zip(xs.iter().zip(ys)) {
                    (first, second) = (entry.mul_add(x, first), entry.mul_add(y, second));
                }
                (*targets.0, *targets.1) = (first, second);
            }
        }
        if sources % 2 == 1 {
            let last = self.weighted.row(sources - 1);
            for (target, row) in
                self.image.row_mut(sources - 1).iter_mut().zip(self.covariance.rows())
            {
                *target = dot(simd, row, last);
            }
        }
        for u in 0..sources {
            let x_u = self.weighted.row(u);
            let t_u = self.image.row(u);
            self.beam_covariance[(u, u)] = Complex::real(dot_conj(simd, x_u, t_u).re * 2.0);
            for v in 0..u {
                let x_v = self.weighted.row(v);
                let t_v = self.image.row(v);
                let entry = dot_conj(simd, x_u, t_v) + dot_conj(simd, t_u, x_v);
                self.beam_covariance.set_hermitian(u, v, entry);
            }
        }
    }

    /// Sums Q⁻¹L Q⁻¹ along each of its diagonals.
    #[simd]
    pub fn sum_diagonals(&self, simd: S, sums: &mut [Complex<S>]) {
        sums.fill(Complex::zero(simd));
        for (i, &left) in self.weights.iter().enumerate() {
            let terms = self.covariance.row(i).iter().zip(&self.weights);
            for (sum, (entry, &right)) in sums[..=i].iter_mut().rev().zip(terms) {
                *sum = *sum + entry.scale(left * right);
            }
        }
    }

    /// Returns S\[v, v\] from the `sums` of `sum_diagonals`, in time linear in W. The array must be
    /// a ULA, and `set_directions` must have been called.
    #[inline(always)]
    pub fn beam_power(&self, simd: S, v: usize, sums: &[Complex<S>]) -> Real<S> {
        (dot_conj(simd, self.steering.row(v), sums) * self.steering[(v, 0)]).re * 2.0
    }

    /// Computes `fitted` and `filtered` for Hermitian matrices U and K. They give the gradient of
    /// any cost whose differential is tr(U dP) − tr(K dS). Call it at most once after each
    /// `project`.
    #[inline(always)]
    pub fn expand(&mut self, simd: S, u: &LaneMatrix<S>, k: &LaneMatrix<S>) {
        let sources = self.steering.rows();
        // Add Lᴴ Q⁻¹A. Taking two rows of L at a time halves the number of stores.
        for v in 0..sources {
            let x = self.weighted.row(v);
            let image = self.image.row_mut(v);
            for w in (0..x.len()).rev().step_by(2) {
                let long = self.covariance.row(w);
                let short = self.covariance.row(w.saturating_sub(1));
                let last = x[w];
                let before = x[w.saturating_sub(1)];
                for (y, (one, other)) in image[..w].iter_mut().zip(long.iter().zip(short)) {
                    *y = one.conj().mul_add(last, other.conj().mul_add(before, *y));
                }
                image[w] = long[w].mul_add(last, image[w]);
            }
        }
        self.fitted.set_combinations(simd, &self.steering, u);
        self.filtered.set_combinations(simd, &self.image, k);
    }

    /// Computes the gradient with respect to β of the cost whose U and K were given to `expand`.
    #[inline(always)]
    pub fn gradient(&mut self, simd: S, directions: &[Real<S>], gradient: &mut [Real<S>]) {
        if let Some(sphere) = self.array.sphere() {
            return self.gradient_on_sphere(simd, sphere, directions, gradient);
        }
        for (v, derivative) in gradient.iter_mut().enumerate() {
            let mut sum = Real::splat(simd, 0.0);
            let terms = self
                .weighted
                .row(v)
                .iter()
                .zip(self.phase_slopes.at(self.array, self.search_coords[v]));
            let parts = self.fitted.row(v).iter().zip(self.filtered.row(v));
            for ((x, &phase_slope), (&fitted, &filtered)) in terms.zip(parts) {
                sum = (x.conj() * (fitted - filtered)).im.mul_add(phase_slope, sum);
            }
            *derivative = sum * neg_coord_derivative(self.array, directions[v]) * (4.0 * PI);
        }
    }

    /// Computes the gradient along the two axes of each source.
    #[simd]
    fn gradient_on_sphere(
        &self,
        simd: S,
        sphere: &Sphere,
        unit_vectors: &[Real<S>],
        gradient: &mut [Real<S>],
    ) {
        let slopes = gradient.as_chunks_mut::<2>().0.iter_mut();
        for (v, (slopes, towards)) in slopes.zip(unit_vectors.as_chunks().0).enumerate() {
            for (slope, axis) in slopes.iter_mut().zip(&sphere.step_axes(simd, towards)) {
                let mut sum = Real::splat(simd, 0.0);
                let terms = self.weighted.row(v).iter().zip(&sphere.points);
                let parts = self.fitted.row(v).iter().zip(self.filtered.row(v));
                for ((x, point), (&fitted, &filtered)) in terms.zip(parts) {
                    sum = (x.conj() * (fitted - filtered)).im.mul_add(along(axis, point), sum);
                }
                *slope = sum * (4.0 * PI);
            }
        }
    }
}
