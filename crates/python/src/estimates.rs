//! Directions from one recording, or from a stack of covariances.

use std::ffi::OsString;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use ecme_core::{Complex64, InstructionSet, Outcome, Termination};
use ecme_harness::{Registry, Reporter};
use ecme_recordings::internal::{Stored, from_memory};
use ecme_recordings::{Progress, Recording, Request};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use rayon::prelude::*;
use runner::internal::{Finder, Finding, Inquiry};

use crate::task::{Line, perform};

/// A thread takes at most this many of a stack at once. Lanes idle at the end, but little by then.
const BATCH: usize = 1024;

/// An `ecme._estimate.Data`.
#[derive(FromPyObject)]
pub struct Data {
    shape: Vec<u64>,
    is_complex: bool,
    is_stack: bool,
    /// As complex128, by rows.
    values: PyBackedBytes,
}

impl Data {
    /// The array of this `shape` in `bytes`, which are some or all of its values.
    fn stored(&self, shape: &[u64], bytes: &[u8], request: &Request) -> Result<Stored> {
        let (parts, _) = bytes.as_chunks::<8>();
        let complex = |&[re, im]: &[[u8; 8]; 2]| {
            Complex64::new(f64::from_ne_bytes(re), f64::from_ne_bytes(im))
        };
        from_memory(shape, self.is_complex, parts.as_chunks().0.iter().map(complex), request)
    }

    fn read(&self, inquiry: &Inquiry) -> Result<Vec<Recording>> {
        let (request, name) = (inquiry.request(None), inquiry.name());
        let read = |shape, bytes| self.stored(shape, bytes, &request)?.interpret(&request);
        if !self.is_stack {
            return Ok(vec![read(&self.shape, &self.values).context(name)?]);
        }
        ensure!(!self.values.is_empty(), "{name}: the stack is empty");
        let each = self.values.par_chunks(self.values.len() / self.shape[0] as usize).enumerate();
        let recordings: Vec<_> = each
            .map(|(n, bytes)| read(&self.shape[1..], bytes).with_context(|| format!("{name}[{n}]")))
            .collect();
        recordings.into_iter().collect()
    }
}

struct Found {
    finder: Finder,
    recordings: Vec<Recording>,
    findings: Vec<Finding>,
}

#[pyclass(frozen)]
pub struct Estimates(Arc<Found>);

#[pyfunction]
pub fn estimate(
    caller: &Bound<PyAny>,
    flags: Vec<OsString>,
    data: Option<Data>,
    calibration: Option<Data>,
) -> PyResult<Estimates> {
    perform(caller, move |line| {
        let registry = Registry::default();
        let inquiry = Inquiry::parse(flags, &registry)?;
        let progress = Progress(&|_| !line.is_cancelled());
        let mut recordings = match &data {
            Some(data) => data.read(&inquiry)?,
            None => vec![inquiry.read(progress)?],
        };
        let calibration =
            calibration.map(|own| own.stored(&own.shape, &own.values, &Request::default()));
        let calibration = (calibration.transpose().context("calibration")?, progress);
        let finder =
            inquiry.prepare(&mut recordings, calibration, &registry, InstructionSet::best())?;
        let findings = solve(&finder, &recordings, line)?;
        if data.is_some_and(|data| data.is_stack) {
            finder.warnings().iter().for_each(|own| line.warning(own));
            warn_of_stack(&findings, line);
        }
        Ok(Estimates(Arc::new(Found { finder, recordings, findings })))
    })
}

fn solve(finder: &Finder, recordings: &[Recording], line: &Line) -> Result<Vec<Finding>> {
    let size = recordings.len().div_ceil(8 * rayon::current_num_threads()).clamp(16, BATCH);
    let batches = recordings.par_chunks(size).with_max_len(1).map(|batch| {
        ensure!(!line.is_cancelled(), ecme_harness::Error::Cancelled);
        finder.solve(batch)
    });
    Ok(batches.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

/// What can be told of a stack without examining each estimate.
fn warn_of_stack(findings: &[Finding], line: &Line) {
    let outcomes = || findings.iter().map(|own| &own.outcome);
    let warn = |what: &str, is_so: fn(&Outcome) -> bool| {
        if let Some(first) = outcomes().position(is_so) {
            let (count, all) = (outcomes().filter(|own| is_so(own)).count(), findings.len());
            line.warning(&format!("{count} of {all} covariances {what}; see `warnings[{first}]`"));
        }
    };
    warn("gave no estimate, so their rows are NaN", Result::is_err);
    warn("did not converge", |own| own.iter().any(|own| own.termination != Termination::Converged));
}

#[pymethods]
impl Estimates {
    /// The most sources of any, and that many directions of each in turn, with NaN for those that it
    /// lacks.
    fn directions_deg(&self) -> (usize, Vec<f64>) {
        let Found { finder, findings, .. } = &*self.0;
        let directions = |own: &Finding| {
            own.outcome.as_ref().map_or(Vec::new(), |own| finder.directions_deg(own))
        };
        let each: Vec<Vec<f64>> = findings.iter().map(directions).collect();
        let most = each.iter().map(Vec::len).chain(finder.sources()).max().unwrap_or(0);
        let padded = |own: Vec<f64>| own.into_iter().chain(std::iter::repeat(f64::NAN)).take(most);
        (most, each.into_iter().flat_map(padded).collect())
    }

    /// For each: whether it has an estimate, and then its JSON or the cause.
    fn examine(&self, caller: &Bound<PyAny>) -> PyResult<Vec<(bool, String)>> {
        let found = Arc::clone(&self.0);
        perform(caller, move |line| {
            let examine = |(recording, finding): (&Recording, &Finding)| {
                ensure!(!line.is_cancelled(), ecme_harness::Error::Cancelled);
                Ok(match found.finder.answer(recording, finding) {
                    Ok(answer) => {
                        answer.plot()?;
                        (true, answer.json()?)
                    }
                    Err(cause) => (false, format!("{cause:#}")),
                })
            };
            found.recordings.par_iter().zip(&found.findings).map(examine).collect()
        })
    }

    /// What `runner estimate` prints of the first.
    fn describe(&self, caller: &Bound<PyAny>) -> PyResult<String> {
        let found = Arc::clone(&self.0);
        perform(caller, move |_| {
            let answer = found.finder.answer(&found.recordings[0], &found.findings[0])?;
            Ok(format!("{}\n{}", answer.reading(), answer.findings()))
        })
    }
}
