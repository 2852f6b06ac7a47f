//! Reads `[array]`.

use anyhow::Result;

use super::node::Node;
use crate::limits;
use crate::spec::Layout;

/// The keys that define an array's geometry. An array has only one of them.
const KINDS: [&str; 6] = ["sensors", "positions", "nested", "coprime", "indices", "grid"];
/// The default sensor spacing, in wavelengths.
const SPACING: f64 = 0.5;
/// The largest magnitude of a sensor index.
const MAX_INDEX: f64 = 1e6;

/// The swept parameters of an array.
#[derive(Clone, Copy, Default)]
pub struct Swept<'a> {
    pub sensors: Option<&'a [f64]>,
    /// The first value of `radius`. It makes the array circular, even if `[array]` has no radius.
    pub radius: Option<f64>,
}

pub fn read(table: Node, swept: Swept) -> Result<Layout> {
    table.table(&[&KINDS[..], &["spacing", "radius", "clockwise", "hemisphere"]].concat())?;
    if let Some(node) = KINDS[1..].iter().find_map(|key| table.get(key)) {
        return listed(table, node, swept.sensors.is_some());
    }
    let written = table.optional("sensors", |node| node.integer(2..=limits::SENSORS))?;
    let largest_swept =
        swept.sensors.and_then(|values| values.iter().map(|&value| value as u64).max());
    let Some(sensors) = largest_swept.or(written) else {
        return Err(
            table.incomplete("the array has no sensors; add `sensors = 6`, or `positions = [0, 0.5, 2, 3]` in wavelengths")
        );
    };
    let radius = table.optional("radius", Node::positive)?.or(swept.radius);
    match (radius, table.get("spacing"), table.get("clockwise")) {
        (Some(_), Some(spacing), _) => Err(spacing
            .error("give either `spacing` for a linear array, or `radius` for a circular array")),
        (Some(radius), None, clockwise) => Ok(Layout::Circle {
            sensors,
            radius,
            clockwise: clockwise.map_or(Ok(false), Node::flag)?,
        }),
        (None, _, Some(clockwise)) => Err(clockwise
            .error("this key applies only to a circular array; add a `radius`, or remove the key")),
        (None, spacing, None) => {
            Ok(Layout::Even { sensors, spacing: spacing.map_or(Ok(SPACING), Node::positive)? })
        }
    }
}

/// Reads an array that is given by `positions`, `nested`, `coprime`, `indices` or `grid`. `node` is that
/// key.
fn listed(table: Node, node: Node, sensors_are_swept: bool) -> Result<Layout> {
    let takes_spacing = node.key != "positions";
    let fits = |key: &&str| *key == node.key || (takes_spacing && *key == "spacing");
    let others =
        KINDS.into_iter().chain(["spacing", "radius", "clockwise"]).filter(|key| !fits(key));
    if let Some(conflicting) = others.filter_map(|key| table.get(key)).next() {
        return Err(node.error(format!("give either `{}` or `{}`", node.key, conflicting.key)));
    }
    if sensors_are_swept {
        return Err(node.error("a sweep over `sensors` needs a uniform linear or circular array; write `spacing` or `radius` instead, or write one case for each array"));
    }
    if node.items().len() as u64 > limits::SENSORS {
        return Err(node.error(format!("write at most {} {}", limits::SENSORS, node.key)));
    }
    let spacing = table.optional("spacing", Node::positive)?.unwrap_or(SPACING);
    let indices = match node.key {
        "positions" => return positions(node),
        "grid" => return Ok(Layout::Grid { grid: grid(node)?, spacing }),
        "nested" => nested(node)?,
        "coprime" => coprime(node)?,
        _ => node.items().into_iter().map(index).collect::<Result<_>>()?,
    };
    check_size(node, indices.len() as u64)?;
    Ok(Layout::Indexed { indices, spacing })
}

fn check_size(node: Node, sensors: u64) -> Result<()> {
    if sensors > limits::SENSORS {
        return Err(node.error(format!(
            "this array has {sensors} sensors, but the limit is {}; use a smaller array",
            limits::SENSORS
        )));
    }
    Ok(())
}

