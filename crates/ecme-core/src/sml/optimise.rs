//! Local optimisation of the likelihood by Fisher scoring, with one initial point in each lane. The
//! many fits of a batch's global searches therefore share vectors.
//!
//! Each pass evaluates one point in each lane. If the point lowers the lane's cost, Fisher scoring
//! gives the next step. Otherwise the step is halved. A lane that has finished takes a new initial
//! point, or joins the [`IdleLanes`] if none is left.

use super::{ConcentratedLikelihood, FisherScoring, FitData, NoiseModel};
use crate::kernel::{IdleLanes, Observer, take_step};
use crate::simd::{LaneMatrix, Mask, Real, Simd, copy_lane, get_lane, set_lane, simd, with_simd};
use crate::{Array, Estimate, Failure, Matrix, Parameters, Problem, Termination};

/// The smallest fraction of a step that is tried, which allows 29 halvings.
const MIN_STEP_SIZE: f64 = 1.0 / (1u64 << 29) as f64;
/// Halving also stops when the predicted decrease of the cost is below this fraction of the
/// negligible gain.
const MIN_PREDICTED_GAIN: f64 = 0.1;
/// The largest factor by which one step may reduce a noise power.
const MAX_SHRINK: f64 = 50.0;

/// The initial point of a local optimisation, and the data to fit.
#[derive(Clone)]
pub struct InitialPoint<'a> {
    pub data: &'a FitData,
    pub search_coords: Vec<f64>,
    /// The initial noise powers δ.
    pub noise_powers: Vec<f64>,
}

impl<'a> InitialPoint<'a> {
    pub fn new(data: &'a FitData, search_coords: &[f64], noise_powers: &[f64]) -> Self {
        Self { data, search_coords: search_coords.to_vec(), noise_powers: noise_powers.to_vec() }
    }
}

/// The stopping criteria of a local optimisation.
#[derive(Clone, Copy)]
pub struct StoppingCriteria {
    /// The limit on steps. With 0, the initial point is only evaluated.
    pub max_steps: usize,
    /// The fit has converged when a full step is predicted to lower the cost by less than this.
    pub negligible_gain: f64,
    /// A point is rejected unless [`Basis::independence`](crate::kernel::Basis::independence) is
    /// above this value.
    pub independence: f64,
}

/// The result of a local optimisation.
#[derive(Clone)]
pub struct Fit {
    pub search_coords: Vec<f64>,
    pub noise_powers: Vec<f64>,
    pub source_covariance: Matrix,
    pub cost: f64,
    pub steps: usize,
    pub termination: Termination,
}

impl Fit {
    pub fn into_estimate(self, array: &Array) -> Estimate {
        let Self { search_coords, noise_powers, source_covariance, steps, termination, .. } = self;
        let directions = array.directions(&search_coords);
        let parameters = Parameters { directions, source_covariance, noise_powers };
        Estimate { iterations: steps, termination, ..parameters.into() }
    }
}

/// Runs a local optimisation from each of the `initial_points`, which must all have the same number
/// of sources. `template` supplies the array and the instruction set.
pub fn optimise(
    template: &Problem,
    noise: NoiseModel,
    initial_points: &[InitialPoint],
    criteria: StoppingCriteria,
    observer: Observer,
) -> Vec<Result<Fit, Failure>> {
    let Some(first) = initial_points.first() else { return Vec::new() };
    let sources = first.search_coords.len() / template.array().coords_per_source();
    with_simd!(template.instruction_set, simd => {
        let mut lanes = OptimiserLanes::new(simd, template.array(), sources, noise);
        lanes.run(simd, initial_points, criteria, observer)
    })
}

/// Like [`optimise`], but returns the best fit of each group of initial points.
pub fn best_of_each(
    template: &Problem,
    noise: NoiseModel,
    groups: Vec<Vec<InitialPoint>>,
    criteria: StoppingCriteria,
) -> Vec<Option<Fit>> {
    let sizes: Vec<usize> = groups.iter().map(Vec::len).collect();
    let initial_points: Vec<InitialPoint> = groups.into_iter().flatten().collect();
    let mut fits = optimise(template, noise, &initial_points, criteria, None).into_iter();
    let best = |size| fits.by_ref().take(size).flatten().min_by(|a, b| a.cost.total_cmp(&b.cost));
    sizes.into_iter().map(best).collect()
}

