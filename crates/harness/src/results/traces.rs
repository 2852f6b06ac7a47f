//! The curves that figures need in addition to the summary: error CDFs, spectra and convergence
//! curves.

use std::collections::HashMap;

use ecme_text::rounded;

use crate::engine::TracePoint;
use crate::plan::TraceKind;
use crate::spec::Coordinates;

/// The significant digits that a trace keeps. Values are rounded in memory as well as on disk, so
/// that `plot` draws the same figure as the original run.
const DIGITS: usize = 7;

/// Identifies a trace by its sweep point, its estimator and its kind.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct TraceKey {
    pub at: Coordinates,
    /// The estimator's label.
    pub estimator: String,
    pub kind: TraceKind,
}

/// The traces of a run. A trace is empty if its estimator produced no points.
#[derive(Clone, Default)]
pub struct Traces {
    all: Vec<(TraceKey, Vec<TracePoint>)>,
    indices: HashMap<TraceKey, usize>,
}

impl Traces {
    /// Appends `points` to the trace `key`, and creates that trace if necessary.
    pub fn add(&mut self, key: TraceKey, points: impl IntoIterator<Item = impl Into<TracePoint>>) {
        let index = *self.indices.entry(key).or_insert_with_key(|key| {
            self.all.push((key.clone(), Vec::new()));
            self.all.len() - 1
        });
        let as_stored = |point: TracePoint| TracePoint {
            x: rounded(point.x, DIGITS),
            y: rounded(point.y, DIGITS),
            ..point
        };
        self.all[index].1.extend(points.into_iter().map(Into::into).map(as_stored));
    }

    pub fn get(&self, key: &TraceKey) -> Option<&[TracePoint]> {
        Some(&self.all[*self.indices.get(key)?].1)
    }

    /// Iterates over the traces in the order in which they were added.
    pub fn iter(&self) -> impl Iterator<Item = &(TraceKey, Vec<TracePoint>)> {
        self.all.iter()
    }
}
