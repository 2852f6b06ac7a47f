//! The results that a run returns to its caller.

use std::borrow::Cow;
use std::path::PathBuf;
use std::time::SystemTime;
use std::{fmt, fs};

use anyhow::{Context, Result, bail, ensure};
use ecme_figures::Figure;
use ecme_methods::{Error, with_error_kind};
use ecme_text::paragraph;
use serde::{Deserialize, Serialize};

use crate::Harness;
use crate::files::{TIMINGS, disk};
use crate::metrics::Needs;
use crate::plan::Experiment;
use crate::present::figure::{self, FigureData};
use crate::present::report::{RunTable, TableFormat};
use crate::present::warnings::in_words;
use crate::present::{misleading, paper};
use crate::results::trials_csv::{CsvText, TrialsCsv};
use crate::results::{FigureTruth, Row, Summary, Totals, Traces, summary_csv, traces_csv};
use crate::scene::MeanBounds;
use crate::spec::{Plot, Presentation, Spec};

/// The size of the largest trials.csv that [`Results::detached`] reads into memory.
const MAX_BYTES_HELD: u64 = 64 << 20;

/// The statistics, warnings and figures of a run. They display as the table that `runner` prints.
pub struct Results {
    spec: Spec,
    pub(super) summary: Summary,
    warnings: Warnings,
    pub(super) trials: KeptTrials,
    pub(super) traces: Traces,
}

/// The text of the warnings, by their subject.
#[derive(Clone, Serialize, Deserialize)]
struct Warnings {
    on_spec: Vec<String>,
    on_estimators: Vec<String>,
    on_rows: Vec<String>,
}

/// The location of the text of trials.csv.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum KeptTrials {
    None,
    Held(String),
    /// A file with its modification time, since a later run may replace the file.
    File(PathBuf, Option<SystemTime>),
}

impl KeptTrials {
    pub fn in_file(path: PathBuf) -> Self {
        let modified = disk::modified(&path);
        Self::File(std::path::absolute(&path).unwrap_or(path), modified)
    }

    fn text(&self) -> Result<CsvText<'_>> {
        match self {
            Self::None => bail!(
                "the estimates of individual trials were not kept; set `keep_trials = true` in the spec"
            ),
            Self::Held(text) => Ok(CsvText::Memory(text)),
            Self::File(path, when) => {
                ensure!(
                    path.exists() && disk::modified(path) == *when,
                    "{}: this file has been replaced or removed since the run; run the spec again",
                    path.display()
                );
                Ok(CsvText::File(path))
            }
        }
    }
}

impl Results {
    pub(super) fn new(
        experiment: &Experiment,
        summary: Summary,
        on_estimators: Vec<String>,
        trials: KeptTrials,
        traces: Traces,
    ) -> Self {
        let spec = experiment.spec.clone();
        let on_rows = misleading::warnings(&spec, &summary, experiment);
        let warnings = Warnings { on_spec: experiment.warnings(), on_estimators, on_rows };
        Self { spec, summary, warnings, trials, traces }
    }

    /// The rows of summary.csv. Each point and estimator has a row for each source, followed by one
    /// for all sources pooled.
    pub fn rows(&self) -> &[Row] {
        &self.summary.rows
    }

    /// The warnings that the trials gave about the estimators, as manifest.json lists them. The
    /// caveats of each row are in [`Statistics::caveats`](crate::Statistics::caveats).
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.warnings.on_estimators.iter().map(String::as_str)
    }

    /// The text of summary.csv.
    pub fn summary_csv(&self) -> Result<String, Error> {
        with_error_kind(Error::Results, || {
            let mut text = Vec::new();
            summary_csv::write(&self.summary, &mut text)?;
            Ok(String::from_utf8(text)?)
        })
    }

    /// The text of trials.csv. It is an error if the spec kept no trials, or if another run has
    /// replaced the file since.
    pub fn trials_csv(&self) -> Result<Cow<'_, str>, Error> {
        with_error_kind(Error::Results, || match self.trials.text()? {
            CsvText::Memory(text) => Ok(text.into()),
            CsvText::File(path) => {
                Ok(fs::read_to_string(path).with_context(|| path.display().to_string())?.into())
            }
        })
    }

    /// The name of each figure of the spec.
    pub fn figure_names(&self) -> Vec<String> {
        self.spec.presentation.figures.iter().map(|figure| figure.name.clone()).collect()
    }

    /// Draws the figure that has this index in [`figure_names`](Self::figure_names), as SVG.
    pub fn svg(&self, index: usize) -> Result<String, Error> {
        with_error_kind(Error::Results, || self.figure(index)?.to_svg())
    }
}

