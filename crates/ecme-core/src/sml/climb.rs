//! From a guess to the nearest optimum, with a guess in each lane.
//!
//! Every pass evaluates one point in each lane. Where it is better than the lane's last, scoring
//! gives the next step; where it is not, the step is halved. A lane that is done takes a new guess,
//! or if there is none, becomes one of the [`Helpers`].

use super::{Concentrated, Data, NoiseModel, Scoring};
use crate::kernel::{Helpers, Observer, confine};
use crate::simd::{LaneMatrix, Mask, Real, Simd, copy_lane, get_lane, set_lane, simd, with_simd};
use crate::{Array, Estimate, Failure, Matrix, Parameters, Problem, Termination};

/// A step is halved at most 29 times, and only while it promises this share of a negligible gain.
const LEAST_SIZE: f64 = 1.0 / (1u64 << 29) as f64;
const LEAST_PROMISE: f64 = 0.1;
/// One step divides a noise power by at most this.
const MAX_SHRINK: f64 = 50.0;

/// Where a climb begins.
#[derive(Clone)]
pub struct Guess<'a> {
    pub data: &'a Data,
    pub bearings: Vec<f64>,
    /// δ.
    pub noise_powers: Vec<f64>,
}

impl<'a> Guess<'a> {
    pub fn new(data: &'a Data, bearings: &[f64], noise_powers: &[f64]) -> Self {
        Self { data, bearings: bearings.to_vec(), noise_powers: noise_powers.to_vec() }
    }
}

/// When a climb ends.
#[derive(Clone, Copy)]
pub struct Effort {
    /// With none, the guess is only evaluated.
    pub max_steps: usize,
    /// The fit is optimal once a full step promises to lower the cost by less than this.
    pub negligible_gain: f64,
    /// The least share of its norm that a steering vector keeps outside the span of the others.
    pub independence: f64,
}

/// Where a climb ended.
#[derive(Clone)]
pub struct Fit {
    pub bearings: Vec<f64>,
    pub noise_powers: Vec<f64>,
    pub source_covariance: Matrix,
    pub cost: f64,
    pub steps: usize,
    pub termination: Termination,
}

impl Fit {
    pub fn into_estimate(self, array: &Array) -> Estimate {
        let Self { bearings, noise_powers, source_covariance, steps, termination, .. } = self;
        let directions = array.directions(&bearings);
        let parameters = Parameters { directions, source_covariance, noise_powers };
        Estimate { iterations: steps, termination, ..parameters.into() }
    }
}

/// Climbs from each of `guesses`, which all have the same number of sources. `model` has their
/// array and their instruction set.
pub fn climb(
    model: &Problem,
    noise: NoiseModel,
    guesses: &[Guess],
    effort: Effort,
    observer: Observer,
) -> Vec<Result<Fit, Failure>> {
    let Some(first) = guesses.first() else { return Vec::new() };
    with_simd!(model.instruction_set, simd => {
        let mut lanes = Lanes::new(simd, model.array(), first.bearings.len(), noise);
        lanes.run(simd, guesses, effort, observer)
    })
}

/// A point is the bearings and then δ.
struct Lanes<'a, S: Simd> {
    model: Concentrated<'a, S>,
    scoring: Scoring<S>,
    noise_floors: Vec<Real<S>>,
    /// The index of the guess whose data each lane has.
    guess_in_lane: Vec<usize>,
    helpers: Helpers,
    /// The best point so far, its O and its cost.
    point: Vec<Real<S>>,
    source_covariance: LaneMatrix<S>,
    cost: Real<S>,
    /// The step from there and its promise, how many steps there have been, and the share of this
    /// one that is being tried.
    step: Vec<Real<S>>,
    gain: Real<S>,
    steps: Real<S>,
    size: Real<S>,
    /// The point that is being tried, and room for its O and its step.
    next: Vec<Real<S>>,
    next_source_covariance: LaneMatrix<S>,
    next_step: Vec<Real<S>>,
}

impl<'a, S: Simd> Lanes<'a, S> {
    fn new(simd: S, array: &'a Array, sources: usize, noise: NoiseModel) -> Self {
        let sensors = array.sensors();
        let zero = Real::splat(simd, 0.0);
        let point = Real::repeat(simd, 1.0, sources + sensors);
        Self {
            model: Concentrated::new(simd, array, sources),
            scoring: Scoring::new(simd, array, sources, noise),
            noise_floors: Real::repeat(simd, 1.0, sensors),
            guess_in_lane: vec![usize::MAX; Real::<S>::LANES],
            helpers: Helpers::default(),
            source_covariance: LaneMatrix::zeros(simd, sources, sources),
            next_source_covariance: LaneMatrix::zeros(simd, sources, sources),
            cost: zero,
            gain: zero,
            steps: zero,
            size: zero,
            step: point.clone(),
            next: point.clone(),
            next_step: point.clone(),
            point,
        }
    }

    fn sources(&self) -> usize {
        self.model.levels.len()
    }