/// The state of the optimiser in each lane. A point is a list of the search coordinates of V sources,
/// followed by W noise powers.
struct OptimiserLanes<'a, S: Simd> {
    likelihood: ConcentratedLikelihood<'a, S>,
    scoring: FisherScoring<S>,
    noise_floors: Vec<Real<S>>,
    /// For each lane, the index of the initial point whose data the lane holds.
    initial_in_lane: Vec<usize>,
    idle_lanes: IdleLanes,
    /// The best point so far. The next two fields hold its O and its cost.
    point: Vec<Real<S>>,
    source_covariance: LaneMatrix<S>,
    cost: Real<S>,
    /// The scoring step from `point`. `gain` is its predicted decrease of the cost, `steps` counts
    /// the steps so far, and `size` is the fraction of this step that is being tried.
    step: Vec<Real<S>>,
    gain: Real<S>,
    steps: Real<S>,
    size: Real<S>,
    /// The point that is being tried. The next two fields are workspace for its O and its step.
    next: Vec<Real<S>>,
    next_source_covariance: LaneMatrix<S>,
    next_step: Vec<Real<S>>,
}

impl<'a, S: Simd> OptimiserLanes<'a, S> {
    fn new(simd: S, array: &'a Array, sources: usize, noise: NoiseModel) -> Self {
        let sensors = array.sensors();
        let zero = Real::splat(simd, 0.0);
        let point = Real::repeat(simd, 1.0, sources * array.coords_per_source() + sensors);
        let step = Real::repeat(simd, 1.0, sources * array.angles_per_source() + sensors);
        Self {
            likelihood: ConcentratedLikelihood::new(simd, array, sources),
            scoring: FisherScoring::new(simd, array, sources, noise),
            noise_floors: Real::repeat(simd, 1.0, sensors),
            initial_in_lane: vec![usize::MAX; Real::<S>::LANES],
            idle_lanes: IdleLanes::default(),
            source_covariance: LaneMatrix::zeros(simd, sources, sources),
            next_source_covariance: LaneMatrix::zeros(simd, sources, sources),
            cost: zero,
            gain: zero,
            steps: zero,
            size: zero,
            next: point.clone(),
            next_step: step.clone(),
            step,
            point,
        }
    }

    /// Returns the number of search coordinates in a point.
    fn coords(&self) -> usize {
        self.point.len() - self.noise_floors.len()
    }

    #[simd]
    fn run(
        &mut self,
        simd: S,
        initial_points: &[InitialPoint],
        criteria: StoppingCriteria,
        mut observer: Observer,
    ) -> Vec<Result<Fit, Failure>> {
        let mut fits = vec![Err(Failure::Coincident); initial_points.len()];
        let mut waiting = initial_points.iter().enumerate();
        let mut busy = Mask::splat(simd, false);
        loop {
            for (lane, (index, initial)) in (!busy).lanes().zip(&mut waiting) {
                self.load(lane, initial);
                self.initial_in_lane[lane] = index;
                busy.set(lane, true);
            }
            if !busy.any() {
                return fits;
            }

            let better = self.try_next(simd, busy, criteria.independence);
            if let Some(observer) = &mut observer {
                for lane in (better & self.steps.gt(0.0)).lanes() {
                    observer(
                        &self
                            .fit(lane, Termination::IterationCap)
                            .into_estimate(self.likelihood.array),
                    );
                }
            }
            let coincident = busy & !better & self.steps.equals(0.0);
            let capped = better & self.steps.ge(criteria.max_steps as f64);
            let optimal = self.compute_step(simd, better & !capped, criteria.negligible_gain);
            let predicted_gain = self.size * self.gain;
            let is_negligible = self.size.lt(MIN_STEP_SIZE)
                | predicted_gain.lt(MIN_PREDICTED_GAIN * criteria.negligible_gain);
            let stuck = busy & !better & !coincident & is_negligible;

            for lane in capped.lanes() {
                fits[self.initial_in_lane[lane]] = Ok(self.fit(lane, Termination::IterationCap));
            }
            for lane in (optimal | stuck).lanes() {
                let fit = self.fit(lane, Termination::Converged);
                if let Some(observer) = &mut observer {
                    observer(&fit.clone().into_estimate(self.likelihood.array));
                }
                fits[self.initial_in_lane[lane]] = Ok(fit);
            }
            busy = busy & !(coincident | capped | optimal | stuck);
            if waiting.len() == 0 {
                self.assign_idle_lanes(busy);
            }
            self.set_next_point(simd);
        }
    }

