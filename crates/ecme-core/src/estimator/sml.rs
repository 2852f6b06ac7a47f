//! `sml`, as an estimator.

use super::Estimator;
use crate::kernel::lanes;
use crate::model::batch::in_like_runs;
use crate::search::starts::for_sml;
use crate::{Estimate, Outcome, Problem, Sml};

impl Estimator for Sml {
    fn estimate(&self, problem: &Problem) -> Outcome {
        self.estimate_all(&[*problem]).remove(0)
    }

    fn takes_planar_arrays(&self) -> bool {
        true
    }

    fn estimate_all(&self, problems: &[Problem]) -> Vec<Outcome> {
        in_like_runs(problems, &mut |alike| self.solve(alike, None))
    }

    fn default_starts(&self, problems: &[Problem]) -> Vec<Outcome> {
        for_sml(problems)
    }

    fn lanes(&self, model: &Problem) -> usize {
        lanes(model)
    }

    fn trace(&self, problem: &Problem, observer: &mut dyn FnMut(&Estimate)) -> Outcome {
        self.solve(&[*problem], Some(observer)).remove(0).and_then(Estimate::checked)
    }
}
