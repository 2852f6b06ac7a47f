//! Counts the sources in each recording, estimates their directions, and diagnoses the estimates.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use ecme_core::{Count, Estimate, Failure, InstructionSet, Outcome, Problem, Termination};
use ecme_figures::ImageFormat;
use ecme_methods::counting::{self, Counter};
use ecme_methods::{Angles, MethodChoice, Reporter, Solver, aliasing_of_sources};
use ecme_recordings::Recording;
use ecme_recordings::internal::RAW_LAYOUT_HINT;
use ecme_text::excerpt;
use rayon::prelude::*;

use crate::diagnosis::{Diagnosis, aliases, grating_lobes, single_source};
use crate::geometry::ResolvedArray;
use crate::{CountEvidence, Elevations, EstimateOptions, EstimateReport, spectrum};

/// The largest number of recordings in a batch. Some SIMD lanes are idle at the end of each batch,
/// but that loss is small at this size.
const MAX_BATCH: usize = 1024;
/// The smallest batch size. A smaller batch would not fill the widest SIMD vector.
const MIN_BATCH: usize = 16;
/// Each thread gets about this many batches, so that the threads finish at nearly the same time.
const BATCHES_PER_THREAD: usize = 8;

const COUNT_MISFIT_WARNING: &str = "the model does not fit the data, or fits only with so many sources that it would fit any data. Only the dominant sources were counted, so a source that is 10 dB weaker may be missing. If you know the number of sources, give --sources";

/// One recording or a stack of them, with an estimator that is prepared for their array.
pub struct EstimatorRun {
    /// The name of the data in messages.
    pub(crate) name: String,
    /// The name of the data in the plot title.
    pub(crate) short_name: String,
    pub(crate) calibration_name: Option<String>,
    pub(crate) options: EstimateOptions,
    pub(crate) recordings: Vec<Recording>,
    pub(crate) estimator: MethodChoice,
    pub(crate) angles: Angles,
    pub(crate) geometry: ResolvedArray,
    pub(crate) solver: Solver,
    pub(crate) instruction_set: InstructionSet,
}

/// The estimator's result for one recording, before any diagnostics are computed.
pub struct RunResult {
    /// The index of the recording in the stack.
    index: usize,
    /// The result of source counting, or `None` if the user gave the number of sources.
    count: Option<Result<Count, Failure>>,
    /// The estimate or the failure. The estimate has no directions if no source was counted.
    outcome: Outcome,
}

impl EstimatorRun {
    /// The number of sources that the user gave, or `None` if the sources are to be counted.
    pub fn sources(&self) -> Option<usize> {
        self.options.sources.map(|sources| sources as usize)
    }

    /// Runs the method on the first recording.
    pub fn solve(&self) -> Result<RunResult> {
        Ok(self.solve_batch(&[0])?.remove(0))
    }

    /// Runs the method on each recording of a stack, in the current rayon thread pool. `reporter`
    /// receives only the warnings that do not need [`Self::diagnose`], which is slower.
    pub fn solve_stack(&self, reporter: &dyn Reporter) -> Result<Vec<RunResult>> {
        let indices: Vec<usize> = (0..self.recordings.len()).collect();
        let batches = BATCHES_PER_THREAD * rayon::current_num_threads();
        let size = indices.len().div_ceil(batches).clamp(MIN_BATCH, MAX_BATCH);
        let solve = |batch: &[usize]| {
            ensure!(!reporter.is_cancelled(), ecme_methods::Error::Cancelled);
            self.solve_batch(batch)
        };
        let batches: Vec<_> =
            indices.par_chunks(size).with_max_len(1).map(solve).collect::<Result<_>>()?;
        let results: Vec<RunResult> = batches.into_iter().flatten().collect();

        for warning in &self.geometry.warnings {
            reporter.warning(warning);
        }
        let warn = |what: &str, applies: fn(&Outcome) -> bool| {
            let affected: Vec<&RunResult> =
                results.iter().filter(|result| applies(&result.outcome)).collect();
            if let Some(RunResult { index, .. }) = affected.first() {
                let count = affected.len();
                let all = results.len();
                reporter.warning(&format!(
                    "{count} of {all} covariance matrices {what}; see `warnings[{index}]`"
                ));
            }
        };
        warn("gave no estimate, so their rows are NaN", Result::is_err);
        warn("gave an estimate that did not converge", |outcome| {
            outcome.as_ref().is_ok_and(|estimate| estimate.termination != Termination::Converged)
        });
        Ok(results)
    }

