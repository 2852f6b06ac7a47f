//! Computes the standard errors, the goodness of fit and the warnings for an estimate.

pub mod aliases;
pub mod grating_lobes;
pub mod single_source;
mod spurious;
mod standard_errors;
mod suboptimal;

use ecme_core::internal::{
    Correction, FitTest, cholesky, cost_of, cost_of_noise, noise_floors, order,
};
use ecme_core::{Estimate, Matrix, Parameters, Problem, Termination};
use ecme_methods::{Angles, Solver, aliasing, is_wider_than_range};
use ecme_text::{list, significant_digits};
use serde::Serialize;
use standard_errors::{NOT_IDENTIFIABLE, StandardErrors};

/// The significance level of the goodness-of-fit test.
const MISFIT_LEVEL: f64 = 1e-3;
/// The number of snapshots that the checks assume when the true number is unknown.
const ASSUMED_SNAPSHOTS: u64 = 100;
/// A noise power within this factor of its lower limit counts as being at the limit. The likelihood
/// cannot resolve a smaller difference.
const NEAR_FLOOR: f64 = 2.0;
/// A direction is at endfire when its cosine is within this of ±1.
const ENDFIRE_TOLERANCE: f64 = 1e-9;

/// An estimate with the statistics and warnings that show how reliable it is.
pub struct Diagnosis {
    /// The estimate, with its sources in ascending order of direction.
    pub estimate: Estimate,
    pub cost: Option<f64>,
    /// The standard errors, or the reason why they are unavailable.
    pub std_errors: Result<StandardErrors, &'static str>,
    pub fit: Option<GoodnessOfFit>,
    pub warnings: Vec<String>,
}

/// The likelihood-ratio test of the fitted covariance matrix G against the sample covariance R.
#[derive(Serialize)]
pub struct GoodnessOfFit {
    pub statistic: f64,
    pub degrees_of_freedom: usize,
    pub p_value: f64,
}

impl Diagnosis {
    /// Diagnoses the `estimate` that `solver` returned for `problem`. Warnings refer to the sensors
    /// by their `sensor_numbers`.
    pub fn new(
        solver: &Solver,
        problem: &Problem,
        estimate: Estimate,
        angles: Angles,
        sensor_numbers: &[usize],
    ) -> Self {
        let model = solver.model;
        let estimate = ascending(estimate, angles);
        let parameters = estimate.parameters();
        let cost = cost_of(problem, &estimate);
        let fit = model.zip(cost).and_then(|(model, cost)| {
            GoodnessOfFit::new(model.parameters(problem.array(), problem.sources()), problem, cost)
        });
        let std_errors = match (parameters, problem.snapshots()) {
            (None, _) => Err(
                "this method does not estimate all the model's parameters; use a method that does, such as `sml`",
            ),
            (_, None) => Err(
                "the number of snapshots is unknown; give --snapshots to get standard errors and a goodness-of-fit test",
            ),
            (Some(parameters), Some(snapshots)) => {
                StandardErrors::new(solver.bound, problem, angles, parameters, snapshots)
            }
        };
        let mut diagnosis = Self { estimate, cost, std_errors, fit, warnings: Vec::new() };
        // If the model is ambiguous, the warnings about individual sources would only be symptoms
        // of the ambiguity, and their advice would be wrong.
        match model.and_then(|model| model.ambiguity(problem.array(), problem.sources())) {
            Some(warning) => diagnosis.warnings.push(warning),
            None => diagnosis.warn_about_sources(problem),
        }
        diagnosis.add_warnings(problem, sensor_numbers);
        if let Some(model) = model
            && !solver.is_default_sml
        {
            diagnosis.warnings.extend(suboptimal::warning(
                problem,
                model,
                &diagnosis.estimate,
                angles,
            ));
        }
        diagnosis
    }

    /// Diagnoses the noise-only model, which applies when source counting finds no sources.
    pub fn noise_only(problem: &Problem, sensor_numbers: &[usize]) -> Self {
        let estimate = Parameters {
            directions: Vec::new(),
            source_covariance: Matrix::zeros(0, 0),
            noise_powers: problem.covariance().diagonal().iter().map(|power| power.re).collect(),
        };
        let cost = cost_of_noise(problem);
        let mut diagnosis = Self {
            fit: GoodnessOfFit::new(estimate.noise_powers.len(), problem, cost),
            estimate: estimate.into(),
            cost: Some(cost),
            std_errors: Ok(StandardErrors::default()),
            warnings: Vec::new(),
        };
        diagnosis.add_warnings(problem, sensor_numbers);
        diagnosis
    }

    pub fn is_misfit(&self) -> bool {
        self.fit.as_ref().is_some_and(GoodnessOfFit::is_misfit)
    }

