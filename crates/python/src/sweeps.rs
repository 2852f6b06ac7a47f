//! What can be done with a spec.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use ecme_core::SampleCovariance;
use ecme_harness::internal::{Draft, Format, Replay, outputs, write_atomically};
use ecme_harness::{Experiment, Harness, Registry};
use pyo3::prelude::*;

use crate::columns::{self, Column};
use crate::task::{Line, perform};

type Assignments = Vec<(String, String)>;

/// An `ecme._spec.Job`.
#[derive(FromPyObject)]
pub struct Job {
    path: PathBuf,
    text: Option<String>,
    name: Option<String>,
    more_estimators: Option<String>,
    functions: Vec<String>,
    trials: Option<u64>,
    seed: Option<u64>,
}

impl Job {
    fn perform<T: Send + 'static>(
        self,
        caller: &Bound<PyAny>,
        work: impl FnOnce(Harness, &Experiment) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        perform(caller, move |line| work(Harness::default().reporting_to(line), &self.read(line)?))
    }

    fn read(&self, line: &Line) -> Result<Experiment> {
        let mut registry = Registry::default();
        for name in &self.functions {
            registry.add_function(name.clone(), line.function(name));
        }
        let text = self.text.as_deref();
        let more_estimators = self.more_estimators.as_deref();
        let is_for_runner = text.is_none() && more_estimators.is_none_or(str::is_empty);
        let name = self.name.as_deref();
        let draft =
            Draft { path: &self.path, text, name, more_estimators, is_for_runner, reporter: line };
        let mut experiment = draft.read(&registry)?;
        if let Some(trials) = self.trials {
            experiment = experiment.with_trials(trials)?;
        }
        if let Some(seed) = self.seed {
            experiment = experiment.with_seed(seed);
        }
        Ok(experiment)
    }
}

/// For each result folder, a turn to write it. A run that was interrupted holds its folder to the
/// end of its batch, and the next waits for that.
fn turn_for(folder: PathBuf) -> Arc<Mutex<()>> {
    static TURNS: Mutex<BTreeMap<PathBuf, Arc<Mutex<()>>>> = Mutex::new(BTreeMap::new());
    Arc::clone(TURNS.lock().expect("no holder panics").entry(folder).or_default())
}

#[pyfunction]
pub fn run(
    caller: &Bound<PyAny>,
    job: Job,
    out: Option<PathBuf>,
    fresh: bool,
) -> PyResult<Results> {
    job.perform(caller, move |harness, experiment| {
        let Some(parent) = out else {
            return Ok(Results(harness.run_in_memory(experiment, true)?.into()));
        };
        let turn = turn_for(parent.join(experiment.name()));
        let _held = turn.lock();
        Ok(Results(harness.fresh(fresh).run_into(experiment, parent)?.detached()?.into()))
    })
}

#[pyfunction]
pub fn check(caller: &Bound<PyAny>, job: Job, against: PathBuf) -> PyResult<(Vec<String>, String)> {
    job.perform(caller, move |harness, experiment| {
        let check = harness.check(experiment, against)?;
        Ok((check.differences().map(String::from).collect(), check.to_string()))
    })
}

#[pyfunction]
pub fn crlb(caller: &Bound<PyAny>, job: Job) -> PyResult<Vec<(String, Column)>> {
    job.perform(caller, |harness, experiment| {
        columns::of_csv(harness.bounds_csv(experiment)?.as_bytes())
    })
}

#[pyfunction]
pub fn draw(caller: &Bound<PyAny>, job: Job, at: Assignments) -> PyResult<(usize, Vec<u8>)> {
    job.perform(caller, move |harness, experiment| {
        let samples = harness.draw(experiment, &at)?;
        Ok(columns::of_matrices(samples.iter().map(SampleCovariance::matrix)))
    })
}

#[pyfunction]
pub fn replay(
    caller: &Bound<PyAny>,
    job: Job,
    at: Assignments,
    trial: u64,
) -> PyResult<(String, (usize, Vec<u8>))> {
    job.perform(caller, move |harness, experiment| {
        let replay = Replay::new(harness, experiment, &at, trial)?;
        let parts: Result<Vec<_>> =
            [replay.heading()].into_iter().chain(replay.stories()).collect();
        Ok((parts?.join("\n\n"), columns::of_matrices([replay.sample().matrix()])))
    })
}

#[pyclass(frozen)]
pub struct Results(Arc<ecme_harness::Results>);

impl Results {
    fn perform<T: Send + 'static>(
        &self,
        caller: &Bound<PyAny>,
        work: impl FnOnce(&ecme_harness::Results) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let results = Arc::clone(&self.0);
        perform(caller, move |_| work(&results))
    }
}

#[pymethods]
impl Results {
    fn columns(&self, caller: &Bound<PyAny>) -> PyResult<Vec<(String, Column)>> {
        self.perform(caller, |results| columns::of_csv(&results.summary_csv()?))
    }

    fn trials(&self, caller: &Bound<PyAny>) -> PyResult<Vec<(String, Column)>> {
        self.perform(caller, |results| columns::of_csv(results.trials_csv()?.as_bytes()))
    }

    fn pack(&self, caller: &Bound<PyAny>) -> PyResult<String> {
        self.perform(caller, ecme_harness::Results::pack)
    }

    #[staticmethod]
    fn unpack(caller: &Bound<PyAny>, text: String) -> PyResult<Self> {
        perform(caller, move |_| Ok(Self(ecme_harness::Results::unpack(&text)?.into())))
    }

    fn table(&self, caller: &Bound<PyAny>, is_markdown: bool) -> PyResult<String> {
        self.perform(caller, move |results| {
            Ok(if is_markdown { results.markdown() } else { results.to_string() })
        })
    }

    fn figure_names(&self) -> Vec<String> {
        self.0.figure_names()
    }

    fn png(&self, caller: &Bound<PyAny>, figure: usize) -> PyResult<Vec<u8>> {
        self.perform(caller, move |results| Format::Png.encode(&results.svg(figure)?))
    }

    fn save(&self, caller: &Bound<PyAny>, figure: usize, path: PathBuf) -> PyResult<()> {
        self.perform(caller, move |results| {
            let format = Format::of(&path)?;
            outputs::check_writable(&path)?;
            let svg = results.svg(figure).context("cannot draw the figure")?;
            write_atomically(&path, &format.encode(&svg)?)
        })
    }
}
