//! An experiment, which is a spec that has been parsed and validated.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use ecme_methods::{Bound, Error, Registry, Reporter, Silent, with_error_kind};
use ecme_text::{choose, excerpt, list, shell_quote};
use rayon::prelude::*;

use super::{Plan, warnings};
use crate::limits;
use crate::scene::{MeanBounds, Point, Variances};
use crate::spec::{BoundChoice, Coordinates, Dimension, Spec, Value};

/// A spec that is valid at every sweep point, with the registry of the methods that it uses.
pub struct Experiment {
    pub(crate) path: PathBuf,
    pub(crate) name: String,
    pub(crate) spec: Spec,
    pub(crate) registry: Registry,
    /// The warnings about the text encoding of the spec's files.
    pub(crate) encoding_warnings: Vec<String>,
    /// Whether `runner` could run the same experiment from the file at `path`.
    pub(crate) is_self_contained: bool,
    /// The built-in bounds, by sweep point and then by bound.
    pub(super) bounds: OnceLock<Vec<Vec<Variances>>>,
    /// The user's bounds, in the same form. Only a command that may run a user's code sets them.
    pub(crate) user_bounds: OnceLock<Vec<Vec<Variances>>>,
    pub(crate) mean_bounds: MeanBounds,
}

impl Experiment {
    /// Overrides the spec's number of trials at each sweep point. Returns an error if `trials` is 0
    /// or above the limit.
    pub fn with_trials(mut self, trials: u64) -> Result<Self, Error> {
        if !(1..=limits::TRIALS).contains(&trials) {
            return Err(Error::Spec(format!(
                "the number of trials must be from 1 to {}, not {trials}",
                limits::TRIALS
            )));
        }
        self.spec.simulation.trials = trials;
        Ok(self)
    }