    fn load(&mut self, lane: usize, initial: &InitialPoint) {
        let InitialPoint { data, search_coords, noise_powers } = initial;
        self.likelihood.root.set(lane, &data.root);
        set_lane(&mut self.noise_floors, lane, &data.floors);
        set_lane(&mut self.next, lane, search_coords);
        for (w, (power, &floor)) in noise_powers.iter().zip(&data.floors).enumerate() {
            self.next[search_coords.len() + w].set(lane, power.max(floor));
        }
        self.cost.set(lane, f64::INFINITY);
        self.steps.set(lane, 0.0);
    }

    /// Evaluates the next point, and accepts it in the `busy` lanes where it lowers the cost.
    /// Returns those lanes.
    #[simd]
    fn try_next(&mut self, simd: S, busy: Mask<S>, independence: f64) -> Mask<S> {
        let (search_coords, noise_powers) = self.next.split_at(self.coords());
        let cost = self.likelihood.cost(simd, search_coords, noise_powers);
        let cost = self.likelihood.basis.independence.gt(independence).select(cost, f64::INFINITY);
        let better = busy & cost.lt(self.cost);
        better.assign(&mut self.cost, cost);
        for (value, &next) in self.point.iter_mut().zip(&self.next) {
            better.assign(value, next);
        }
        self.likelihood.source_covariance(simd, &mut self.next_source_covariance);
        self.source_covariance.assign_if(better, &self.next_source_covariance);
        self.size = better.select(1.0, self.size * 0.5);
        for index in 0..self.idle_lanes.len() {
            if let Some((owner, cost)) = self.idle_lanes.answer(index, busy, self.size, cost) {
                self.size = self.size * (owner & !cost.lt(self.cost)).select(0.5, 1.0);
            }
        }
        better
    }

    /// Assigns the idle lanes to try smaller fractions of the steps that have already failed once.
    #[inline(always)]
    fn assign_idle_lanes(&mut self, busy: Mask<S>) {
        let Self {
            likelihood, noise_floors, initial_in_lane, idle_lanes, point, step, size, ..
        } = self;
        for lane in (!busy).lanes() {
            idle_lanes.add(lane);
        }
        idle_lanes.clear_owners();
        idle_lanes.assign(busy & size.lt(1.0), *size, |owner, lane| {
            if initial_in_lane[lane] != initial_in_lane[owner] {
                initial_in_lane[lane] = initial_in_lane[owner];
                likelihood.root.copy_lane(owner, lane);
                copy_lane(noise_floors, owner, lane);
            }
            copy_lane(point, owner, lane);
            copy_lane(step, owner, lane);
        });
        idle_lanes.write_sizes(size);
    }

    /// Computes a new scoring step in the `moved` lanes, and returns the lanes whose predicted gain
    /// is negligible.
    #[simd]
    fn compute_step(&mut self, simd: S, moved: Mask<S>, negligible_gain: f64) -> Mask<S> {
        if !moved.any() {
            return moved;
        }
        let Self { likelihood, scoring, point, noise_floors, next_step, .. } = self;
        let gain = scoring.step(simd, likelihood, point, noise_floors, next_step);
        for (change, &next) in self.step.iter_mut().zip(&self.next_step) {
            moved.assign(change, next);
        }
        moved.assign(&mut self.gain, gain);
        self.steps += moved.select(1.0, 0.0);
        moved & gain.lt(negligible_gain)
    }

    /// Sets the next point to `point` + `size` · `step`, limited to the valid range of each
    /// parameter.
    #[inline(always)]
    fn set_next_point(&mut self, simd: S) {
        for (scaled, &change) in self.next_step.iter_mut().zip(&self.step) {
            *scaled = self.size * change;
        }
        self.next.copy_from_slice(&self.point);
        let coords = self.coords();
        let (search_coords, noise_powers) = self.next.split_at_mut(coords);
        let (of_sources, of_noise) = self.next_step.split_at(self.step.len() - noise_powers.len());
        take_step(simd, self.likelihood.array, search_coords, of_sources);
        for ((power, &change), &floor) in
            noise_powers.iter_mut().zip(of_noise).zip(&self.noise_floors)
        {
            *power = (*power * (change + 1.0).max(1.0 / MAX_SHRINK)).max(floor);
        }
    }

    fn fit(&self, lane: usize, termination: Termination) -> Fit {
        let (search_coords, noise_powers) = self.point.split_at(self.coords());
        Fit {
            search_coords: get_lane(search_coords, lane),
            noise_powers: get_lane(noise_powers, lane),
            source_covariance: self.source_covariance.get(lane),
            cost: self.cost.get(lane),
            steps: self.steps.get(lane) as usize,
            termination,
        }
    }
}
