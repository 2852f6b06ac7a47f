//! Scores every grid point as the next member of a tuple. Here a lane holds a point, not a trial.
//!
//! Eqs. (5) and (6) need only the trace and the determinant of P⁻¹S, which is R̃ within the span
//! of the tuple's steering vectors. Both grow by one term as a point joins, so choosing a point
//! eliminates it from all the others, as in a Cholesky factorisation.

use std::ops::Range;

use super::grid::{Criterion, Grid, Visitor, bearings, local_maxima};
use crate::kernel::steer;
use crate::simd::{Complex, LaneMatrix, Real, Simd, dot, dot_conj, simd, with_simd};
use crate::{Array, Matrix, Problem};

/// A point cannot join a tuple that leaves less than this share of its steering vector.
const DEPENDENT: f64 = 1e-6;

/// A grid for problems like `model`.
pub fn grid_for<'a>(model: &Problem<'a>) -> Box<dyn Grid<'a> + 'a> {
    with_simd!(model.instruction_set, simd => {
        Box::new(Lanes::new(simd, model.array(), model.sources()))
    })
}

/// A vector's worth of points, after the elimination of some chosen ones.
#[derive(Clone, Copy)]
struct Cell<S: Simd> {
    /// The pivot in P: the squared norm of what is left of the steering vector.
    norm: Real<S>,
    /// The pivot in S.
    pivot: Real<S>,
    /// The quadratic form of R̃ on what is left of the steering vector.
    power: Real<S>,
    /// The point's entries, for the last chosen point, in the updates of those three.
    by_norm: Complex<S>,
    by_pivot: Complex<S>,
    by_power: Complex<S>,
}

/// A point's entries in P and in S, from the last vector of points backwards.
type Row<S> = Vec<[Complex<S>; 2]>;

/// The trace and the log-determinant of P⁻¹S over some chosen points.
#[derive(Clone, Copy, Default)]
struct Prefix {
    trace: f64,
    log_determinant: f64,
}

pub struct Lanes<'a, S: Simd> {
    simd: S,
    array: &'a Array,
    /// The bearings of its own points, and of the held ones.
    points: Vec<f64>,
    held: Vec<f64>,
    criterion: Criterion,
    /// Σ 1/δ, the squared norm of every whitened steering vector.
    gain: f64,
    /// a, Q⁻¹a and R Q⁻¹a, with a row for each vector's worth of points.
    steering: LaneMatrix<S>,
    weighted: LaneMatrix<S>,
    image: LaneMatrix<S>,
    /// A row of R, or one point's Q⁻¹a, in every lane.
    broadcast: Vec<Complex<S>>,
    /// Each point's, kept once computed.
    rows: Vec<Row<S>>,
    /// The cells after none, one, two, … of the chosen points.
    levels: Vec<Vec<Cell<S>>>,
    prefixes: Vec<Prefix>,
    /// The bearings of the chosen points.
    tuple: Vec<f64>,
}

impl<'a, S: Simd> Lanes<'a, S> {
    const LANES: usize = Real::<S>::LANES;

    pub fn new(simd: S, array: &'a Array, sources: usize) -> Self {
        let points = bearings(array, sources);
        let vectors = points.len().div_ceil(Self::LANES) + sources.div_ceil(Self::LANES);
        let zero = Real::splat(simd, 0.0);
        let none = Complex::zero(simd);
        let cell = Cell {
            norm: zero,
            pivot: zero,
            power: zero,
            by_norm: none,
            by_pivot: none,
            by_power: none,
        };
        let table = LaneMatrix::zeros(simd, vectors, array.sensors());
        let mut grid = Self {
            simd,
            array,
            points: Vec::new(),
            held: Vec::new(),
            criterion: Criterion::KnownNoise,
            gain: 0.0,
            steering: table.clone(),
            weighted: table.clone(),
            image: table,
            broadcast: vec![none; array.sensors()],
            rows: vec![Vec::new(); vectors * Self::LANES],
            levels: vec![vec![cell; vectors]; sources],
            prefixes: vec![Prefix::default(); sources],
            tuple: Vec::with_capacity(sources),
        };
        grid.set_points(&points);
        grid
    }

    #[simd]
    fn steer(&mut self, simd: S, vectors: Range<usize>) {
        for vector in vectors {
            let mut bearings = Real::splat(simd, 0.0);
            for lane in 0..Self::LANES {
                bearings.set(lane, self.bearing(vector * Self::LANES + lane));
            }
            steer(self.array, bearings, self.steering.row_mut(vector));
        }
    }

    /// How many vectors the points fill, the held ones included.
    fn vectors(&self) -> usize {
        self.held_point(self.held.len()).div_ceil(Self::LANES)
    }

