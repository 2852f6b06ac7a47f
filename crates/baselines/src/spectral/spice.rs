//! SPICE.

use ecme_core::internal::kernel::{Kernel, Observer};
use ecme_core::internal::simd::{
    Complex, Inverse, LaneMatrix, Mask, Real, Simd, dot_conj, get_lane, simd,
};
use ecme_core::internal::{local_maxima, order};
use ecme_core::{Array, Estimate, Failure, Outcome, Problem, Sml};

use super::coarray::{Coarray, Form};
use super::dictionary::{Dictionary, Signal};
use super::invert;
use super::peaks::{Bracket, HALVINGS};

/// It stops once an iteration moves the powers on the grid by this share of their sum.
const TOLERANCE: f64 = 1e-4;
/// Reaching this is usual: the peaks have settled long before the powers between them.
const ITERATIONS: usize = 1000;
/// A power below this is zero. Subnormal numbers are slow on some CPUs.
const VANISHED: f64 = 1e-290;
/// A peak takes in the cells up to this far from its top, and its source lies within the second.
const PEAK_CELLS: f64 = 6.0;
const SOURCE_CELLS: f64 = 2.0;

/// Sparse covariance fitting, with a power for each point of a grid and for each sensor's noise.
///
/// It minimises tr(G⁻¹T) + tr(M G), with T = R and M = R⁻¹, or T = R² and M = I if R is singular.
/// It takes the sources as uncorrelated, and is biased where they are not. Stoica, Babu and Li, IEEE
/// Trans. Signal Processing, 2011; the step off the grid is our own.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Spice {}

ecme_core::estimator_from_kernel!(Spice);

impl Kernel for Spice {
    fn applies_to(&self, _: &Array, _: usize) -> Result<(), Failure> {
        Ok(())
    }

    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
        let mut lanes = Lanes::new(simd, &problems[0]);
        problems.chunks(Real::<S>::LANES).flat_map(|vector| lanes.solve(simd, vector)).collect()
    }
}

struct Lanes<'a, S: Simd> {
    coarray: Coarray<'a, S>,
    dictionary: Dictionary<'a, S>,
    /// R, scaled to a trace of 1.
    covariance: LaneMatrix<S>,
    /// T.
    target: LaneMatrix<S>,
    /// The form of M, and the reciprocals of its values on the grid and of M's diagonal.
    weight: Form<S>,
    per_weight: Vec<Real<S>>,
    per_noise_weight: Vec<Real<S>>,
    /// On the grid, and of the noise.
    powers: Vec<Real<S>>,
    noise_powers: Vec<Real<S>>,
    /// The grid's part of G.
    signal: Signal<S>,
    /// G⁻¹.
    inverse: Inverse<S>,
    /// G⁻¹T G⁻¹, and its form.
    pull: LaneMatrix<S>,
    pull_form: Form<S>,
    scratch: Vec<Complex<S>>,
}

impl<'a, S: Simd> Lanes<'a, S> {
    fn new(simd: S, model: &Problem<'a>) -> Self {
        let dictionary = Dictionary::new(simd, model.array());
        let sensors = model.array().sensors();
        let cells = dictionary.cells;
        let coarray = Coarray::new(simd, model.array());
        let square = LaneMatrix::zeros(simd, sensors, sensors);
        let form = coarray.form(simd);
        Self {
            coarray,
            dictionary,
            covariance: square.clone(),
            target: square.clone(),
            weight: form.clone(),
            per_weight: Real::repeat(simd, 0.0, cells),
            per_noise_weight: Real::repeat(simd, 0.0, sensors),
            powers: Real::repeat(simd, 0.0, cells),
            noise_powers: Real::repeat(simd, 0.0, sensors),
            signal: Signal { power: form.trace, entries: form.sums.clone() },
            inverse: Inverse::zeros(simd, sensors),
            pull: square,
            pull_form: form,
            scratch: vec![Complex::zero(simd); sensors],
        }
    }