    /// Overrides the spec's random seed.
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.spec.simulation.seed = seed;
        self
    }

    /// Removes all estimators but the one with this `label`, for a replay. The trials stay the same.
    #[doc(hidden)]
    pub fn with_only_estimator(mut self, label: &str) -> Result<Self, Error> {
        let labels = self.spec.simulation.labels();
        let exact = labels.iter().copied().find(|&known| known == label);
        let label =
            exact.map_or_else(|| choose(label, labels.iter().copied()), Ok).map_err(|hint| {
                Error::Spec(format!(
                    "--estimator: no estimator has the label `{}`; {hint}",
                    excerpt(label)
                ))
            })?;
        let label = label.to_owned();
        self.spec.simulation.estimators.retain(|estimator| estimator.label == label);
        Ok(self)
    }

    /// The name of the result folder. By default, it is the name of the spec's file without its
    /// extension.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The path of the spec's file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The experiment of the stored results in `folder`, whose spec has no file. `bounds` has the stored
    /// built-in bounds, by sweep point and then by bound.
    pub(crate) fn from_stored(folder: &Path, spec: Spec, bounds: Vec<Vec<Variances>>) -> Self {
        Self {
            path: folder.into(),
            name: folder.file_name().unwrap_or_default().to_string_lossy().into(),
            spec,
            registry: Registry::default(),
            encoding_warnings: Vec::new(),
            is_self_contained: false,
            bounds: bounds.into(),
            user_bounds: OnceLock::new(),
            mean_bounds: MeanBounds::default(),
        }
    }

    /// Plans everything that the experiment's result files and figures need.
    pub(crate) fn plan(&self) -> Result<Plan<'_>, Error> {
        with_error_kind(Error::Spec, || Plan::new(&self.spec, &self.registry))
    }

    /// The shell command or the Python call that replays one trial.
    pub(crate) fn replay_command(
        &self,
        coordinates: &Coordinates,
        trial: u64,
        seed: u64,
    ) -> String {
        if self.is_self_contained {
            format!(
                "runner replay {} {}",
                shell_quote(&self.path),
                coordinates.replay_flags(trial, seed)
            )
        } else {
            let entry = |(dimension, value): &(Dimension, Value)| match value.text() {
                Some(text) => format!("\"{dimension}\": {}", serde_json::json!(text)),
                None => format!("\"{dimension}\": {value}"),
            };
            let at = list(coordinates.0.iter().map(entry));
            format!("ecme.replay(..., trial={trial}, at={{{at}}}, seed={seed})")
        }
    }

    /// The warnings about the spec's scenes and bounds.
    pub(crate) fn warnings(&self) -> Vec<String> {
        warnings::warnings(&self.spec, &self.registry, self.built_in_bounds())
    }

    /// Lists each mean bound over random directions that is not known yet, with one of its points.
    pub(crate) fn missing_mean_bounds(&self) -> Vec<(Point, &'static Bound)> {
        let Spec { simulation, analysis, .. } = &self.spec;
        let mut listed = HashSet::new();
        let mut missing = Vec::new();
        let all = (0..simulation.sweep.points()).map(|index| simulation.sweep.coordinates(index));
        for at in all.filter(|at| simulation.scene_at(at).sources.random.is_some()) {
            for bound in analysis.built_in_bounds() {
                if let Ok(point) = Point::new(simulation, at.clone())
                    && let Some(key) = point.mean_bound_key(bound)
                    && !self.mean_bounds.contains(&key)
                    && listed.insert(key)
                {
                    missing.push((point, bound));
                }
            }
        }
        missing
    }

    /// The value at the sweep point `index` of each of the spec's bounds, in their order.
    pub(crate) fn bounds_at(&self, index: usize) -> impl Iterator<Item = &Variances> {
        let mut built_in = self.built_in_bounds()[index].iter();
        let mut of_user = self.user_bounds.get().into_iter().flat_map(move |points| &points[index]);
        self.spec.analysis.bounds.iter().map(move |bound| {
            let next = match bound {
                BoundChoice::BuiltIn(_) => built_in.next(),
                BoundChoice::User(_) => of_user.next(),
            };
            next.expect("every bound has been computed")
        })
    }

    /// The built-in bounds, by sweep point and then by bound. They are computed on first use.
    fn built_in_bounds(&self) -> &[Vec<Variances>] {
        self.bounds_unless_cancelled(&Silent).expect("a silent reporter never cancels")
    }

    /// Computes the built-in bounds, or returns an error if `reporter` cancels the computation.
    pub(crate) fn bounds_unless_cancelled(
        &self,
        reporter: &dyn Reporter,
    ) -> Result<&[Vec<Variances>], Error> {
        // With a known length, each point's list has no spare capacity.
        let chosen = Vec::from_iter(self.spec.analysis.built_in_bounds());
        let of_point = |index| {
            if reporter.is_cancelled() {
                return Err(Error::Cancelled);
            }
            let point =
                Point::new(&self.spec.simulation, self.spec.simulation.sweep.coordinates(index))
                    .ok();
            let variances = |bound| point.as_ref()?.variances(bound, &self.mean_bounds);
            Ok(chosen.iter().copied().map(variances).collect())
        };
        // `get_or_init` could deadlock, because a thread that waits in rayon may take other work
        // that calls this function again.
        if self.bounds.get().is_none() {
            let bounds: Result<_, _> =
                (0..self.spec.simulation.sweep.points()).into_par_iter().map(of_point).collect();
            let _ = self.bounds.set(bounds?);
        }
        Ok(self.bounds.get().expect("the bounds have just been set"))
    }
}

#[cfg(test)]
impl Experiment {
    /// A small experiment for tests. It is called `s`, and has one source and four sensors.
    pub(crate) fn small() -> Self {
        let spec = "figures = []\nsnapshots = 9\narray.sensors = 4\nnoise.powers = 1\n\
                    sources = { directions = 70, powers = 1 }\nestimators = { method = 'isb' }";
        Self::parse("s", spec, &Registry::default()).unwrap()
    }
}
