//! The `replay` command, which reruns one trial and shows each estimator's iterations.

use anyhow::{Context, Result, anyhow, bail, ensure};
use ecme_core::internal::cost_of;
use ecme_core::{Estimate, Matrix, Outcome, Parameters, Problem, SampleCovariance, Termination};
use ecme_methods::{Angles, Pairing, counting};
use ecme_text::{Table, choose, excerpt, list};

use crate::engine::{PreparedEstimator, TrialAnswer};
use crate::plan::{Experiment, Plan};
use crate::scene::{COORDINATE_NAMES, Point, TrialData};
use crate::spec::{Coordinates, Language, Spec};
use crate::workers::{self, AnswerDetails, Loader, MetricCode, Purpose, UserCode};
use crate::{Harness, limits};

/// A trial that is ready to be run again.
pub struct Replay<'a> {
    harness: Harness<'a>,
    experiment: &'a Experiment,
    plan: Plan<'a>,
    user_code: UserCode<'a>,
    metrics: Vec<MetricCode<'a>>,
    point: Point,
    trial: u64,
    data: TrialData,
}

/// The trial to replay, and how to run it.
#[derive(Clone, Copy, Default)]
pub struct ReplayRequest<'a> {
    /// The name and the value of each swept parameter.
    pub at: &'a [(String, String)],
    /// The number of the trial, from 0.
    pub trial: u64,
    /// Whether to keep the snapshots, even if no estimator needs them.
    pub keeps_samples: bool,
    /// Whether a user's Python code gets the terminal, so that a debugger works.
    pub is_debugging: bool,
}

impl<'a> Replay<'a> {
    /// Loads the user's code, and draws the data of the trial.
    pub fn new(
        harness: Harness<'a>,
        experiment: &'a Experiment,
        request: ReplayRequest,
    ) -> Result<Self> {
        let ReplayRequest { at, trial, keeps_samples, is_debugging } = request;
        let spec = &experiment.spec;
        let coordinates =
            coordinates(spec, at).with_context(|| experiment.path.display().to_string())?;
        if trial >= spec.simulation.trials {
            harness.reporter.warning(&format!(
                "the spec's trials are numbered 0 to {}, so trial {trial} occurs only in a longer run",
                spec.simulation.trials - 1
            ));
        }
        let of_metrics = spec.analysis.metrics.iter().map(|metric| metric.function.file.as_ref());
        let mut files = workers::files(&spec.simulation).chain(of_metrics).flatten();
        ensure!(
            !is_debugging || files.any(|file| file.language == Language::Python),
            "--debug needs a Python file, but this replay runs none. To debug MATLAB code, use `--save trial.mat`, and load that file in MATLAB"
        );
        let point = Point::new(&spec.simulation, coordinates)?;
        let purpose = if is_debugging { Purpose::Debug } else { Purpose::Replay };
        let loader = &mut Loader::new(experiment, harness.reporter, purpose);
        let (user_code, metrics) = (UserCode::load(loader)?, loader.metrics()?);
        let plan = Plan::for_summary(spec, &experiment.registry)?;
        let job = harness.job(experiment, &plan, &user_code);
        let keeps_samples = (keeps_samples && point.samples() <= limits::SAMPLES)
            || job.takes_samples(0..spec.simulation.estimators.len());
        let data = job.draw(&point, &[trial], keeps_samples)?.remove(0);
        Ok(Self { harness, experiment, plan, user_code, metrics, point, trial, data })
    }

    /// The trial's sample covariance matrix R.
    pub fn sample(&self) -> &SampleCovariance {
        &self.data.covariance
    }

    /// The trial's snapshots X. They are `None` unless they were requested, and are within the limit on
    /// their size.
    pub fn snapshots(&self) -> Option<&Matrix> {
        self.data.samples.as_ref()
    }

    /// The coordinates of each sensor in turn, and the number of coordinates of one sensor.
    pub fn positions(&self) -> (&[f64], usize) {
        let manifold = self.point.scene.array().manifold();
        (manifold.positions(), manifold.dimensions())
    }

    /// The true directions of the trial, in the spec's angle convention.
    pub fn truth_deg(&self) -> Vec<f64> {
        self.point.truth_deg_of(self.trial)
    }

    /// The number of angles in each of the true directions.
    pub fn angles_per_source(&self) -> usize {
        self.point.angles.per_source()
    }