    /// Returns the estimated directions in ascending order, in the user's angle convention. With
    /// elevation, these are the azimuths. The list is empty if the method failed.
    pub fn directions_deg(&self, result: &RunResult) -> Vec<f64> {
        let Ok(estimate) = &result.outcome else { return Vec::new() };
        let first_angles = estimate.directions.iter().step_by(self.angles.per_source());
        let mut directions_deg =
            Vec::from_iter(first_angles.map(|&angle| self.angles.to_degrees(angle)));
        directions_deg.sort_by(f64::total_cmp);
        directions_deg
    }

    /// Computes the standard errors, the goodness of fit and the warnings for `result`. Returns an
    /// error if source counting or the method failed.
    pub fn diagnose(&self, result: &RunResult) -> Result<EstimateReport> {
        let (count, estimate) = self.count_and_estimate(result)?;
        let recording = &self.recordings[result.index];
        let problem = self.problem(recording)?;
        let sensor_numbers = &recording.sensor_numbers;
        let is_count_misfit = count.as_ref().is_some_and(|count| count.is_misfit);
        let per_source = self.angles.per_source();
        let sources = estimate.directions.len() / per_source;
        let diagnosis = match sources {
            0 => Diagnosis::noise_only(&problem, sensor_numbers),
            _ => {
                let problem =
                    if count.is_some() { problem.with_sources(sources)? } else { problem };
                Diagnosis::new(&self.solver, &problem, estimate, self.angles, sensor_numbers)
            }
        };

        let mut warnings = [&recording.warnings[..], &self.geometry.warnings].concat();
        if is_count_misfit {
            warnings.push(COUNT_MISFIT_WARNING.into());
        }
        let is_misfit = is_count_misfit || diagnosis.is_misfit();
        let estimate = diagnosis.estimate;
        let needed = recording.snapshots.and_then(|snapshots| {
            self.solver.snapshots_needed(self.geometry.array.sensors(), sources, snapshots)
        });
        warnings.extend(needed.map(|needed| {
            format!("the estimate is unreliable, because the method needs {needed}. Record more snapshots, or use --method sml")
        }));
        if per_source == 1 {
            warnings.extend(single_source::warning(&problem, sources, is_misfit, self.angles));
        }
        warnings.extend(diagnosis.warnings);
        if recording.is_raw && (sources == 0 || is_misfit) {
            let symptom = if sources == 0 {
                "no source was found"
            } else {
                "the samples do not fit the model"
            };
            warnings.push(format!("{symptom}, and {RAW_LAYOUT_HINT}"));
        }
        let mut aliases_deg = vec![Vec::new(); sources];
        if per_source == 1 {
            aliases_deg = aliases::find(problem.array(), &estimate.directions, self.angles);
            warnings.extend(aliases::warning(&aliases_deg));
            warnings.extend(grating_lobes::warning(&problem, &estimate, &aliases_deg, self.angles));
        }
        warnings.extend(aliasing_of_sources(problem.array(), &estimate.directions));
        let std_errors_of = |angle: usize| {
            let all = diagnosis.std_errors.as_ref().map_err(|why| *why)?;
            Ok(all.of_angles_deg.iter().copied().skip(angle).step_by(per_source).collect())
        };
        let elevations = (per_source == 2).then(|| Elevations {
            elevations_deg: self
                .angles
                .elevations(&estimate.directions)
                .map(f64::to_degrees)
                .collect(),
            elevation_std_errors_deg: std_errors_of(1).ok(),
        });
        let has_iterated = estimate.iterations > 0 || self.estimator.start.is_some();
        Ok(EstimateReport {
            method: self.estimator.method.clone(),
            sensors: self.geometry.array.sensors(),
            snapshots: recording.snapshots,
            sources,
            count: count.map(|count| CountEvidence::new(self.counter(), count)),
            directions_deg: self.directions_deg(result),
            elevations,
            std_errors_deg: std_errors_of(0),
            aliases_deg,
            file_azimuths_deg: self.file_azimuths_deg(&estimate.directions),
            source_covariance: estimate.source_covariance,
            noise_powers: estimate.noise_powers,
            cost: diagnosis.cost,
            iterations: (has_iterated && sources > 0).then_some(estimate.iterations),
            converged: estimate.termination == Termination::Converged,
            angles: self.angles,
            variable: recording.variable.clone(),
            fit: diagnosis.fit,
            warnings,
            sensor_numbers: sensor_numbers.clone(),
        })
    }

