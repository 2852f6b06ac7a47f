//! The sentences that tables, figures and the report share.

use ecme_methods::PairingRule;

use crate::metrics::{Caveat, Metric, MetricValue, Needs};
use crate::spec::{Aspect, BoundChoice, Dimension, ErrorsSpec, SceneSpec, Simulation, Spec, Value};

/// The number of trials at each point, as in "2000 trials".
pub fn trials(simulation: &Simulation) -> String {
    match simulation.trials {
        1 => "1 trial".into(),
        trials => format!("{trials} trials"),
    }
}

/// The ways in which the bounds differ from the bounds of the simulated data.
pub fn on_bounds(spec: &Spec) -> impl Iterator<Item = String> + use<> {
    let Spec { simulation, analysis, .. } = spec;
    let has_errors =
        |scene: &SceneSpec| scene.sources.jitter_deg > 0.0 || scene.errors != ErrorsSpec::default();
    let assumptions = if simulation.is_not_gaussian() {
        Some("Gaussian data and no model errors, so it may not apply to the simulated data")
    } else if simulation.scenes().any(|scene| scene.noise.covariance.is_some()) {
        Some("uncorrelated noise and no model errors")
    } else if simulation.scenes().any(has_errors)
        || simulation.sweep.axes().any(|axis| axis.changes(Aspect::Errors))
    {
        Some("the nominal directions and no model errors")
    } else {
        None
    };
    let has_only_crlbs = analysis.bounds.iter().all(BoundChoice::is_crlb);
    let (each_built_in, each) = match analysis.user_bounds().next() {
        _ if has_only_crlbs => ("The CRLB", "The CRLB"),
        None if analysis.bounds.len() == 1 => ("The bound", "The bound"),
        None => ("Each bound", "Each bound"),
        Some(_) => ("Each built-in bound", "Each bound"),
    };
    let on_data = assumptions
        .filter(|_| analysis.built_in_bounds().next().is_some())
        .map(|assumptions| format!("{each_built_in} assumes {assumptions}."));
    let is_averaged = simulation.scenes().any(|scene| scene.sources.random.is_some());
    let on_directions = (is_averaged && !analysis.bounds.is_empty())
        .then(|| format!("{each} is averaged over the random directions."));
    on_data.into_iter().chain(on_directions)
}

/// Says which bound the efficiency uses, unless that is a built-in CRLB.
pub fn on_efficiency(spec: &Spec) -> Option<String> {
    let first = spec.analysis.bounds.first().filter(|bound| !bound.is_crlb())?;
    Some(format!("The efficiency uses \"{}\" in place of the CRLB.", first.label()))
}

/// Names the estimators that are given the true parameters, if there are any.
pub fn on_oracles(simulation: &Simulation) -> Option<String> {
    let oracles = simulation.estimators.iter().filter(|estimator| estimator.oracle);
    let labels = ecme_text::list(oracles.map(|estimator| &estimator.label));
    (!labels.is_empty())
        .then(|| format!("Oracle estimators, which are given the true parameters: {labels}."))
}

/// Says how the errors are measured, unless that is the usual way.
pub fn on_pairing(spec: &Spec) -> Option<String> {
    if spec.simulation.angles.has_elevation() {
        return Some(
            "Errors are great-circle angles, except where the azimuth or the elevation is stated."
                .into(),
        );
    }
    let exception =
        if spec.analysis.metrics.is_empty() { "" } else { ", except in your own metrics" };
    (spec.analysis.pairing == PairingRule::Periodic)
        .then(|| format!("Errors are taken modulo 180°{exception}."))
}

/// Explains the mark of a caveat in a table.
pub fn on_caveat(caveat: Caveat) -> String {
    format!("{} {}: {}.", caveat.mark(), caveat.name(), caveat.meaning())
}

/// Marks a value of a user's metric that leaves out many trials.
pub const INCOMPLETE_MARK: &str = "#";

pub fn on_incomplete_metric() -> String {
    format!("With the mark {INCOMPLETE_MARK}, {}.", MetricValue::INCOMPLETE)
}

/// Explains how `metric` is measured, if its label does not say enough.
pub fn on_metric(metric: &Metric, spec: &Spec) -> Option<String> {
    match (&metric.needs, spec.analysis.outlier_deg) {
        (Needs::OutlierLimit, Some(limit_deg)) => {
            Some(format!("The outlier threshold is {limit_deg}°. Failed trials count as outliers."))
        }
        (Needs::Timings, _) => Some(
            "Times are for one thread. They include initialisation but not data generation.".into(),
        ),
        _ => metric.is_relative.then(|| {
            format!("Each RMSE is divided by the RMSE of {} on the same trials.", spec.reference())
        }),
    }
}

pub fn on_ratio(spec: &Spec) -> String {
    format!("The ratio is each estimator's RMSE divided by the RMSE of {}.", spec.reference())
}

/// Formats a note as a paragraph below a LaTeX table.
pub fn in_latex(note: &str) -> String {
    format!("\\par\\smallskip{{\\footnotesize {}\\par}}\n", ecme_text::latex(note))
}

/// The name of `bound` in a legend or a heading. The usual bound is just "CRLB", if it is alone.
pub fn name_of<'a>(bound: &'a BoundChoice, spec: &Spec) -> &'a str {
    let is_usual = spec.analysis.bounds == [BoundChoice::BuiltIn(spec.simulation.default_bound())];
    if is_usual { "CRLB" } else { bound.label() }
}

/// Formats the value of a swept parameter, as in "SNR = 10 dB".
pub fn describe((dimension, value): &(Dimension, Value)) -> String {
    let value = value.text().map_or_else(|| value.to_string().replace('-', "−"), String::from);
    match dimension {
        Dimension::Case => value,
        Dimension::Option(key) => format!("{key} = {value}"),
        Dimension::Scene(axis) => {
            let definition = axis.definition();
            format!("{} = {value}{}", definition.symbol, definition.unit)
        }
    }
}
