//! `replay`.

use anyhow::{Context, Result, anyhow, bail, ensure};
use ecme_core::{Estimate, InstructionSet, Outcome, Problem, Termination};

use crate::cli::Replay;
use ecme_harness::diagnosis::cost_of;
use ecme_harness::engine::Pairing;
use ecme_harness::methods::Choice;
use ecme_harness::point::Point;
use ecme_harness::spec::{Experiment, Place, Spec};
use ecme_harness::store::write_atomically;
use ecme_recordings as recording;
use ecme_text::console;
use ecme_text::{Table, choose, list};

pub fn replay(arguments: &Replay, instruction_set: InstructionSet) -> Result<()> {
    let mut spec = find(arguments)?.spec;
    spec.seed = arguments.seed.unwrap_or(spec.seed);
    let place =
        place(&spec, &arguments.at).with_context(|| arguments.spec.display().to_string())?;
    if arguments.trial >= spec.trials {
        console::warn(format_args!(
            "the spec's trials are 0 to {}, so only a longer run has this one",
            spec.trials - 1
        ));
    }
    let point = Point::new(&spec, place)?;
    let sample = point.draw(arguments.trial);
    if let Some(path) = &arguments.save {
        super::check_writable(path)?;
        write_atomically(path, &recording::npy::encode(sample.matrix())?)?;
    }

    let problem = point.problem(&sample, instruction_set);
    console::print(format_args!(
        "Trial {}{}, seed {}, {} snapshots\nTruth: {} from {}, at a cost of {:.9}",
        arguments.trial,
        point.place.suffix(),
        spec.seed,
        point.snapshots,
        list(point.truth_deg.iter().map(|angle| format!("{angle}°"))),
        spec.angles.origin(),
        problem.cost(point.scene.parameters())?,
    ))?;
    for choice in &spec.estimators {
        console::print(format_args!("\n{}", story(&point, problem, choice)?))?;
    }
    match &arguments.save {
        Some(path) => console::print(format_args!("\nR is in {}", path.display())),
        None => Ok(()),
    }
}

/// The spec. A report of `reproduce` names specs that only the program itself may have.
fn find(arguments: &Replay) -> Result<Experiment> {
    if !arguments.spec.exists()
        && let Some(built_in) =
            Experiment::built_in()?.into_iter().find(|own| own.path == arguments.spec)
    {
        console::note(format_args!(
            "{} is not here, so this is the built-in one",
            arguments.spec.display()
        ));
        return Ok(built_in);
    }
    Experiment::load(&arguments.spec)
}

/// The point of the sweep that the `--at` flags name.
fn place(spec: &Spec, flags: &[(String, String)]) -> Result<Place> {
    let mut given = Vec::new();
    for (name, value) in flags {
        let axis = choose(name, spec.sweep.iter().map(|sweep| sweep.axis.name()))
            .map_err(|hint| anyhow!("--at: `{name}` is not a swept axis; {hint}"))?;
        ensure!(given.iter().all(|(earlier, _)| *earlier != axis), "--at: `{axis}` is given twice");
        given.push((axis, value));
    }
    let mut place = Place::default();
    for sweep in &spec.sweep {
        let (name, choices) = (sweep.axis.name(), ecme_text::excerpt(&list(&sweep.values)));
        let value = match (given.iter().find(|(axis, _)| *axis == name), &sweep.values[..]) {
            (Some((_, text)), values) => (text.parse().ok())
                .and_then(|asked: f64| values.iter().copied().find(|&value| value == asked))
                .with_context(|| {
                    format!("--at: `{text}` is not a value of `{name}`; it has {choices}")
                })?,
            (None, &[only]) => only,
            (None, _) => bail!("`{name}` is swept, so add --at {name}=VALUE with one of {choices}"),
        };
        place.0.push((sweep.axis, value));
    }
    Ok(place)
}

/// One estimator's start, iterations and end.
fn story(point: &Point, problem: Problem, choice: &Choice) -> Result<String> {
    let (solver, pairing) = (point.prepare(choice)?, Pairing::new(point));
    let angles = |outcome: &Outcome| {
        pairing.directions_deg(outcome).into_iter().map(|angle| format!("{angle:.8}"))
    };
    let columns = (1..=point.sources()).map(|source| format!("direction {source} (°)"));
    let mut table =
        Table::new(["iteration".into()].into_iter().chain(columns).chain(["cost".into()]));
    let mut add_row = |estimate: &Estimate| {
        let cost = cost_of(&problem, estimate).map_or(String::new(), |cost| format!("{cost:.9}"));
        table.push(
            [estimate.iterations.to_string()]
                .into_iter()
                .chain(angles(&Ok(estimate.clone())))
                .chain([cost]),
        );
    };

    let start = solver.starts(&[problem]).and_then(|mut starts| starts.pop());
    start.iter().flatten().for_each(&mut add_row);
    let outcome = solver.trace(problem, &mut add_row);
    let directions = list(angles(&outcome).map(|angle| angle + "°"));
    let ending = match (&outcome, &start) {
        (Err(why), Some(Err(_))) => format!("failed at its start: {why}"),
        (Err(why), _) => format!("failed: {why}"),
        (Ok(_), None) => format!("found {directions}"),
        (Ok(end), _) if end.termination == Termination::Converged => {
            format!("converged after {} iterations to {directions}", end.iterations)
        }
        (Ok(end), _) => format!("unconverged after {} iterations, at {directions}", end.iterations),
    };
    let steps = if matches!(start, Some(Ok(_))) { table.plain() + "\n" } else { String::new() };
    Ok(format!("{} ({})\n{steps}{ending}", choice.label, choice.method))
}