    #[simd]
    fn weigh(
        &mut self,
        simd: S,
        covariance: &Matrix,
        noise_powers: &[f64],
        criterion: Criterion,
        held: &[f64],
    ) {
        held.clone_into(&mut self.held);
        let vectors = self.vectors();
        self.steer(simd, self.held_point(0) / Self::LANES..vectors);
        self.criterion = criterion;
        self.gain = noise_powers.iter().map(|power| power.recip()).sum();
        self.rows.fill(Vec::new());
        self.tuple.clear();
        for (w, power) in noise_powers.iter().enumerate() {
            let weight = Real::splat(simd, power.recip());
            for vector in 0..vectors {
                self.weighted[(vector, w)] = self.steering[(vector, w)].scale(weight);
            }
        }
        for (w, column) in covariance.column_iter().enumerate() {
            for (lanes, &entry) in self.broadcast.iter_mut().zip(&column) {
                *lanes = Complex::splat(simd, entry.conj());
            }
            for vector in 0..vectors {
                self.image[(vector, w)] = dot(simd, &self.broadcast, self.weighted.row(vector));
            }
        }
        for (vector, cell) in self.levels[0][..vectors].iter_mut().enumerate() {
            cell.norm = Real::splat(simd, self.gain);
            cell.power = dot_conj(simd, self.weighted.row(vector), self.image.row(vector)).re;
            cell.pivot = cell.power;
        }
    }

    #[simd]
    fn eliminate(&mut self, simd: S, point: usize, first: usize) -> bool {
        let depth = self.chosen();
        let home = point / Self::LANES;
        let lane = point % Self::LANES;
        let chosen = &self.levels[depth][home];
        let norm = chosen.norm.get(lane);
        let power = chosen.power.get(lane);
        let raw_pivot = chosen.pivot.get(lane);
        let pivot = match self.criterion {
            Criterion::Constrained => raw_pivot.max(norm),
            _ => raw_pivot,
        };
        if !(norm > DEPENDENT * self.gain && pivot > 0.0) {
            return false;
        }
        let vectors = first / Self::LANES..self.vectors();
        self.lengthen_row(simd, point, vectors.len());

        let [per_norm, per_pivot, half_level] =
            [norm.sqrt().recip(), pivot.sqrt().recip(), 0.5 * power / norm];
        for (vector, &[mut in_norm, mut in_pivot]) in vectors.rev().zip(&self.rows[point]) {
            let mut in_power = in_pivot;
            for level in &self.levels[1..=depth] {
                let chosen = &level[home];
                let cell = &level[vector];
                let by_norm = Complex::splat(simd, -chosen.by_norm.get(lane).conj());
                let by_pivot = Complex::splat(simd, -chosen.by_pivot.get(lane).conj());
                let by_power = Complex::splat(simd, -chosen.by_power.get(lane).conj());
                in_norm = by_norm.mul_add(cell.by_norm, in_norm);
                in_pivot = by_pivot.mul_add(cell.by_pivot, in_pivot);
                in_power = by_power.mul_add(cell.by_norm, by_norm.mul_add(cell.by_power, in_power));
            }
            let by_norm = in_norm.scale(Real::splat(simd, per_norm));
            let by_pivot = in_pivot.scale(Real::splat(simd, per_pivot));
            let by_power = in_power.scale(Real::splat(simd, per_norm))
                - by_norm.scale(Real::splat(simd, half_level));
            let before = &self.levels[depth][vector];
            self.levels[depth + 1][vector] = Cell {
                norm: before.norm - by_norm.norm_sqr(),
                pivot: before.pivot - by_pivot.norm_sqr(),
                power: before.power - by_norm.inner(by_power) * 2.0,
                by_norm,
                by_pivot,
                by_power,
            };
        }
        self.prefixes[depth + 1] = Prefix {
            trace: self.prefixes[depth].trace + (power + (pivot - raw_pivot)) / norm,
            log_determinant: self.prefixes[depth].log_determinant + libm::log(pivot / norm),
        };
        self.tuple.push(self.bearing(point));
        true
    }

    #[inline(always)]
    fn lengthen_row(&mut self, simd: S, point: usize, length: usize) {
        let vectors = self.vectors();
        let row = &mut self.rows[point];
        if row.len() >= length {
            return;
        }
        for (lanes, entry) in self.broadcast.iter_mut().zip(self.weighted.row(point / Self::LANES))
        {
            *lanes = Complex::splat(simd, entry.get(point % Self::LANES));
        }
        row.reserve_exact(length - row.len());
        for vector in (vectors - length..vectors - row.len()).rev() {
            let gram = dot_conj(simd, &self.broadcast, self.steering.row(vector));
            row.push([gram, dot_conj(simd, &self.broadcast, self.image.row(vector))]);
        }
    }

