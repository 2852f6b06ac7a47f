//! Runs a kernel with the instruction set that its problems select.

use crate::model::batch::in_supported_batches;
use crate::model::checks::{fewer_sources_than_sensors, one_angle};
use crate::simd::{Real, Simd, with_simd};
use crate::{Array, Estimate, Failure, Outcome, Problem};

/// An optional callback that receives the estimate after each iteration.
pub type Observer<'a> = Option<&'a mut dyn FnMut(&Estimate)>;

/// A spatial spectrum, as pairs of a direction in radians and its power.
pub type Spectrum = Vec<(f64, f64)>;

/// A spatial spectrum over two angles, as pairs of an azimuth and an elevation in radians and their
/// power.
pub type SpectrumMap = Vec<([f64; 2], f64)>;

/// An estimator that is generic over the SIMD instruction set.
pub trait Kernel: Sized {
    /// Whether the kernel also handles arrays with elevation. Otherwise it never receives one.
    const ESTIMATES_ELEVATION: bool = false;

    /// Solves one or more problems that have the same array and number of sources.
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], observer: Observer) -> Vec<Outcome>;

    /// Returns the spatial spectrum, if the method has one. See
    /// [`Estimator::spectrum`](crate::Estimator::spectrum).
    fn scan<S: Simd>(&self, _simd: S, _problem: &Problem) -> Option<Spectrum> {
        None
    }

    /// Like [`scan`](Self::scan), on an array with elevation.
    fn scan_sphere<S: Simd>(&self, _simd: S, _problem: &Problem) -> Option<SpectrumMap> {
        None
    }

    /// Checks that the method applies to this array and number of sources. See
    /// [`Estimator::supports`](crate::Estimator::supports).
    fn applies_to(&self, array: &Array, sources: usize) -> Result<(), Failure> {
        fewer_sources_than_sensors(array, sources)
    }
}

/// Returns the number of SIMD lanes in the instruction set that `problem` selects.
pub fn lanes(problem: &Problem) -> usize {
    fn of<S: Simd>(_: S) -> usize {
        Real::<S>::LANES
    }
    with_simd!(problem.instruction_set, simd => of(simd))
}

/// Checks that `kernel` can estimate this number of `sources` on `array`.
pub fn supports<K: Kernel>(kernel: &K, array: &Array, sources: usize) -> Result<(), Failure> {
    if !K::ESTIMATES_ELEVATION {
        one_angle(array)?;
    }
    kernel.applies_to(array, sources)
}

/// Runs `kernel` on any list of problems. The `observer` sees only the first batch of compatible
/// problems.
pub fn solve(kernel: &impl Kernel, problems: &[Problem], mut observer: Observer) -> Vec<Outcome> {
    in_supported_batches(
        problems,
        |array, sources| supports(kernel, array, sources),
        &mut |batch| with_simd!(batch[0].instruction_set, simd => kernel.solve(simd, batch, observer.take())),
    )
}

/// Returns the spatial spectrum of `kernel`, if the kernel has one and applies to `problem`.
pub fn spectrum(kernel: &impl Kernel, problem: &Problem) -> Option<Spectrum> {
    one_angle(problem.array()).and(supports(kernel, problem.array(), problem.sources())).ok()?;
    with_simd!(problem.instruction_set, simd => kernel.scan(simd, problem))
}

/// Like [`spectrum`], for a `problem` with elevation.
pub fn spectrum_map(kernel: &impl Kernel, problem: &Problem) -> Option<SpectrumMap> {
    problem.array().sphere().and(supports(kernel, problem.array(), problem.sources()).ok())?;
    with_simd!(problem.instruction_set, simd => kernel.scan_sphere(simd, problem))
}
