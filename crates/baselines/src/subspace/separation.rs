//! The noise estimates, and the noise subspace that each leads to.

use ecme_core::internal::rough_noise;
use ecme_core::internal::vector::{
    Complex, Eigen, LaneMatrix, Mask, Real, Simd, dot_conj, get_lane, set_lane, simd,
};
use ecme_core::{Array, Estimate, Failure, Matrix, Outcome, Problem};

use super::roots::Roots;

/// A noise power below this share of its sensor's power is a zero, plus rounding.
const ZERO: f64 = 1e-14;

/// How the noise powers are found.
#[derive(Clone, Copy)]
pub enum Method {
    Nisb,
    Isb { sweeps: usize },
    Imlse { sweeps: usize },
    Uniform { subarray: Option<usize> },
}

impl Method {
    fn subarray(self) -> Option<usize> {
        if let Self::Uniform { subarray } = self { subarray } else { None }
    }

    pub fn applies_to(self, array: &Array, sources: usize) -> Result<(), Failure> {
        if self.subarray().is_some_and(|size| size <= sources || size > array.sensors()) {
            return Err(Failure::Unsupported(
                "a subarray needs more sensors than there are sources, and no more than the array has",
            ));
        }
        spacing(array).map(drop)
    }

    pub fn solve<S: Simd>(self, simd: S, problems: &[Problem]) -> Vec<Outcome> {
        let size = self.subarray().unwrap_or(problems[0].array().sensors());
        let mut lanes = Lanes::new(simd, size, problems[0].sources());
        let mut roots = Roots::new(simd, size);
        let mut outcomes = Vec::with_capacity(problems.len());
        for problems in problems.chunks(Real::<S>::LANES) {
            lanes.eigen.occupied = problems.len();
            for (lane, problem) in problems.iter().enumerate() {
                lanes.load(self, lane, problem);
            }
            match self {
                Self::Nisb => lanes.nisb(simd),
                Self::Isb { sweeps } => (0..sweeps).for_each(|_| lanes.isb_sweep(simd)),
                Self::Imlse { sweeps } => (0..sweeps).for_each(|_| lanes.imlse_sweep(simd)),
                Self::Uniform { .. } => {}
            }
            lanes.whiten_and_decompose(simd);
            lanes.project_on_noise(simd);
            roots.find(simd, &lanes.projector);

            outcomes.extend(problems.iter().enumerate().map(|(lane, problem)| {
                if !lanes.positive.get(lane) {
                    return Err(Failure::NoiseNotPositive);
                }
                let mut estimate = Estimate::new(roots.directions(
                    lane,
                    problem.sources(),
                    spacing(problem.array())?,
                )?);
                if !matches!(self, Self::Uniform { .. }) {
                    estimate.noise_powers = Some(get_lane(&lanes.noise_powers, lane));
                }
                Ok(estimate)
            }));
        }
        outcomes
    }
}

fn spacing(array: &Array) -> Result<f64, Failure> {
    array.spacing().ok_or(Failure::Unsupported("root-MUSIC needs evenly spaced sensors"))
}

/// Forward-backward spatial smoothing over subarrays of `size` sensors, up to a factor.
fn smooth(covariance: &Matrix, size: usize) -> Matrix {
    let last = covariance.nrows() - 1;
    Matrix::from_fn(size, size, |i, j| {
        (0..=covariance.nrows() - size)
            .map(|k| covariance[(k + i, k + j)] + covariance[(last - k - j, last - k - i)])
            .sum()
    })
}

struct Lanes<S: Simd> {
    /// W − V.
    noise_rank: f64,
    /// R.
    covariance: LaneMatrix<S>,
    /// δ.
    noise_powers: Vec<Real<S>>,
    /// The lanes whose δ has been positive throughout.
    positive: Mask<S>,
    /// δ^(−1/2).
    scales: Vec<Real<S>>,
    eigen: Eigen<S>,
    /// U Uᴴ for the noise subspace U, scaled so that UᴴQ U = I.
    projector: LaneMatrix<S>,
}

impl<S: Simd> Lanes<S> {
    fn new(simd: S, size: usize, sources: usize) -> Self {
        Self {
            noise_rank: (size - sources) as f64,
            covariance: LaneMatrix::zeros(simd, size, size),
            noise_powers: Real::repeat(simd, 1.0, size),
            positive: Mask::splat(simd, true),
            scales: Real::repeat(simd, 1.0, size),
            eigen: Eigen::new(simd, size),
            projector: LaneMatrix::zeros(simd, size, size),
        }
    }

