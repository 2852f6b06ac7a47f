//! A user's choice of a method, with its options and its initial point.

use anyhow::{Context, Result, anyhow, ensure};
use ecme_text::{choose, choose_from};

use crate::{DEFAULT_START, Method, Options, Registry, Start};

/// A registered method, with values for its options and an initial point.
#[derive(Clone, Debug, PartialEq)]
pub struct MethodChoice {
    /// The method's name in the registry.
    pub method: String,
    /// The initial point, or `None` if the method does not use one.
    pub start: Option<Start>,
    pub options: Options,
}

impl MethodChoice {
    /// Chooses `method` with its default settings.
    pub fn new(method: &Method) -> Self {
        Self {
            method: method.name.into(),
            start: method.takes_start.then(|| Start::Named(DEFAULT_START.into())),
            options: Options::defaults(&method.options),
        }
    }

    /// Reads the choice from the flags of `runner estimate`. The initial point may also be given
    /// as the option `start`.
    pub fn from_flags(
        registry: &Registry,
        name: &str,
        start: Option<Start>,
        options: &[(String, String)],
        has_elevation: bool,
    ) -> Result<Self> {
        let method = registry.find(name).context("--method")?;
        let mut choice = Self::new(method);
        let (starts, options): (Vec<_>, Vec<_>) =
            options.iter().partition(|(key, _)| key == "start");
        if let Some(mut start) =
            start.or(starts.first().map(|(_, text)| Start::from_text(text, has_elevation)))
        {
            ensure!(
                method.takes_start,
                "--start: `{}` does not use an initial point; remove this flag",
                method.name
            );
            if let Start::Named(name) = &mut start {
                let known = choose(name, registry.start_names()).map_err(|hint| {
                    anyhow!("--start: write directions such as 45,95 (with --elevation, 45:20,95:60), or a method; {hint}")
                })?;
                *name = known.into();
            }
            choice.start = Some(start);
        }
        for (key, value) in options {
            let option =
                choose_from(key, &method.options, |option| option.key).map_err(|hint| {
                    anyhow!("--option: `{}` has no option `{key}`; {hint}", method.name)
                })?;
            let outcome = choice.options.set(option, value);
            outcome.map_err(|remedy| anyhow!("--option {}={value}: {remedy}", option.key))?;
        }
        Ok(choice)
    }
}