/// The form in which Python pickles [`Results`].
#[derive(Serialize, Deserialize)]
struct Packed {
    spec: Spec,
    summary_csv: String,
    warnings: Warnings,
    trials: KeptTrials,
    traces_csv: String,
    /// The time of one trial, for each row.
    microseconds: Vec<Option<f32>>,
}

#[doc(hidden)]
impl Results {
    /// Every warning that the report shows.
    pub fn all_warnings(&self) -> impl Iterator<Item = &String> {
        let Warnings { on_spec, on_estimators, on_rows } = &self.warnings;
        on_spec.iter().chain(on_estimators).chain(on_rows)
    }

    /// The description from which the figure with this `index` is drawn in every format.
    pub fn figure(&self, index: usize) -> Result<Figure> {
        let Self { spec, summary, traces, .. } = self;
        let figure = spec.presentation.figures.get(index).context("there is no such figure")?;
        ensure!(
            figure.plot.metric().is_none_or(|metric| metric.properties().needs != Needs::Timings)
                || self.rows().iter().any(|row| row.statistics.microseconds.is_some()),
            "this figure needs {TIMINGS}, which is missing from the result folder; run the spec again"
        );
        let text =
            if figure.plot == Plot::Scatter { self.trials.text()? } else { CsvText::Memory("") };
        let trials = TrialsCsv { text, labels: &spec.simulation.labels() };
        let truth = &FigureTruth::new(figure, spec, &MeanBounds::default())?;
        figure::of_results(figure, spec, FigureData { summary, traces, truth, trials })
    }

    /// Reads trials.csv into memory unless it is very large, so that the results outlast their folder.
    pub fn detached(mut self) -> Result<Self> {
        if let KeptTrials::File(path, _) = &self.trials
            && path.metadata().is_ok_and(|metadata| metadata.len() <= MAX_BYTES_HELD)
        {
            self.trials = KeptTrials::Held(self.trials_csv()?.into());
        }
        Ok(self)
    }

    /// Serialises the results for another process.
    pub fn pack(&self) -> Result<String> {
        Ok(serde_json::to_string(&Packed {
            spec: self.spec.clone(),
            summary_csv: self.summary_csv()?,
            warnings: self.warnings.clone(),
            trials: self.trials.clone(),
            traces_csv: traces_csv::to_csv(&self.traces, &self.spec.simulation),
            microseconds: self.rows().iter().map(|row| row.statistics.microseconds).collect(),
        })?)
    }

    /// Reads the text that [`pack`](Self::pack) wrote.
    pub fn unpack(text: &str) -> Result<Self> {
        let packed: Packed = serde_json::from_str(text)?;
        let Packed { spec, warnings, trials, .. } = packed;
        let mut summary = summary_csv::parse(&packed.summary_csv, &spec.simulation.sweep)?;
        for (row, microseconds) in summary.rows.iter_mut().zip(packed.microseconds) {
            row.statistics.microseconds = microseconds;
        }
        let traces = traces_csv::parse(&packed.traces_csv, &spec.simulation)?;
        Ok(Self { spec, summary, warnings, trials, traces })
    }

    /// The title and the table of the report, as Markdown.
    pub fn markdown(&self) -> String {
        let table = RunTable::new(&self.spec, &self.summary, TableFormat::Report);
        format!(
            "**{}**\n\n{}",
            ecme_text::markdown(&self.spec.presentation.title),
            table.markdown()
        )
    }
}

impl fmt::Display for Results {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let table = RunTable::new(&self.spec, &self.summary, TableFormat::Terminal);
        let Presentation { title, description, .. } = &self.spec.presentation;
        write!(formatter, "{title}\n\n")?;
        if !description.is_empty() {
            write!(formatter, "{}\n\n", paragraph(description))?;
        }
        write!(formatter, "{table}")?;
        let verdicts = paper::verdicts(&self.spec.simulation, &self.summary);
        verdicts.iter().try_for_each(|verdict| write!(formatter, "\n\n{}", paragraph(verdict)))
    }
}

impl Harness<'_> {
    /// Makes the results of a run, and reports their warnings.
    pub(super) fn results(
        self,
        experiment: &Experiment,
        totals: Totals,
        trials: KeptTrials,
    ) -> Results {
        let Totals { summary, traces, warnings, .. } = totals;
        let in_words = |warning| in_words(warning, &experiment.spec.simulation, experiment);
        let results = Results::new(
            experiment,
            summary,
            warnings.iter().map(in_words).collect(),
            trials,
            traces,
        );
        self.warn(
            experiment,
            results.warnings.on_estimators.iter().chain(&results.warnings.on_rows),
        );
        results
    }
}
