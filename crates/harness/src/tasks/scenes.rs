//! What an experiment's scenes give with no estimator: their bounds, and their data.

use anyhow::{Context, Result, ensure};
use ecme_core::SampleCovariance;
use rayon::prelude::*;

use super::replay::coordinates;
use crate::spec::point::Point;
use crate::store::summary::bounds_csv;
use crate::{Error, Experiment, Harness, limits};

#[doc(hidden)]
impl Harness<'_> {
    /// The columns of summary.csv that hold the points and their bounds.
    pub fn bounds_csv(self, experiment: &Experiment) -> Result<String, Error> {
        self.announce(experiment)?;
        Ok(bounds_csv(&experiment.spec, experiment.bounds()))
    }

    /// The R of every trial of the point that has a value `at` each swept axis.
    pub fn draw(
        self,
        experiment: &Experiment,
        at: &[(String, String)],
    ) -> Result<Vec<SampleCovariance>> {
        let spec = &experiment.spec;
        let coordinates =
            coordinates(spec, at).with_context(|| experiment.path.display().to_string())?;
        let most = limits::DRAWN_ENTRIES / spec.sensors_at(&coordinates).pow(2);
        ensure!(spec.trials <= most, "draw at most {most} trials of this array at once");
        let point = Point::new(spec, coordinates)?;
        let draw = |trial| (!self.reporter.is_cancelled()).then(|| point.draw(trial));
        let samples: Option<_> = (0..spec.trials).into_par_iter().map(draw).collect();
        Ok(samples.ok_or(Error::Cancelled)?)
    }
}
