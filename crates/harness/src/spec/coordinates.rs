//! Where a point lies in a sweep.

use std::collections::HashMap;
use std::fmt;

use ecme_core::internal::order;
use ecme_text::{list, shell_word};

use super::dimension::bits;
use super::{Axis, Dimension, Spec, Sweep, Value};

/// A point's values on the axes of its scene, in the order of [`Axis`].
pub type SceneKey = Vec<(Axis, u64)>;

/// A point's value on each swept dimension, or on some of them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Coordinates(pub Vec<(Dimension, Value)>);

impl Coordinates {
    pub fn value(&self, dimension: &Dimension) -> Option<&Value> {
        self.0.iter().find(|(swept, _)| swept == dimension).map(|(_, value)| value)
    }

    pub fn get(&self, axis: Axis) -> Option<f64> {
        self.value(&Dimension::Scene(axis))?.number()
    }

    /// The values of the dimensions that are `wanted`.
    pub fn only(&self, wanted: impl Fn(&Dimension) -> bool) -> Self {
        Self(self.0.iter().filter(|(dimension, _)| wanted(dimension)).cloned().collect())
    }

    /// Each swept option, with its value.
    pub fn options(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().filter_map(|(dimension, value)| Some((dimension.option()?, value)))
    }

    /// The values alone, as cells of a table.
    pub fn cells(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(_, value)| value.to_string())
    }

    /// The same for a point, in whichever order its axes were written.
    pub fn sorted(&self) -> Self {
        let mut sorted = self.clone();
        sorted.0.sort_by(|(one, _), (other, _)| one.cmp(other));
        sorted
    }

    pub fn scene_key(&self) -> SceneKey {
        let of_scene = |(dimension, value): &(Dimension, Value)| {
            Some((dimension.axis()?, bits(value.number()?)))
        };
        let mut key: SceneKey = self.0.iter().filter_map(of_scene).collect();
        key.sort_unstable();
        key
    }

    /// These, and those of `key`.
    pub fn with(&self, key: &SceneKey) -> Self {
        let of_scene = |&(axis, bits): &(Axis, u64)| {
            (Dimension::Scene(axis), Value::Number(f64::from_bits(bits)))
        };
        Self(self.0.iter().cloned().chain(key.iter().map(of_scene)).collect())
    }

    /// The flags with which `runner replay` finds one of this point's trials.
    pub fn replay_flags(&self, trial: u64, seed: u64) -> String {
        let flag = |(dimension, value): &(Dimension, Value)| match value.text() {
            Some(text) => format!(" --at {}", shell_word(format!("{dimension}={text}").as_ref())),
            None => format!(" --at {dimension}={value}"),
        };
        format!("--trial {trial}{} --seed {seed}", self.0.iter().map(flag).collect::<String>())
    }

    /// " at snapshots = 10", or nothing where nothing is swept.
    pub fn suffix(&self) -> String {
        if self.0.is_empty() { String::new() } else { format!(" at {self}") }
    }
}

impl fmt::Display for Coordinates {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&list(
            self.0.iter().map(|(dimension, value)| format!("{dimension} = {value}")),
        ))
    }
}

/// Finds the points of a sweep by their coordinates.
pub struct PointIndex {
    /// What each value of each dimension adds to a point's index.
    steps: HashMap<(Dimension, Value), usize>,
    scene_axes: usize,
}

impl PointIndex {
    pub fn new(spec: &Spec) -> Self {
        let mut steps = HashMap::new();
        let mut stride = 1;
        for Sweep { dimension, values } in spec.sweep.iter().rev() {
            let places = values.iter().enumerate();
            steps.extend(
                places.map(|(place, value)| ((dimension.clone(), value.clone()), place * stride)),
            );
            stride *= values.len();
        }
        Self { steps, scene_axes: spec.axes().count() }
    }

    /// The first point that has these values, if they include one for each axis of the scene.
    pub fn find(&self, at: &Coordinates) -> Option<usize> {
        if at.0.iter().filter_map(|(dimension, _)| dimension.axis()).count() != self.scene_axes {
            return None;
        }
        at.0.iter().map(|value| self.steps.get(value)).sum()
    }
}

/// Finds the points that are next to one along each axis of its scene, in whichever order the values
/// were written, and along the cases if those have values.
pub struct Neighbours {
    /// For each dimension from the last, and each of its places: those of the next lower and higher value.
    dimensions: Vec<Vec<[Option<usize>; 2]>>,
}

impl Neighbours {
    pub fn new(spec: &Spec) -> Self {
        let along = |sweep: &Sweep| {
            let mut next = vec![[None; 2]; sweep.values.len()];
            let is_an_option = sweep.dimension.option().is_some();
            let positions = if is_an_option { None } else { spec.positions(sweep) };
            for pair in order::lowest_first(&positions.unwrap_or_default()).windows(2) {
                next[pair[0]][1] = Some(pair[1]);
                next[pair[1]][0] = Some(pair[0]);
            }
            next
        };
        Self { dimensions: spec.sweep.iter().rev().map(along).collect() }
    }

    pub fn of(&self, point: usize) -> Vec<usize> {
        let mut neighbours = Vec::new();
        let mut stride = 1;
        for places in &self.dimensions {
            let place = point / stride % places.len();
            let at_first_place = point - place * stride;
            neighbours
                .extend(places[place].iter().flatten().map(|next| at_first_place + next * stride));
            stride *= places.len();
        }
        neighbours
    }
}
