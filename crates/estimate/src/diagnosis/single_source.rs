//! Detects when several estimated sources are really one source that the array model cannot
//! represent.
//!
//! One source produces one wavefront. That wavefront is not a steering vector if the source is
//! above the plane of a planar array, or if the array differs from its description. The estimator
//! then builds the wavefront from several coherent sources, and the fit can still be good.

use ecme_core::internal::polar::cis;
use ecme_core::internal::{
    Correction, FitTest, RoughNoise, cholesky, eigen, grid_points, scaled_rows,
};
use ecme_core::{Complex64, Matrix, Problem, Sml};
use ecme_methods::Angles;

use super::ASSUMED_SNAPSHOTS;

/// The significance level at which the goodness-of-fit test rejects a model with one wavefront.
const SIGNIFICANCE_LEVEL: f64 = 1e-4;
/// An elevation is significant if it raises twice the log-likelihood by more than this value.
const ELEVATION_THRESHOLD: f64 = 6.0;
/// When no model fits, the strongest wavefront is dominant if the second strongest has less than
/// this fraction of its power.
const DOMINANCE_RATIO: f64 = 0.02;
/// A wavefront is close to a steering vector if their squared normalised inner product exceeds this.
const MIN_SIMILARITY: f64 = 0.6;
/// The number of alternating updates of the wavefront and the noise powers.
const FIT_ITERATIONS: usize = 60;
/// The maximum number of azimuths in the grid that includes elevation. A grid without elevation may
/// have the square of this number.
const MAX_POINTS: usize = 200;
/// The number of times that the step is halved in the local search after the grid search.
const HALVINGS: usize = 16;

/// Returns a warning if the estimated `sources` may be one source that is elevated, or that is seen
/// through model errors.
pub fn warning(
    problem: &Problem,
    sources: usize,
    is_misfit: bool,
    angles: Angles,
) -> Option<String> {
    let array = problem.array();
    let sensors = array.sensors();
    // This many coherent sources could approximate a large part of any wavefront.
    let may_be_overfitted = (sources >= 3 && 3 * sources >= sensors) || (sources >= 2 && is_misfit);
    if !(may_be_overfitted || (array.is_planar() && (sources >= 2 || (sources == 1 && is_misfit))))
    {
        return None;
    }
    let wavefront = RankOneFit::new(problem)?;
    let in_plane = wavefront.nearest_source(&wavefront.vector, false);
    let unconstrained = if array.is_planar() {
        wavefront.nearest_source(&wavefront.vector, true)
    } else {
        in_plane
    };
    let subject =
        if sources == 1 { "this may be".into() } else { format!("these {sources} sources may be") };
    if array.is_planar() && wavefront.fits(unconstrained.whitened_power, 3) {
        let lr_statistic =
            wavefront.lr_statistic(unconstrained.whitened_power, in_plane.whitened_power);
        return (lr_statistic > ELEVATION_THRESHOLD).then(|| format!(
            "{subject} one source at {:.1}° that is about {:.0}° above or below the plane of the array. An array that is smaller than described has the same effect. Do not trust these directions. To estimate the elevation too, use --elevation with --sources 1",
            angles.to_degrees(unconstrained.direction),
            libm::acos(unconstrained.cos_elevation).to_degrees()
        ));
    }
    let is_rank_one = wavefront.fits(wavefront.whitened_power, 2 * sensors - 1)
        || (is_misfit && wavefront.is_dominant());
    if !(may_be_overfitted && is_rank_one) {
        return None;
    }
    let from_above =
        if array.is_planar() { "the source is above the plane of the array, or " } else { "" };
    // Prefer the in-plane fit, because model errors would give the source a random elevation and so
    // bias its azimuth. Weight the sensors equally, because model errors are as large in a sensor
    // with little noise as in a noisy sensor.
    let direction = if in_plane.similarity > MIN_SIMILARITY {
        wavefront.nearest_source(&wavefront.with_equal_weights(), false).direction
    } else {
        (unconstrained.similarity > MIN_SIMILARITY).then_some(unconstrained.direction)?
    };
    let direction_deg = angles.to_degrees(direction);
    Some(format!(
        "{subject} one source at {direction_deg:.1}°, because they share one wavefront that is close to a single steering vector. This happens when {from_above}the array differs from its description. Check the sensor positions, and give a --calibration"
    ))
}

/// The maximum-likelihood fit R ≈ b bᴴ + Q, where the wavefront b is any complex vector and the noise
/// covariance Q is diagonal.
struct RankOneFit<'a> {
    problem: &'a Problem<'a>,
    snapshots: f64,
    /// The Cholesky factor of R.
    root: Matrix,
    /// The diagonal of Q^(−1/2).
    scales: Vec<f64>,
    /// The whitened sample covariance, Q^(−1/2) R Q^(−1/2).
    whitened: Matrix,
    /// The whitened wavefront Q^(−1/2) b, scaled to unit norm.
    vector: Matrix,
    /// The power of the whitened sample covariance along `vector`.
    whitened_power: f64,
}

/// The single source whose steering vector is closest to a wavefront.
#[derive(Clone, Copy)]
struct SingleSource {
    direction: f64,
    cos_elevation: f64,
    /// The squared normalised inner product of the steering vector and the wavefront.
    similarity: f64,
    /// The power of the whitened sample covariance along the steering vector.
    whitened_power: f64,
}

