//! One step of Fisher scoring on the search coordinates and δ. O is eliminated from the Fisher
//! information analytically.
//!
//! After whitening, the space splits into three parts: the signal eigenvectors (λ > 1), the other
//! eigenvectors within the span of Ã, and the complement of that span. A change of O can absorb any
//! change of G between a signal eigenvector and another eigenvector. Only the remaining blocks of G
//! therefore carry information on the other parameters.

use std::f64::consts::TAU;

use super::{ConcentratedLikelihood, NoiseModel};
use crate::Array;
use crate::kernel::sphere::along;
use crate::kernel::{PhaseSlopes, differentiate};
use crate::model::array::sphere::Sphere;
use crate::simd::{
    Complex, LaneMatrix, Mask, Real, Simd, SymmetricSystem, add_multiple, dot, dot_conj, simd,
};

/// The workspace of a scoring step. The parameters are the kV entries of a step of the sources,
/// followed by log δ. Here k is the number of angles of a source.
pub struct FisherScoring<S: Simd> {
    noise: NoiseModel,
    /// The negative gradient of the cost.
    neg_gradient: Vec<Real<S>>,
    /// The Fisher information of one snapshot. In uniform noise it covers only the directions.
    information: SymmetricSystem<S>,
    /// The component of ∂Ã/∂u outside the span of Ã, kV × W, where u is an entry of the step.
    derivatives: LaneMatrix<S>,
    phase_slopes: PhaseSlopes<S>,
    /// The source that each entry of the step moves.
    source_of: Vec<usize>,
    /// Row v holds the coefficients that express column v of H = G̃⁻¹Ã O in terms of the
    /// eigenvectors.
    mixing: LaneMatrix<S>,
    /// The eigenvectors E, W × V.
    eigenvectors_by_sensor: LaneMatrix<S>,
    /// 1/g for each eigenvector. `carries_signal` is 1 for a signal eigenvector, and 0 for any
    /// other.
    precisions: Vec<Real<S>>,
    carries_signal: Vec<Real<S>>,
}

impl<S: Simd> FisherScoring<S> {
    pub fn new(simd: S, array: &Array, sources: usize, noise: NoiseModel) -> Self {
        let sensors = array.sensors();
        let angles = sources * array.angles_per_source();
        let coupled = if noise == NoiseModel::Uniform { angles } else { angles + sensors };
        Self {
            noise,
            neg_gradient: Real::repeat(simd, 0.0, angles + sensors),
            information: SymmetricSystem::zeros(simd, coupled),
            derivatives: LaneMatrix::zeros(simd, angles, sensors),
            source_of: (0..angles).map(|i| i / array.angles_per_source()).collect(),
            phase_slopes: PhaseSlopes::new(simd, array),
            mixing: LaneMatrix::zeros(simd, sources, sources),
            eigenvectors_by_sensor: LaneMatrix::zeros(simd, sensors, sources),
            precisions: Real::repeat(simd, 1.0, sources),
            carries_signal: Real::repeat(simd, 0.0, sources),
        }
    }

