//! The curves that a figure needs of a run besides its summary: distributions, spectra and costs.

use std::collections::HashMap;

use ecme_text::rounded;

use crate::spec::Coordinates;

/// Enough for any figure. They are rounded in memory too, so that `plot` draws what the run drew.
const DIGITS: usize = 7;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    /// The share of the trials up to each error in degrees: of one source, or of their root mean square.
    Cdf(Option<usize>),
    /// In this trial, the power at each direction in degrees, over the greatest.
    Spectrum(u64),
    /// In this trial, how far the cost is above the least after each iteration.
    Convergence(u64),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct TraceKey {
    pub at: Coordinates,
    /// Its label.
    pub estimator: String,
    pub kind: Kind,
}

/// A trace has no points if its estimator gave none.
#[derive(Clone, Default)]
pub struct Traces {
    all: Vec<(TraceKey, Vec<(f64, f64)>)>,
    places: HashMap<TraceKey, usize>,
}

impl Traces {
    /// Adds `points` to the trace `key`, which may be new.
    pub fn add(&mut self, key: TraceKey, points: impl IntoIterator<Item = (f64, f64)>) {
        let place = *self.places.entry(key).or_insert_with_key(|key| {
            self.all.push((key.clone(), Vec::new()));
            self.all.len() - 1
        });
        self.all[place]
            .1
            .extend(points.into_iter().map(|(x, y)| (rounded(x, DIGITS), rounded(y, DIGITS))));
    }

    pub fn get(&self, key: &TraceKey) -> Option<&[(f64, f64)]> {
        Some(&self.all[*self.places.get(key)?].1)
    }

    /// In the order in which they were added.
    pub fn iter(&self) -> impl Iterator<Item = &(TraceKey, Vec<(f64, f64)>)> {
        self.all.iter()
    }
}
