//! The implementation of [`Estimator`] for [`Sml`].

use super::Estimator;
use crate::kernel::lanes;
use crate::model::batch::in_determined_batches;
use crate::model::checks::fewer_sources_than_sensors;
use crate::search::starts::for_sml;
use crate::{Array, Estimate, Failure, Outcome, Problem, Sml};

impl Estimator for Sml {
    fn estimate(&self, problem: &Problem) -> Outcome {
        self.estimate_all(&[*problem]).remove(0)
    }

    fn supports(&self, array: &Array, sources: usize) -> Result<(), Failure> {
        fewer_sources_than_sensors(array, sources)
    }

    fn takes_planar_arrays(&self) -> bool {
        true
    }

    fn estimates_elevation(&self) -> bool {
        true
    }

    fn estimate_all(&self, problems: &[Problem]) -> Vec<Outcome> {
        in_determined_batches(problems, &mut |batch| self.solve(batch, None))
    }

    fn default_starts(&self, problems: &[Problem]) -> Vec<Outcome> {
        for_sml(problems)
    }

    fn lanes(&self, template: &Problem) -> usize {
        lanes(template)
    }

    fn trace(&self, problem: &Problem, observer: &mut dyn FnMut(&Estimate)) -> Outcome {
        in_determined_batches(&[*problem], &mut |alone| self.solve(alone, Some(observer))).remove(0)
    }
}