    fn warn_about_sources(&mut self, problem: &Problem) {
        let directions = &self.estimate.directions;
        let errors_deg = self.std_errors.as_ref().ok().map(|errors| &errors.of_sources_deg[..]);
        let merged = spurious::merged(problem.array(), directions, errors_deg);
        self.warnings.extend(merged.iter().copied().map(spurious::merged_warning));

        let insignificant = spurious::insignificant(problem, directions).unwrap_or_default();
        if insignificant.iter().any(|v| !merged.as_flattened().contains(v)) {
            self.warnings.push(spurious::insignificant_warning(&insignificant, directions.len()));
        }

        if merged.is_empty() && errors_deg.into_iter().flatten().copied().any(is_wider_than_range) {
            self.warnings.push("a standard error is wider than the range of angles, so the direction of that source is meaningless. Check the array geometry, or try a smaller value of --sources".into());
        }
        if self
            .std_errors
            .iter()
            .flat_map(|errors| &errors.of_angles_deg)
            .any(|error| error.is_nan())
        {
            self.warnings.push("a source is too near an elevation of ±90°, or too weak, so its azimuth is unreliable and its standard errors are left out".into());
        }
        let has_enough_snapshots =
            problem.snapshots().is_some_and(|count| count >= problem.array().sensors() as u64);
        if has_enough_snapshots
            && self.cost.is_some()
            && self.std_errors.as_ref().is_err_and(|&why| why == NOT_IDENTIFIABLE)
        {
            self.warnings
                .push("the parameters are not identifiable at this estimate, so other directions may fit the data equally well. Try a smaller value of --sources".into());
        }
    }

    fn add_warnings(&mut self, problem: &Problem, sensor_numbers: &[usize]) {
        let estimate = &self.estimate;
        let warnings = &mut self.warnings;
        if estimate.termination != Termination::Converged {
            warnings.push(format!(
                "the method did not converge in {} iterations, so the estimate may be inaccurate. Raise the limit with --option max_iterations=N",
                estimate.iterations
            ));
        }
        let floors = noise_floors(problem.covariance()).unwrap_or_default();
        let powers = estimate.noise_powers.iter().flatten().zip(floors).zip(sensor_numbers);
        let on_floor = powers.filter(|&((&power, floor), _)| power <= NEAR_FLOOR * floor);
        let on_floor = Vec::from_iter(on_floor.map(|(_, number)| number));
        if !on_floor.is_empty() {
            let finding = match on_floor[..] {
                [only] => format!(
                    "the noise power of sensor {only} is at its lower limit, which is almost zero, so that power is unreliable"
                ),
                _ => format!(
                    "the noise powers of sensors {} are at their lower limits, which are almost zero, so those powers are unreliable",
                    list(on_floor)
                ),
            };
            warnings.push(format!(
                "{finding}. There may be too few snapshots, or the number of sources may be wrong. Use more snapshots, or check --sources"
            ));
        }
        warnings.extend(aliasing(problem.array()));
        let is_endfire = |&direction: &f64| libm::cos(direction).abs() > 1.0 - ENDFIRE_TOLERANCE;
        if !problem.array().is_planar() && estimate.directions.iter().any(is_endfire) {
            warnings.push("an estimated direction is at endfire (along the array axis), where estimates are unreliable. Check the sensor spacing and the number of sources".into());
        }
        if problem.snapshots().is_some_and(|count| count < problem.array().sensors() as u64) {
            warnings.push("there are fewer snapshots than sensors, so the goodness of fit cannot be tested and the standard errors are unreliable. Use more snapshots if you can".into());
        }
        if let Some(fit) = self.fit.as_ref().filter(|fit| fit.is_misfit()) {
            let consequence = match &self.std_errors {
                Ok(errors) if !errors.of_sources_deg.is_empty() => {
                    "the standard errors are too small"
                }
                _ => "the estimate is unreliable",
            };
            warnings.push(format!(
                "the model does not fit the data (χ² = {}, where about {} is expected), so {consequence}. Check --sources, the array geometry and the calibration, and try another --start in case the search missed the global optimum. Multipath and near-field sources can also cause a poor fit",
                significant_digits(fit.statistic, 4),
                fit.degrees_of_freedom
            ));
        }
    }
}

impl GoodnessOfFit {
    /// Whether the test rejects the model.
    pub(crate) fn is_misfit(&self) -> bool {
        self.p_value < MISFIT_LEVEL
    }

    /// Tests a fit that has `parameters` real parameters and the given `cost`. Returns `None` if the
    /// number of snapshots is unknown, R is singular, or no degrees of freedom remain.
    fn new(parameters: usize, problem: &Problem, cost: f64) -> Option<Self> {
        let sensors = problem.array().sensors() as u64;
        let snapshots = problem.snapshots().filter(|&snapshots| snapshots >= sensors)?;
        let root = cholesky(problem.covariance(), 1e-13)?;
        let test = FitTest::new(&root, cost, parameters, snapshots as f64, Correction::Bartlett);
        Some(Self {
            statistic: test.statistic.max(0.0),
            degrees_of_freedom: test.dof,
            p_value: test.p_value()?,
        })
    }
}

/// Sorts the sources of `estimate` by their first angle.
fn ascending(mut estimate: Estimate, angles: Angles) -> Estimate {
    let directions = Vec::from_iter(estimate.directions.chunks(angles.per_source()));
    let order = order::lowest_first(&Vec::from_iter(directions.iter().map(|angles| angles[0])));
    estimate.directions = order.iter().flat_map(|&v| directions[v]).copied().collect();
    estimate.source_covariance = estimate
        .source_covariance
        .map(|covariance| covariance.select_rows(&order).select_columns(&order));
    estimate
}
