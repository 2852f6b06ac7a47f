//! Finds the highest local maxima of a quadratic form of the steering vector over azimuth and
//! elevation, in every lane.
//!
//! As in `coarray.rs`, the form is a sum over the distinct lags of the array. It is evaluated on a grid,
//! and the best local maxima of the grid are then refined by Newton's method.

use std::collections::HashMap;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

use ecme_core::internal::kernel::SpectrumMap;
use ecme_core::internal::kernel::sphere::{LaneVector, along};
use ecme_core::internal::simd::{Complex, LaneMatrix, Mask, Real, Simd, get_lane, set_lane, simd};
use ecme_core::internal::sphere::{Vector, angles, arc, unit_vector};
use ecme_core::internal::{GridUse, Sphere, SteeringGrid, is_local_minimum};
use ecme_core::{Array, Estimate, Failure, Outcome};

use super::coarray::QuadraticForm;
use super::search_range::{SearchRange, is_searched};

/// Two lags count as equal if they agree to this many wavelengths.
const LAG_RESOLUTION: f64 = 1e-13;
/// Newton's method ends after a step that is shorter than this. A comparison of two values of the form
/// would then see only rounding errors.
const MIN_STEP: f64 = 1e-7;
/// The longest step, in beamwidths. It keeps the refinement on its own lobe.
const MAX_STEP: f64 = 0.25;
/// The limit on evaluations of the form for one peak.
const MAX_EVALUATIONS: usize = 200;
/// Two refined peaks are the same if they are closer than this, in radians.
const SAME_PEAK: f64 = 1e-4;
/// The number of azimuths in a spectrum for plotting. The elevations have the same spacing.
const MAP_AZIMUTHS: usize = 120;

/// One distinct difference between the positions of two sensors.
struct Lag {
    /// The first pair of sensors with this lag.
    sensors: [usize; 2],
    vector: Vector,
}

/// A local minimum of the objective, which is minus the height of the spectrum.
#[derive(Clone, Copy)]
struct Minimum {
    towards: Vector,
    value: f64,
}

/// The objective at one direction, with its derivatives along the two axes of a step.
struct Expansion<S: Simd> {
    value: Real<S>,
    gradient: [Real<S>; 2],
    /// The entries east-east, east-north and north-north of the Hessian.
    hessian: [Real<S>; 3],
    /// The derivative along the unit vector itself.
    radial_slope: Real<S>,
}

/// The workspace for finding the peaks of a spectrum over two angles.
pub struct SpherePeaks<'a, S: Simd> {
    array: &'a Array,
    sphere: &'a Sphere,
    grid: &'a SteeringGrid,
    sources: usize,
    range: Option<SearchRange>,
    lags: Vec<Lag>,
    /// The index of the lag of each pair of sensors i > j, row by row.
    lag_of_pair: Vec<usize>,
    /// The objective. Its sums are doubled, because each lag also occurs with the opposite sign.
    objective: QuadraticForm<S>,
    /// The objective at each grid point.
    profile: Vec<Real<S>>,
    steering: Vec<Complex<S>>,
    /// The minima of each lane.
    found: Vec<Vec<Minimum>>,
}

impl<'a, S: Simd> SpherePeaks<'a, S> {
    /// Allocates the workspace, or returns `None` if `array` has no elevation.
    pub fn new(
        simd: S,
        array: &'a Array,
        sources: usize,
        range: Option<SearchRange>,
    ) -> Option<Self> {
        let sphere = array.sphere()?;
        let grid = sphere.grid(GridUse::Peaks);
        let (lags, lag_of_pair) = distinct_lags(&sphere.points);
        Some(Self {
            array,
            sphere,
            grid,
            sources,
            range,
            objective: QuadraticForm {
                trace: Real::splat(simd, 0.0),
                sums: vec![Complex::zero(simd); lags.len()],
            },
            lags,
            lag_of_pair,
            profile: Real::repeat(simd, 0.0, grid.points()),
            steering: vec![Complex::zero(simd); array.sensors()],
            found: vec![Vec::new(); Real::<S>::LANES],
        })
    }

    /// Returns the V highest local maxima of `sign` · aᴴ · `matrix` · a, in each of the first
    /// `occupied` lanes.
    pub fn find(
        &mut self,
        simd: S,
        matrix: &LaneMatrix<S>,
        sign: f64,
        occupied: usize,
    ) -> Vec<Outcome> {
        self.gather(simd, matrix, -sign);
        self.scan(simd);
        for minima in &mut self.found {
            // A sharp peak can be far higher than its grid point, and two grid points can lead to one
            // peak. So more than V are refined.
            keep_lowest(minima, self.range, 2 * self.sources + 2);
        }
        for index in 0..self.found[..occupied].iter().map(Vec::len).max().unwrap_or(0) {
            self.refine(simd, index, occupied);
        }
        let highest = |minima: &mut Vec<Minimum>| {
            keep_lowest(minima, self.range, usize::MAX);
            let mut distinct: Vec<Vector> = Vec::new();
            for &Minimum { towards, .. } in minima.iter() {
                if distinct.iter().all(|&earlier| arc(earlier, towards) > SAME_PEAK) {
                    distinct.push(towards);
                }
            }
            let highest = distinct.get(..self.sources).ok_or(Failure::TooFewPeaks)?;
            Ok(Estimate::new(self.array.sorted_directions(highest.as_flattened())))
        };
        self.found[..occupied].iter_mut().map(highest).collect()
    }