    /// Fills `step` with the step of the sources and the relative change of each δ.
    /// Returns the first-order decrease of the cost over the full step.
    ///
    /// `likelihood` must have just been evaluated at `point`. A parameter at its limit stays there
    /// if the gradient points outwards.
    #[simd]
    pub fn step(
        &mut self,
        simd: S,
        likelihood: &ConcentratedLikelihood<S>,
        point: &[Real<S>],
        noise_floors: &[Real<S>],
        step: &mut [Real<S>],
    ) -> Real<S> {
        let angles = self.source_of.len();
        let (search_coords, noise_powers) = point.split_at(point.len() - noise_floors.len());
        self.prepare(simd, likelihood, search_coords);
        self.score_directions(simd, likelihood);
        likelihood.neg_noise_gradient(simd, &mut self.neg_gradient[angles..]);
        if self.noise == NoiseModel::Nonuniform {
            self.fill_noise_information(simd);
            self.hold_at_floors(noise_powers, noise_floors);
        }
        if let Some(sphere) = likelihood.array.sphere() {
            self.keep_on_sphere(simd, sphere, likelihood, search_coords);
        } else if !likelihood.array.is_planar() {
            self.hold_at_endfire(search_coords);
        }

        step.copy_from_slice(&self.neg_gradient);
        self.information.solve(simd, step);
        if self.noise == NoiseModel::Uniform {
            // The single noise power is decoupled from the directions. Its Fisher information is
            // the number of dimensions without signal.
            let mut neg_gradient = Real::splat(simd, 0.0);
            let mut information = Real::splat(simd, noise_floors.len() as f64);
            for &on_sensor in &self.neg_gradient[angles..] {
                neg_gradient += on_sensor;
            }
            for &carries_signal in &self.carries_signal {
                information -= carries_signal;
            }
            step[angles..].fill(neg_gradient / information);
        }

        let mut gain = Real::splat(simd, 0.0);
        for (neg_gradient, &change) in self.neg_gradient.iter().zip(&*step) {
            gain = neg_gradient.mul_add(change, gain);
        }
        gain
    }

    /// Zeroes the information of parameter `i` in the `held` lanes, so that the step leaves it unchanged.
    #[inline(always)]
    fn hold(&mut self, i: usize, held: Mask<S>) {
        held.assign(&mut self.information.row_mut(i)[i], 0.0);
    }

    #[inline(always)]
    fn hold_at_floors(&mut self, noise_powers: &[Real<S>], noise_floors: &[Real<S>]) {
        for (i, (power, &floor)) in
            (self.source_of.len()..).zip(noise_powers.iter().zip(noise_floors))
        {
            self.hold(i, power.le(floor * 1.0001) & self.neg_gradient[i].le(0.0));
        }
    }

    #[inline(always)]
    fn hold_at_endfire(&mut self, search_coords: &[Real<S>]) {
        for (v, &value) in search_coords.iter().enumerate() {
            self.hold(v, value.abs().equals(1.0) & (self.neg_gradient[v] * value).gt(0.0));
        }
    }

    /// Holds the sources that are on the horizon. Unless the array is flat, it also adds the curvature
    /// of the sphere to the information, which is the derivative of the cost along the unit vector.
    /// Without that term, a nearly flat array takes far too long steps near its horizon.
    #[simd]
    fn keep_on_sphere(
        &mut self,
        simd: S,
        sphere: &Sphere,
        likelihood: &ConcentratedLikelihood<S>,
        search_coords: &[Real<S>],
    ) {
        for (v, towards) in search_coords.as_chunks().0.iter().enumerate() {
            if !sphere.is_flat {
                // The derivatives have been used, so their storage is free.
                let radial = self.derivatives.row_mut(0);
                let entries = radial.iter_mut().zip(likelihood.basis.steering.row(v));
                for ((target, a), point) in entries.zip(&sphere.points) {
                    *target = Complex { re: -a.im, im: a.re }.scale(along(towards, point) * TAU);
                }
                let curvature = self.neg_slope(simd, likelihood, v, self.derivatives.row(0)).abs();
                for i in [2 * v, 2 * v + 1] {
                    self.information.row_mut(i)[i] += curvature;
                }
            }
            let north = 2 * v + 1;
            self.hold(north, sphere.is_blocked_by_horizon(towards, -self.neg_gradient[north]));
        }
    }

