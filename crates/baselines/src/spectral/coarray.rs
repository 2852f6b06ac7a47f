//! Quadratic forms aᴴMa of the steering vector, in every lane.
//!
//! Two sensors i > j add 2 Re(M\[i, j\] · conj f) to the form, where their fringe f = a\[i\] · conj a\[j\]
//! depends only on the baseline between them. An even array has just W − 1 baselines, so there a
//! form takes time linear in W.

use std::f64::consts::PI;

use ecme_core::Array;
use ecme_core::internal::kernel::{Levers, steer};
use ecme_core::internal::simd::{Complex, LaneMatrix, Real, Simd, simd};

/// The trace of a Hermitian matrix, and the sum of its entries on each baseline.
#[derive(Clone)]
pub struct Form<S: Simd> {
    pub trace: Real<S>,
    pub sums: Vec<Complex<S>>,
}

pub struct Coarray<'a, S: Simd> {
    pub array: &'a Array,
    /// The difference of the two sensors' levers, which in a plane is that of the last aim.
    baselines: Vec<Real<S>>,
    levers: Levers<S>,
    steering: Vec<Complex<S>>,
    /// Those of the last [`aim`](Self::aim).
    pub fringes: Vec<Complex<S>>,
}

impl<'a, S: Simd> Coarray<'a, S> {
    pub fn new(simd: S, array: &'a Array) -> Self {
        let x = array.positions();
        let lengths: Vec<f64> = match array.spacing() {
            Some(spacing) => (1..x.len()).map(|lag| lag as f64 * spacing).collect(),
            None => (1..x.len()).flat_map(|i| (0..i).map(move |j| x[i] - x[j])).collect(),
        };
        let zeros = |length| vec![Complex::zero(simd); length];
        Self {
            array,
            baselines: lengths.iter().map(|&length| Real::splat(simd, length)).collect(),
            levers: Levers::new(simd, array),
            steering: zeros(x.len()),
            fringes: zeros(lengths.len()),
        }
    }

    /// The form of a matrix of zeros.
    pub fn form(&self, simd: S) -> Form<S> {
        Form {
            trace: Real::splat(simd, 0.0),
            sums: vec![Complex::zero(simd); self.baselines.len()],
        }
    }

    /// The baseline of the sensors `i` > `j`.
    #[inline(always)]
    pub fn index(&self, i: usize, j: usize) -> usize {
        if self.array.spacing().is_some() { i - j - 1 } else { i * (i - 1) / 2 + j }
    }

    /// Sets `form` to that of `matrix`.
    #[simd]
    pub fn gather(&self, simd: S, matrix: &LaneMatrix<S>, form: &mut Form<S>) {
        form.trace = matrix.trace(simd);
        form.sums.fill(Complex::zero(simd));
        for i in 1..matrix.rows() {
            for (j, &entry) in matrix.row(i)[..i].iter().enumerate() {
                let sum = &mut form.sums[self.index(i, j)];
                *sum = *sum + entry;
            }
        }
    }

    /// Computes the fringes of a source at `bearing`.
    #[inline(always)]
    pub fn aim(&mut self, bearing: Real<S>) {
        if let Some(spacing) = self.array.spacing() {
            let ratio = (bearing * -spacing).cis_turns();
            let mut term = ratio;
            for fringe in &mut self.fringes {
                *fringe = term;
                term = term * ratio;
            }
            return;
        }
        self.aim_each(bearing.simd(), bearing);
    }

    #[simd]
    fn aim_each(&mut self, _simd: S, bearing: Real<S>) {
        steer(self.array, bearing, &mut self.steering);
        let mut fringes = self.fringes.iter_mut();
        for (i, &phasor) in self.steering.iter().enumerate() {
            for (other, fringe) in self.steering[..i].iter().zip(&mut fringes) {
                *fringe = phasor * other.conj();
            }
        }
        if self.array.is_planar() {
            let levers = self.levers.at(self.array, bearing);
            let mut baselines = self.baselines.iter_mut();
            for (i, &lever) in levers.iter().enumerate() {
                for (&other, baseline) in levers[..i].iter().zip(&mut baselines) {
                    *baseline = lever - other;
                }
            }
        }
    }

    /// aᴴMa there.
    #[inline(always)]
    pub fn value(&self, form: &Form<S>) -> Real<S> {
        let mut half = Real::splat(form.trace.simd(), 0.0);
        for (fringe, &sum) in self.fringes.iter().zip(&form.sums) {
            half += fringe.inner(sum);
        }
        half.mul_add(2.0, form.trace)
    }

    /// Its derivative in the bearing.
    #[inline(always)]
    pub fn slope(&self, form: &Form<S>) -> Real<S> {
        let mut slope = Real::splat(form.trace.simd(), 0.0);
        for ((fringe, &sum), &baseline) in self.fringes.iter().zip(&form.sums).zip(&self.baselines)
        {
            slope = (fringe.conj() * sum).im.mul_add(baseline, slope);
        }
        slope * (-4.0 * PI)
    }
}