    #[simd]
    fn run(
        &mut self,
        simd: S,
        guesses: &[Guess],
        effort: Effort,
        mut observer: Observer,
    ) -> Vec<Result<Fit, Failure>> {
        let mut fits = vec![Err(Failure::Coincident); guesses.len()];
        let mut waiting = guesses.iter().enumerate();
        let mut busy = Mask::splat(simd, false);
        loop {
            for (lane, (index, guess)) in (!busy).lanes().zip(&mut waiting) {
                self.load(lane, guess);
                self.guess_in_lane[lane] = index;
                busy.set(lane, true);
            }
            if !busy.any() {
                return fits;
            }

            let better = self.try_next(simd, busy, effort.independence);
            if let Some(observer) = &mut observer {
                for lane in (better & self.steps.gt(0.0)).lanes() {
                    observer(
                        &self.fit(lane, Termination::IterationCap).into_estimate(self.model.array),
                    );
                }
            }
            let coincident = busy & !better & self.steps.equals(0.0);
            let capped = better & self.steps.ge(effort.max_steps as f64);
            let optimal = self.turn(simd, better & !capped, effort.negligible_gain);
            let promise = self.size * self.gain;
            let hopeless =
                self.size.lt(LEAST_SIZE) | promise.lt(LEAST_PROMISE * effort.negligible_gain);
            let stuck = busy & !better & !coincident & hopeless;

            for lane in capped.lanes() {
                fits[self.guess_in_lane[lane]] = Ok(self.fit(lane, Termination::IterationCap));
            }
            for lane in (optimal | stuck).lanes() {
                let fit = self.fit(lane, Termination::Converged);
                if let Some(observer) = &mut observer {
                    observer(&fit.clone().into_estimate(self.model.array));
                }
                fits[self.guess_in_lane[lane]] = Ok(fit);
            }
            busy = busy & !(coincident | capped | optimal | stuck);
            if waiting.len() == 0 {
                self.find_help(busy);
            }
            self.aim();
        }
    }

    fn load(&mut self, lane: usize, guess: &Guess) {
        let Guess { data, bearings, noise_powers } = guess;
        self.model.root.set(lane, &data.root);
        set_lane(&mut self.noise_floors, lane, &data.floors);
        set_lane(&mut self.next, lane, bearings);
        for (w, (power, &floor)) in noise_powers.iter().zip(&data.floors).enumerate() {
            self.next[bearings.len() + w].set(lane, power.max(floor));
        }
        self.cost.set(lane, f64::INFINITY);
        self.steps.set(lane, 0.0);
    }

    /// Evaluates the next point, and moves the `busy` lanes in which it is better. Returns those.
    #[simd]
    fn try_next(&mut self, simd: S, busy: Mask<S>, independence: f64) -> Mask<S> {
        let (bearings, noise_powers) = self.next.split_at(self.sources());
        let cost = self.model.cost(simd, bearings, noise_powers);
        let cost = self.model.basis.independence.gt(independence).select(cost, f64::INFINITY);
        let better = busy & cost.lt(self.cost);
        better.assign(&mut self.cost, cost);
        for (value, &next) in self.point.iter_mut().zip(&self.next) {
            better.assign(value, next);
        }
        self.model.source_covariance(simd, &mut self.next_source_covariance);
        self.source_covariance.assign_if(better, &self.next_source_covariance);
        self.size = better.select(1.0, self.size * 0.5);
        for index in 0..self.helpers.len() {
            if let Some((owner, cost)) = self.helpers.answer(index, busy, self.size, cost) {
                self.size = self.size * (owner & !cost.lt(self.cost)).select(0.5, 1.0);
            }
        }
        better
    }

    /// Has the idle lanes try later halves of the steps that have failed once.
    #[inline(always)]
    fn find_help(&mut self, busy: Mask<S>) {
        let Self { model, noise_floors, guess_in_lane, helpers, point, step, size, .. } = self;
        for lane in (!busy).lanes() {
            helpers.recruit(lane);
        }
        helpers.dismiss();
        helpers.assign(busy & size.lt(1.0), *size, |owner, lane| {
            if guess_in_lane[lane] != guess_in_lane[owner] {
                guess_in_lane[lane] = guess_in_lane[owner];
                model.root.copy_lane(owner, lane);
                copy_lane(noise_floors, owner, lane);
            }
            copy_lane(point, owner, lane);
            copy_lane(step, owner, lane);
        });
        helpers.write_sizes(size);
    }

    /// Finds a new step in the `moved` lanes, and returns those in which it promises too little.
    #[simd]
    fn turn(&mut self, simd: S, moved: Mask<S>, negligible_gain: f64) -> Mask<S> {
        if !moved.any() {
            return moved;
        }
        let Self { model, scoring, point, noise_floors, next_step, .. } = self;
        let gain = scoring.step(simd, model, point, noise_floors, next_step);
        for (change, &next) in self.step.iter_mut().zip(&self.next_step) {
            moved.assign(change, next);
        }
        moved.assign(&mut self.gain, gain);
        self.steps += moved.select(1.0, 0.0);
        moved & gain.lt(negligible_gain)
    }

    /// Sets the next point a share of the step away, within the limits.
    #[inline(always)]
    fn aim(&mut self) {
        let sources = self.sources();
        for (i, next) in self.next.iter_mut().enumerate() {
            let value = self.point[i];
            let change = self.size * self.step[i];
            *next = match i.checked_sub(sources) {
                None => confine(self.model.array, value + change),
                Some(w) => (value * (change + 1.0).max(1.0 / MAX_SHRINK)).max(self.noise_floors[w]),
            };
        }
    }

    fn fit(&self, lane: usize, termination: Termination) -> Fit {
        let (bearings, noise_powers) = self.point.split_at(self.sources());
        Fit {
            bearings: get_lane(bearings, lane),
            noise_powers: get_lane(noise_powers, lane),
            source_covariance: self.source_covariance.get(lane),
            cost: self.cost.get(lane),
            steps: self.steps.get(lane) as usize,
            termination,
        }
    }
}
