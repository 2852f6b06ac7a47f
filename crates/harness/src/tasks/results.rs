//! What a run gives its caller.

use std::fmt;

use anyhow::{Context, Result};

use super::totals::Totals;
use crate::report::{Place, RunTable};
use crate::spec::Spec;
use crate::store::trials::{Kept, Text};
use crate::summary::{Row, Summary, caveats};
use crate::{Experiment, Harness, figure, store};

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
        let table = RunTable::new(&self.spec, &self.summary, Place::Report);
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
                let trials = Kept { text: Text::Memory(trials), labels: &self.spec.labels() };
                Ok(figure::of_results(figure, &self.spec, &self.summary, trials)?.to_svg()?)
            }
        }
    }
}

impl fmt::Display for Results {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let table = RunTable::new(&self.spec, &self.summary, Place::Terminal);
        write!(formatter, "{}\n\n{table}", self.spec.title)
    }
}

impl Harness<'_> {
    /// Warns of what the trials show to be doubtful.
    pub(super) fn results(self, experiment: &Experiment, totals: Totals) -> Results {
        let warnings = totals.warnings();
        self.warn(experiment, warnings.iter().chain(&caveats::warning(&totals.summary)));
        let figures = Figures::Undrawn(String::new());
        Results { spec: experiment.spec.clone(), summary: totals.summary, warnings, figures }
    }
}
