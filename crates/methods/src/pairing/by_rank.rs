//! Pairs estimates of one angle with the true sources, by their rank.

use ecme_core::internal::order;
use ecme_core::internal::polar::{wrap_difference, wrapped};
use serde::{Deserialize, Serialize};

use crate::Angles;

/// The period of the errors on a linear array with [`PairingRule::Periodic`].
const HALF_CIRCLE_DEG: f64 = 180.0;
/// A trial has wrapped round endfire if periodic pairing makes its errors this many times smaller.
const WRAP_RATIO: f64 = 10.0;

/// How the estimates on a linear array are paired with the sources.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PairingRule {
    /// The lowest estimate belongs to the lowest source, and so on.
    #[default]
    Rank,
    /// The two endfire directions count as one, so the errors are taken modulo 180°.
    Periodic,
}

impl PairingRule {
    /// The rules by their names in a spec.
    pub const NAMES: [(&str, Self); 2] = [("rank", Self::Rank), ("periodic", Self::Periodic)];
}

/// Pairs estimates with true directions by rank. Periodic angles have no natural first element, so
/// they are paired by the cyclic shift that minimises the squared error.
#[derive(Clone)]
pub struct ByRank {
    angles: Angles,
    period_deg: Option<f64>,
    pub truth_deg: Vec<f64>,
    /// The source indices, in ascending order of direction.
    ranking: Vec<usize>,
}

impl ByRank {
    /// Azimuths are periodic with any `rule`.
    pub fn new(rule: PairingRule, angles: Angles, truth_deg: Vec<f64>) -> Self {
        let period_deg =
            angles.period_deg().or((rule == PairingRule::Periodic).then_some(HALF_CIRCLE_DEG));
        let ranking = order::lowest_first(&truth_deg);
        Self { angles, period_deg, ranking, truth_deg }
    }

    /// The distance between two of the sources.
    pub fn separation_deg(&self, one: usize, other: usize) -> f64 {
        self.difference(self.truth_deg[one], self.truth_deg[other]).abs()
    }

    /// Puts the directions that were `found` in the order of the sources.
    pub fn paired(&self, mut found: Vec<f64>) -> Vec<f64> {
        if let Some(period) = self.period_deg {
            let (low, _) = self.angles.limits_deg();
            let place = |angle: f64| wrapped(angle - low, period);
            found.sort_by(|&one, &other| place(one).total_cmp(&place(other)));
            let shift = self.best_shift(&found);
            found.rotate_left(shift);
        } else {
            found.sort_by(f64::total_cmp);
        }
        if !self.ranking.is_sorted() {
            for (&source, angle) in self.ranking.iter().zip(found.clone()) {
                found[source] = angle;
            }
        }
        found
    }

    fn difference(&self, angle_deg: f64, other_deg: f64) -> f64 {
        let difference = angle_deg - other_deg;
        self.period_deg.map_or(difference, |period| wrap_difference(difference, period))
    }

    /// See [`Pairing::wraps_round_endfire`](super::Pairing::wraps_round_endfire).
    pub fn wraps_round_endfire(&self, errors_deg: &[f64]) -> bool {
        let (None, Some(&lowest), Some(&highest)) =
            (self.period_deg, self.ranking.first(), self.ranking.last())
        else {
            return false;
        };
        let squares = |errors: &[f64]| errors.iter().map(|error| error * error).sum::<f64>();
        let max_squares = squares(errors_deg) / (WRAP_RATIO * WRAP_RATIO);
        // The distance across endfire from an outer estimate to the opposite source rules out
        // nearly all trials quickly.
        let span = self.truth_deg[highest] - self.truth_deg[lowest];
        let gap = HALF_CIRCLE_DEG - span - errors_deg[highest].max(-errors_deg[lowest]);
        if gap > 0.0 && gap * gap >= max_squares {
            return false;
        }
        let periodic = Self::new(PairingRule::Periodic, self.angles, self.truth_deg.clone());
        let found = self.truth_deg.iter().zip(errors_deg).map(|(truth, error)| truth + error);
        squares(&periodic.errors_deg(periodic.paired(found.collect()))) < max_squares
    }

    /// Turns paired directions into their errors.
    pub fn errors_deg(&self, mut directions_deg: Vec<f64>) -> Vec<f64> {
        for (angle, &truth) in directions_deg.iter_mut().zip(&self.truth_deg) {
            *angle = self.difference(*angle, truth);
        }
        directions_deg
    }

    /// The distance from each source to its nearest estimate, given the errors of the paired
    /// estimates.
    pub fn nearest_deg(&self, errors_deg: &[f64]) -> Vec<f64> {
        let nearest_to = |&source_deg: &f64| {
            let estimates = self.truth_deg.iter().zip(errors_deg);
            estimates
                .map(|(truth, error)| self.difference(truth - source_deg + error, 0.0).abs())
                .fold(f64::INFINITY, f64::min)
        };
        self.truth_deg.iter().map(nearest_to).collect()
    }

    fn best_shift(&self, ascending_deg: &[f64]) -> usize {
        let squared_error = |shift| -> f64 {
            let pairs = self.ranking.iter().zip(ascending_deg.iter().cycle().skip(shift));
            pairs.map(|(&v, &angle)| self.difference(angle, self.truth_deg[v]).powi(2)).sum()
        };
        order::lowest_first(&(0..ascending_deg.len()).map(squared_error).collect::<Vec<_>>())[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn errors(rule: PairingRule, truth_deg: &[f64], found_deg: &[f64]) -> (Vec<f64>, bool) {
        let pairing = ByRank::new(rule, Angles::Broadside, truth_deg.into());
        let errors = pairing.errors_deg(pairing.paired(found_deg.into()));
        (errors.iter().map(|error| error.round()).collect(), pairing.wraps_round_endfire(&errors))
    }

    #[test]
    fn periodic_pairing_follows_an_estimate_across_endfire() {
        let (truth, found) = ([87.0, -30.0, 20.0], [-88.0, -29.0, 18.0]);
        assert_eq!(errors(PairingRule::Rank, &truth, &found), (vec![-69.0, -58.0, -49.0], true));
        assert_eq!(errors(PairingRule::Periodic, &truth, &found), (vec![5.0, 1.0, -2.0], false));
        assert_eq!(
            errors(PairingRule::Periodic, &truth, &[92.0, -29.0, 198.0]).0,
            [5.0, 1.0, -2.0]
        );
    }

    #[test]
    fn an_ordinary_outlier_has_not_wrapped() {
        assert_eq!(errors(PairingRule::Rank, &[-85.0], &[88.0]), (vec![173.0], true));
        assert_eq!(errors(PairingRule::Rank, &[-85.0], &[40.0]), (vec![125.0], false));
        assert!(!errors(PairingRule::Rank, &[-30.0, 87.0], &[-88.0, 60.0]).1);
    }
}
