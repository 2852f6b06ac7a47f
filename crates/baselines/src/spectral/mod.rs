//! Methods that compute a spatial spectrum and return its V highest peaks.
//!
//! For the methods in this file, the peaks are those of aᴴMa, where the matrix M depends on the
//! method. They work on any array, also with elevation, and need no initial point.

mod coarray;
mod dictionary;
mod grid_model;
mod peaks;
mod sbl;
mod search_range;
mod sphere_peaks;
mod spice;

use ecme_core::internal::grid_size;
use ecme_core::internal::kernel::{Kernel, Observer, Spectrum, SpectrumMap};
use ecme_core::internal::simd::{Inverse, LaneMatrix, Mask, Simd, simd};
use ecme_core::{Array, Failure, Outcome, Problem};
pub(crate) use peaks::Peaks;
pub use sbl::Sbl;
pub use search_range::SearchRange;
use sphere_peaks::SpherePeaks;
pub use spice::Spice;

use crate::subspace::{Separation, Whitening, smoothing};

/// R counts as singular if the other sensors predict a sensor's signal with a relative error power
/// below this value.
const SINGULAR: f64 = 1e-12;

/// The conventional (Bartlett) beamformer, which returns the V highest peaks of aᴴRa.
///
/// See Bartlett, Nature, 1948. For arrays, see Krim and Viberg, IEEE Signal Processing Magazine,
/// 1996.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Bartlett {
    /// The noise estimate Q for whitening. With whitening, the spectrum is aᴴQ⁻¹R Q⁻¹a.
    pub whitening: Whitening,
    /// Only the peaks in this range are returned. The default is every direction.
    pub search_range: Option<SearchRange>,
}

/// Capon's minimum-variance (MVDR) beamformer, which returns the V highest peaks of 1/(aᴴR⁻¹a). It
/// fails if R is singular.
///
/// It has no whitening option, because whitening would cancel out. See Capon, Proceedings of the
/// IEEE, 1969.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Capon {
    /// The subarray size for forward-backward spatial smoothing, as in
    /// [`RootMusic`](crate::RootMusic). The default is no smoothing.
    pub subarray: Option<usize>,
    /// Only the peaks in this range are returned. The default is every direction.
    pub search_range: Option<SearchRange>,
}

/// MUSIC, which returns the V highest peaks of 1/(aᴴU Uᴴa), where U is the noise subspace.
///
/// See Schmidt, IEEE Trans. Antennas and Propagation, 1986.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Music {
    /// The noise estimate Q for whitening. With whitening, U is the noise subspace of the
    /// generalised eigenproblem R u = λ Q u.
    pub whitening: Whitening,
    /// The subarray size for forward-backward spatial smoothing, as in
    /// [`RootMusic`](crate::RootMusic). Smoothing is applied before any whitening.
    pub subarray: Option<usize>,
    /// Only the peaks in this range are returned. The default is every direction.
    pub search_range: Option<SearchRange>,
}

/// A callback that finds the peaks of aᴴMa, given M and the number of lanes in use.
type PeakFinder<'a, S> = &'a mut dyn FnMut(&LaneMatrix<S>, usize) -> Vec<Outcome>;

/// The common implementation of [`Bartlett`], [`Capon`] and [`Music`].
#[derive(Clone, Copy)]
struct Scanner {
    matrix: ScanMatrix,
    whitening: Whitening,
    subarray: Option<usize>,
    search_range: Option<SearchRange>,
}

/// The matrix M in the quadratic form aᴴMa, except for its sign.
#[derive(Clone, Copy, PartialEq)]
enum ScanMatrix {
    Covariance,
    Inverse,
    NoiseProjector,
}

impl Bartlett {
    fn scanner(&self) -> Scanner {
        let Self { whitening, search_range } = *self;
        Scanner { matrix: ScanMatrix::Covariance, whitening, subarray: None, search_range }
    }
}

impl Capon {
    fn scanner(&self) -> Scanner {
        let Self { subarray, search_range } = *self;
        Scanner { matrix: ScanMatrix::Inverse, whitening: Whitening::None, subarray, search_range }
    }
}

impl Music {
    fn scanner(&self) -> Scanner {
        let Self { whitening, subarray, search_range } = *self;
        Scanner { matrix: ScanMatrix::NoiseProjector, whitening, subarray, search_range }
    }
}

/// Implements `Estimator` for a type that has a `scanner` method.
macro_rules! scanning_method {
    ($type:ty) => {
        impl Kernel for $type {
            const ESTIMATES_ELEVATION: bool = true;

            fn applies_to(&self, array: &Array, sources: usize) -> Result<(), Failure> {
                self.scanner().applies_to(array, sources)
            }

            fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
                self.scanner().solve(simd, problems)
            }

            fn scan<S: Simd>(&self, simd: S, problem: &Problem) -> Option<Spectrum> {
                self.scanner().spectrum(simd, problem)
            }

            fn scan_sphere<S: Simd>(&self, simd: S, problem: &Problem) -> Option<SpectrumMap> {
                self.scanner().spectrum_map(simd, problem)
            }
        }

        ecme_core::estimator_from_kernel!($type);
    };
}

