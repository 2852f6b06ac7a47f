//! Macros that implement [`Estimator`](crate::Estimator) for a SIMD kernel, in this crate and in
//! `baselines`.

/// Implements [`Estimator`](crate::Estimator) for types that implement
/// [`Kernel`](crate::kernel::Kernel).
///
/// By default, the initial points come from `starts::for_small_steps`. `starts = FUNCTION` selects
/// another function, which receives the method and the problems.
#[doc(hidden)]
#[macro_export]
macro_rules! estimator_from_kernel {
    ($($kernel:ty),+) => {$(
        $crate::estimator_from_kernel!($kernel; starts = |method, problems| {
            let solve = |started: &[$crate::Problem]| $crate::Estimator::estimate_all(method, started);
            $crate::internal::starts::for_small_steps(&solve, problems)
        });
    )+};
    ($kernel:ty; starts = $starts:expr) => {
        impl $crate::Estimator for $kernel {
            fn estimate(&self, problem: &$crate::Problem) -> $crate::Outcome {
                $crate::internal::kernel::solve(self, &[*problem], None).remove(0)
            }

            fn supports(&self, array: &$crate::Array, sources: usize) -> Result<(), $crate::Failure> {
                $crate::internal::kernel::supports(self, array, sources)
            }

            fn takes_planar_arrays(&self) -> bool {
                true
            }

            fn estimates_elevation(&self) -> bool {
                <Self as $crate::internal::kernel::Kernel>::ESTIMATES_ELEVATION
            }

            fn estimate_all(&self, problems: &[$crate::Problem]) -> Vec<$crate::Outcome> {
                $crate::internal::kernel::solve(self, problems, None)
            }

            fn default_starts(&self, problems: &[$crate::Problem]) -> Vec<$crate::Outcome> {
                let starts: fn(&Self, &[$crate::Problem]) -> Vec<$crate::Outcome> = $starts;
                starts(self, problems)
            }

            fn spectrum(&self, problem: &$crate::Problem) -> Option<Vec<(f64, f64)>> {
                $crate::internal::kernel::spectrum(self, problem)
            }

            fn spectrum_map(&self, problem: &$crate::Problem) -> Option<Vec<([f64; 2], f64)>> {
                $crate::internal::kernel::spectrum_map(self, problem)
            }

            fn lanes(&self, template: &$crate::Problem) -> usize {
                $crate::internal::kernel::lanes(template)
            }

            fn trace(
                &self,
                problem: &$crate::Problem,
                observer: &mut dyn FnMut(&$crate::Estimate),
            ) -> $crate::Outcome {
                $crate::internal::kernel::solve(self, &[*problem], Some(observer)).remove(0)
            }
        }
    };
}

/// Defines an estimator type that holds [`Settings`](crate::Settings). The type must also implement
/// [`Kernel`](crate::kernel::Kernel).
#[doc(hidden)]
#[macro_export]
macro_rules! iterative_method {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default)]
        pub struct $name {
            settings: $crate::Settings,
        }

        impl $name {
            /// Creates the method with the given `settings`.
            pub fn new(settings: $crate::Settings) -> Self {
                Self { settings }
            }
        }

        $crate::estimator_from_kernel!($name);
    };
}
