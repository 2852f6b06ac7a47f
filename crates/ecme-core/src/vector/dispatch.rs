//! Chooses the instruction set, and runs a generic kernel on it.

use fearless_simd::{Level, Simd};

use super::Real;
use crate::estimator::in_like_runs;
use crate::search::starts::for_method;
use crate::{Array, Estimate, Failure, Outcome, Problem};

/// Vector instructions that this CPU has.
///
/// All of them do the same arithmetic, to the last bit.
#[derive(Clone, Copy)]
pub struct InstructionSet {
    name: &'static str,
    pub(crate) level: Level,
}

impl InstructionSet {
    /// The fastest one, which is the default.
    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self::SCALAR)
    }

    /// Every one that this CPU has, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let candidates: [Option<(&str, Level)>; _] = [
            #[cfg(target_arch = "x86_64")]
            Level::new().as_avx512().map(|simd| ("avx512", Level::Avx512(simd))),
            #[cfg(target_arch = "x86_64")]
            Level::new().as_avx2().map(|simd| ("avx2", Level::Avx2(simd))),
            #[cfg(target_arch = "aarch64")]
            Level::new().as_neon().map(|simd| ("neon", Level::Neon(simd))),
        ];
        let vector = candidates.into_iter().flatten().map(|(name, level)| Self { name, level });
        vector.chain([Self::SCALAR])
    }

    /// `avx512`, `avx2`, `neon` or `scalar`.
    pub fn name(self) -> &'static str {
        self.name
    }

    const SCALAR: Self = Self { name: "scalar", level: Level::fallback() };
}

impl PartialEq for InstructionSet {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for InstructionSet {}

impl std::fmt::Debug for InstructionSet {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(self.name)
    }
}

/// Lets the compiler use the CPU's widest vectors for plain `#[inline(always)]` code.
#[inline(always)]
pub fn with_widest_vectors<T>(work: impl FnOnce() -> T) -> T {
    fearless_simd::dispatch!(Level::new(), _ => work())
}

/// Is shown the estimate after each iteration.
pub type Observer<'a> = Option<&'a mut dyn FnMut(&Estimate)>;

/// An estimator written once for every instruction set.
pub trait Kernel: Sized {
    /// Solves one or more problems that share their array and number of sources.
    fn solve<S: Simd>(&self, simd: S, problems: &[Problem], observer: Observer) -> Vec<Outcome>;

    /// See [`Estimator::default_starts`](crate::Estimator::default_starts).
    fn starts(&self, problems: &[Problem]) -> Vec<Outcome> {
        for_method(&|started| solve(self, started, None), problems)
    }

    /// See [`Estimator::supports`](crate::Estimator::supports).
    fn applies_to(&self, _array: &Array, _sources: usize) -> Result<(), Failure> {
        Ok(())
    }
}

/// Evaluates `$work` with `$simd` bound to the token of the instruction set `$set`.
macro_rules! with_simd {
    ($set:expr, $simd:ident => $work:expr) => {
        match $set.level {
            #[cfg(target_arch = "x86_64")]
            fearless_simd::Level::Avx512($simd) => $work,
            #[cfg(target_arch = "x86_64")]
            fearless_simd::Level::Avx2($simd) => $work,
            #[cfg(target_arch = "aarch64")]
            fearless_simd::Level::Neon($simd) => $work,
            _ => {
                let $simd = fearless_simd::Fallback::new();
                $work
            }
        }
    };
}
pub(crate) use with_simd;

/// How many trials a vector holds, with the instruction set that `problem` asks for.
pub fn lanes(problem: &Problem) -> usize {
    fn of<S: Simd>(_: S) -> usize {
        Real::<S>::LANES
    }
    with_simd!(problem.instruction_set, simd => of(simd))
}

/// Runs `kernel` on any problems. The `observer` follows the first run of like ones.
pub fn solve(kernel: &impl Kernel, problems: &[Problem], mut observer: Observer) -> Vec<Outcome> {
    in_like_runs(problems, &mut |alike| {
        let model = &alike[0];
        match kernel.applies_to(model.array(), model.sources()) {
            Ok(()) => {
                with_simd!(model.instruction_set, simd => kernel.solve(simd, alike, observer.take()))
            }
            Err(failure) => vec![Err(failure); alike.len()],
        }
    })
}

/// Implements [`Estimator`](crate::Estimator) for types that implement [`Kernel`].
#[doc(hidden)]
#[macro_export]
macro_rules! estimator_from_kernel {
    ($($kernel:ty),+) => {$(
        impl $crate::Estimator for $kernel {
            fn estimate(&self, problem: &$crate::Problem) -> $crate::Outcome {
                $crate::internal::vector::solve(self, &[*problem], None).remove(0)
            }

            fn supports(&self, array: &$crate::Array, sources: usize) -> Result<(), $crate::Failure> {
                $crate::internal::vector::Kernel::applies_to(self, array, sources)
            }

            fn takes_planar_arrays(&self) -> bool {
                true
            }

            fn estimate_all(&self, problems: &[$crate::Problem]) -> Vec<$crate::Outcome> {
                $crate::internal::vector::solve(self, problems, None)
            }

            fn default_starts(&self, problems: &[$crate::Problem]) -> Vec<$crate::Outcome> {
                $crate::internal::vector::Kernel::starts(self, problems)
            }

            fn lanes(&self, model: &$crate::Problem) -> usize {
                $crate::internal::vector::lanes(model)
            }

            fn trace(
                &self,
                problem: &$crate::Problem,
                observer: &mut dyn FnMut(&$crate::Estimate),
            ) -> $crate::Outcome {
                $crate::internal::vector::solve(self, &[*problem], Some(observer)).remove(0)
            }
        }
    )+};
}
