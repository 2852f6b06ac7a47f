//! The sector of directions in which a spectral method looks for sources.

use std::f64::consts::TAU;

use ecme_core::internal::polar::{wrap_difference, wrapped};

/// The directions from `from` up to `to`, in radians. On a planar array, `from` may be negative and
/// `to` may exceed 2π. With elevation, the range limits only the azimuth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SearchRange {
    /// The lower limit.
    pub from: f64,
    /// The upper limit.
    pub to: f64,
}

impl SearchRange {
    pub(crate) fn contains(self, direction: f64) -> bool {
        wrapped(direction - self.from, TAU) <= self.to - self.from
    }

    /// Moves a `direction` outside the range to the nearer limit.
    pub(crate) fn clamp(self, direction: f64) -> f64 {
        if self.contains(direction) {
            return direction;
        }
        let distance = |limit: f64| wrap_difference(direction - limit, TAU).abs();
        wrapped(if distance(self.from) < distance(self.to) { self.from } else { self.to }, TAU)
    }
}

/// Whether `direction` is searched. Without a `range`, every direction is.
pub fn is_searched(range: Option<SearchRange>, direction: f64) -> bool {
    range.is_none_or(|range| range.contains(direction))
}