    /// The label and the input of each estimator in a file, as a request to Python code.
    pub fn python_requests(&self) -> Result<Vec<(String, Vec<u8>)>> {
        let job = self.harness.job(self.experiment, &self.plan, &self.user_code);
        let mut requests = Vec::new();
        for (index, estimator) in self.plan.simulation.estimators.iter().enumerate() {
            let (Some(_), Some(code)) = (&estimator.file, self.user_code.estimator(index)) else {
                continue;
            };
            let problem = self.problem();
            let starts =
                PreparedEstimator::new(job, index, &self.point)?.starts(&[self.trial], &[problem]);
            let start = starts.as_ref().and_then(|starts| starts.first());
            let request = code.python_request(&self.point, self.trial, &problem, start);
            requests.extend(request.map(|request| (estimator.label.clone(), request)));
        }
        Ok(requests)
    }

    fn problem(&self) -> Problem<'_> {
        self.point.problem(&self.data, self.harness.instruction_set)
    }

    /// Describes the trial: its number, its sweep point and its true parameters.
    pub fn heading(&self) -> Result<String> {
        let spec = &self.experiment.spec;
        let point = &self.point;
        let truth_deg = self.truth_deg();
        let directions = point.directions(&truth_deg);
        let truth = Parameters { directions, ..point.scene.parameters().clone() };
        let heading = format!(
            "Trial {}{}, seed {}, {} snapshots\nTrue directions: {} from {}\nCost (negative log-likelihood per snapshot) at the true parameters: {:.9}",
            self.trial,
            point.coordinates.suffix(),
            spec.simulation.seed,
            point.snapshots,
            point.angles.list(&truth_deg, |angle| angle.to_string()),
            spec.simulation.angles.origin(),
            self.problem().cost(&truth)?,
        );
        Ok(if point.model_errors.has_sensor_errors() {
            format!("{heading}\n\n{}", self.sensor_errors())
        } else {
            heading
        })
    }

    fn sensor_errors(&self) -> Table {
        let dimensions = self.point.scene.array().manifold().dimensions();
        let names = ["sensor", "gain error (dB)", "phase error (°)"].map(String::from);
        let coordinates = COORDINATE_NAMES[..dimensions].iter().map(|name| format!("{name} error"));
        let mut table = Table::new(names.into_iter().chain(coordinates));
        let errors = self.point.sensor_errors(self.trial);
        for (w, displacement) in errors.displacements.chunks_exact(dimensions).enumerate() {
            let row = [&[errors.gains_db[w], errors.phases_deg[w]], displacement].concat();
            let cells = row.iter().map(|error| format!("{error:.5}"));
            table.push([(w + 1).to_string()].into_iter().chain(cells));
        }
        table
    }

    /// Runs each estimator in turn, and describes its iterations and its result.
    pub fn descriptions(&self) -> impl Iterator<Item = Result<String>> {
        self.experiment.spec.simulation.estimators.iter().enumerate().map(|(index, estimator)| {
            let job = self.harness.job(self.experiment, &self.plan, &self.user_code);
            let prepared = PreparedEstimator::new(job, index, &self.point)?;
            let problem = self.problem();
            let mut text = if estimator.label == estimator.method {
                format!("{}\n", estimator.label)
            } else {
                format!("{} ({})\n", estimator.label, estimator.method)
            };
            let mut has_right_count = true;
            if let Some(counter) = prepared.counter {
                let count = counter.count_all(&[problem]).remove(0);
                if let Ok(count) = &count {
                    let verdict = counter.summary(count);
                    text += &format!("{verdict}\n{}\n", counting::evidence_table(count));
                }
                has_right_count =
                    count.is_ok_and(|count| self.point.check_count(count.sources).is_ok());
            }
            let (mut start, mut iterates) = (None, Vec::new());
            let result = if has_right_count {
                start =
                    prepared.starts(&[self.trial], &[problem]).and_then(|mut starts| starts.pop());
                prepared
                    .trace(self.trial, problem, &mut |iterate| iterates.push(iterate.clone()))?
            } else {
                prepared.solve_one(self.trial, problem)?
            };
            let pairing = self.point.pairing(self.plan.analysis.pairing, self.trial);
            let answer = TrialAnswer::new(&result, pairing.directions_deg(&result.outcome));
            text += &describe_run(
                &pairing,
                self.point.angles,
                problem,
                start,
                &iterates,
                result.outcome,
            );
            Ok(text + &self.describe_scores(&answer)?)
        })
    }

    /// Returns a line for each detail of `answer`, and for the score that each metric gives it.
    fn describe_scores(&self, answer: &TrialAnswer) -> Result<String> {
        let mut text = String::new();
        if let Some(AnswerDetails { unpaired_deg, extras }) = answer.details.as_deref() {
            if !unpaired_deg.is_empty() {
                let directions = self.point.angles.list(unpaired_deg, show_angle);
                text += &format!("\ndirections for that count: {directions}");
            }
            for extra in extras {
                text += &format!("\nextra `{}`: {}", extra.name, excerpt(&list(&extra.values)));
            }
        }
        for metric in &self.metrics {
            metric.score(&self.point, &[answer.for_metric(self.trial)], &mut |_, score| {
                text += &match score {
                    Ok(score) => format!("\nmetric `{}`: {score:?}", metric.spec.name),
                    Err(cause) => format!("\nmetric `{}` failed: {cause}", metric.spec.name),
                };
                Ok(())
            })?;
        }
        Ok(text)
    }
}