    /// Plots the `report` of the first recording, if the options name a file for the plot. Returns the
    /// path and the contents of that file.
    pub fn plot(&self, report: &EstimateReport) -> Result<Option<(&Path, Vec<u8>)>> {
        let Some(path) = &self.options.plot else { return Ok(None) };
        let title = format!("{}: {}", excerpt(&self.short_name), report.method);
        let figure = spectrum::figure(title, &self.problem(&self.recordings[0])?, report)?;
        Ok(Some((path, ImageFormat::of(path)?.encode(&figure.to_svg()?)?)))
    }

    fn counter(&self) -> Counter {
        Counter::new(self.options.count.unwrap_or_default(), self.solver.subarray)
    }

    /// Builds the problem for `recording`. It has one source if the user gave no number of sources.
    fn problem<'a>(&'a self, recording: &'a Recording) -> Result<Problem<'a>> {
        let sources = self.sources().unwrap_or(1);
        let mut problem =
            Problem::with_any_sources(&self.geometry.array, &recording.sample, sources)?;
        if let Some(snapshots) = recording.snapshots {
            problem = problem.with_snapshots(snapshots)?;
        }
        Ok(problem.using(self.instruction_set))
    }

    /// Converts each direction from the axis of a linear array to its two possible azimuths in the
    /// file's coordinates.
    fn file_azimuths_deg(&self, directions: &[f64]) -> Option<Vec<[f64; 2]>> {
        let heading_deg = self.geometry.heading_deg?;
        // The wave from a source at 0° travels along the heading, so the source is opposite to it.
        let either_side = |direction: &f64| {
            [-1.0, 1.0].map(|side| {
                Angles::Azimuth.wrap(heading_deg + 180.0 + side * direction.to_degrees())
            })
        };
        Some(directions.iter().map(either_side).collect())
    }

    fn solve_batch(&self, indices: &[usize]) -> Result<Vec<RunResult>> {
        let problems = indices.iter().map(|&index| self.problem(&self.recordings[index]));
        let problems: Vec<Problem> = problems.collect::<Result<_>>()?;
        if self.sources().is_some() {
            let outcomes = indices.iter().zip(self.solver.solve_all(&problems));
            return Ok(outcomes
                .map(|(&index, outcome)| RunResult { index, count: None, outcome })
                .collect());
        }

        // Group the problems by their number of sources, so that each group can share SIMD vectors.
        let mut offsets_by_count: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        let mut results = Vec::with_capacity(problems.len());
        let counts = self.counter().count_all(&problems);
        for (offset, count) in counts.into_iter().enumerate() {
            if let Ok(Count { sources: sources @ 1.., .. }) = count {
                offsets_by_count.entry(sources).or_default().push(offset);
            }
            let outcome = count.as_ref().map(|_| Estimate::new(Vec::new())).map_err(Clone::clone);
            results.push(RunResult { index: indices[offset], count: Some(count), outcome });
        }
        for (sources, offsets) in offsets_by_count {
            let counted = offsets.iter().map(|&offset| problems[offset].with_sources(sources));
            let outcomes = self.solver.solve_all(&counted.collect::<Result<Vec<_>, _>>()?);
            for (offset, outcome) in offsets.into_iter().zip(outcomes) {
                results[offset].outcome = outcome;
            }
        }
        Ok(results)
    }

    /// Returns the source count and the estimate, or an error that explains which of them failed.
    fn count_and_estimate(&self, result: &RunResult) -> Result<(Option<Count>, Estimate)> {
        let Self { name, estimator, .. } = self;
        let counter = self.counter();
        let count = result.count.clone().transpose().map_err(|why| {
            anyhow!(
                "{name}: `{}` cannot count the sources: {why}; give --sources",
                counting::name(counter.rule)
            )
        })?;
        let estimate = result.outcome.clone().map_err(|why| {
            let counted =
                count.as_ref().map(|count| format!(" for {}", counter.summary(count)));
            anyhow!(
                "{name}: `{}` gave no estimate{}: {why}; try another --method, or a smaller value of --sources",
                estimator.method,
                counted.unwrap_or_default()
            )
        })?;
        Ok((count, estimate))
    }
}
