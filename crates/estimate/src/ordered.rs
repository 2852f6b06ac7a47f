//! A method that needs an even line, on one whose sensors are listed in another order.

use anyhow::Result;
use ecme_core::internal::order;
use ecme_core::{Array, InstructionSet, Outcome, Problem, SampleCovariance};
use ecme_harness::internal::Solver;

/// The line with its sensors in ascending order.
pub struct Ordered {
    pub array: Array,
    /// For each of them, its place in the recording.
    places: Vec<usize>,
}

impl Ordered {
    /// If that makes it even.
    pub fn of(array: &Array) -> Option<Self> {
        let places = order::lowest_first(array.positions());
        let sorted = Array::new(places.iter().map(|&w| array.positions()[w]).collect()).ok()?;
        (!array.is_planar() && sorted.spacing().is_some()).then_some(Self { array: sorted, places })
    }

    /// The `problems`, and the noise powers of their outcomes, are in the recording's order.
    pub fn solve_all(
        &self,
        solver: &Solver,
        problems: &[Problem],
        instruction_set: InstructionSet,
    ) -> Result<Vec<Outcome>> {
        let sorted = |problem: &Problem| {
            SampleCovariance::new(
                &problem.covariance().select_rows(&self.places).select_columns(&self.places),
            )
        };
        let samples: Vec<_> = problems.iter().map(sorted).collect::<Result<_, _>>()?;
        let mut reordered = Vec::new();
        for (problem, sample) in problems.iter().zip(&samples) {
            let alike = Problem::with_any_sources(&self.array, sample, problem.sources())?
                .using(instruction_set);
            reordered.push(
                problem
                    .snapshots()
                    .map_or(Ok(alike), |snapshots| alike.with_snapshots(snapshots))?,
            );
        }
        let mut outcomes = solver.solve_all(&reordered);
        for powers in
            outcomes.iter_mut().flatten().filter_map(|estimate| estimate.noise_powers.as_mut())
        {
            for (power, &place) in powers.clone().into_iter().zip(&self.places) {
                powers[place] = power;
            }
        }
        Ok(outcomes)
    }
}
