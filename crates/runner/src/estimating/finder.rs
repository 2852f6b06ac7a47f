//! Counts the sources of recordings, and finds their directions.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow};
use ecme_core::{Count, Estimate, Failure, InstructionSet, Outcome, Problem};
use ecme_harness::internal::{Angles, Counting, Diagnosis, EstimatorSpec, Solver};
use ecme_recordings::Recording;

use super::Answer;
use super::geometry::Placement;
use crate::cli::Estimate as Arguments;

/// A method that is ready for the recordings of one array.
pub struct Finder {
    pub(super) arguments: Arguments,
    pub(super) choice: EstimatorSpec,
    pub(super) angles: Angles,
    pub(super) placement: Placement,
    pub(super) solver: Solver,
    pub(super) instruction_set: InstructionSet,
}

/// What it made of one of them.
pub struct Finding {
    /// `None` if the user gave the number of sources.
    count: Option<Result<Count, Failure>>,
    /// It has no directions if no source was counted.
    pub outcome: Outcome,
}

impl Finder {
    pub(super) fn counting(&self) -> Counting {
        self.arguments.count.unwrap_or_default()
    }

    /// Asks for one source if the user gave no number.
    pub(super) fn problem<'a>(&'a self, recording: &'a Recording) -> Result<Problem<'a>> {
        let problem =
            Problem::new(&self.placement.array, &recording.sample, self.sources().unwrap_or(1))?;
        let problem = recording.snapshots.map_or(Ok(problem), |own| problem.with_snapshots(own))?;
        Ok(problem.using(self.instruction_set))
    }

    /// How many directions it finds, unless it counts them.
    pub fn sources(&self) -> Option<usize> {
        self.arguments.sources.map(|sources| sources as usize)
    }

    /// What is doubtful about the array and its calibration.
    pub fn warnings(&self) -> &[String] {
        &self.placement.warnings
    }

    /// Runs the method on each of `recordings`.
    pub fn solve(&self, recordings: &[Recording]) -> Result<Vec<Finding>> {
        let problems =
            recordings.iter().map(|own| self.problem(own)).collect::<Result<Vec<_>>>()?;
        if self.sources().is_some() {
            let outcomes = self.solver.solve_all(&problems).into_iter();
            return Ok(outcomes.map(|outcome| Finding { count: None, outcome }).collect());
        }

        // Those with the same count share vectors.
        let mut alike: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        let mut findings = Vec::with_capacity(problems.len());
        for (index, count) in self.counting().count_all(&problems).into_iter().enumerate() {
            if let Ok(Count { sources: sources @ 1.., .. }) = count {
                alike.entry(sources).or_default().push(index);
            }
            let outcome = count.as_ref().map(|_| Estimate::new(Vec::new())).map_err(Clone::clone);
            findings.push(Finding { count: Some(count), outcome });
        }
        for (sources, indices) in alike {
            let counted = indices.iter().map(|&index| problems[index].with_sources(sources));
            let outcomes = self.solver.solve_all(&counted.collect::<Result<Vec<_>, _>>()?);
            for (index, outcome) in indices.into_iter().zip(outcomes) {
                findings[index].outcome = outcome;
            }
        }
        Ok(findings)
    }

    /// In ascending order, and in the user's convention.
    pub fn directions_deg(&self, estimate: &Estimate) -> Vec<f64> {
        let mut directions = self.angles.all_to_degrees(&estimate.directions);
        directions.sort_by(f64::total_cmp);
        directions
    }

    /// Examines the `finding` for `recording`.
    pub fn answer<'a>(&'a self, recording: &'a Recording, finding: &Finding) -> Result<Answer<'a>> {
        let (file, method) = (self.arguments.name(), &self.choice.method);
        let count = finding.count.clone().transpose().map_err(|why| {
            anyhow!(
                "{file}: `{}` cannot count the sources: {why}; give --sources",
                self.counting().name()
            )
        })?;
        let estimate = finding.outcome.clone().map_err(|why| {
            let counted = count.as_ref().map(|own| format!(" of {}", self.counting().verdict(own)));
            anyhow!(
                "{file}: `{method}` gave no estimate{}: {why}; try another --method, or fewer --sources",
                counted.unwrap_or_default()
            )
        })?;
        let problem = self.problem(recording)?;
        let mut diagnosis = match estimate.directions.len() {
            0 => Diagnosis::of_noise(&problem, &recording.sensor_numbers),
            sources => {
                let problem = problem.with_sources(sources)?;
                Diagnosis::new(
                    &self.solver,
                    &problem,
                    estimate,
                    self.angles,
                    &recording.sensor_numbers,
                )
            }
        };
        if count.as_ref().is_some_and(|count| count.is_misfit) {
            diagnosis.warnings.insert(0, "the model does not fit, or only with so many sources that it would fit anything. So the count is of the dominant ones alone, and may leave out one that is 10 dB weaker. Give --sources if you know better".into());
        }
        Ok(Answer { finder: self, recording, count, diagnosis })
    }
}
