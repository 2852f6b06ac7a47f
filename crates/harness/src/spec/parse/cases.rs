//! Reads the scene of a spec, or the scene of each of its `[[cases]]`.

use anyhow::Result;
use ecme_methods::{Angles, Registry};

use super::node::Node;
use super::{array, directions, model_errors, scene, user_file};
use crate::limits;
use crate::spec::{Axis, Case, SceneSpec, SnrScales, SweptParameter};

const KEYS: [&str; 8] =
    ["label", "value", "snapshots", "array", "sources", "noise", "errors", "data"];

/// Looks up a scene's tables, first in its case and then at the top level. Errors name the case.
#[derive(Clone, Copy)]
pub struct Tables<'a> {
    pub root: Node<'a>,
    case: Option<Node<'a>>,
}

impl<'a> Tables<'a> {
    /// The tables of each case, or of the spec itself if it has no cases.
    pub fn all(root: Node<'a>) -> Result<Vec<Self>> {
        let Some(list) = root.get("cases") else { return Ok(vec![Self { root, case: None }]) };
        if !(1..=limits::CASES).contains(&list.items().len()) {
            return Err(list.error(format!("write 1 to {} [[cases]]", limits::CASES)));
        }
        let case_tables = |table: Node<'a>| {
            let label = match table.get("label") {
                Some(label) => label.as_str(),
                None => table.get("value").map(Node::written),
            };
            table.in_case(label).table(&KEYS)?;
            if table.get("value").is_none() {
                table.require("label", "`label = \"Nested\"`")?.text()?;
            }
            Ok(Self { root: root.in_case(label), case: Some(table.in_case(label)) })
        };
        list.items().into_iter().map(case_tables).collect()
    }

    pub fn get(self, key: &str) -> Option<Node<'a>> {
        self.case.and_then(|case| case.get(key)).or_else(|| self.root.get(key))
    }

    fn require(self, key: &str, example: &str) -> Result<Node<'a>> {
        self.get(key).map_or_else(|| self.case.unwrap_or(self.root).require(key, example), Ok)
    }

    /// The entry of `[sweep]` for `axis`, if it is swept.
    pub fn swept(self, axis: Axis) -> Option<Node<'a>> {
        self.get("sweep")?.get(axis.name())
    }

    /// The value of a top-level key that fixes `axis`. Returns `None` if `[sweep]` has that
    /// parameter, because the sweep has priority.
    fn fixed<T>(self, axis: Axis, read: impl Fn(Node) -> Result<T>) -> Result<Option<T>> {
        let Some(node) = self.get(axis.name()) else { return Ok(None) };
        let value = match node.items()[..] {
            [one] if !one.is_table() => read(one)?,
            _ => {
                return Err(node.error(
                    "write one number here; to use several values, list them under [sweep]",
                ));
            }
        };
        match self.swept(axis) {
            Some(swept) if swept.is_in_a_base_of(node) => Err(node.error(format!(
                "this key has no effect, because {} sweeps the same parameter; write `sweep = {{}}` in this spec, or give it its own [sweep]",
                swept.path().display()
            ))),
            swept => Ok(swept.is_none().then_some(value)),
        }
    }

    fn scene(self, sweep: &[SweptParameter], registry: &Registry) -> Result<(SceneSpec, Angles)> {
        let swept = |axis| sweep.iter().find(|sweep| sweep.dimension.axis() == Some(axis));
        let snapshots = self.fixed(Axis::Snapshots, |node| node.integer(1..=limits::SNAPSHOTS))?;
        if swept(Axis::Snapshots).is_none() {
            self.require("snapshots", "`snapshots = 100` above the first [table]")?;
        }
        let snr_db =
            self.fixed(Axis::SnrDb, |node| node.within(Axis::SnrDb.definition().range.clone()))?;
        let snr_scales = self
            .root
            .optional("snr_scales", |node| node.choice(&SnrScales::NAMES))?
            .unwrap_or_default();
        let sizes = swept(Axis::Sensors).map(|sweep| Vec::from_iter(sweep.numbers()));
        let radius = swept(Axis::Radius).and_then(|sweep| sweep.numbers().next());
        let array_table = self.require("array", "[array] with `sensors = 6`")?;
        let array = array::read(array_table, array::Swept { sensors: sizes.as_deref(), radius })?;
        let conventions = Angles::ALL.map(|angles| (angles.name(), angles));
        let asked = self.root.optional("angles", |node| node.choice(&conventions))?;
        let angles = Angles::for_array(!array.is_linear(), asked)
            .map_err(|why| self.root.get("angles").unwrap_or(self.root).error(why))?;
        let sources = self.require("sources", "[sources] with `directions = [50, 100]`")?;
        let written = scene::directions_key(sources)?;
        let has_elevation = directions::has_elevation(written);
        let is_hemisphere = array::read_hemisphere(array_table, &array, has_elevation, written)?;
        let angles = if has_elevation { Angles::AzimuthElevation } else { angles };
        let sources = scene::sources(sources, directions::read(written, angles, is_hemisphere)?)?;
        let noise = self.require("noise", "[noise] with `powers = 1`")?;
        let noise = scene::noise(noise, &array, sizes.is_some())?;
        let errors =
            self.get("errors").map(|table| model_errors::errors(table, &array, sizes.is_some()));
        let errors = errors.transpose()?.unwrap_or_default();
        let data =
            self.get("data").map(|table| user_file::read_data(table, registry)).transpose()?;

        let scene = SceneSpec {
            snapshots,
            snr_db,
            snr_scales,
            array,
            is_hemisphere,
            sources,
            noise,
            errors,
            data,
        };
        model_errors::check_together(&scene, &|key| self.get(key))?;
        Ok((scene, angles))
    }
}

pub struct Scenes {
    /// The scene of the first case, or of the spec if it has no cases.
    pub first: SceneSpec,
    pub cases: Vec<Case>,
    pub angles: Angles,
}

pub fn read(all: &[Tables], sweep: &[SweptParameter], registry: &Registry) -> Result<Scenes> {
    let (first, angles) = all[0].scene(sweep, registry)?;
    let mut cases: Vec<Case> = Vec::new();
    for (tables, table) in all.iter().filter_map(|tables| Some((tables, tables.case?))) {
        let (scene, case_angles) = tables.scene(sweep, registry)?;
        if case_angles.per_source() != angles.per_source() {
            let remedy = "only some cases have elevations; give every source of every case an elevation, or use two specs";
            return Err(tables.get("sources").unwrap_or(table).error(remedy));
        }
        if case_angles != angles {
            let remedy = "the cases mix linear and planar arrays, which use different angle conventions; put each kind of array in its own spec";
            return Err(tables.get("array").unwrap_or(table).error(remedy));
        }
        let value = table.optional("value", |node| node.within(-1e100..=1e100))?;
        let node = table.get("label").or(table.get("value")).unwrap_or(table);
        let label = match value {
            Some(value) if table.get("label").is_none() => value.to_string(),
            _ => node.text()?,
        };
        if cases.iter().any(|earlier| earlier.label == label) {
            return Err(
                node.error("an earlier case has the same label; give each case a different label")
            );
        }
        if cases.first().is_some_and(|first| first.value.is_some() != value.is_some()) {
            return Err(table.get("value").unwrap_or(node).error(
                "only some cases have a `value`; give every case a `value`, or remove them all",
            ));
        }
        cases.push(Case { label, value, scene });
    }
    Ok(Scenes { first, cases, angles })
}
