//! The input of an estimator.

use std::f64::consts::PI;

use super::checks::{self, expect_size};
use super::memo::SearchMemo;
use crate::{Array, Error, Estimate, Failure, InstructionSet, Matrix, SampleCovariance};

/// A DOA estimation problem: an array, a sample covariance, the number of sources, and optionally
/// an initial point.
#[derive(Clone, Copy, Debug)]
pub struct Problem<'a> {
    array: &'a Array,
    sample: &'a SampleCovariance,
    sources: usize,
    snapshots: Option<u64>,
    samples: Option<&'a Matrix>,
    start: Option<&'a [f64]>,
    pub(crate) first_noise_powers: Option<&'a [f64]>,
    pub(crate) instruction_set: InstructionSet,
    pub(crate) shortcut: bool,
    /// The shared result of the global search. Any change that could alter that result resets this
    /// field.
    pub(crate) memo: Option<&'a SearchMemo>,
}

impl<'a> Problem<'a> {
    /// Creates the problem of estimating `sources` directions from `sample`. There must be fewer
    /// sources than sensors.
    pub fn new(
        array: &'a Array,
        sample: &'a SampleCovariance,
        sources: usize,
    ) -> Result<Self, Error> {
        checks::source_count(sources, array.sensors())?;
        Self::with_any_sources(array, sample, sources)
    }

    /// Like [`new`](Self::new), but allows any positive number of sources. A method that cannot
    /// estimate that many reports it in [`supports`](crate::Estimator::supports), and fails with
    /// the same cause.
    pub fn with_any_sources(
        array: &'a Array,
        sample: &'a SampleCovariance,
        sources: usize,
    ) -> Result<Self, Error> {
        checks::some_source(sources)?;
        expect_size("sensors in the sample covariance", array.sensors(), sample.matrix().nrows())?;
        let instruction_set = InstructionSet::best();
        Ok(Self {
            array,
            sample,
            sources,
            snapshots: None,
            samples: None,
            start: None,
            first_noise_powers: None,
            instruction_set,
            shortcut: true,
            memo: None,
        })
    }

    /// Sets the number of `snapshots` L in the sample covariance. The global search can then stop
    /// as soon as a fit is clearly optimal, which makes easy problems much faster.
    pub fn with_snapshots(self, snapshots: u64) -> Result<Self, Error> {
        match snapshots {
            0 => Err(Error::NoSnapshots),
            _ => Ok(Self { snapshots: Some(snapshots), memo: None, ..self }),
        }
    }

    /// Attaches the snapshots from which the sample covariance was computed, as a
    /// sensors × snapshots matrix. This also sets the number of snapshots.
    pub fn with_samples(self, samples: &'a Matrix) -> Result<Self, Error> {
        expect_size("sensors in the snapshots", self.array.sensors(), samples.nrows())?;
        Self { samples: Some(samples), ..self }.with_snapshots(samples.ncols() as u64)
    }

    /// Changes the number of `sources`, which must be less than the number of sensors. Any initial
    /// point is removed.
    pub fn with_sources(self, sources: usize) -> Result<Self, Error> {
        checks::source_count(sources, self.array.sensors())?;
        Ok(Self { sources, start: None, first_noise_powers: None, memo: None, ..self })
    }

    /// Sets the initial `directions` of the iterative methods, in radians. On a linear array each
    /// must be in \[0, π\].
    pub fn starting_at(self, directions: &'a [f64]) -> Result<Self, Error> {
        let angles = self.sources * self.array.angles_per_source();
        expect_size("initial directions", angles, directions.len())?;
        self.array.check(directions, |direction| (0.0..=PI).contains(&direction))?;
        Ok(Self { start: Some(directions), first_noise_powers: None, ..self })
    }

    /// Uses the directions of `start` as the initial point. If `start` has noise powers,
    /// [`Sml`](crate::Sml) uses them as its initial noise powers.
    pub fn starting_from(self, start: &'a Estimate) -> Result<Self, Error> {
        let first_noise_powers = start.noise_powers.as_deref();
        if let Some(powers) = first_noise_powers {
            expect_size("noise powers", self.array.sensors(), powers.len())?;
            if let Some(w) = powers.iter().position(|power| !(*power > 0.0 && power.is_finite())) {
                return Err(Error::NoisePower(w));
            }
        }
        Ok(Self { first_noise_powers, ..self.starting_at(&start.directions)? })
    }

    /// Selects the SIMD `instruction_set` to solve with. The default is the fastest one available.
    pub fn using(self, instruction_set: InstructionSet) -> Self {
        Self { instruction_set, ..self }
    }

    /// Returns the sensor array.
    pub fn array(&self) -> &'a Array {
        self.array
    }

    /// Returns the sample covariance R.
    pub fn covariance(&self) -> &'a Matrix {
        self.sample.matrix()
    }

    /// Returns the number of sources V.
    pub fn sources(&self) -> usize {
        self.sources
    }

    /// Returns the number of snapshots L, if it is known.
    pub fn snapshots(&self) -> Option<u64> {
        self.snapshots
    }

    /// Returns the snapshots X as a sensors × snapshots matrix, if they are attached. An estimator
    /// requests them with [`takes_samples`](crate::Estimator::takes_samples).
    pub fn samples(&self) -> Option<&'a Matrix> {
        self.samples
    }

    /// Returns the initial directions, or [`Failure::NoStart`] if none were set.
    pub fn start(&self) -> Result<&'a [f64], Failure> {
        self.start.ok_or(Failure::NoStart)
    }

    /// Returns whether two problems can be solved in the lanes of one SIMD vector.
    pub(crate) fn is_compatible(&self, other: &Self) -> bool {
        (self.sources, self.snapshots, self.instruction_set, self.shortcut)
            == (other.sources, other.snapshots, other.instruction_set, other.shortcut)
            && (std::ptr::eq(self.array, other.array) || self.array == other.array)
    }
}

/// Attaches `memo`, so that all methods that solve `problem` share one global search. The memo must
/// not be attached to any other problem.
pub fn with_memo<'a>(problem: Problem<'a>, memo: &'a SearchMemo) -> Problem<'a> {
    Problem { memo: Some(memo), ..problem }
}

/// Replaces the array and the sample covariance of `problem` by others of the same size. The
/// snapshots and the initial point are removed.
pub fn with_data<'a>(
    problem: Problem<'a>,
    array: &'a Array,
    sample: &'a SampleCovariance,
) -> Problem<'a> {
    let (samples, start, first_noise_powers, memo) = (None, None, None, None);
    Problem { array, sample, samples, start, first_noise_powers, memo, ..problem }
}

/// Makes Algorithm 1 try every step size in turn, as the paper does. Tests use this to check the
/// shortcuts of the line search.
#[cfg(feature = "literal-line-search")]
pub fn without_shortcut(problem: Problem) -> Problem {
    Problem { shortcut: false, ..problem }
}
