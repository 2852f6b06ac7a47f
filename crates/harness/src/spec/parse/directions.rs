//! Reads the key `directions` of `[sources]`.

use anyhow::Result;
use ecme_core::internal::Variates;
use ecme_methods::{Angles, check_elevation};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;

use super::node::Node;
use super::sweep::range;
use crate::limits;
use crate::spec::RandomDirections;

/// Random directions with elevation are accepted if at least `PILOT_SUCCESSES` of `PILOT_TRIES`
/// independent sets keep the minimum gap.
const PILOT_TRIES: usize = 20_000;
const PILOT_SUCCESSES: usize = 20;

/// The directions of the sources, in the fields of [`SourcesSpec`](crate::spec::SourcesSpec).
#[derive(Default)]
pub struct Directions {
    pub first_angles: Vec<f64>,
    pub elevations: Vec<f64>,
    pub random: Option<RandomDirections>,
}

impl Directions {
    fn from_pairs(pairs: &[[f64; 2]]) -> Self {
        let (first_angles, elevations) = pairs.iter().copied().map(<(f64, f64)>::from).unzip();
        Self { first_angles, elevations, random: None }
    }
}

/// Whether `node` gives the sources an elevation.
pub fn has_elevation(node: Node) -> bool {
    node.get("elevation").is_some()
        || (node.is_list() && node.items().iter().any(|item| item.is_list()))
}

pub fn read(node: Node, angles: Angles, is_hemisphere: bool) -> Result<Directions> {
    let directions = if node.get("points").or(node.get("step")).is_some() {
        Directions { first_angles: range(node, false)?, ..Directions::default() }
    } else if node.is_table() {
        return random(node, angles, is_hemisphere);
    } else if has_elevation(node) {
        let pairs = node.items().into_iter().map(|item| pair(item, is_hemisphere));
        Directions::from_pairs(&pairs.collect::<Result<Vec<_>>>()?)
    } else {
        Directions { first_angles: node.numbers()?, ..Directions::default() }
    };
    check_fixed(node, &directions.first_angles, angles)?;
    Ok(directions)
}

fn pair(node: Node, is_hemisphere: bool) -> Result<[f64; 2]> {
    let [azimuth, elevation] = node.items()[..] else {
        return Err(node.expected("a pair [azimuth, elevation] for each source"));
    };
    Ok([azimuth.number()?, read_elevation(elevation, is_hemisphere)?])
}

fn read_elevation(node: Node, is_hemisphere: bool) -> Result<f64> {
    let elevation = node.number()?;
    check_elevation(elevation, is_hemisphere).map_err(|what| {
        let remedy = if elevation.abs() > 90.0 {
            "write the azimuth first, and convert an angle from the zenith to 90° minus that angle"
        } else {
            "a source below that plane needs sensors with different z coordinates, and no `hemisphere = true`"
        };
        node.error(format!("{elevation}° is {what}; {remedy}"))
    })?;
    Ok(elevation)
}

fn check_fixed(node: Node, directions: &[f64], angles: Angles) -> Result<()> {
    let count = directions.len();
    if !(1..=limits::SOURCES).contains(&(count as u64)) {
        return Err(node.error(format!("write 1 to {} directions, not {count}", limits::SOURCES)));
    }
    if let Err(why) = directions.iter().try_for_each(|&angle| angles.check(angle)) {
        let other = if angles == Angles::Axis { Angles::Broadside } else { Angles::Axis };
        return Err(node.error(format!(
            "{why}; for angles from {}, write `angles = \"{}\"` at the top",
            other.origin(),
            other.name()
        )));
    }
    Ok(())
}

fn random(table: Node, angles: Angles, is_hemisphere: bool) -> Result<Directions> {
    table.table(&["count", "from", "to", "min_gap", "elevation"])?;
    let count = table
        .require(
            "count",
            "`count = 2` for random directions, or `points = 2` for equally spaced directions",
        )?
        .integer(1..=limits::SOURCES)? as usize;
    let (low, high) = angles.limits_deg();
    let end = |key: &str, azimuth_default: f64| match table.get(key) {
        None if angles.period_deg().is_some() => Ok(azimuth_default),
        Some(node) if angles.period_deg().is_some() => node.within(-360.0..=720.0),
        _ => table
            .require(key, &format!("`from = {}, to = {}`", low + 20.0, high - 20.0))?
            .within(low..=high),
    };
    let (from, to) = (end("from", low)?, end("to", high)?);
    if from >= to || to - from > 360.0 {
        return Err(table.error("`to` must be greater than `from`, by at most 360"));
    }
    if count > 1 {
        table.require("min_gap", "`min_gap = 10`")?;
    }
    let min_gap = table.optional("min_gap", |node| node.within(0.0..=360.0))?.unwrap_or(0.0);
    let elevation = table.optional("elevation", |node| elevation_range(node, is_hemisphere))?;
    let random = RandomDirections { from, to, min_gap, elevation };
    if let Some(elevation_range) = elevation {
        let typical = pilot_draw(random, count, elevation_range).ok_or_else(|| {
            table.get("min_gap").unwrap_or(table).error(format!(
                "{count} random sources in this range are almost never {min_gap}° apart; reduce `min_gap`, or widen the range"
            ))
        })?;
        return Ok(Directions { random: Some(random), ..Directions::from_pairs(&typical) });
    }
    if random.max_spread(count, angles) < -1e-9 {
        return Err(table.get("min_gap").unwrap_or(table).error(format!(
            "{count} sources from {from}° to {to}° cannot all be {min_gap}° apart; reduce `min_gap`, or widen the range"
        )));
    }
    let first_angles = random.typical(count, angles);
    Ok(Directions { first_angles, elevations: Vec::new(), random: Some(random) })
}

/// Reads the lowest and the highest elevation of random directions.
fn elevation_range(node: Node, is_hemisphere: bool) -> Result<[f64; 2]> {
    let limits = node.items().into_iter().map(|item| read_elevation(item, is_hemisphere));
    match limits.collect::<Result<Vec<_>>>()?[..] {
        [low, high] if low <= high && low < 90.0 && high > -90.0 => Ok([low, high]),
        _ => Err(node.expected("the lowest and the highest elevation, such as [10, 80]")),
    }
}

/// Returns one set of directions with elevation, or `None` if rejection sampling would be too slow.
fn pilot_draw(
    random: RandomDirections,
    count: usize,
    elevation_range: [f64; 2],
) -> Option<Vec<[f64; 2]>> {
    let rng = &mut ChaCha8Rng::from_seed([0; 32]);
    let variates = &mut Variates::new(rng);
    (0..PILOT_TRIES)
        .filter_map(|_| random.try_on_sphere(count, elevation_range, variates))
        .nth(PILOT_SUCCESSES - 1)
}
