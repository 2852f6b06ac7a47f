//! Formats the warnings about estimators as text.

use ecme_methods::Start;
use ecme_text::{excerpt, significant_digits};

use crate::engine::{ConventionError, NoExpansion};
use crate::plan::Experiment;
use crate::results::{DominantTrials, Warning, WarningKind};
use crate::spec::{EstimatorSpec, Simulation};

/// The text of a `warning` about a run of `simulation`. A command to replay a trial names the spec
/// of `experiment`.
pub fn in_words(warning: &Warning, simulation: &Simulation, experiment: &Experiment) -> String {
    let Simulation { sweep, angles, .. } = simulation;
    let expected = format!("The spec expects angles in degrees from {}", angles.origin());
    let convention_error = |index| {
        let error = ConventionError::all(*angles).nth(index);
        error.map_or("in another convention".into(), ConventionError::words)
    };
    let is_built_in = subject(warning, simulation)
        .is_some_and(|estimator| !estimator.runs_user_code(&experiment.registry));
    let predicate = match warning.kind {
        WarningKind::Failures { failures, trials, point, trial } => format!(
            "failed in {failures} of {trials} trials. To see the cause, run `{}`",
            experiment.replay_command(&sweep.coordinates(point), trial, simulation.seed)
        ),
        WarningKind::Convention { index } if is_built_in => format!(
            "suggests a convention error in your [data] function: this built-in method finds directions that are {}. Build the data with `scene.steering`, which gives the correct steering vectors",
            convention_error(index)
        ),
        WarningKind::Convention { index } => {
            let hint = if simulation.scenes().any(|scene| scene.data.is_some()) {
                "the convention error may also be in your [data] function, where `scene.steering` gives the correct steering vectors"
            } else {
                "`problem.steering` gives the steering vectors in that convention"
            };
            format!(
                "seems to return angles that are {}. The program does not correct them, so the errors in the results are too large. {expected}; {hint}",
                convention_error(index)
            )
        }
        WarningKind::OutOfRange { trials, point, trial, angle_deg } => {
            let (low, high) = angles.limits_deg();
            let (what, low, high) = match angles.per_source() {
                1 => ("an angle", low, high),
                _ => ("an elevation", -90.0, 90.0),
            };
            format!(
                "returned {what} outside the range of {low}° to {high}° in {trials} trials, such as {}° in trial {trial}{}. {expected}",
                significant_digits(angle_deg, 6),
                sweep.coordinates(point).suffix()
            )
        }
        WarningKind::Suboptimal(dominant) => format!(
            "is limited by its initial point or its stopping criterion{}. {}",
            describe_trials(
                dominant,
                "the estimate has a lower likelihood than the true parameters",
                simulation
            ),
            advice_on_initial_point(warning, simulation),
        ),
        WarningKind::Wrapped(dominant) => format!(
            "has estimates that jump from one endfire direction to the other{}. To treat both endfire directions as one, and measure the errors modulo 180°, add `pairing = \"periodic\"` at the top of the spec",
            describe_trials(
                dominant,
                "the estimate wraps round to the far end of the range",
                simulation
            ),
        ),
        WarningKind::LeftOut { ref metric, left_out, trials, point, left_out_at_point } => {
            let on_point = match sweep.points() {
                1 => String::new(),
                _ => format!(
                    ". The largest number at one point is {left_out_at_point} of {}{}",
                    simulation.trials,
                    sweep.coordinates(point).suffix()
                ),
            };
            format!(
                "got NaN from the metric `{metric}` in {left_out} of {trials} trials, so the metric leaves them out{on_point}. If these are the difficult trials, the metric looks too good"
            )
        }
        WarningKind::NoAsymptoticRmse { point, other_points, ref cause } => {
            let cause = match cause {
                NoExpansion::Fails(message) => format!("it fails at or near the true covariance of the data: {}", message.trim_end().trim_end_matches('.')),
                NoExpansion::IsRandom => "its estimate depends on its own random numbers, and not only on the sample covariance".into(),
                NoExpansion::IsNotSmooth => "its estimate jumps, or does not move, when the sample covariance changes slightly. If it searches a grid, interpolate between the grid points. If it iterates, make its stopping criterion stricter. Other causes are unresolved or coherent sources, and a source near endfire".into(),
            };
            format!(
                "has no asymptotic RMSE{}, because {cause}",
                sweep.suffix_unless_everywhere(point, other_points)
            )
        }
        WarningKind::ChangedInput { ref file } => format!(
            "may have used two versions of {file}, which changed during the run. Run the spec again before you use these results"
        ),
        WarningKind::Text { ref text } => text.clone(),
    };
    match &warning.estimator {
        Some(label) => format!("`{}` {predicate}", excerpt(label)),
        None => predicate,
    }
}

/// Says at how many points the `dominant` trials occur, and then `what` happens in them.
fn describe_trials(dominant: DominantTrials, what: &str, simulation: &Simulation) -> String {
    let DominantTrials { points, point, trials, fraction, worst_trial } = dominant;
    let points = match simulation.sweep.points() {
        1 => String::new(),
        all => format!(" at {points} of {all} points"),
    };
    format!(
        "{points}. In {trials} of {} trials{}, {what}, and these trials cause {:.0}% of the squared error (trial {worst_trial} is the worst)",
        simulation.trials,
        simulation.sweep.coordinates(point).suffix(),
        100.0 * fraction,
    )
}

/// The estimator that `warning` is about.
fn subject<'a>(warning: &Warning, simulation: &'a Simulation) -> Option<&'a EstimatorSpec> {
    let label = warning.estimator.as_ref()?;
    simulation.estimators.iter().find(|estimator| estimator.label == *label)
}

/// Says how to find out whether the initial point is the reason why the estimator of `warning`
/// missed the optimum. The spec may already run the same method from the true directions.
fn advice_on_initial_point(warning: &Warning, simulation: &Simulation) -> String {
    const PURPOSE: &str = "To find out whether the initial point is the cause";
    let starts_at_truth = |estimator: &EstimatorSpec| matches!(&estimator.start, Some(start @ Start::Named(_)) if start.uses_truth());
    let estimators = || simulation.estimators.iter();
    let subject = subject(warning, simulation);
    if subject.is_some_and(starts_at_truth) {
        return "The method already starts at the true directions, so make its stopping criterion stricter".into();
    }
    let is_same_method =
        |other: &EstimatorSpec| subject.is_some_and(|subject| subject.method == other.method);
    match estimators().find(|other| is_same_method(other) && starts_at_truth(other)) {
        Some(other) => format!(
            "{PURPOSE}, compare it with `{}`, which starts at the true directions",
            excerpt(&other.label)
        ),
        None => format!("{PURPOSE}, add the same method with `start = \"truth\"`"),
    }
}
