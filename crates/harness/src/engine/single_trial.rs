//! Runs the single trials that figures show in detail, as a spectrum or as a convergence curve.

use anyhow::{Result, ensure};
use ecme_core::internal::{cost_of, solve_from};
use ecme_core::{Estimator, Problem, Sml};
use ecme_methods::{Error, SpectrumPoint, for_plotting};

use super::{Job, PreparedEstimator};
use crate::plan::{Plan, TraceKind, TraceRequest};
use crate::scene::Point;

/// One point of a stored curve.
#[derive(Clone, Copy)]
pub struct TracePoint {
    pub x: f64,
    pub y: f64,
    /// The elevation of a point of a spectrum over two angles, whose `x` is the azimuth.
    pub elevation_deg: Option<f64>,
}

impl From<(f64, f64)> for TracePoint {
    fn from((x, y): (f64, f64)) -> Self {
        Self { x, y, elevation_deg: None }
    }
}

type Points = Vec<TracePoint>;

impl Job<'_> {
    /// Runs the trial of `request` again for each estimator that can give the requested trace.
    ///
    /// Returns the index of each such estimator, with the trace or the reason why there is none.
    /// The list is empty for a CDF, which is computed from the tallies instead.
    pub fn trace(self, request: &TraceRequest) -> Result<Vec<(usize, Result<Points, String>)>> {
        let (TraceKind::Spectrum(trial) | TraceKind::Convergence(trial)) = request.kind else {
            return Ok(Vec::new());
        };
        let Plan { simulation, builder, .. } = self.plan;
        ensure!(!self.reporter.is_cancelled(), Error::Cancelled);
        let is_spectrum = request.kind == TraceKind::Spectrum(trial);
        let can_show = |&index: &usize| {
            let estimator = &simulation.estimators[index];
            if is_spectrum {
                estimator.may_have_spectrum(builder.registry)
            } else {
                estimator.maximises_likelihood(builder.registry)
            }
        };
        let estimators: Vec<usize> = (0..simulation.estimators.len()).filter(can_show).collect();
        let point = Point::new(simulation, request.at.clone())?;
        let data =
            self.draw(&point, &[trial], self.takes_samples(estimators.iter().copied()))?.remove(0);
        let problem = point.problem(&data, self.instruction_set);

        let mut traces = Vec::new();
        for index in estimators {
            let prepared = PreparedEstimator::new(self, index, &point)?;
            let points = if is_spectrum {
                prepared.spectrum(trial, problem)?.and_then(normalise_to_peak)
            } else {
                costs(&prepared, trial, problem)?
            };
            traces.push((index, points));
        }
        if !is_spectrum {
            let all = traces.iter_mut().filter_map(|(_, points)| points.as_mut().ok()).flatten();
            let mut costs: Vec<&mut f64> = all.map(|point| &mut point.y).collect();
            let least = costs
                .iter()
                .map(|cost| **cost)
                .chain(sml_cost(problem))
                .fold(f64::INFINITY, f64::min);
            for cost in &mut costs {
                **cost -= least;
            }
        }
        Ok(traces)
    }
}

/// Divides `spectrum` by its peak, sorts it by direction, and removes the points that are not
/// finite. An empty spectrum is not an error.
fn normalise_to_peak(mut spectrum: Vec<SpectrumPoint>) -> Result<Points, String> {
    spectrum.retain(|point| point.direction_deg.is_finite() && point.power.is_finite());
    let peak = spectrum.iter().map(|point| point.power).fold(0.0, f64::max);
    if spectrum.iter().any(|point| peak == 0.0 || point.power < -1e-9 * peak) {
        return Err("the spectrum has negative values or is zero everywhere; return linear powers, not decibels".into());
    }
    let normalised = |SpectrumPoint { direction_deg, elevation_deg, power }| TracePoint {
        x: direction_deg,
        y: power.max(0.0) / peak,
        elevation_deg,
    };
    Ok(for_plotting(spectrum).into_iter().map(normalised).collect())
}

/// The cost after each iteration of the estimator. The inner error gives the reason if the
/// estimator failed without reporting any cost.
fn costs(
    prepared: &PreparedEstimator,
    trial: u64,
    problem: Problem,
) -> Result<Result<Points, String>> {
    let mut points = Points::new();
    let result = prepared.trace(trial, problem, &mut |iterate| {
        points.extend(
            cost_of(&problem, iterate)
                .map(|cost| TracePoint::from((iterate.iterations as f64, cost))),
        );
    })?;
    Ok(match result.outcome {
        Err(failure) if points.is_empty() => Err(failure.to_string()),
        _ => Ok(points),
    })
}

/// The final cost of `sml` with its default options, which serves as an estimate of the minimum
/// cost.
fn sml_cost(problem: Problem) -> Option<f64> {
    let sml = Sml::default();
    let starts = sml.default_starts(&[problem]);
    cost_of(
        &problem,
        &solve_from(&[problem], &starts, |started| sml.estimate_all(started)).remove(0).ok()?,
    )
}
