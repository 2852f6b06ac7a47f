//! The criteria by which the global search accepts a fit as the optimum and stops early.
//!
//! A good fit is not enough. Sources at wrong directions can together imitate a coherent signal,
//! and the noise powers can absorb a weak source. So every source must also contribute clearly to
//! the likelihood.

use crate::math::linalg::cholesky;
use crate::model::fit_test::{Correction, FitTest};
use crate::sml::{Fit, FitData, NoiseModel};
use crate::{Problem, Termination};

/// For an early stop, removing any one source must lower the log-likelihood by more than this.
pub const DECISIVE_LOSS: f64 = 200.0;
/// The fit passes the goodness-of-fit test if its statistic is less than this many standard
/// deviations above the mean for a correct model.
const MISFIT_DEVIATIONS: f64 = 3.5;
/// Two sources that are closer than this, in beamwidths, may be fitting one source and the
/// derivative of its steering vector.
const MIN_GAP: f64 = 0.3;
/// Two sources that are closer than this, in beamwidths, count as merged.
pub const MERGED_BEAMWIDTHS: f64 = 0.01;
/// A source counts as coherent with others if less than this fraction of its power is uncorrelated
/// with them.
const INCOHERENT_FRACTION: f64 = 0.2;
/// The goodness-of-fit test is unreliable unless there are more than this many snapshots per
/// sensor.
const SNAPSHOTS_PER_SENSOR: f64 = 2.0;

/// Returns whether `fit` passes the goodness-of-fit test. It returns `None` if the number of
/// snapshots is unknown or too small, or if the model has as many parameters as R.
pub fn passes_test(
    problem: &Problem,
    noise: NoiseModel,
    data: &FitData,
    fit: &Fit,
) -> Option<bool> {
    let (sensors, sources) = (problem.array().sensors(), problem.sources());
    let snapshots = problem.snapshots()? as f64;
    if snapshots <= SNAPSHOTS_PER_SENSOR * sensors as f64 {
        return None;
    }
    let parameters = FitTest::parameters(sources, sources, noise.parameters(sensors))
        + sources * (problem.array().angles_per_source() - 1);
    let test = FitTest::new(&data.root, fit.cost, parameters, snapshots, Correction::Bartlett);
    (test.dof > 0).then(|| test.is_within(MISFIT_DEVIATIONS))
}

/// Returns whether `fit` has converged and passes the goodness-of-fit test, with well-separated
/// sources and no parameter at a limit.
pub fn is_plausible(problem: &Problem, noise: NoiseModel, data: &FitData, fit: &Fit) -> bool {
    fit.termination == Termination::Converged
        && passes_test(problem, noise, data, fit) == Some(true)
        && are_apart(problem, fit)
        && !has_source_at_endfire(problem, fit)
        && !has_noise_at_floor(data, fit)
}

pub fn has_source_at_endfire(problem: &Problem, fit: &Fit) -> bool {
    fit.search_coords.iter().any(|&search_coord| problem.array().is_at_endfire(search_coord))
}

pub fn has_noise_at_floor(data: &FitData, fit: &Fit) -> bool {
    fit.noise_powers.iter().zip(&data.floors).any(|(&power, floor)| power <= 2.0 * floor)
}

/// Returns whether very different directions might imitate the wavefronts of `fit` well enough to
/// pass the goodness-of-fit test. That needs coherent sources, and higher sidelobes than a ULA has.
pub fn could_be_ambiguous(problem: &Problem, fit: &Fit) -> bool {
    problem.array().spacing().is_none()
        && cholesky(&fit.source_covariance, INCOHERENT_FRACTION).is_none()
}

/// Returns whether all sources of `fit` are more than [`MIN_GAP`] apart.
pub fn are_apart(problem: &Problem, fit: &Fit) -> bool {
    min_gap(problem, &fit.search_coords) > MIN_GAP
}

/// Returns the smallest distance between two of the `search_coords`, in beamwidths.
pub fn min_gap(problem: &Problem, search_coords: &[f64]) -> f64 {
    let array = problem.array();
    let sources = || search_coords.chunks_exact(array.coords_per_source());
    let pairs = sources().enumerate().flat_map(|(v, b)| sources().take(v).map(move |a| (a, b)));
    pairs.map(|(a, b)| array.beamwidths_apart(a, b)).fold(f64::INFINITY, f64::min)
}
