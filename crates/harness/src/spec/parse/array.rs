//! Reads `[array]`.

use anyhow::Result;

use super::node::Node;
use crate::limits;
use crate::spec::Layout;

/// `swept` holds the values of the `sensors` axis, if there is one.
pub fn read(table: Node, swept: Option<&[f64]>) -> Result<Layout> {
    let entries = table.table(&["sensors", "spacing", "radius", "clockwise", "positions"])?;
    if let Some(node) = table.get("positions") {
        if entries.len() > 1 {
            return Err(
                node.error("give either `positions`, or `sensors` and `spacing` or `radius`")
            );
        }
        if swept.is_some() {
            let remedy =
                "a sweep over `sensors` needs an even array; write `spacing` or `radius` instead";
            return Err(node.error(remedy));
        }
        return positions(node);
    }
    let written = table.optional("sensors", |node| node.whole(2..=limits::SENSORS))?;
    let largest_swept = swept.and_then(|values| values.iter().map(|&value| value as u64).max());
    let Some(sensors) = largest_swept.or(written) else {
        return Err(
            table.error("add `sensors = 6`, or `positions = [0, 0.5, 2, 3]` in wavelengths")
        );
    };
    match (table.get("radius"), table.get("spacing"), table.get("clockwise")) {
        (Some(_), Some(spacing), _) => {
            Err(spacing.error("give either `spacing` for a line, or `radius` for a circle"))
        }
        (Some(radius), None, clockwise) => Ok(Layout::Circle {
            sensors,
            radius: radius.positive()?,
            clockwise: clockwise.map_or(Ok(false), Node::flag)?,
        }),
        (None, _, Some(clockwise)) => {
            Err(clockwise.error("only a circle has this key; add a `radius`, or remove it"))
        }
        (None, spacing, None) => {
            Ok(Layout::Even { sensors, spacing: spacing.map_or(Ok(0.5), Node::positive)? })
        }
    }
}

fn positions(list: Node) -> Result<Layout> {
    let items = list.items();
    if items.len() as u64 > limits::SENSORS {
        return Err(list.error(format!("write at most {} positions", limits::SENSORS)));
    }
    if !items.iter().any(|item| item.is_list()) {
        return Ok(Layout::Positions { positions: list.numbers()? });
    }
    let pair = |item: Node| {
        item.numbers()?.try_into().map_err(|_| item.expected("an [x, y] for each sensor"))
    };
    Ok(Layout::Plane { positions: items.into_iter().map(pair).collect::<Result<_>>()? })
}