    /// Puts a trial's R and first δ into `lane`.
    fn load(&mut self, method: Method, lane: usize, problem: &Problem) {
        let covariance = problem.covariance();
        match method.subarray() {
            Some(size) => self.covariance.set(lane, &smooth(covariance, size)),
            None => self.covariance.set(lane, covariance),
        }
        self.positive.set(lane, true);
        let total = covariance.trace().re;
        for (w, power) in self.noise_powers.iter_mut().enumerate() {
            let uniform = matches!(method, Method::Uniform { .. });
            power.set(lane, if uniform { total } else { covariance[(w, w)].re });
        }
        if let Method::Imlse { .. } = method {
            match rough_noise(covariance) {
                Ok((rough, _)) => set_lane(&mut self.noise_powers, lane, &rough),
                Err(_) => self.positive.set(lane, false),
            }
        }
    }

    /// The eigenvectors of Q^(−1/2) R Q^(−1/2).
    #[simd]
    fn whiten_and_decompose(&mut self, simd: S) {
        for (i, &power) in self.noise_powers.iter().enumerate() {
            self.positive = self.positive & power.gt(self.covariance[(i, i)].re * ZERO);
            self.scales[i] = power.sqrt().recip();
            for j in 0..=i {
                let entry = self.covariance[(i, j)].scale(self.scales[i] * self.scales[j]);
                self.eigen.matrix.set_hermitian(i, j, entry);
            }
        }
        self.eigen.decompose(simd);
    }

    #[simd]
    fn project_on_noise(&mut self, simd: S) {
        self.projector.entries_mut().fill(Complex::zero(simd));
        for k in 0..self.scales.len() {
            let (weight, vector) = (
                self.eigen.rank(k).lt(self.noise_rank).select(1.0, 0.0),
                self.eigen.adjoint.row(k),
            );
            for (i, entry) in vector.iter().enumerate() {
                let factor = entry.conj().scale(weight);
                for (sum, &other) in self.projector.row_mut(i).iter_mut().zip(&vector[..=i]) {
                    *sum = factor.mul_add(other, *sum);
                }
            }
        }
        for i in 0..self.scales.len() {
            for j in 0..=i {
                let entry = self.projector[(i, j)].scale(self.scales[i] * self.scales[j]);
                self.projector.set_hermitian(i, j, entry);
            }
        }
    }

    /// (R U Uᴴ)\[w, w\] / (U Uᴴ)\[w, w\]: the least-squares noise power of sensor `w`.
    #[inline(always)]
    fn noise_given_subspace(&self, simd: S, w: usize) -> Complex<S> {
        dot_conj(simd, self.projector.row(w), self.covariance.row(w))
            .scale(self.projector[(w, w)].re.recip())
    }

    /// The signal adds about the same power to every sensor, so R without its diagonal has the
    /// noise subspace. That gives the noise of the quietest sensor, and R's diagonal the rest.
    #[simd]
    fn nisb(&mut self, simd: S) {
        self.eigen.matrix.entries_mut().copy_from_slice(self.covariance.entries());
        for (w, scale) in self.scales.iter_mut().enumerate() {
            self.eigen.matrix[(w, w)] = Complex::zero(simd);
            *scale = Real::splat(simd, 1.0);
        }
        self.eigen.decompose(simd);
        self.project_on_noise(simd);

        let (mut least, mut its_noise) = (Real::splat(simd, f64::INFINITY), Real::splat(simd, 0.0));
        for (w, &power) in self.noise_powers.iter().enumerate() {
            let quieter = power.lt(least);
            quieter.assign(&mut least, power);
            quieter.assign(&mut its_noise, self.noise_given_subspace(simd, w).norm_sqr().sqrt());
        }
        for power in &mut self.noise_powers {
            *power = *power - least + its_noise;
        }
    }

    #[simd]
    fn isb_sweep(&mut self, simd: S) {
        self.whiten_and_decompose(simd);
        self.project_on_noise(simd);
        for w in 0..self.noise_powers.len() {
            self.noise_powers[w] = self.noise_given_subspace(simd, w).re;
        }
    }

    /// δ ← diag(R − B Bᴴ), where B Bᴴ is the likeliest signal covariance of rank V given δ.
    #[simd]
    fn imlse_sweep(&mut self, simd: S) {
        self.whiten_and_decompose(simd);
        let signal = &mut self.scales;
        signal.fill(Real::splat(simd, 0.0));
        for k in 0..signal.len() {
            let excess = (self.eigen.value(k) - 1.0).max(0.0);
            let weight = self.eigen.rank(k).lt(self.noise_rank).select(0.0, excess);
            for (sum, entry) in signal.iter_mut().zip(self.eigen.adjoint.row(k)) {
                *sum = entry.norm_sqr().mul_add(weight, *sum);
            }
        }
        for (w, power) in self.noise_powers.iter_mut().enumerate() {
            *power = self.covariance[(w, w)].re - *power * signal[w];
        }
    }
}
