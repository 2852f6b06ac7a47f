//! Where a point lies in a sweep.

use std::collections::HashMap;
use std::fmt;

use ecme_core::internal::order;
use ecme_text::list;

use super::{Axis, Spec, Sweep};

/// What identifies a point, in whichever order its axes were written.
pub type PointKey = Vec<(Axis, u64)>;

/// A point's value on each swept axis.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Coordinates(pub Vec<(Axis, f64)>);

impl Coordinates {
    pub fn get(&self, axis: Axis) -> Option<f64> {
        self.0.iter().find(|(swept, _)| *swept == axis).map(|&(_, value)| value)
    }

    /// The values of the axes that are `wanted`.
    pub fn only(&self, wanted: impl Fn(Axis) -> bool) -> Self {
        Self(self.0.iter().copied().filter(|&(axis, _)| wanted(axis)).collect())
    }

    /// The values alone, as cells of a table.
    pub fn cells(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(_, value)| value.to_string())
    }

    pub fn from_key(key: &PointKey) -> Self {
        Self(key.iter().map(|&(axis, bits)| (axis, f64::from_bits(bits))).collect())
    }

    pub fn key(&self) -> PointKey {
        let mut key: Vec<_> = self.0.iter().map(|&(axis, value)| (axis, bits(value))).collect();
        key.sort_unstable();
        key
    }

    /// The flags with which `runner replay` finds one of this point's trials.
    pub fn replay_flags(&self, trial: u64, seed: u64) -> String {
        let at = self.0.iter().map(|(axis, value)| format!(" --at {}={value}", axis.name()));
        format!("--trial {trial}{} --seed {seed}", at.collect::<String>())
    }

    /// " at snapshots = 10", or nothing where nothing is swept.
    pub fn suffix(&self) -> String {
        if self.0.is_empty() { String::new() } else { format!(" at {self}") }
    }
}

/// The same for 0 and −0.
fn bits(value: f64) -> u64 {
    (value + 0.0).to_bits()
}

/// Finds the points of a sweep by their keys.
pub struct PointIndex {
    axes: usize,
    /// What each value of each axis adds to a point's index.
    steps: HashMap<(Axis, u64), usize>,
}

impl PointIndex {
    pub fn new(spec: &Spec) -> Self {
        let mut steps = HashMap::new();
        let mut stride = 1;
        for sweep in spec.sweep.iter().rev() {
            let places = sweep.values.iter().enumerate();
            steps.extend(places.map(|(place, &value)| ((sweep.axis, bits(value)), place * stride)));
            stride *= sweep.values.len();
        }
        Self { axes: spec.sweep.len(), steps }
    }

    pub fn find(&self, key: &PointKey) -> Option<usize> {
        if key.len() != self.axes {
            return None;
        }
        key.iter().map(|value| self.steps.get(value)).sum()
    }
}

/// Finds the points that are next to one along each axis, in whichever order its values were written.
pub struct Neighbours {
    /// For each axis from the last, and each of its places: those of the next lower and higher value.
    axes: Vec<Vec<[Option<usize>; 2]>>,
}

impl Neighbours {
    pub fn new(spec: &Spec) -> Self {
        let of_axis = |sweep: &Sweep| {
            let mut next = vec![[None; 2]; sweep.values.len()];
            for pair in order::lowest_first(&sweep.values).windows(2) {
                next[pair[0]][1] = Some(pair[1]);
                next[pair[1]][0] = Some(pair[0]);
            }
            next
        };
        Self { axes: spec.sweep.iter().rev().map(of_axis).collect() }
    }

    pub fn of(&self, point: usize) -> Vec<usize> {
        let mut neighbours = Vec::new();
        let mut stride = 1;
        for axis in &self.axes {
            let place = point / stride % axis.len();
            let at_first_place = point - place * stride;
            neighbours
                .extend(axis[place].iter().flatten().map(|next| at_first_place + next * stride));
            stride *= axis.len();
        }
        neighbours
    }
}

impl fmt::Display for Coordinates {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&list(
            self.0.iter().map(|(axis, value)| format!("{} = {value}", axis.name())),
        ))
    }
}