    #[simd]
    fn prepare(
        &mut self,
        simd: S,
        likelihood: &ConcentratedLikelihood<S>,
        search_coords: &[Real<S>],
    ) {
        let sources = likelihood.eigenvalues.len();
        for (k, variance) in likelihood.variances.iter().enumerate() {
            self.precisions[k] = variance.recip();
            self.carries_signal[k] = variance.gt(1.0).select(1.0, 0.0);
            let fraction = (*variance - 1.0) * self.precisions[k];
            for v in 0..sources {
                self.mixing[(v, k)] = likelihood.loadings[(k, v)].conj().scale(fraction);
            }
            for (w, &entry) in likelihood.eigenvectors.row(k).iter().enumerate() {
                self.eigenvectors_by_sensor[(w, k)] = entry;
            }
        }
        let Self { phase_slopes, derivatives, .. } = self;
        let (array, steering) = (likelihood.array, &likelihood.basis.steering);
        for i in 0..differentiate(simd, array, search_coords, steering, phase_slopes, derivatives) {
            let derivative = derivatives.row_mut(i);
            for k in 0..sources {
                let overlap = dot_conj(simd, likelihood.eigenvectors.row(k), derivative);
                add_multiple(derivative, -overlap, likelihood.eigenvectors.row(k));
            }
        }
    }

    /// Returns minus the derivative of the cost when the steering vector of source `v` has this
    /// `derivative`.
    #[inline(always)]
    fn neg_slope(
        &self,
        simd: S,
        likelihood: &ConcentratedLikelihood<S>,
        v: usize,
        derivative: &[Complex<S>],
    ) -> Real<S> {
        let mut half = Real::splat(simd, 0.0);
        for (k, weight) in self.mixing.row(v).iter().enumerate() {
            half += weight.inner(dot_conj(simd, likelihood.residual_products.row(k), derivative));
        }
        half * 2.0
    }

    /// Computes the negative gradient and the Fisher information of the directions.
    #[simd]
    fn score_directions(&mut self, simd: S, likelihood: &ConcentratedLikelihood<S>) {
        for (i, &v) in self.source_of.iter().enumerate() {
            let derivative = self.derivatives.row(i);
            self.neg_gradient[i] = self.neg_slope(simd, likelihood, v, derivative);

            for (j, &u) in self.source_of[..=i].iter().enumerate() {
                // An entry of O Ãᴴ H.
                let mut signal = Complex::zero(simd);
                for (k, &variance) in likelihood.variances.iter().enumerate() {
                    let loading = likelihood.loadings[(k, v)].scale(variance - 1.0);
                    signal = loading.mul_add(self.mixing[(u, k)], signal);
                }
                let geometry = dot_conj(simd, derivative, self.derivatives.row(j));
                self.information.row_mut(i)[j] = geometry.inner(signal) * 2.0;
            }
        }
    }

    /// Computes the rows of the Fisher information that belong to the noise powers.
    #[simd]
    fn fill_noise_information(&mut self, simd: S) {
        let angles = self.source_of.len();
        for i in 0..self.eigenvectors_by_sensor.rows() {
            let at_sensor = self.eigenvectors_by_sensor.row(i);
            let (on_directions, on_noise) =
                self.information.row_mut(angles + i).split_at_mut(angles);
            for (j, (entry, &v)) in on_directions.iter_mut().zip(&self.source_of).enumerate() {
                let filter = dot(simd, at_sensor, self.mixing.row(v));
                *entry = self.derivatives[(j, i)].inner(filter) * 2.0;
            }
            for (j, entry) in on_noise.iter_mut().enumerate() {
                // Entry (i, j) of three matrices: the projector onto the complement of the span
                // (`outside`), the projector onto the complement of the signal eigenvectors
                // (`silent`), and G̃⁻¹ restricted to the signal eigenvectors (`inside`).
                let mut outside = Complex::splat(simd, f64::from(i == j).into());
                let mut silent = outside;
                let mut inside = Complex::zero(simd);
                let eigenvectors = at_sensor.iter().zip(self.eigenvectors_by_sensor.row(j));
                let weights = self.carries_signal.iter().zip(&self.precisions);
                for ((&left, right), (&carries_signal, &precision)) in eigenvectors.zip(weights) {
                    let part = left * right.conj();
                    let signal = part.scale(carries_signal);
                    outside = outside - part;
                    silent = silent - signal;
                    inside = inside + signal.scale(precision);
                }
                *entry = outside.inner(inside).mul_add(2.0, silent.norm_sqr());
            }
        }
    }
}