fn grid(node: Node) -> Result<[u64; 2]> {
    let example = "the numbers of sensors along x and along y, each at least 2, as in [4, 4]";
    let [along_x, along_y] = two_counts(node, example)?.map(|count| count as u64);
    if along_x.min(along_y) < 2 {
        return Err(node.expected(example));
    }
    check_size(node, along_x * along_y)?;
    Ok([along_x, along_y])
}

/// Reads the key `hemisphere`, and checks that `layout` suits sources with or without elevation.
/// `directions` is the key that gives those sources.
pub fn read_hemisphere(
    table: Node,
    layout: &Layout,
    has_elevation: bool,
    directions: Node,
) -> Result<bool> {
    let is_flat = !matches!(layout, Layout::Spatial { .. });
    let pairs =
        "give each source an azimuth and an elevation, as in `directions = [[20, 25], [140, 50]]`";
    match table.get("hemisphere") {
        _ if has_elevation && layout.is_linear() => Err(directions.error(
            "a linear array cannot estimate both azimuth and elevation; write one angle for each source, or use an array such as `grid = [4, 4]`",
        )),
        _ if !has_elevation && !is_flat => Err(directions.error(format!(
            "the sensors are not all in the x-y plane, so their phases depend on the elevation; {pairs}"
        ))),
        Some(node) if !has_elevation => {
            Err(node.error(format!("this key has no effect without elevations; remove it, or {pairs}")))
        }
        Some(node) if is_flat && !node.flag()? => Err(node.error(
            "a horizontal array cannot distinguish above from below, so its sources must be above it; remove this key, or give the sensors different z coordinates",
        )),
        Some(node) => node.flag(),
        None => Ok(has_elevation && is_flat),
    }
}

/// The sensor indices of Pal and Vaidyanathan's two-level nested array: a dense uniform linear
/// array (ULA) followed by a sparse ULA.
fn nested(node: Node) -> Result<Vec<i32>> {
    let [dense, sparse] =
        two_counts(node, "the number of sensors in each of the two levels, as in [4, 6]")?;
    Ok((0..dense).chain((1..=sparse).map(|k| k * (dense + 1) - 1)).collect())
}

/// The sensor indices of Pal and Vaidyanathan's extended coprime array: N sensors M steps apart,
/// and 2M sensors N steps apart. The two subarrays share their first sensor.
fn coprime(node: Node) -> Result<Vec<i32>> {
    let example = "two numbers with no common factor, the smaller first, as in [3, 5]";
    let [m, n] = two_counts(node, example)?;
    if m >= n || (2..=m).any(|factor| m % factor == 0 && n % factor == 0) {
        return Err(node.expected(example));
    }
    let mut indices: Vec<i32> = (0..n).map(|k| k * m).chain((1..2 * m).map(|k| k * n)).collect();
    indices.sort_unstable();
    Ok(indices)
}

fn two_counts(node: Node, example: &str) -> Result<[i32; 2]> {
    let [first, second] = node.items()[..] else { return Err(node.expected(example)) };
    Ok([first.integer(1..=limits::SENSORS)? as i32, second.integer(1..=limits::SENSORS)? as i32])
}

fn index(node: Node) -> Result<i32> {
    let index = node.within(-MAX_INDEX..=MAX_INDEX)?;
    if index.fract() != 0.0 {
        return Err(node.error(
            "an index must be a whole number; to give positions in wavelengths, write `positions`",
        ));
    }
    Ok(index as i32)
}

fn positions(list: Node) -> Result<Layout> {
    let items = list.items();
    if !items.iter().any(|item| item.is_list()) {
        return Ok(Layout::Positions { positions: list.numbers()? });
    }
    let size = items[0].items().len();
    let point = |item: Node| match item.numbers()?[..] {
        [x, y] if size == 2 => Ok([x, y, 0.0]),
        [x, y, z] if size == 3 => Ok([x, y, z]),
        _ => Err(item.expected("a pair [x, y] for each sensor, or [x, y, z] for each sensor")),
    };
    let positions: Vec<[f64; 3]> = items.into_iter().map(point).collect::<Result<_>>()?;
    // A height that all sensors share changes only the phase of each source.
    Ok(if positions.iter().all(|&[_, _, z]| z == positions[0][2]) {
        Layout::Plane { positions: positions.into_iter().map(|[x, y, _]| [x, y]).collect() }
    } else {
        Layout::Spatial { positions }
    })
}
