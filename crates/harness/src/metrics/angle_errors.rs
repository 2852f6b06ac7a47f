//! The sums that only directions with an elevation need: the errors of each angle, and the error vectors.

use ecme_methods::Errors;
use serde::{Deserialize, Serialize};

use super::exact_sum::ExactSum;

/// The columns of summary.csv that belong to one angle.
pub struct AngleColumns {
    pub rmse: &'static str,
    pub crlb: &'static str,
}

pub const AZIMUTH: AngleColumns =
    AngleColumns { rmse: "azimuth_rmse_deg", crlb: "azimuth_crlb_deg" };
pub const ELEVATION: AngleColumns =
    AngleColumns { rmse: "elevation_rmse_deg", crlb: "elevation_crlb_deg" };
/// The columns of each angle, in the order of the angles of a direction.
pub const ANGLE_COLUMNS: [AngleColumns; 2] = [AZIMUTH, ELEVATION];

/// The sums over the successful trials of one source.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct AngleSums {
    /// The sums of the squared errors of the azimuth and of the elevation.
    squares: [ExactSum; 2],
    /// Whether the source was at a pole in some trial, where its azimuth has no meaning.
    was_at_pole: bool,
    /// The sums of the components east and north of the error vectors.
    vectors: [ExactSum; 2],
}

impl AngleSums {
    /// Adds the errors of `source` in one trial.
    pub(super) fn add(&mut self, errors: &Errors, source: usize) {
        for angle in 0..2 {
            self.vectors[angle].add(errors.vectors[2 * source + angle]);
            match errors.of_angles[2 * source + angle] {
                error if error.is_nan() => self.was_at_pole = true,
                error => self.squares[angle].add(error * error),
            }
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.was_at_pole |= other.was_at_pole;
        for angle in 0..2 {
            self.squares[angle].merge(&other.squares[angle]);
            self.vectors[angle].merge(&other.vectors[angle]);
        }
    }

    /// The mean square error of the azimuth (0) or of the elevation (1), over `count` trials.
    pub(super) fn mean_square(&self, angle: usize, count: u64) -> Option<f64> {
        (angle == 1 || !self.was_at_pole).then(|| self.squares[angle].value() / count as f64)
    }

    /// The length of the mean error vector over `count` trials.
    pub(super) fn bias(&self, count: u64) -> f64 {
        libm::hypot(self.vectors[0].value(), self.vectors[1].value()) / count as f64
    }
}
