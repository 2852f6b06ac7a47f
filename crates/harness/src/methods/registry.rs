//! Every method that a spec or `estimate` can name. A new estimator needs one entry here.

use std::sync::LazyLock;

use baselines::{Am, Imlse, Isb, Nisb, RootMusic, Sage, UniformMl};
use ecme_core::{
    Ecme, Estimator, GridSearch, InitialCovariances, Search, Settings, Sml, UniformGrid,
};

use super::Model;
use super::options::{Knob, Options};

/// A method as the user sees it.
pub struct Method {
    pub name: &'static str,
    pub summary: &'static str,
    /// Whether it refines a start. A method that does not can serve as one.
    pub takes_start: bool,
    /// The model whose likelihood it maximises, if it does.
    pub model: Option<Model>,
    pub options: Vec<Knob>,
    pub build: fn(&Options) -> Box<dyn Estimator>,
}

impl Method {
    /// A method with no start and no options.
    fn new(
        name: &'static str,
        summary: &'static str,
        build: fn(&Options) -> Box<dyn Estimator>,
    ) -> Self {
        Self { name, summary, takes_start: false, model: None, options: Vec::new(), build }
    }

    fn with(self, options: impl IntoIterator<Item = Knob>) -> Self {
        Self { options: options.into_iter().collect(), ..self }
    }

    /// Marks a method that fits the whole model from a start.
    fn fitting(self, model: Model) -> Self {
        Self { takes_start: true, model: Some(model), ..self }
    }
}

pub static METHODS: LazyLock<Vec<Method>> = LazyLock::new(|| {
    vec![
        Method::new("ecme", "The letter's ECME algorithm", |options| {
            Box::new(Ecme::new(settings(options)))
        })
        .fitting(Model::Full)
        .with(settings_knobs()),
        Method::new("sml", "The exact stochastic ML estimate, by Fisher scoring", |options| {
            let mut sml = Sml::default();
            options.apply(MAX_ITERATIONS, &mut sml.max_iterations);
            Box::new(sml)
        })
        .fitting(Model::Full)
        .with([max_iterations(Sml::default().max_iterations)]),
        Method::new("sage", "SAGE, for uncorrelated sources", |options| {
            Box::new(Sage::new(settings(options)))
        })
        .fitting(Model::Uncorrelated)
        .with(settings_knobs()),
        Method::new("am", "Alternating maximization, eqs. (7) to (10)", |options| {
            Box::new(Am::new(settings(options)))
        })
        .fitting(Model::Full)
        .with(settings_knobs()),
        Method::new("uniform-ml", "Stochastic ML for uniform noise, eq. (6)", |options| {
            let mut method = UniformMl::default();
            options.apply(GRADIENT_TOLERANCE, &mut method.gradient_tolerance);
            options.apply(MAX_ITERATIONS, &mut method.max_iterations);
            Box::new(method)
        })
        .fitting(Model::UniformNoise)
        .with([
            gradient_tolerance(UniformMl::default().gradient_tolerance),
            max_iterations(UniformMl::default().max_iterations),
        ]),
        Method::new(
            "nisb",
            "One-shot noise estimate and root-MUSIC: the letter's Approach 1",
            |_| Box::new(Nisb::default()),
        ),
        Method::new(
            "isb",
            "Iterated noise estimate and root-MUSIC: the letter's Approach 2",
            |options| {
                let mut isb = Isb::default();
                options.apply(SWEEPS, &mut isb.sweeps);
                Box::new(isb)
            },
        )
        .with([sweeps(Isb::default().sweeps)]),
        Method::new("imlse", "Factor-analysis noise estimate and root-MUSIC", |options| {
            let mut imlse = Imlse::default();
            options.apply(SWEEPS, &mut imlse.sweeps);
            Box::new(imlse)
        })
        .with([sweeps(Imlse::default().sweeps)]),
        Method::new("root-music", "Root-MUSIC, for uniform noise", |options| {
            let mut method = RootMusic::default();
            method.subarray = options.get(SUBARRAY);
            Box::new(method)
        })
        .with([Knob::count(
            SUBARRAY,
            None,
            256,
            "smooth forward and backward over subarrays of this size",
        )]),
        Method::new("search", "A start in the basin of the global optimum", |_| Box::new(Search)),
        Method::new("grid", "The best tuple of a grid, under a rough noise estimate", |_| {
            Box::new(GridSearch)
        }),
        Method::new(
            "uniform-grid",
            "The best tuple of that grid by eq. (6): the letter's start",
            |_| Box::new(UniformGrid),
        ),
    ]
});

const INITIAL_COVARIANCES: &str = "initial_covariances";
const TOLERANCE: &str = "tolerance_deg";
const GRADIENT_TOLERANCE: &str = "gradient_tolerance";
const MAX_ITERATIONS: &str = "max_iterations";
const SWEEPS: &str = "sweeps";
const SUBARRAY: &str = "subarray";

fn settings_knobs() -> [Knob; 4] {
    let defaults = Settings::default();
    [
        Knob::word(INITIAL_COVARIANCES, &["data", "identity"], "the first O and δ"),
        Knob::positive(
            TOLERANCE,
            defaults.tolerance.to_degrees(),
            "stop when an iteration moves β by at most this",
        ),
        gradient_tolerance(defaults.gradient_tolerance),
        max_iterations(defaults.max_iterations),
    ]
}

fn settings(options: &Options) -> Settings {
    let mut settings = Settings::default();
    if options.get::<String>(INITIAL_COVARIANCES).is_some_and(|word| word == "identity") {
        settings.initial_covariances = InitialCovariances::Identity;
    }
    settings.tolerance = options.get(TOLERANCE).map_or(settings.tolerance, f64::to_radians);
    options.apply(GRADIENT_TOLERANCE, &mut settings.gradient_tolerance);
    options.apply(MAX_ITERATIONS, &mut settings.max_iterations);
    settings
}

fn gradient_tolerance(default: f64) -> Knob {
    Knob::positive(GRADIENT_TOLERANCE, default, "Algorithm 1 stops at a gradient of this norm")
}

fn max_iterations(default: usize) -> Knob {
    Knob::count(
        MAX_ITERATIONS,
        Some(default),
        10_000_000,
        "a trial that reaches this is unconverged",
    )
}

fn sweeps(default: usize) -> Knob {
    Knob::count(SWEEPS, Some(default), 100_000, "rounds of subspace and noise estimate")
}
