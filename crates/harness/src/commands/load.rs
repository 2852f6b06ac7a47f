//! Reads a result folder. The spec's file is not needed.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use ecme_methods::Bound;

use super::results::{KeptTrials, Results};
use crate::files::{MANIFEST, SUMMARY, TIMINGS, TRACES, TRIALS, locate};
use crate::limits;
use crate::plan::Experiment;
use crate::present::warnings::in_words;
use crate::results::{Manifest, Row, Summary, Traces, summary_csv, timings, traces_csv};
use crate::scene::{BoundVariances, Variances};
use crate::spec::{PointIndex, Spec};

#[doc(hidden)]
impl Results {
    /// Reads the results in `folder`. It runs no trial and none of a user's code, and writes nothing.
    pub fn load(folder: &Path) -> Result<Self> {
        ensure!(folder.exists(), "{}: there is no such folder", folder.display());
        let manifest = locate(folder, MANIFEST);
        ensure!(
            manifest.is_file(),
            "{}: this is not a result folder, because it has no {MANIFEST}; name a folder such as results/NAME",
            folder.display()
        );
        let Manifest { spec, files, warning_details, .. } = Manifest::read_file(&manifest)?;
        let simulation = &spec.simulation;
        let path = locate(folder, SUMMARY);
        let mut summary = summary_csv::read(&path, &simulation.sweep)
            .with_context(|| path.display().to_string())?;
        let bounds = stored_bounds(&spec, &summary).with_context(|| path.display().to_string())?;

        // Users often leave these files out of version control. Only a figure that needs one then fails.
        let is_listed = |name: &str| files.iter().any(|file| file == name);
        let has = |name: &str| is_listed(name) && locate(folder, name).exists();
        let traces =
            if has(TRACES) { traces_csv::read(folder, simulation)? } else { Traces::default() };
        let trials = if is_listed(TRIALS) {
            KeptTrials::in_file(locate(folder, TRIALS))
        } else {
            KeptTrials::None
        };
        if has(TIMINGS) {
            timings::read_into(&mut summary, folder, simulation)?;
        }

        let experiment = &Experiment::from_stored(folder, spec, bounds);
        let simulation = &experiment.spec.simulation;
        let warnings =
            warning_details.iter().map(|warning| in_words(warning, simulation, experiment));
        Ok(Self::new(experiment, summary, warnings.collect(), trials, traces))
    }
}

/// The built-in bounds in `summary`, by sweep point and then by bound. Fails if a point has no rows.
fn stored_bounds(spec: &Spec, summary: &Summary) -> Result<Vec<Vec<Variances>>> {
    let sweep = &spec.simulation.sweep;
    let points =
        sweep.iter().fold(1, |points: u64, swept| points.saturating_mul(swept.values.len() as u64));
    ensure!(
        (1..=limits::POINTS).contains(&points),
        "the stored sweep is damaged; run the spec again"
    );
    let index = PointIndex::new(sweep);
    let mut bounds = vec![None; points as usize];
    for rows in summary.groups() {
        let Some(point) = index.find(&rows[0].coordinates) else { continue };
        let variances = |bound: &Bound| {
            let of_sources = rows.iter().filter(|row| row.source.is_some());
            let variance = |row: &Row| Some(row.statistics.bound_deg(bound.column)?.powi(2));
            of_sources.map(variance).collect::<Option<Vec<_>>>().map(BoundVariances::from)
        };
        bounds[point] = Some(spec.analysis.built_in_bounds().map(variances).collect());
    }
    let bounds: Option<_> = bounds.into_iter().collect();
    bounds.context("the file lacks some sweep points; run the spec again")
}