impl<'a> RankOneFit<'a> {
    fn new(problem: &'a Problem<'a>) -> Option<Self> {
        let covariance = problem.covariance();
        let whiten = |scales: &[f64]| {
            covariance.map_with_location(|i, j, entry| entry * (scales[i] * scales[j]))
        };
        let mut scales: Vec<f64> = RoughNoise::new(covariance)
            .ok()?
            .powers
            .iter()
            .map(|power| power.sqrt().recip())
            .collect();
        let (eigenvalues, eigenvectors) = eigen(whiten(&scales))?;
        let mut vector: Matrix = eigenvectors.columns(eigenvalues.imax(), 1).into_owned();
        for _ in 0..FIT_ITERATIONS {
            let product = whiten(&scales) * &vector;
            let whitened_power = product.norm();
            vector = product.unscale(whitened_power);
            for (w, scale) in scales.iter_mut().enumerate() {
                let signal =
                    (whitened_power - 1.0).max(0.0) * vector[w].norm_sqr() / (*scale * *scale);
                let power = covariance[(w, w)].re;
                let next = (power - signal).max(Sml::NOISE_FLOOR * power).sqrt().recip();
                vector[w] *= next / *scale;
                *scale = next;
            }
            vector.normalize_mut();
        }
        let whitened = whiten(&scales);
        let product = &whitened * &vector;
        Some(Self {
            problem,
            snapshots: problem.snapshots().unwrap_or(ASSUMED_SNAPSHOTS) as f64,
            root: cholesky(covariance, 1e-13)?,
            scales,
            whitened,
            whitened_power: product.norm(),
            vector: product.normalize(),
        })
    }

    /// The cost of a one-source model at its optimal source power. `whitened_power` is the power of
    /// the whitened sample covariance along the source's wavefront.
    fn cost(&self, whitened_power: f64) -> f64 {
        let whitened_power = whitened_power.max(1.0);
        let noise_log_det: f64 = self.scales.iter().map(|&scale| -2.0 * libm::log(scale)).sum();
        noise_log_det + self.whitened.trace().re + libm::log(whitened_power) - whitened_power + 1.0
    }

    /// Whether a one-source model passes the goodness-of-fit test. `parameters` is the number of real
    /// parameters of the source, not counting the noise powers.
    fn fits(&self, whitened_power: f64, parameters: usize) -> bool {
        let parameters = parameters + self.scales.len();
        let test = FitTest::new(
            &self.root,
            self.cost(whitened_power),
            parameters,
            self.snapshots,
            Correction::Bartlett,
        );
        test.p_value().is_some_and(|p_value| p_value > SIGNIFICANCE_LEVEL)
    }

    /// Twice the log-likelihood ratio of two one-source models, each given by its whitened power.
    fn lr_statistic(&self, whitened_power: f64, other_power: f64) -> f64 {
        2.0 * self.snapshots * (self.cost(other_power) - self.cost(whitened_power))
    }

    fn is_dominant(&self) -> bool {
        let rest =
            &self.whitened - (&self.vector * self.vector.adjoint()).scale(self.whitened_power);
        eigen(rest).is_some_and(|(eigenvalues, _)| {
            eigenvalues.max() - 1.0 < DOMINANCE_RATIO * (self.whitened_power - 1.0)
        })
    }

    /// Returns a vector with the phases of the wavefront, scaled so that all the sensors have equal
    /// weight in its inner product with a whitened steering vector.
    fn with_equal_weights(&self) -> Matrix {
        let equal =
            |w: usize, _, entry: Complex64| cis(libm::atan2(entry.im, entry.re)) / self.scales[w];
        self.vector.map_with_location(equal).normalize()
    }

    /// The whitened steering vector of a source that may be elevated, scaled to unit norm.
    fn steering(&self, direction: f64, cos_elevation: f64) -> Matrix {
        let steering = self.problem.array().elevated_steering(direction, cos_elevation);
        scaled_rows(steering, &self.scales).normalize()
    }

    /// Finds the source whose steering vector is closest to `vector`, by a grid search and then a
    /// local search. The source lies in the plane of the array unless `with_elevation` is true.
    fn nearest_source(&self, vector: &Matrix, with_elevation: bool) -> SingleSource {
        let array = self.problem.array();
        let points =
            grid_points(array, 1).min(MAX_POINTS * if with_elevation { 1 } else { MAX_POINTS });
        let rings = if with_elevation { points / 6 } else { 1 };
        let direction = |u: f64| array.directions(&[array.clamp_search_coord(u)])[0];
        let similarity = |[u, cos_elevation]: [f64; 2]| {
            self.steering(direction(u), cos_elevation).dotc(vector).norm_sqr()
        };
        let best_of = |candidates: &mut dyn Iterator<Item = [f64; 2]>| {
            let best = candidates
                .map(|candidate| (similarity(candidate), candidate))
                .max_by(|one, other| one.0.total_cmp(&other.0));
            best.expect("there is at least one candidate").1
        };
        let mut steps =
            [2.0 / points as f64, if with_elevation { 1.0 / rings as f64 } else { 0.0 }];
        let on_grid = |k: usize| {
            [((k % points) as f64 + 0.5) * steps[0] - 1.0, 1.0 - (k / points) as f64 * steps[1]]
        };
        let mut best = best_of(&mut (0..points * rings).map(on_grid));
        for _ in 0..HALVINGS {
            let around = |k: i32| {
                [
                    best[0] + f64::from(k % 5 - 2) * steps[0] / 2.0,
                    (best[1] + f64::from(k / 5 - 2) * steps[1] / 2.0).clamp(0.0, 1.0),
                ]
            };
            best = best_of(&mut (0..25).map(around));
            steps = steps.map(|step| step / 2.0);
        }
        let [u, cos_elevation] = best;
        let steering = self.steering(direction(u), cos_elevation);
        SingleSource {
            direction: direction(u),
            cos_elevation,
            similarity: similarity(best),
            whitened_power: steering.dotc(&(&self.whitened * &steering)).re,
        }
    }
}