    /// Solves a vector's worth of `problems`.
    fn solve(&mut self, simd: S, problems: &[Problem]) -> Vec<Outcome> {
        let sources = problems[0].sources();
        let mut busy = Mask::splat(simd, false);
        for (lane, problem) in problems.iter().enumerate() {
            let covariance = problem.covariance();
            self.covariance.set(lane, &covariance.unscale(covariance.trace().re));
            busy.set(lane, true);
        }
        self.begin(simd);
        let iterations = self.iterate(simd, busy);

        let mut tops = Real::repeat(simd, 0.0, sources);
        let mut has_peaks = vec![false; problems.len()];
        for (lane, has_peaks) in has_peaks.iter_mut().enumerate() {
            let cells = tallest(self.coarray.array, &get_lane(&self.powers, lane));
            *has_peaks = cells.len() >= sources;
            for (top, cell) in tops.iter_mut().zip(cells) {
                top.set(lane, cell as f64);
            }
        }
        let bearings: Vec<_> = (0..sources).map(|v| self.off_grid(simd, &tops, v)).collect();

        let outcome = |(lane, problem): (usize, &Problem)| {
            if !has_peaks[lane] {
                return Err(Failure::TooFewPeaks);
            }
            let scale = problem.covariance().trace().re;
            let mut estimate = Estimate::new(problem.array().ascending(&get_lane(&bearings, lane)));
            estimate.noise_powers =
                Some(self.noise_powers.iter().map(|power| power.get(lane) * scale).collect());
            estimate.iterations = iterations.get(lane) as usize;
            Ok(estimate)
        };
        problems.iter().enumerate().map(outcome).collect()
    }

    /// Sets T and M, and begins with the conventional beam and each sensor's whole power.
    #[simd]
    fn begin(&mut self, simd: S) {
        let sensors = self.noise_powers.len();
        let is_singular = invert(simd, &self.covariance, &mut self.inverse);
        for i in 0..sensors {
            for j in 0..sensors {
                let square = dot_conj(simd, self.covariance.row(j), self.covariance.row(i));
                let identity = Complex::splat(simd, f64::from(i == j).into());
                self.target[(i, j)] = self.covariance[(i, j)];
                self.target[(i, j)].assign_if(is_singular, square);
                self.inverse.matrix[(i, j)].assign_if(is_singular, identity);
            }
            self.noise_powers[i] = self.covariance[(i, i)].re;
            self.per_noise_weight[i] = self.inverse.matrix[(i, i)].re.recip();
        }
        self.coarray.gather(simd, &self.inverse.matrix, &mut self.weight);
        self.coarray.gather(simd, &self.covariance, &mut self.pull_form);

        self.signal.clear(simd);
        for cell in 0..self.powers.len() {
            let atom = self.dictionary.atom(simd, cell);
            self.per_weight[cell] = atom.value(&self.weight).recip();
            let beam = atom.value(&self.pull_form).max(0.0);
            self.powers[cell] = beam / (sensors * sensors) as f64;
            atom.add_to(&mut self.signal, self.powers[cell]);
        }
    }

    /// Computes G⁻¹ and the pull from the signal and the noise powers.
    #[simd]
    fn find_pull(&mut self, simd: S) {
        for (i, &noise_power) in self.noise_powers.iter().enumerate() {
            self.pull[(i, i)] = Complex::real(self.signal.power + noise_power);
            for j in 0..i {
                self.pull.set_hermitian(i, j, self.signal.entries[self.coarray.index(i, j)]);
            }
        }
        self.inverse.invert(simd, &self.pull);
        self.pull.set_congruence(simd, &self.inverse.matrix, &self.target, &mut self.scratch);
        self.coarray.gather(simd, &self.pull, &mut self.pull_form);
    }

