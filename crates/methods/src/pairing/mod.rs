//! Pairs estimated directions with the true sources, and measures their errors.

mod by_assignment;
mod by_rank;

use by_assignment::ByAssignment;
use by_rank::ByRank;
pub use by_rank::PairingRule;
use ecme_core::Outcome;

use crate::Angles;

/// The true directions of a trial, and the rule by which estimates are compared with them.
#[derive(Clone)]
pub struct Pairing {
    angles: Angles,
    rule: Rule,
    /// Half the distance from each source to its nearest neighbour.
    pub margins_deg: Vec<f64>,
}

#[derive(Clone)]
enum Rule {
    ByRank(ByRank),
    ByAssignment(ByAssignment),
}

/// The errors of one trial, in degrees and in the order of the sources.
#[derive(Default)]
pub struct Errors {
    /// The error of each source. It is a signed difference for one angle, and a great-circle angle for
    /// two. The remaining fields are empty for one angle.
    pub of_sources: Vec<f64>,
    /// The errors of each source's azimuth and elevation. That of an azimuth at a pole is NaN.
    pub of_angles: Vec<f64>,
    /// The components east and north of each source's error vector. The vector points along the great
    /// circle from the source to its estimate, and its length is the error.
    pub vectors: Vec<f64>,
    estimates_deg: Vec<f64>,
}

impl Pairing {
    /// The pairing by the default rule.
    pub fn new(angles: Angles, truth_deg: Vec<f64>) -> Self {
        Self::with_rule(PairingRule::Rank, angles, truth_deg)
    }

    /// `rule` has an effect only on a linear array.
    pub fn with_rule(rule: PairingRule, angles: Angles, truth_deg: Vec<f64>) -> Self {
        let sources = truth_deg.len() / angles.per_source();
        let rule = match angles.per_source() {
            1 => Rule::ByRank(ByRank::new(rule, angles, truth_deg)),
            _ => Rule::ByAssignment(ByAssignment::new(truth_deg)),
        };
        let separation_deg = |one, other| match &rule {
            Rule::ByRank(rule) => rule.separation_deg(one, other),
            Rule::ByAssignment(rule) => rule.separation_deg(one, other),
        };
        let margin = |source| {
            let others = (0..sources).filter(|&other| other != source);
            others.map(|other| separation_deg(other, source) / 2.0).fold(f64::INFINITY, f64::min)
        };
        Self { angles, margins_deg: (0..sources).map(margin).collect(), rule }
    }

    pub fn truth_deg(&self) -> &[f64] {
        match &self.rule {
            Rule::ByRank(rule) => &rule.truth_deg,
            Rule::ByAssignment(rule) => &rule.truth_deg,
        }
    }

    /// The estimate of each source, in the order and angle convention of the true directions. The
    /// list is empty if the estimator failed.
    pub fn directions_deg(&self, outcome: &Outcome) -> Vec<f64> {
        let Ok(estimate) = outcome else { return Vec::new() };
        let found_deg = self.angles.all_to_degrees(&estimate.directions);
        match &self.rule {
            Rule::ByRank(rule) => rule.paired(found_deg),
            Rule::ByAssignment(rule) => rule.paired(&found_deg),
        }
    }

    /// Turns paired directions into their errors.
    pub fn errors(&self, directions_deg: Vec<f64>) -> Errors {
        match &self.rule {
            Rule::ByRank(rule) => {
                Errors { of_sources: rule.errors_deg(directions_deg), ..Errors::default() }
            }
            Rule::ByAssignment(rule) => rule.errors(directions_deg),
        }
    }

    /// Pairs the estimate in `outcome`, and returns the error of each source.
    pub fn errors_deg(&self, outcome: &Outcome) -> Vec<f64> {
        self.errors(self.directions_deg(outcome)).of_sources
    }

    /// Whether every error is less than half the distance from its source to the nearest other
    /// source.
    pub fn are_resolved(&self, errors: &Errors) -> bool {
        errors.of_sources.iter().zip(&self.margins_deg).all(|(error, &margin)| error.abs() < margin)
    }

    /// The distance from each source to its nearest estimate.
    pub fn nearest_deg(&self, errors: &Errors) -> Vec<f64> {
        match &self.rule {
            Rule::ByRank(rule) => rule.nearest_deg(&errors.of_sources),
            Rule::ByAssignment(rule) => rule.nearest_deg(&errors.estimates_deg),
        }
    }

    /// Whether the `errors` of a trial are large only because an estimate has passed one endfire
    /// direction and appeared near the other.
    pub fn wraps_round_endfire(&self, errors: &Errors) -> bool {
        matches!(&self.rule, Rule::ByRank(rule) if rule.wraps_round_endfire(&errors.of_sources))
    }
}