/// The point of the sweep that the `--at` flags name.
pub(super) fn coordinates(spec: &Spec, flags: &[(String, String)]) -> Result<Coordinates> {
    let names: Vec<String> =
        spec.simulation.sweep.iter().map(|parameter| parameter.dimension.to_string()).collect();
    let mut given = Vec::new();
    for (name, value) in flags {
        let swept_name = choose(name, names.iter().map(String::as_str))
            .map_err(|hint| anyhow!("--at: `{name}` is not a swept parameter; {hint}"))?;
        ensure!(
            given.iter().all(|(earlier, _)| *earlier != swept_name),
            "--at: `{swept_name}` is given twice"
        );
        given.push((swept_name, value));
    }
    let mut coordinates = Coordinates::default();
    for (parameter, name) in spec.simulation.sweep.iter().zip(&names) {
        let choices = ecme_text::excerpt(&list(&parameter.values));
        let value = match (
            given.iter().find(|(swept_name, _)| swept_name == name),
            &parameter.values[..],
        ) {
            (Some((_, text)), _) => parameter.find(text).with_context(|| {
                format!("--at: `{text}` is not a value of `{name}`; choose one of {choices}, or add the value to the sweep")
            })?,
            (None, [only]) => only,
            (None, _) => bail!("`{name}` is swept, so add --at {name}=VALUE with one of {choices}"),
        };
        coordinates.0.push((parameter.dimension.clone(), value.clone()));
    }
    Ok(coordinates)
}

fn show_angle(angle_deg: f64) -> String {
    format!("{angle_deg:.8}")
}

/// Formats one estimator's initial point, iterations and result.
fn describe_run(
    pairing: &Pairing,
    angles: Angles,
    problem: Problem,
    start: Option<Outcome>,
    iterates: &[Estimate],
    outcome: Outcome,
) -> String {
    let names = if angles.has_elevation() { angles.part_names() } else { &["direction"] };
    let columns = (1..=problem.sources())
        .flat_map(|source| names.iter().map(move |name| format!("{name} {source} (°)")));
    let mut table =
        Table::new(["iteration".into()].into_iter().chain(columns).chain(["cost".into()]));
    for estimate in start.iter().flatten().chain(iterates) {
        let mut row = vec![estimate.iterations.to_string()];
        row.extend(pairing.directions_deg(&Ok(estimate.clone())).into_iter().map(show_angle));
        row.push(cost_of(&problem, estimate).map_or(String::new(), |cost| format!("{cost:.9}")));
        table.push(row);
    }
    let directions = angles.list(&pairing.directions_deg(&outcome), show_angle);
    let ending = match (&outcome, &start) {
        (Err(why), Some(Err(_))) => format!("failed to compute the initial point: {why}"),
        (Err(why), _) => format!("failed: {why}"),
        (Ok(end), _) if end.iterations == 0 && end.termination == Termination::Converged => {
            format!("found {directions}")
        }
        (Ok(end), _) if end.termination == Termination::Converged => {
            format!("converged after {} iterations to {directions}", end.iterations)
        }
        (Ok(end), _) => format!(
            "did not converge in {} iterations, and stopped at {directions}",
            end.iterations
        ),
    };
    let steps = if matches!(start, Some(Ok(_))) { format!("{table}\n") } else { String::new() };
    steps + &ending
}
