//! The distribution from which the directions of each trial are drawn.

use ecme_core::internal::Variates;
use ecme_core::internal::sphere::{Vector, arc, unit_vector};
use ecme_methods::Angles;
use serde::{Deserialize, Serialize};

/// The range and the minimum gap of random directions, in degrees.
///
/// The directions are uniformly distributed over all sets in the range that keep the minimum gap.
/// For azimuths, the gap also applies across 360°. With elevation, they are uniform over the area of the
/// sphere, and the gap is a great-circle angle.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RandomDirections {
    pub from: f64,
    pub to: f64,
    pub min_gap: f64,
    /// The lowest and the highest elevation, if the directions have one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub elevation: Option<[f64; 2]>,
}

impl RandomDirections {
    /// The width of the range minus the minimum gaps between `count` sources.
    pub fn free_width(self, count: usize) -> f64 {
        self.to - self.from - (count as f64 - 1.0) * self.min_gap
    }

    /// The largest distance between the first and the last source, not counting the minimum gaps.
    /// It is negative if the sources do not fit.
    pub fn max_spread(self, count: usize, angles: Angles) -> f64 {
        let free_width = self.free_width(count);
        match angles.period_deg() {
            Some(period) if count > 1 => free_width.min(period - count as f64 * self.min_gap),
            _ => free_width,
        }
    }

    /// Equally spaced directions that are close to the mean of the random draws.
    pub fn typical(self, count: usize, angles: Angles) -> Vec<f64> {
        let spread =
            self.max_spread(count, angles).max(0.0) * (count as f64 - 1.0) / (count as f64 + 1.0);
        let fractions = (0..count).map(|v| v as f64 / (count as f64 - 1.0).max(1.0));
        self.placed((self.free_width(count) - spread) / 2.0, spread, fractions)
    }

    /// Draws `count` independent pairs of an azimuth and an elevation within `elevation_range`, and sorts them by
    /// azimuth. Returns `None` as soon as two of them are closer than the minimum gap. Stored results
    /// depend on the order in which this function reads `variates`.
    pub fn try_on_sphere(
        self,
        count: usize,
        elevation_range: [f64; 2],
        variates: &mut Variates,
    ) -> Option<Vec<[f64; 2]>> {
        let [low, high] = elevation_range.map(|elevation| libm::sin(elevation.to_radians()));
        let mut directions = Vec::with_capacity(count);
        let mut earlier: Vec<Vector> = Vec::with_capacity(count);
        for _ in 0..count {
            let azimuth = self.from + (self.to - self.from) * variates.uniform();
            let elevation = libm::asin(low + (high - low) * variates.uniform()).to_degrees();
            let direction = [azimuth, elevation.max(elevation_range[0]).min(elevation_range[1])];
            let towards = unit_vector(direction.map(f64::to_radians));
            if earlier.iter().any(|&other| arc(other, towards).to_degrees() < self.min_gap) {
                return None;
            }
            earlier.push(towards);
            directions.push(direction);
        }
        directions.sort_by(|[one, _], [other, _]| one.total_cmp(other));
        Some(directions)
    }

    /// Places source v at `from + first + spread * fractions[v] + v * min_gap`.
    pub fn placed(
        self,
        first: f64,
        spread: f64,
        fractions: impl IntoIterator<Item = f64>,
    ) -> Vec<f64> {
        let place = |(v, fraction): (usize, f64)| {
            self.from + first + spread * fraction + v as f64 * self.min_gap
        };
        fractions.into_iter().enumerate().map(place).collect()
    }
}