    /// Returns the spectrum of lane 0 after `find`: at uniformly spaced angles, at the grid points and
    /// at its peaks. For a negative `sign`, the spectrum is the reciprocal of the quadratic form.
    pub fn spectrum(&mut self, simd: S, sign: f64) -> SpectrumMap {
        let step = TAU / MAP_AZIMUTHS as f64;
        let rows = ((FRAC_PI_2 - self.sphere.lowest_elevation()) / step).round() as usize;
        let mut values = Vec::new();
        for (row, column) in (0..rows).flat_map(|row| (0..MAP_AZIMUTHS).map(move |k| (row, k))) {
            let direction = [step * (column as f64 + 0.5), FRAC_PI_2 - step * (row as f64 + 0.5)];
            let towards = unit_vector(direction).map(|part| Real::splat(simd, part));
            values.push((direction, self.expand(simd, &towards).value.get(0)));
        }
        let on_grid = (0..self.grid.points()).map(|point| Minimum {
            towards: self.grid_vector(point),
            value: self.profile[point].get(0),
        });
        let others = on_grid.chain(self.found[0].iter().copied());
        values.extend(others.map(|Minimum { towards, value }| (angles(towards), value)));
        values.retain(|&([azimuth, _], _)| is_searched(self.range, azimuth));
        // Rounding can make the form negative at a null.
        let least = self.objective.trace.get(0).abs() * f64::EPSILON;
        let power = |(direction, objective): (_, f64)| {
            let form = (-sign * objective).max(least);
            (direction, if sign < 0.0 { form.recip() } else { form })
        };
        values.into_iter().map(power).collect()
    }

    fn grid_vector(&self, point: usize) -> Vector {
        self.grid.location(point).as_chunks().0[0]
    }

    /// Sets the objective to `factor` · aᴴ · `matrix` · a.
    #[simd]
    fn gather(&mut self, simd: S, matrix: &LaneMatrix<S>, factor: f64) {
        self.objective.trace = matrix.trace(simd) * factor;
        self.objective.sums.fill(Complex::zero(simd));
        let mut lags = self.lag_of_pair.iter();
        for i in 1..matrix.rows() {
            for (entry, &lag) in matrix.row(i)[..i].iter().zip(&mut lags) {
                let sum = &mut self.objective.sums[lag];
                *sum = *sum + entry.scale(Real::splat(simd, 2.0 * factor));
            }
        }
    }

    /// Evaluates the objective on the grid, and records its local minima.
    #[simd]
    fn scan(&mut self, simd: S) {
        let vectors = self.grid.steering.as_slice().chunks_exact(self.steering.len());
        for (value, a) in self.profile.iter_mut().zip(vectors) {
            let (mut real, mut imaginary) = (self.objective.trace, Real::splat(simd, 0.0));
            for (&Lag { sensors: [i, j], .. }, sum) in self.lags.iter().zip(&self.objective.sums) {
                let phasor = a[i] * a[j].conj();
                real = sum.re.mul_add(phasor.re, real);
                imaginary = sum.im.mul_add(phasor.im, imaginary);
            }
            *value = real + imaginary;
        }
        self.found.iter_mut().for_each(Vec::clear);
        for (point, neighbours) in self.grid.neighbours().enumerate() {
            for lane in is_local_minimum(&self.profile, point, neighbours).lanes() {
                let (towards, value) = (self.grid_vector(point), self.profile[point].get(lane));
                self.found[lane].push(Minimum { towards, value });
            }
        }
    }

    #[simd]
    fn expand(&mut self, simd: S, towards: &LaneVector<S>) -> Expansion<S> {
        self.sphere.steer(simd, towards, &mut self.steering);
        let [east, north] = self.sphere.step_axes(simd, towards);
        let mut value = self.objective.trace;
        let [mut radial, mut e, mut n, mut ee, mut en, mut nn] = [Real::splat(simd, 0.0); 6];
        for (Lag { sensors: [i, j], vector }, &sum) in self.lags.iter().zip(&self.objective.sums) {
            let term = sum * (self.steering[*i].conj() * self.steering[*j]);
            let (to_east, to_north) = (along(&east, vector), along(&north, vector));
            value += term.re;
            radial = term.im.mul_add(along(towards, vector), radial);
            e = term.im.mul_add(to_east, e);
            n = term.im.mul_add(to_north, n);
            ee = (term.re * to_east).mul_add(to_east, ee);
            en = (term.re * to_east).mul_add(to_north, en);
            nn = (term.re * to_north).mul_add(to_north, nn);
        }
        let second = -4.0 * PI * PI;
        Expansion {
            value,
            gradient: [e * TAU, n * TAU],
            hessian: [ee * second, en * second, nn * second],
            radial_slope: radial * TAU,
        }
    }

