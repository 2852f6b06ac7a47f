//! From a method's name, options and start to something that runs.

mod model;
mod options;
mod registry;

use anyhow::{Result, anyhow, bail};
use ecme_core::internal::solve_from;
use ecme_core::{Array, Estimate, Estimator, Outcome, Problem};
pub use model::Model;
pub use options::Options;
pub use registry::{METHODS, Method};
use serde::{Deserialize, Serialize};

use crate::angles::Angles;
use ecme_text::{choose, excerpt};

pub const DEFAULT_START: &str = "search";
pub const TRUE_START: &str = "truth";

/// The method called `name`.
pub fn find(name: &str) -> Result<&'static Method> {
    let name = choose(name, METHODS.iter().map(|method| method.name))
        .map_err(|hint| anyhow!("there is no method `{}`; {hint}", excerpt(name)))?;
    Ok(METHODS.iter().find(|method| method.name == name).expect("the name is from the list"))
}

/// The names of the methods that can serve as a start.
pub fn start_names() -> impl Iterator<Item = &'static str> {
    METHODS.iter().filter(|method| !method.takes_start).map(|method| method.name)
}

/// Where an iterative method begins. Angles are degrees, in the user's convention.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Start {
    /// [`TRUE_START`], or another method's answer.
    Named(String),
    Fixed(Vec<f64>),
    Offset {
        offset: Vec<f64>,
    },
}

/// A method, its start and its options, under a label.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Choice {
    pub method: String,
    pub label: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start: Option<Start>,
    pub options: Options,
}

impl Choice {
    /// `method` with all its defaults.
    pub fn new(method: &Method) -> Self {
        Self {
            method: method.name.into(),
            label: method.name.into(),
            start: method.takes_start.then(|| Start::Named(DEFAULT_START.into())),
            options: Options::defaults(&method.options),
        }
    }

    /// Makes it ready for `sources` sources on `array`, or says why it cannot find them. The true
    /// directions are empty where they are not known.
    pub fn prepare(
        &self,
        array: &Array,
        sources: usize,
        angles: Angles,
        truth_deg: &[f64],
    ) -> Result<Solver> {
        let method = find(&self.method)?;
        let estimator = (method.build)(&self.options);
        if let Err(reason) = estimator.supports(array, sources) {
            bail!(
                "`{}` cannot run here: {reason}; change the array, the option or the method",
                self.method
            );
        }
        let fixed = |start_deg: Vec<f64>| {
            if start_deg.len() != sources {
                bail!(
                    "the start needs a direction for each of the {sources} sources, and has {}",
                    start_deg.len()
                );
            }
            start_deg
                .iter()
                .try_for_each(|&angle| angles.check(angle))
                .map_err(|why| anyhow!("the start {why}"))?;
            Ok(Origin::Fixed(start_deg.iter().map(|&angle| angles.to_radians(angle)).collect()))
        };
        let origin = match &self.start {
            None => Origin::None,
            Some(Start::Fixed(start_deg)) => fixed(start_deg.clone())?,
            Some(Start::Offset { offset }) => {
                fixed(truth_deg.iter().zip(offset).map(|(b, d)| b + d).collect())?
            }
            Some(Start::Named(name)) if name == TRUE_START => fixed(truth_deg.to_vec())?,
            Some(Start::Named(name)) if name == DEFAULT_START => Origin::Search,
            Some(Start::Named(name)) => Origin::Method(
                Self::new(find(name)?).prepare(array, sources, angles, truth_deg)?.estimator,
            ),
        };
        Ok(Solver { estimator, origin, model: method.model })
    }
}

/// An estimator with its start resolved.
pub struct Solver {
    estimator: Box<dyn Estimator>,
    origin: Origin,
    pub model: Option<Model>,
}

enum Origin {
    None,
    Fixed(Vec<f64>),
    /// The global search of the estimator's own cost.
    Search,
    Method(Box<dyn Estimator>),
}

impl Solver {
    /// The start for each of `problems`, if the estimator takes one.
    pub fn starts(&self, problems: &[Problem]) -> Option<Vec<Outcome>> {
        match &self.origin {
            Origin::None => None,
            Origin::Fixed(start) => Some(vec![Ok(Estimate::new(start.clone())); problems.len()]),
            Origin::Search => Some(self.estimator.default_starts(problems)),
            Origin::Method(method) => {
                let directions_alone = |found: Outcome| Ok(Estimate::new(found?.directions));
                Some(method.estimate_all(problems).into_iter().map(directions_alone).collect())
            }
        }
    }

    pub fn solve_all(&self, problems: &[Problem]) -> Vec<Outcome> {
        self.solve_with(problems, |started| self.estimator.estimate_all(started))
    }

    /// Solves one problem, and shows `observer` each iteration.
    pub fn trace(&self, problem: Problem, observer: &mut dyn FnMut(&Estimate)) -> Outcome {
        let trace = |started: &[Problem]| {
            started.iter().map(|p| self.estimator.trace(p, observer)).collect()
        };
        self.solve_with(&[problem], trace).remove(0)
    }

    fn solve_with(
        &self,
        problems: &[Problem],
        solve: impl FnOnce(&[Problem]) -> Vec<Outcome>,
    ) -> Vec<Outcome> {
        let outcomes = match self.starts(problems) {
            Some(starts) => solve_from(problems, &starts, solve),
            None => solve(problems),
        };
        outcomes.into_iter().zip(problems).map(checked).collect()
    }
}

/// Holds any estimator to V finite directions, so that none can put a NaN into a result.
fn checked((outcome, problem): (Outcome, &Problem)) -> Outcome {
    let Estimate { directions, .. } = outcome.as_ref().map_err(Clone::clone)?;
    let sound = directions.len() == problem.sources() && directions.iter().all(|b| b.is_finite());
    if sound { outcome } else { Err(ecme_core::Failure::Breakdown) }
}
