//! Turns a [`MethodChoice`] into a [`Solver`].

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use anyhow::{Result, anyhow, bail, ensure};
use ecme_core::Estimator;
use ecme_core::internal::grid_size;
use ecme_text::list;

use crate::built_in::SUBARRAY;
use crate::sorted_ula::SortedUla;
use crate::{
    Angles, DEFAULT_START, Initialisation, Method, MethodChoice, Options, Registry, Solver,
    SolverTarget, Start, TRUE_START,
};

/// The size of the cache of built estimators. It allows two for each estimator that a spec may
/// have: the method, and the method of its initial point.
const MAX_BUILT: usize = 128;

/// Builds the estimators of one command. Each is built once and then shared, because a user's method
/// may be slow to build, for example if it loads the weights of a network.
pub struct Builder<'a> {
    pub registry: &'a Registry,
    built: Mutex<VecDeque<Built>>,
}

struct Built {
    method: &'static str,
    options: Options,
    estimator: Arc<dyn Estimator>,
}

impl<'a> Builder<'a> {
    pub fn new(registry: &'a Registry) -> Self {
        Self { registry, built: Mutex::default() }
    }

    /// Builds a solver for `target`, or fails if the method does not support that array or number of
    /// sources.
    pub fn solver(&self, choice: &MethodChoice, target: SolverTarget) -> Result<Solver> {
        let SolverTarget { array, sources, .. } = target;
        let method = self.registry.find(&choice.method)?;
        let options = choice
            .options
            .in_radians(&method.options, target.angles)
            .map_err(anyhow::Error::msg)?;
        let mut estimator = self.estimator(method, &options);
        if array.angles_per_source() == 2 && !estimator.estimates_elevation() {
            bail!(self.elevation_refusal(method));
        }
        ensure!(
            estimator.takes_planar_arrays() || target.angles != Angles::Azimuth,
            "`{}` supports only linear arrays; for a planar array, use a method such as `sml`. If your own method does support planar arrays, make its `takes_planar_arrays` return true",
            choice.method
        );
        let is_built_in = self.registry.is_built_in(method.name);
        if is_built_in
            && estimator.supports(array, sources).is_err()
            && let Some(sorted) = SortedUla::new(estimator.clone(), array)
        {
            estimator = Arc::new(sorted);
        }
        if let Err(reason) = estimator.supports(array, sources) {
            // A built-in method's reason includes its own remedy, but a user's may not.
            let remedy =
                if is_built_in { "" } else { "; change the array, the options or the method" };
            bail!("`{}` cannot run here: {reason}{remedy}", choice.method);
        }
        Ok(Solver {
            estimator,
            initialisation: self.initialisation(choice.start.as_ref(), is_built_in, target)?,
            model: method.model,
            bound: method.bound,
            is_default_sml: method.name == "sml" && *choice == MethodChoice::new(method),
            subarray: choice.options.count(SUBARRAY).filter(|_| is_built_in),
            rank_needed: method.rank_needed,
        })
    }

    /// Says that `method` does not estimate elevation, and which methods do.
    fn elevation_refusal(&self, method: &Method) -> String {
        let is_able = |other: &&Method| {
            self.registry.is_built_in(other.name)
                && (other.build)(&Options::defaults(&other.options)).estimates_elevation()
        };
        let on_own_method = if self.registry.is_built_in(method.name) {
            ""
        } else {
            ". If your own method does estimate elevation, make its `estimates_elevation` return true"
        };
        format!(
            "`{}` does not estimate elevation; for azimuth and elevation, choose from {}{on_own_method}",
            method.name,
            list(self.registry.methods().filter(is_able).map(|method| method.name)),
        )
    }

