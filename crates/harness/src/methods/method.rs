//! A method as a user sees it.

use ecme_core::Estimator;

use super::{MethodOption, Model, Options};
use crate::metrics::Bound;

type Build = dyn Fn(&Options) -> Box<dyn Estimator> + Send + Sync;

/// An estimator as a user sees it: a name, options, and perhaps a start.
pub struct Method {
    pub(crate) name: &'static str,
    pub(crate) summary: &'static str,
    /// Whether it refines a start. A method that does not can serve as one.
    pub(crate) takes_start: bool,
    /// The model whose likelihood it maximises, if it does.
    pub(crate) model: Option<Model>,
    /// The bound that gives its standard errors.
    pub(crate) bound: Bound,
    /// Whether it is built in, and has a spectrum.
    pub(crate) has_spectrum: bool,
    pub(crate) options: Vec<MethodOption>,
    pub(crate) build: Box<Build>,
}

impl Method {
    /// A method with no start and no options. `summary` is its line in `runner methods`.
    pub fn new(
        name: &'static str,
        summary: &'static str,
        build: impl Fn(&Options) -> Box<dyn Estimator> + Send + Sync + 'static,
    ) -> Self {
        let build = Box::new(build);
        Self {
            name,
            summary,
            takes_start: false,
            model: None,
            bound: Bound::Stochastic,
            has_spectrum: false,
            options: Vec::new(),
            build,
        }
    }

    /// Declares the options that a spec may give it, and that `build` then finds.
    pub fn with_options(self, options: impl IntoIterator<Item = MethodOption>) -> Self {
        Self { options: options.into_iter().collect(), ..self }
    }

    /// Gives it a `start`, which it finds in [`Problem::start`](ecme_core::Problem::start).
    pub fn with_start(self) -> Self {
        Self { takes_start: true, ..self }
    }

    pub(crate) fn option(&self, key: &str) -> Option<&MethodOption> {
        self.options.iter().find(|option| option.key == key)
    }

    /// Marks a method that fits the whole of `model` from a start.
    pub(crate) fn fitting(self, model: Model) -> Self {
        Self { model: Some(model), ..self.with_start() }
    }

    pub(crate) fn with_spectrum(self) -> Self {
        Self { has_spectrum: true, ..self }
    }

    pub(crate) fn reaching(self, bound: Bound) -> Self {
        Self { bound, ..self }
    }
}