scanning_method!(Bartlett);
scanning_method!(Capon);
scanning_method!(Music);

impl Scanner {
    fn applies_to(self, array: &Array, sources: usize) -> Result<(), Failure> {
        grid_size(array)?;
        // Every other variant needs a noise subspace, or has at most W − 1 nulls.
        let takes_any_number = self.matrix == ScanMatrix::Covariance
            && matches!(self.whitening, Whitening::None | Whitening::Rough);
        if takes_any_number { Ok(()) } else { smoothing::check(self.subarray, array, sources) }
    }

    fn sign(self) -> f64 {
        if self.matrix == ScanMatrix::Covariance { 1.0 } else { -1.0 }
    }

    fn solve<S: Simd>(self, simd: S, problems: &[Problem]) -> Vec<Outcome> {
        let array = smoothing::sensors(self.subarray, problems[0].array());
        let (sources, range, sign) = (problems[0].sources(), self.search_range, self.sign());
        if let Some(mut peaks) = SpherePeaks::new(simd, &array, sources, range) {
            return self
                .run(simd, problems, &mut |matrix, lanes| peaks.find(simd, matrix, sign, lanes));
        }
        let mut peaks = Peaks::new(simd, &array, sources, range);
        self.run(simd, problems, &mut |matrix, lanes| peaks.find(simd, matrix, sign, lanes))
    }

    fn spectrum<S: Simd>(self, simd: S, problem: &Problem) -> Option<Spectrum> {
        let array = smoothing::sensors(self.subarray, problem.array());
        let mut peaks = Peaks::new(simd, &array, problem.sources(), self.search_range);
        let find = &mut |matrix: &_, lanes| peaks.find(simd, matrix, self.sign(), lanes);
        self.has_spectrum(simd, problem, find).then(|| peaks.spectrum(simd, self.sign()))
    }

    fn spectrum_map<S: Simd>(self, simd: S, problem: &Problem) -> Option<SpectrumMap> {
        let mut peaks =
            SpherePeaks::new(simd, problem.array(), problem.sources(), self.search_range)?;
        let find = &mut |matrix: &_, lanes| peaks.find(simd, matrix, self.sign(), lanes);
        self.has_spectrum(simd, problem, find).then(|| peaks.spectrum(simd, self.sign()))
    }

    /// Solves `problem`, and returns whether its matrix M could be computed.
    fn has_spectrum<S: Simd>(self, simd: S, problem: &Problem, find_peaks: PeakFinder<S>) -> bool {
        matches!(self.run(simd, &[*problem], find_peaks)[0], Ok(_) | Err(Failure::TooFewPeaks))
    }

    /// Computes the matrix M for each SIMD vector of `problems`, and passes it to `find_peaks`.
    fn run<S: Simd>(
        self,
        simd: S,
        problems: &[Problem],
        find_peaks: PeakFinder<S>,
    ) -> Vec<Outcome> {
        let mut inverse = None;
        let mut find = |separation: &mut Separation<S>, vector: &[Problem]| {
            let mut is_singular = Mask::splat(simd, false);
            let matrix = match self.matrix {
                ScanMatrix::Covariance => {
                    separation.matrix.scale_both_sides(simd, &separation.scales);
                    &separation.matrix
                }
                ScanMatrix::Inverse => {
                    let size = separation.matrix.rows();
                    let inverse = inverse.get_or_insert_with(|| Inverse::zeros(simd, size));
                    is_singular = invert(simd, &separation.matrix, inverse);
                    &inverse.matrix
                }
                ScanMatrix::NoiseProjector => separation.project_on_noise(simd),
            };
            let mut outcomes = find_peaks(matrix, vector.len());
            for lane in is_singular.lanes().filter(|&lane| lane < vector.len()) {
                outcomes[lane] = Err(Failure::Singular);
            }
            outcomes
        };
        self.whitening.noise().solve_smoothed(simd, self.subarray, problems, &mut find)
    }
}

/// Inverts `covariance`, and returns the lanes in which it is singular.
#[simd]
fn invert<S: Simd>(simd: S, covariance: &LaneMatrix<S>, inverse: &mut Inverse<S>) -> Mask<S> {
    inverse.invert(simd, covariance);
    let mut is_regular = inverse.definite;
    for w in 0..covariance.rows() {
        let inflation = covariance[(w, w)].re * inverse.matrix[(w, w)].re;
        is_regular = is_regular & inflation.lt(SINGULAR.recip());
    }
    !is_regular
}