    /// Returns Newton's step from `towards`, where the objective has the expansion `here`.
    #[simd]
    fn newton_step(&self, simd: S, towards: &LaneVector<S>, here: &Expansion<S>) -> [Real<S>; 2] {
        let Expansion { gradient: [e, n], hessian: [ee, en, nn], radial_slope, .. } = *here;
        let is_blocked_by_horizon = self.sphere.is_blocked_by_horizon(towards, n);
        // The sphere is curved, and so is the edge of the disc of direction cosines.
        let is_curved = is_blocked_by_horizon | Mask::splat(simd, !self.sphere.is_flat);
        let curvature = is_curved.select(radial_slope, 0.0);
        let ee = ee - curvature;
        let (n, en) = (is_blocked_by_horizon.select(0.0, n), is_blocked_by_horizon.select(0.0, en));
        let nn = is_blocked_by_horizon.select(ee, nn - curvature);

        // A negative eigenvalue of the Hessian is raised to its magnitude, so that the step descends.
        let half_difference = (ee - nn) * 0.5;
        let lowest = (ee + nn) * 0.5 - half_difference.mul_add(half_difference, en * en).sqrt();
        let shift = lowest.min(0.0) * -2.0;
        let scale = (ee + nn + shift * 2.0).recip();
        let (ee, en, nn) = ((ee + shift) * scale, en * scale, (nn + shift) * scale);
        let factor = scale / ee.mul_add(nn, -en * en).max(f64::EPSILON);
        let [east, north] = [en.mul_add(n, -nn * e) * factor, en.mul_add(e, -ee * n) * factor];
        let beamwidths = east.mul_add(east, north * north).sqrt() * self.sphere.aperture;
        let shrink = (beamwidths / MAX_STEP).max(1.0).recip();
        [east * shrink, north * shrink]
    }

    /// Refines minimum number `index`, in each of the first `occupied` lanes that has such a minimum.
    #[simd]
    fn refine(&mut self, simd: S, index: usize, occupied: usize) {
        let mut towards = [Real::splat(simd, 1.0); 3];
        let mut open = Mask::splat(simd, false);
        for (lane, minima) in self.found[..occupied].iter().enumerate() {
            if let Some(minimum) = minima.get(index) {
                set_lane(&mut towards, lane, &minimum.towards);
                open.set(lane, true);
            }
        }
        let refined = open;
        let mut candidate = towards;
        let mut value = Real::splat(simd, f64::INFINITY);
        let mut step = [Real::splat(simd, 0.0); 2];
        for _ in 0..MAX_EVALUATIONS {
            let there = self.expand(simd, &candidate);
            let is_better = open & there.value.lt(value);
            is_better.assign(&mut value, there.value);
            for (part, new) in step.iter_mut().zip(self.newton_step(simd, &candidate, &there)) {
                *part = is_better.select(new, *part * 0.5);
            }
            for (part, &new) in towards.iter_mut().zip(&candidate) {
                is_better.assign(part, new);
            }
            candidate = self.sphere.moved(simd, &towards, &step);
            let length = step[0].mul_add(step[0], step[1] * step[1]).sqrt();
            for (part, &new) in towards.iter_mut().zip(&candidate) {
                (open & length.lt(MIN_STEP)).assign(part, new);
            }
            open = open & length.ge(MIN_STEP);
            if !open.any() {
                break;
            }
        }
        for lane in refined.lanes() {
            let towards = get_lane(&towards, lane).as_chunks().0[0];
            self.found[lane][index] = Minimum { towards, value: value.get(lane) };
        }
    }
}

/// Returns the distinct lags of the sensors at `points`, and the index of the lag of each pair i > j.
fn distinct_lags(points: &[Vector]) -> (Vec<Lag>, Vec<usize>) {
    let mut lags = Vec::new();
    let mut indices = HashMap::new();
    let index = |sensors @ [i, j]: [usize; 2]| {
        let vector = [0, 1, 2].map(|axis| points[i][axis] - points[j][axis]);
        *indices.entry(vector.map(|part| (part / LAG_RESOLUTION).round() as i64)).or_insert_with(
            || {
                lags.push(Lag { sensors, vector });
                lags.len() - 1
            },
        )
    };
    let pairs = (1..points.len()).flat_map(|i| (0..i).map(move |j| [i, j]));
    let lag_of_pair = pairs.map(index).collect();
    (lags, lag_of_pair)
}

/// Sorts `minima`, and keeps the lowest `count` of those whose azimuth is in `range`.
fn keep_lowest(minima: &mut Vec<Minimum>, range: Option<SearchRange>, count: usize) {
    if let Some(range) = range {
        minima.retain(|minimum| range.contains(angles(minimum.towards)[0]));
    }
    minima.sort_by(|one, other| one.value.total_cmp(&other.value));
    minima.truncate(count);
}
