//! Where a point lies in a sweep.

use std::fmt;

use ecme_text::list;

use super::Axis;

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

    /// What identifies the point, in whichever order its axes were written.
    pub fn key(&self) -> Vec<(Axis, u64)> {
        let mut key: Vec<_> =
            self.0.iter().map(|&(axis, value)| (axis, (value + 0.0).to_bits())).collect();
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

impl fmt::Display for Coordinates {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&list(
            self.0.iter().map(|(axis, value)| format!("{} = {value}", axis.name())),
        ))
    }
}
