//! One step of Fisher scoring on the bearings and δ, with O eliminated from the information by hand.
//!
//! After whitening, space splits into the modes that carry signal (λ > 1), the other modes, and
//! what lies outside the span of Ã. A change of O can absorb any change of G between a signal mode
//! and a mode, so only the remaining blocks of G inform on the other parameters.

use std::f64::consts::TAU;

use super::{Concentrated, NoiseModel};
use crate::Array;
use crate::kernel::Levers;
use crate::model::array::Geometry;
use crate::simd::{
    Complex, LaneMatrix, Real, Simd, SymmetricSystem, add_multiple, dot, dot_conj, simd,
};

/// The parameters are the bearings, and then log δ.
pub struct Scoring<S: Simd> {
    noise: NoiseModel,
    /// Minus the gradient of the cost.
    pull: Vec<Real<S>>,
    /// The Fisher information of one snapshot. In uniform noise it covers the directions alone.
    information: SymmetricSystem<S>,
    /// The part of ∂Ã/∂bearing outside the span of Ã, V × W.
    slopes: LaneMatrix<S>,
    levers: Levers<S>,
    /// Row v is the combination of modes that makes column v of H = G̃⁻¹Ã O.
    mixing: LaneMatrix<S>,
    /// E, W × V.
    modes_by_sensor: LaneMatrix<S>,
    /// For each mode: 1/g, and 1 if it carries signal or else 0.
    precisions: Vec<Real<S>>,
    carries_signal: Vec<Real<S>>,
}

impl<S: Simd> Scoring<S> {
    pub fn new(simd: S, array: &Array, sources: usize, noise: NoiseModel) -> Self {
        let sensors = array.sensors();
        let coupled = if noise == NoiseModel::Uniform { sources } else { sources + sensors };
        Self {
            noise,
            pull: Real::repeat(simd, 0.0, sources + sensors),
            information: SymmetricSystem::zeros(simd, coupled),
            slopes: LaneMatrix::zeros(simd, sources, sensors),
            levers: Levers::new(simd, array),
            mixing: LaneMatrix::zeros(simd, sources, sources),
            modes_by_sensor: LaneMatrix::zeros(simd, sensors, sources),
            precisions: Real::repeat(simd, 1.0, sources),
            carries_signal: Real::repeat(simd, 0.0, sources),
        }
    }

    /// Fills `step` with the change of each bearing, and of δ as a share of δ. `model` has just
    /// been evaluated at `point`, and a parameter that presses against its limit is held there.
    /// Returns the first-order fall of the cost over the whole step.
    #[simd]
    pub fn step(
        &mut self,
        simd: S,
        model: &Concentrated<S>,
        point: &[Real<S>],
        noise_floors: &[Real<S>],
        step: &mut [Real<S>],
    ) -> Real<S> {
        let sources = model.levels.len();
        self.prepare(simd, model, &point[..sources]);
        self.score_directions(simd, model);
        model.pull_on_noise(simd, &mut self.pull[sources..]);
        if self.noise == NoiseModel::Nonuniform {
            self.inform_on_noise(simd);
        }

        self.hold_at_limits(model.array, point, noise_floors);
        step.copy_from_slice(&self.pull);
        self.information.solve(simd, step);
        if self.noise == NoiseModel::Uniform {
            // The one noise power has nothing in common with a direction, and its information is
            // the number of dimensions that hold no signal.
            let mut pull = Real::splat(simd, 0.0);
            let mut information = Real::splat(simd, noise_floors.len() as f64);
            for &on_sensor in &self.pull[sources..] {
                pull += on_sensor;
            }
            for &carries_signal in &self.carries_signal {
                information -= carries_signal;
            }
            step[sources..].fill(pull / information);
        }

        let mut gain = Real::splat(simd, 0.0);
        for (pull, &change) in self.pull.iter().zip(&*step) {
            gain = pull.mul_add(change, gain);
        }
        gain
    }