    #[simd]
    fn visit_above(&mut self, _simd: S, first: usize, bar: &mut f64, visit: Visitor) {
        for vector in first / Self::LANES..self.points.len().div_ceil(Self::LANES) {
            if !self.may_beat(vector, *bar) {
                continue;
            }
            let merits = self.merits(vector);
            for lane in merits.gt(*bar).lanes() {
                let point = vector * Self::LANES + lane;
                if (first..self.points.len()).contains(&point) && merits.get(lane) > *bar {
                    self.tuple.push(self.bearing(point));
                    visit(point, &self.tuple, merits.get(lane), bar);
                    self.tuple.pop();
                }
            }
        }
    }

    #[simd]
    fn best_of_neighbours(&self, _simd: S) -> Vec<(usize, f64)> {
        let mut profile = Vec::with_capacity(self.held_point(0));
        for vector in 0..self.points.len().div_ceil(Self::LANES) {
            let merits = self.merits(vector);
            profile.extend((0..Self::LANES).map(|lane| merits.get(lane)));
        }
        local_maxima(self.array, &profile[..self.points.len()], f64::NEG_INFINITY)
    }

    /// False only if none of a vector's merits is above `bar`. It spares most of them their
    /// logarithm, since log x ≥ 1 − 1/x; the 1 is left out, as a margin for rounding.
    #[inline(always)]
    fn may_beat(&self, vector: usize, bar: f64) -> bool {
        let depth = self.chosen();
        let prefix = self.prefixes[self.chosen()];
        let Cell { norm, pivot, power, .. } = self.levels[depth][vector];
        let needed = bar + (depth + 1) as f64 + prefix.log_determinant - prefix.trace;
        !matches!(self.criterion, Criterion::KnownNoise)
            || (power / norm + norm / pivot).gt(needed).any()
    }

    /// The merit of the tuple with each of a vector's points as its next, or −∞ if it cannot join.
    #[inline(always)]
    fn merits(&self, vector: usize) -> Real<S> {
        let depth = self.chosen();
        let sensors = self.broadcast.len() as f64;
        let prefix = self.prefixes[depth];
        let size = (depth + 1) as f64;
        let Cell { norm, mut pivot, mut power, .. } = self.levels[depth][vector];
        if let Criterion::Constrained = self.criterion {
            power += (norm - pivot).max(0.0);
            pivot = pivot.max(norm);
        }
        let trace = power / norm + prefix.trace;
        let log_determinant = (pivot / norm).ln() + prefix.log_determinant;
        let merits = match self.criterion {
            Criterion::KnownNoise | Criterion::Constrained => trace - size - log_determinant,
            Criterion::UniformNoise => {
                (-trace + sensors).max(f64::EPSILON).ln() * (size - sensors) - log_determinant
            }
        };
        (norm.gt(DEPENDENT * self.gain) & pivot.gt(0.0)).select(merits, f64::NEG_INFINITY)
    }
}

impl<'a, S: Simd> Grid<'a> for Lanes<'a, S> {
    fn array(&self) -> &'a Array {
        self.array
    }

    fn set_points(&mut self, bearings: &[f64]) {
        if self.points != bearings {
            bearings.clone_into(&mut self.points);
            self.steer(self.simd, 0..bearings.len().div_ceil(Self::LANES));
        }
    }

    fn points(&self) -> usize {
        self.points.len()
    }

    fn held_point(&self, index: usize) -> usize {
        self.points.len().next_multiple_of(Self::LANES) + index
    }

    fn bearing(&self, point: usize) -> f64 {
        let bearing = match point.checked_sub(self.held_point(0)) {
            Some(index) => self.held.get(index),
            None => self.points.get(point),
        };
        // Spare lanes are never looked at.
        bearing.copied().unwrap_or(0.0)
    }

    fn load(&mut self, covariance: &Matrix, noise_powers: &[f64], by: Criterion, held: &[f64]) {
        self.weigh(self.simd, covariance, noise_powers, by, held);
    }

    fn chosen(&self) -> usize {
        self.tuple.len()
    }

    fn keep(&mut self, count: usize) {
        self.tuple.truncate(count);
    }

    fn choose(&mut self, point: usize, first: usize) -> bool {
        self.eliminate(self.simd, point, first)
    }

    fn scan(&mut self, first: usize, bar: &mut f64, visit: Visitor) {
        self.visit_above(self.simd, first, bar, visit);
    }

    fn peaks(&self) -> Vec<(usize, f64)> {
        self.best_of_neighbours(self.simd)
    }
}
