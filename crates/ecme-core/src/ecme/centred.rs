//! The cost of eq. (20) when O is held about the centre of the array, and may be singular.
//!
//! With O = F Fᴴ and N = I + FᴴP F, the sources' covariance given one snapshot is K = F N⁻¹Fᴴ, and the
//! cost is log |N| − tr(K S) plus terms free of β. No inverse of O is needed.
//!
//! P and S refer to the origin. So each source's row of F is turned back by the phase that its
//! wavefront has at the centre, which leaves that phase the same for every direction.

use std::f64::consts::PI;

use crate::kernel::{Centre, Objective, Projection, bearing_fall, bearing_of};
use crate::simd::{Complex, Inverse, LaneMatrix, Real, Simd, dot_conj, simd};
use crate::sml::Concentrated;
use crate::{Array, Problem};

pub struct Centred<'a, S: Simd> {
    array: &'a Array,
    pub projection: Projection<'a, S>,
    centre: Centre<S>,
    /// F about the centre.
    held: LaneMatrix<S>,
    /// The rest describe the last `cost`: the centre's lever for each source,
    levers: Vec<Real<S>>,
    /// F about the origin and its adjoint,
    factor: LaneMatrix<S>,
    adjoint: LaneMatrix<S>,
    /// N and its inverse,
    inner: LaneMatrix<S>,
    inverse: Inverse<S>,
    /// and K.
    uncertainty: LaneMatrix<S>,
    /// K S K + K, after `gradient`.
    expected: LaneMatrix<S>,
    scratch: Vec<Complex<S>>,
}

impl<'a, S: Simd> Centred<'a, S> {
    /// Room for problems like `model`.
    pub fn new(simd: S, model: &Problem<'a>) -> Self {
        let (array, sources) = (model.array(), model.sources());
        let square = LaneMatrix::zeros(simd, sources, sources);
        let projection = Projection::new(simd, array, sources);
        Self {
            array,
            centre: Centre::weighted(simd, array, &projection.weights),
            projection,
            held: square.clone(),
            levers: Real::repeat(simd, 0.0, sources),
            factor: square.clone(),
            adjoint: square.clone(),
            inner: square.clone(),
            inverse: Inverse::zeros(simd, sources),
            uncertainty: square.clone(),
            expected: square,
            scratch: vec![Complex::zero(simd); sources],
        }
    }

    /// Holds the O that `best` has found at these `bearings` and `noise_powers`.
    #[simd]
    pub fn hold(
        &mut self,
        simd: S,
        best: &Concentrated<S>,
        bearings: &[Real<S>],
        noise_powers: &[Real<S>],
    ) {
        for (weight, power) in self.projection.weights.iter_mut().zip(noise_powers) {
            *weight = power.recip();
        }
        self.centre = Centre::weighted(simd, self.array, &self.projection.weights);
        for (v, &bearing) in bearings.iter().enumerate() {
            let (at_centre, _) = self.centre.response(self.array, bearing);
            for (k, &variance) in best.variances.iter().enumerate() {
                self.held[(v, k)] =
                    (best.loadings[(k, v)] * at_centre).scale((variance - 1.0).sqrt());
            }
        }
    }

    #[simd]
    fn refer_to_origin(&mut self, _simd: S, directions: &[Real<S>]) {
        for (v, &direction) in directions.iter().enumerate() {
            let (at_centre, lever) =
                self.centre.response(self.array, bearing_of(self.array, direction));
            self.levers[v] = lever;
            for k in 0..directions.len() {
                self.factor[(v, k)] = self.held[(v, k)] * at_centre.conj();
                self.adjoint[(k, v)] = self.factor[(v, k)].conj();
            }
        }
    }
}

impl<S: Simd> Objective<S> for Centred<'_, S> {
    #[simd]
    fn cost(&mut self, simd: S, directions: &[Real<S>]) -> Real<S> {
        self.refer_to_origin(simd, directions);
        self.projection.project(simd, directions);
        self.inner.set_congruence(simd, &self.adjoint, &self.projection.gram, &mut self.scratch);
        for k in 0..directions.len() {
            self.inner[(k, k)].re += Real::splat(simd, 1.0);
        }
        self.inverse.invert(simd, &self.inner);
        self.uncertainty.set_congruence(
            simd,
            &self.factor,
            &self.inverse.matrix,
            &mut self.scratch,
        );
        self.inverse.log_determinant
            - self.uncertainty.trace_of_product(simd, &self.projection.captured)
    }

    #[simd]
    fn gradient(&mut self, simd: S, directions: &[Real<S>], gradient: &mut [Real<S>]) {
        let Self { projection, uncertainty, expected, scratch, .. } = self;
        expected.set_congruence(simd, uncertainty, &projection.captured, scratch);
        for (entry, &k) in expected.entries_mut().iter_mut().zip(uncertainty.entries()) {
            *entry = *entry + k;
        }
        projection.expand(simd, expected, uncertainty);
        projection.gradient(simd, directions, gradient);

        // That is with the sensors' levers, and each must lose the centre's. For U = K S K + K, the sum
        // over the sensors that multiplies it is the imaginary part of (P U − S K)[v, v].
        for (v, slope) in gradient.iter_mut().enumerate() {
            let fitted = dot_conj(simd, expected.row(v), projection.gram.row(v));
            let filtered = dot_conj(simd, uncertainty.row(v), projection.captured.row(v));
            let rate = self.levers[v] * bearing_fall(self.array, directions[v]) * (4.0 * PI);
            *slope -= (fitted - filtered).im * rate;
        }
    }

    fn copy_lane(&mut self, from: usize, to: usize) {
        self.projection.copy_lane(from, to);
        self.centre.copy_lane(from, to);
        self.held.copy_lane(from, to);
    }

    #[inline(always)]
    fn cancellation(&self, simd: S) -> Real<S> {
        self.uncertainty.trace(simd) * self.projection.captured.trace(simd)
    }
}