    /// Takes away the information on each parameter that presses against its limit, so that the
    /// step leaves it there. A bearing has limits only on a line.
    #[inline(always)]
    fn hold_at_limits(&mut self, array: &Array, point: &[Real<S>], noise_floors: &[Real<S>]) {
        let sources = self.precisions.len();
        for (i, &value) in point[..self.information.size()].iter().enumerate() {
            let held = match (i.checked_sub(sources), array.geometry()) {
                (None, Geometry::Line(_)) => {
                    value.abs().equals(1.0) & (self.pull[i] * value).gt(0.0)
                }
                (None, Geometry::Plane(_)) => continue,
                (Some(w), _) => value.le(noise_floors[w] * 1.0001) & self.pull[i].le(0.0),
            };
            held.assign(&mut self.information.row_mut(i)[i], 0.0);
        }
    }

    #[simd]
    fn prepare(&mut self, simd: S, model: &Concentrated<S>, bearings: &[Real<S>]) {
        let sources = model.levels.len();
        for (k, variance) in model.variances.iter().enumerate() {
            self.precisions[k] = variance.recip();
            self.carries_signal[k] = variance.gt(1.0).select(1.0, 0.0);
            let share = (*variance - 1.0) * self.precisions[k];
            for v in 0..sources {
                self.mixing[(v, k)] = model.loadings[(k, v)].conj().scale(share);
            }
            for (w, &entry) in model.modes.row(k).iter().enumerate() {
                self.modes_by_sensor[(w, k)] = entry;
            }
        }
        for (v, &bearing) in bearings.iter().enumerate() {
            let slope = self.slopes.row_mut(v);
            let levers = self.levers.at(model.array, bearing);
            for ((target, a), &lever) in
                slope.iter_mut().zip(model.basis.steering.row(v)).zip(levers)
            {
                *target = Complex { re: a.im, im: -a.re }.scale(lever * TAU);
            }
            for k in 0..sources {
                let overlap = dot_conj(simd, model.modes.row(k), slope);
                add_multiple(slope, -overlap, model.modes.row(k));
            }
        }
    }

    /// The pull on the directions, and their information.
    #[simd]
    fn score_directions(&mut self, simd: S, model: &Concentrated<S>) {
        let sources = model.levels.len();
        for v in 0..sources {
            let slope = self.slopes.row(v);
            let mut pull = Real::splat(simd, 0.0);
            for (k, weight) in self.mixing.row(v).iter().enumerate() {
                pull += weight.inner(dot_conj(simd, model.leaks.row(k), slope));
            }
            self.pull[v] = pull * 2.0;

            for u in 0..=v {
                // An entry of O Ãᴴ H.
                let mut signal = Complex::zero(simd);
                for (k, &variance) in model.variances.iter().enumerate() {
                    let loading = model.loadings[(k, v)].scale(variance - 1.0);
                    signal = loading.mul_add(self.mixing[(u, k)], signal);
                }
                let geometry = dot_conj(simd, slope, self.slopes.row(u));
                self.information.row_mut(v)[u] = geometry.inner(signal) * 2.0;
            }
        }
    }

    /// The rows of the information that belong to the noise powers.
    #[simd]
    fn inform_on_noise(&mut self, simd: S) {
        let sources = self.precisions.len();
        for i in 0..self.modes_by_sensor.rows() {
            let at_sensor = self.modes_by_sensor.row(i);
            let (on_directions, on_noise) =
                self.information.row_mut(sources + i).split_at_mut(sources);
            for (v, entry) in on_directions.iter_mut().enumerate() {
                let filter = dot(simd, at_sensor, self.mixing.row(v));
                *entry = self.slopes[(v, i)].inner(filter) * 2.0;
            }
            for (j, entry) in on_noise.iter_mut().enumerate() {
                // Entries of two projectors, and of G̃⁻¹ within the signal modes.
                let mut outside = Complex::splat(simd, f64::from(i == j).into());
                let mut silent = outside;
                let mut inside = Complex::zero(simd);
                let modes = at_sensor.iter().zip(self.modes_by_sensor.row(j));
                let weights = self.carries_signal.iter().zip(&self.precisions);
                for ((&left, right), (&carries_signal, &precision)) in modes.zip(weights) {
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
