//! Reads the model errors in `[errors]`, and rejects scene keys that conflict with each other.

use anyhow::Result;
use ecme_core::Complex64;
use ecme_core::internal::Signal;
use ecme_core::internal::polar::magnitude;

use super::node::Node;
use super::scene::square_matrix;
use crate::spec::{Aspect, Axis, Coupling, ErrorsSpec, Layout, SceneSpec};

/// The largest magnitude of a mutual coupling coefficient.
const MAX_COUPLING: f64 = 10.0;
/// The largest magnitudes of a sensor's fixed errors.
const MAX_GAIN_DB: f64 = 100.0;
const MAX_PHASE_DEG: f64 = 360.0;

/// The keys of `[errors]`.
fn keys() -> impl Iterator<Item = &'static str> {
    let axes = Axis::all().filter(|axis| axis.changes(Aspect::Errors)).map(Axis::name);
    axes.chain(["coupling", "sensor_gain_db", "sensor_phase_deg"])
}

pub fn errors(table: Node, array: &Layout, sensors_are_swept: bool) -> Result<ErrorsSpec> {
    table.table(&Vec::from_iter(keys()))?;
    let fixed = |key, max| {
        let read = |node| of_each_sensor(node, max, array, sensors_are_swept);
        table.optional(key, read).map(Option::unwrap_or_default)
    };
    let mut errors = ErrorsSpec {
        coupling: table.optional("coupling", |node| coupling(node, array, sensors_are_swept))?,
        sensor_gain_db: fixed("sensor_gain_db", MAX_GAIN_DB)?,
        sensor_phase_deg: fixed("sensor_phase_deg", MAX_PHASE_DEG)?,
        ..ErrorsSpec::default()
    };
    for axis in Axis::all() {
        let Some(key) = axis.definition().error_key else { continue };
        let Some(node) = table.get(axis.name()) else { continue };
        *key(&mut errors) = match node.items()[..] {
            [one] if !one.is_table() => one.within(axis.definition().range.clone())?,
            _ => {
                let on_fixed_errors = match axis {
                    Axis::GainErrorDb => {
                        ". For a fixed error of each sensor, write `sensor_gain_db`"
                    }
                    Axis::PhaseErrorDeg => {
                        ". For a fixed error of each sensor, write `sensor_phase_deg`"
                    }
                    _ => "",
                };
                return Err(node.error(format!(
                    "write one number here; to use several values, list them under [sweep]{on_fixed_errors}"
                )));
            }
        };
    }
    Ok(errors)
}

/// Reads one number for each sensor, with a magnitude of at most `max`.
fn of_each_sensor(
    list: Node,
    max: f64,
    array: &Layout,
    sensors_are_swept: bool,
) -> Result<Vec<f64>> {
    if sensors_are_swept {
        return Err(list.error(
            "this list has a fixed length, but `sensors` is swept; write one case for each array",
        ));
    }
    if list.items().len() != array.sensors() {
        return Err(list.expected(format!("{} numbers, one for each sensor", array.sensors())));
    }
    list.items().into_iter().map(|item| item.within(-max..=max)).collect()
}

fn coupling(node: Node, array: &Layout, sensors_are_swept: bool) -> Result<Coupling> {
    let check_size = |entries: &[Complex64]| {
        if entries.iter().any(|&entry| magnitude(entry) > MAX_COUPLING) {
            return Err(node.expected(format!("magnitudes of at most {MAX_COUPLING}")));
        }
        Ok(())
    };
    if !node.items().iter().any(|item| item.is_list()) {
        if array.steps_between(0, 1).is_none() {
            return Err(node.error(
                "a list of coupling coefficients needs regularly spaced sensors on a line or a circle, but this array is given by `positions` or `grid`; write the whole matrix",
            ));
        }
        let steps = node.items().into_iter().map(Node::complex).collect::<Result<Vec<_>>>()?;
        check_size(&steps)?;
        return Ok(Coupling::BySteps(steps.iter().map(|entry| [entry.re, entry.im]).collect()));
    }
    if sensors_are_swept {
        return Err(node.error("a coupling matrix has a fixed size, but `sensors` is swept; write a list with the coefficients for sensors that are 1, 2, … steps apart"));
    }
    let matrix = square_matrix(node, array.sensors(), "sensor")?;
    check_size(matrix.as_slice())?;
    let is_symmetric = (&matrix - matrix.transpose()).iter().all(|&skew| magnitude(skew) < 1e-9);
    if !is_symmetric || matrix.diagonal().iter().any(|&entry| magnitude(entry - 1.0) > 1e-9) {
        return Err(node
            .error("the coupling matrix must be symmetric (equal to its transpose, without conjugation) and have 1 on its diagonal"));
    }
    Ok(Coupling::Matrix((&matrix).into()))
}

/// Rejects keys that conflict or would have no effect. `table` looks up one of the scene's tables,
/// or `[sweep]`, by name.
pub fn check_together<'a>(
    scene: &SceneSpec,
    table: &dyn Fn(&str) -> Option<Node<'a>>,
) -> Result<()> {
    let key = |name: &str, key: &str| table(name)?.get(key);
    let error_or_axis = |name: &str| key("sweep", name).or_else(|| key("errors", name));
    let refuse =
        |node: Option<Node>, remedy: &str| node.map_or(Ok(()), |node| Err(node.error(remedy)));

    refuse(
        key("sweep", "direction").and(key("sweep", "centre")),
        "`direction` and `centre` both move all the sources; sweep only one of them",
    )?;
    if !matches!(scene.array, Layout::Even { .. } | Layout::Indexed { .. } | Layout::Grid { .. }) {
        refuse(
            key("sweep", "spacing"),
            "this array has no spacing; give it by `sensors`, `nested`, `coprime`, `indices` or `grid`. For a circular array, sweep `radius`",
        )?;
    }
    if !matches!(scene.array, Layout::Circle { .. }) {
        refuse(
            key("sweep", "radius"),
            "only a circular array has a radius; give the array by `sensors`, or sweep `spacing`",
        )?;
    }
    if error_or_axis("impulse_share").is_none() {
        refuse(
            error_or_axis("impulse_db"),
            "this key has no effect without impulses; add `impulse_share = 0.05` to [errors]",
        )?;
    }
    if scene.noise.covariance.is_some() {
        refuse(
            error_or_axis("noise_correlation"),
            "give either `noise_correlation`, or a full `covariance` in [noise]",
        )?;
    }
    if scene.sources.random.is_some() {
        let moving = Axis::all().filter(|axis| axis.changes(Aspect::Directions));
        let mover = moving.filter_map(|axis| key("sweep", axis.name())).next();
        refuse(
            mover.or(key("sources", "jitter_deg")),
            "this key needs fixed directions, but the directions are drawn at random; remove the key, or list the directions",
        )?;
    }
    if scene.data.is_some() {
        let mut unused = keys().find_map(error_or_axis);
        if scene.sources.signal != Signal::Gaussian {
            unused = unused.or(key("sources", "signal"));
        }
        if scene.noise.covariance.is_some() {
            unused = unused.or(key("noise", "covariance"));
        }
        refuse(
            unused,
            "this key has no effect, because your code in [data] generates the snapshots; remove the key, and pass its value in the `options` of [data]",
        )?;
    }
    Ok(())
}
