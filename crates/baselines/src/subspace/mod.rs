//! Subspace methods: each estimates the noise powers in its own way, and all end in root-MUSIC on
//! the noise subspace of R u = λ Q u. They need evenly spaced sensors, and no start.

mod roots;
mod separation;

use ecme_core::internal::vector::{Kernel, MAX_JACOBI_SIZE, Observer, Simd};
use ecme_core::{Array, Failure, Outcome, Problem};
use separation::Method;

/// Non-iterative subspace-based noise estimation, then root-MUSIC: the letter's "Approach 1".
///
/// Esfandiari, Vorobyov, Alibani and Karimi, IEEE Signal Processing Letters, 2019.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Nisb {}

/// Iterative subspace-based noise estimation, then root-MUSIC: the letter's "Approach 2".
///
/// Esfandiari and Vorobyov, ICASSP 2022.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Isb {
    /// Rounds of noise subspace and least-squares noise powers. The default is 5.
    pub sweeps: usize,
}

/// Iterative maximum likelihood subspace estimation by factor analysis, then root-MUSIC.
///
/// Liao, Chan, Huang and Guo, IEEE Trans. Signal Processing, 2016.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imlse {
    /// Rounds of signal subspace and noise powers. The default is 30.
    pub sweeps: usize,
}

/// Root-MUSIC, which takes the noise as uniform.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RootMusic {
    /// Smooth forward and backward over subarrays of this many sensors first, so that coherent
    /// sources can be told apart. The default is not to smooth.
    pub subarray: Option<usize>,
}

impl Default for Isb {
    fn default() -> Self {
        Self { sweeps: 5 }
    }
}

impl Default for Imlse {
    fn default() -> Self {
        Self { sweeps: 30 }
    }
}

/// Makes each type an estimator, given the [`Method`] that a value of it stands for.
macro_rules! subspace_methods {
    ($($type:ident $fields:tt => $method:expr),+ $(,)?) => {$(
        impl Kernel for $type {
            fn applies_to(&self, array: &Array, sources: usize) -> Result<(), Failure> {
                let &$type $fields = self;
                $method.applies_to(array, sources)
            }

            fn shares_work(&self, array: &Array) -> bool {
                array.sensors() <= MAX_JACOBI_SIZE
            }

            fn solve<S: Simd>(&self, simd: S, problems: &[Problem], _: Observer) -> Vec<Outcome> {
                let &$type $fields = self;
                $method.solve(simd, problems)
            }
        }

        ecme_core::estimator_from_kernel!($type);
    )+};
}

subspace_methods! {
    Nisb {} => Method::Nisb,
    Isb { sweeps } => Method::Isb { sweeps },
    Imlse { sweeps } => Method::Imlse { sweeps },
    RootMusic { subarray } => Method::Uniform { subarray },
}
