//! What a run gives its caller.

use std::fmt;

use anyhow::{Context, Result};
use ecme_text::excerpt;

use crate::engine::audit;
use crate::methods::EstimatorSpec;
use crate::metrics::PointTally;
use crate::spec::Spec;
use crate::store::trials::Kept;
use crate::summary::{Row, Summary};
use crate::{Experiment, Harness, figure, report, store};

/// The statistics of a run. They display as the table that `runner` prints.
pub struct Results {
    pub(super) spec: Spec,
    pub(super) summary: Summary,
    pub(super) warnings: Vec<String>,
    pub(super) figures: Figures,
}

pub(super) enum Figures {
    /// As SVG, in the spec's order.
    Drawn(Vec<String>),
    /// With the trials that a scatter would show.
    Undrawn(String),
}

impl Results {
    /// The rows of summary.csv: for each point and estimator, each source and then all of them.
    pub fn rows(&self) -> &[Row] {
        &self.summary.rows
    }
}

#[doc(hidden)]
impl Results {
    pub fn summary_csv(&self) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        store::summary::write(&self.summary, &mut text)?;
        Ok(text)
    }

    pub fn markdown(&self) -> String {
        let table = report::table(&self.spec, &self.summary);
        format!("**{}**\n\n{}", ecme_text::markdown(&self.spec.title), table.markdown())
    }

    pub fn figure_names(&self) -> Vec<String> {
        self.spec.figures.iter().map(|figure| figure.name.clone()).collect()
    }

    /// The figure `index` of the spec.
    pub fn svg(&self, index: usize) -> Result<String> {
        let figure = self.spec.figures.get(index).context("there is no such figure")?;
        match &self.figures {
            Figures::Drawn(drawn) => Ok(drawn[index].clone()),
            Figures::Undrawn(trials) => {
                Ok(figure::of_results(figure, &self.spec, &self.summary, Kept::Memory(trials))?
                    .to_svg()?)
            }
        }
    }
}

impl fmt::Display for Results {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let table = report::table(&self.spec, &self.summary);
        write!(formatter, "{}\n\n{table}", self.spec.title)
    }
}

impl Harness<'_> {
    /// Sums the trials up, and warns of what they show to be doubtful.
    pub(super) fn results(self, experiment: &Experiment, tallies: &[PointTally]) -> Results {
        let spec = experiment.spec.clone();
        let summary = Summary::new(experiment, tallies);
        let warnings =
            [failure_warnings(experiment, tallies), audit::warnings(&spec, tallies)].concat();
        self.warn(experiment, &warnings);
        Results { spec, summary, warnings, figures: Figures::Undrawn(String::new()) }
    }
}

/// A warning for each of the user's own estimators that failed, since only a replay shows why.
fn failure_warnings(experiment: &Experiment, tallies: &[PointTally]) -> Vec<String> {
    let spec = &experiment.spec;
    let warning = |(index, estimator): (usize, &EstimatorSpec)| {
        let of_estimator = || tallies.iter().filter_map(|tally| tally.estimators.get(index));
        let (point, trial) = of_estimator()
            .enumerate()
            .find_map(|(point, tally)| Some((point, tally.first_failure?)))?;
        Some(format!(
            "`{}` failed in {} of {} trials. `{}` shows why",
            excerpt(&estimator.label),
            of_estimator().map(|tally| tally.failures).sum::<u64>(),
            tallies.iter().map(|tally| tally.trials).sum::<u64>(),
            experiment.replay_command(&spec.coordinates(point), trial, spec.seed),
        ))
    };
    let estimators = spec.estimators.iter().enumerate();
    estimators.filter(|(_, estimator)| estimator.is_external()).filter_map(warning).collect()
}