    /// Multiplies each power by the root of its pull over its weight, until the `busy` lanes have
    /// settled. Returns how many iterations each took.
    #[simd]
    fn iterate(&mut self, simd: S, mut busy: Mask<S>) -> Real<S> {
        let mut iterations = Real::splat(simd, 0.0);
        for _ in 0..ITERATIONS {
            self.find_pull(simd);
            for (w, power) in self.noise_powers.iter_mut().enumerate() {
                let factor = (self.pull[(w, w)].re.abs() * self.per_noise_weight[w]).sqrt();
                let floor = self.covariance[(w, w)].re * Sml::NOISE_FLOOR;
                busy.assign(power, (*power * factor).max(floor));
            }
            self.signal.clear(simd);
            let mut change = Real::splat(simd, 0.0);
            for cell in 0..self.powers.len() {
                let atom = self.dictionary.atom(simd, cell);
                let old = self.powers[cell];
                let pull = atom.value(&self.pull_form);
                let new = old * (pull * self.per_weight[cell]).max(0.0).sqrt();
                busy.assign(&mut self.powers[cell], new.lt(VANISHED).select(0.0, new));
                change += (new - old).abs();
                atom.add_to(&mut self.signal, new);
            }
            iterations += busy.select(1.0, 0.0);
            busy = busy & change.ge(self.signal.power * TOLERANCE);
            if !busy.any() {
                break;
            }
        }
        iterations
    }

    /// Takes the cells of peak `v` out of G, and puts one source back where it lowers the cost most.
    /// `tops` has the highest cell of each peak. Returns that source's bearing.
    #[simd]
    fn off_grid(&mut self, simd: S, tops: &[Real<S>], v: usize) -> Real<S> {
        self.signal.clear(simd);
        for cell in 0..self.powers.len() {
            let distance = self.distance(tops[v], cell);
            let mut is_of_peak = distance.le(PEAK_CELLS);
            for &other in tops[..v].iter().chain(&tops[v + 1..]) {
                is_of_peak = is_of_peak & distance.lt(self.distance(other, cell));
            }
            let power = is_of_peak.select(0.0, self.powers[cell]);
            self.dictionary.atom(simd, cell).add_to(&mut self.signal, power);
        }
        self.find_pull(simd);
        let mut precision = self.coarray.form(simd);
        self.coarray.gather(simd, &self.inverse.matrix, &mut precision);

        // The cost falls by (√t − √w)² / s, for the forms t of the pull, w of M and s of G⁻¹.
        let mut bracket = Bracket {
            low: self.dictionary.centre(tops[v] - SOURCE_CELLS),
            high: self.dictionary.centre(tops[v] + SOURCE_CELLS),
        };
        if !self.coarray.array.is_planar() {
            bracket = Bracket { low: bracket.low.max(-1.0), high: bracket.high.min(1.0) };
        }
        for _ in 0..HALVINGS {
            self.coarray.aim(bracket.middle());
            let Self { coarray, pull_form, weight, .. } = &*self;
            let pulled = coarray.value(pull_form).sqrt();
            let weighed = coarray.value(weight).sqrt();
            let rise = coarray.slope(pull_form) / pulled - coarray.slope(weight) / weighed;
            let fall = (pulled - weighed) * coarray.slope(&precision) / coarray.value(&precision);
            bracket.halve(rise - fall);
        }
        bracket.middle()
    }

    /// In cells.
    #[inline(always)]
    fn distance(&self, top: Real<S>, cell: usize) -> Real<S> {
        let way = top - cell as f64;
        let round = self.powers.len() as f64;
        if self.coarray.array.is_planar() { way.short_way(round).abs() } else { way.abs() }
    }
}

/// The cells of the local maxima of `powers`, highest first.
fn tallest(array: &Array, powers: &[f64]) -> Vec<usize> {
    let peaks = local_maxima(array, powers, 0.0);
    order::highest_first(peaks.iter().map(|&(_, power)| power))
        .iter()
        .map(|&k| peaks[k].0)
        .collect()
}