    /// Validates `start`, and resolves it to the source of the initial point. `is_built_in` says
    /// whether the method that will refine this point is a built-in one.
    pub fn initialisation(
        &self,
        start: Option<&Start>,
        is_built_in: bool,
        target: SolverTarget,
    ) -> Result<Initialisation> {
        let SolverTarget { array, sources, angles, truth_deg } = target;
        let per_source = angles.per_source();
        let fixed = |start_deg: Vec<f64>| {
            if start_deg.len() != sources * per_source {
                let (what, unit) = match per_source {
                    1 => ("one direction", ""),
                    _ => ("an azimuth and an elevation", " angles"),
                };
                bail!(
                    "the initial point (`start`) needs {what} for each of the {sources} sources, but has {}{unit}",
                    start_deg.len()
                );
            }
            angles
                .check_all(&start_deg, array)
                .map_err(|why| anyhow!("the initial direction {why}"))?;
            Ok(Initialisation::Fixed(angles.all_to_radians(&start_deg)))
        };
        Ok(match start {
            None => Initialisation::None,
            Some(Start::Fixed(start_deg)) => fixed(start_deg.clone())?,
            Some(Start::Offset { offset }) => {
                ensure!(
                    [1, per_source, sources * per_source].contains(&offset.len()),
                    "the initial point (`start`) needs one offset, or one for each of the {sources} sources"
                );
                let moved = truth_deg.iter().zip(offset.iter().cycle());
                let mut start_deg = Vec::from_iter(moved.map(|(truth, offset)| truth + offset));
                if let Some(sphere) = array.sphere() {
                    for [_, elevation] in start_deg.as_chunks_mut().0 {
                        *elevation = elevation.clamp(sphere.lowest_elevation().to_degrees(), 90.0);
                    }
                }
                fixed(start_deg)?
            }
            Some(Start::Named(name)) if name == TRUE_START => fixed(truth_deg.to_vec())?,
            Some(Start::Named(name)) if name == DEFAULT_START => {
                // A built-in method that supports this many sources has its own initialisation.
                ensure!(
                    sources < array.sensors() || is_built_in,
                    "the initial point `search` needs fewer sources than sensors; write `start = \"coarray-music\"` or `start = \"spice\"`"
                );
                grid_size(array)?;
                Initialisation::Search
            }
            Some(Start::Named(name)) => {
                let choice = MethodChoice::new(self.registry.find(name)?);
                Initialisation::Method(self.solver(&choice, target)?.estimator)
            }
        })
    }

    /// Whether the chosen method needs the snapshots, and not only their covariance.
    pub fn takes_samples(&self, choice: &MethodChoice) -> bool {
        let method = self.registry.find(&choice.method);
        method.is_ok_and(|method| self.estimator(method, &choice.options).takes_samples())
    }

    fn estimator(&self, method: &Method, options: &Options) -> Arc<dyn Estimator> {
        let lock = || self.built.lock().expect("no holder panics");
        let is_chosen = |built: &&Built| built.method == method.name && built.options == *options;
        if let Some(built) = lock().iter().find(is_chosen) {
            return built.estimator.clone();
        }
        // The lock is not held here, because a user's code may wait for rayon's other threads. So
        // threads that arrive together each build the estimator once.
        let estimator: Arc<dyn Estimator> = (method.build)(options).into();
        let mut built = lock();
        if built.len() == MAX_BUILT {
            built.pop_front();
        }
        built.push_back(Built {
            method: method.name,
            options: options.clone(),
            estimator: estimator.clone(),
        });
        estimator
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use ecme_core::{Array, GridSearch};

    use super::*;
    use crate::{Angles, MethodOption};

    #[test]
    fn a_method_is_built_once_for_each_set_of_options() {
        static BUILDS: AtomicUsize = AtomicUsize::new(0);
        let method = Method::new("mine", "", |_| {
            BUILDS.fetch_add(1, Ordering::Relaxed);
            Box::new(GridSearch)
        });
        let mut registry = Registry::default();
        registry.add(method.with_options([MethodOption::positive("step", 1.0, "")])).unwrap();

        let builder = Builder::new(&registry);
        let array = &Array::even(4, 0.5).unwrap();
        for step in ["1", "2", "1", "2", "2"] {
            let options = [("step".into(), step.into())];
            let choice =
                MethodChoice::from_flags(&registry, "mine", None, &options, false).unwrap();
            let target = SolverTarget { array, sources: 1, angles: Angles::Axis, truth_deg: &[] };
            builder.solver(&choice, target).unwrap();
            assert!(!builder.takes_samples(&choice));
        }
        assert_eq!(BUILDS.load(Ordering::Relaxed), 2);
    }
}
