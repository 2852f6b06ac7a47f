//! Counting by the likelihood of the letter's own model.

use super::{Count, Evidence, best_supported, chance};
use crate::math::linalg::{cholesky, eigen, qr, scaled_rows};
use crate::model::fit_test::{Correction, FitTest};
use crate::model::likelihood::cost_of_noise;
use crate::model::rough_noise::is_singular;
use crate::model::whitening;
use crate::search::ladder::{self, Ladder, Reach};
use crate::sml::Fit;
use crate::{Failure, Problem};

/// A model that fits is called a misfit this often.
const MISFIT_LEVEL: f64 = 1e-6;
/// Two sources may gain together what neither does alone, so this many beyond the best are tried.
const LOOK_AHEAD: usize = 2;

/// Counts the sources of `problems`, which are all alike.
///
/// A fit with too few sources always fails the test of fit, so each would cost the whole budget of a
/// wide search. That is spent only where the count ends in a misfit, which a missed optimum can cause.
pub fn count(problems: &[Problem], snapshots: u64) -> Vec<Result<Count, Failure>> {
    let mut counts = count_within(Reach::Paths, problems, snapshots);
    let is_misfit =
        |count: &Result<Count, Failure>| count.as_ref().is_ok_and(|count| count.is_misfit);
    let doubtful: Vec<usize> =
        (0..counts.len()).filter(|&index| is_misfit(&counts[index])).collect();
    if doubtful.is_empty() {
        return counts;
    }
    let again: Vec<Problem> = doubtful.iter().map(|&index| problems[index]).collect();
    for (index, count) in doubtful.into_iter().zip(count_within(Reach::Beams, &again, snapshots)) {
        if !is_misfit(&count) {
            counts[index] = count;
        }
    }
    counts
}

fn count_within(reach: Reach, problems: &[Problem], snapshots: u64) -> Vec<Result<Count, Failure>> {
    let model = &problems[0];
    let array = problems[0].array();
    // With more, the noise powers would not be identifiable, or the likelihood would have no maximum.
    let most = (model.sources().min((array.sensors() - 2).max(1)) as u64).min(snapshots - 1);
    let mut rule = Rule { snapshots: snapshots as f64, thresholds: Vec::new() };
    let mut ladders: Vec<Result<Ladder, Failure>> = problems.iter().map(Ladder::new).collect();

    for sources in 1..=most as usize {
        let is_open = |problem: &Problem, ladder: &Ladder| {
            ladder.fits.len() + 1 == sources
                && sources <= best_supported(&rule.evidence(&falls(problem, ladder))) + LOOK_AHEAD
        };
        let open: Vec<&mut Ladder> = problems
            .iter()
            .zip(&mut ladders)
            .filter_map(|(problem, ladder)| {
                ladder.as_mut().ok().filter(|ladder| is_open(problem, ladder))
            })
            .collect();
        match model.with_sources(sources) {
            Ok(model) if !open.is_empty() => ladder::extend(&model, rule.snapshots, reach, open),
            _ => break,
        }
        rule.thresholds.push(chance::threshold(array, sources));
    }
    problems
        .iter()
        .zip(ladders)
        .map(|(problem, ladder)| Ok(rule.judge(problem, &ladder?)))
        .collect()
}

/// By how much each source lowers the cost.
fn falls(problem: &Problem, ladder: &Ladder) -> Vec<f64> {
    let mut cost = cost_of_noise(problem);
    let mut falls = Vec::with_capacity(ladder.fits.len());
    for fit in &ladder.fits {
        falls.push((cost - fit.cost).max(0.0));
        cost = cost.min(fit.cost);
    }
    falls
}

struct Rule {
    snapshots: f64,
    /// For the first source, the second, and so on.
    thresholds: Vec<f64>,
}

impl Rule {
    /// Each source takes up a snapshot, which matters where they are few.
    fn evidence(&self, falls: &[f64]) -> Vec<Evidence> {
        let evidence = |((fall, &threshold), sources): ((&f64, &f64), u32)| Evidence {
            gain: 2.0 * (self.snapshots - f64::from(sources)) * fall,
            threshold,
        };
        falls.iter().zip(&self.thresholds).zip(1..).map(evidence).collect()
    }

    fn judge(&self, problem: &Problem, ladder: &Ladder) -> Count {
        let falls = falls(problem, ladder);
        let evidence = self.evidence(&falls);
        let mut sources = best_supported(&evidence);

        let cost = cost_of_noise(problem) - falls[..sources].iter().sum::<f64>();
        let signals = ladder.fits[..sources].last().map_or(Vec::new(), |fit| signals(problem, fit));
        let is_misfit = self.is_far_from_sample(problem, cost, sources, &signals)
            || self.would_fit_anything(problem, sources, &signals);
        if is_misfit {
            let greatest = (0..falls.len()).min_by(|&u, &v| falls[v].total_cmp(&falls[u]));
            sources = sources.min(greatest.map_or(0, |index| index + 1));
        }
        Count { sources, evidence, is_misfit }
    }

    /// Whether a fit with this `cost` leaves more than chance would, if that can be told.
    fn is_far_from_sample(
        &self,
        problem: &Problem,
        cost: f64,
        sources: usize,
        signals: &[f64],
    ) -> bool {
        let covariance = problem.covariance();
        let Some(root) = cholesky(covariance, 0.0) else { return false };
        if is_singular(covariance) {
            return false;
        }
        let parameters = FitTest::parameters(sources, signals.len(), problem.array().sensors());
        let test = FitTest::new(&root, cost, parameters, self.snapshots, Correction::Cautious);
        test.p_value().is_some_and(|p_value| p_value < MISFIT_LEVEL)
    }

    /// Whether so many coherent sources could imitate any wavefronts at all, such as those of one
    /// source on an uncalibrated array. For r wavefronts that takes V ≥ 2W r/(2r + 1) (Wax and Ziskind,
    /// IEEE Trans. Acoustics, Speech and Signal Processing, 1989).
    fn would_fit_anything(&self, problem: &Problem, sources: usize, signals: &[f64]) -> bool {
        let sensors = problem.array().sensors();
        let edge = whitening::noise_edge(sensors, self.snapshots);
        let wavefronts = signals.iter().filter(|&&power| power > 2.0 * (edge - 1.0)).count();
        wavefronts > 0 && sources * (2 * wavefronts + 1) >= 2 * sensors * wavefronts
    }
}

/// The eigenvalues of the whitened A O Aᴴ of `fit` that are not zero.
fn signals(problem: &Problem, fit: &Fit) -> Vec<f64> {
    let directions = problem.array().directions(&fit.bearings);
    let scales = whitening::scales(&fit.noise_powers);
    let (_, triangle) = qr(scaled_rows(problem.array().steering(&directions), &scales));
    let powers = eigen(&triangle * &fit.source_covariance * triangle.adjoint());
    let powers = powers.map_or(Vec::new(), |(powers, _)| powers.as_slice().to_vec());
    let zero = 1e-9 * powers.iter().sum::<f64>();
    powers.into_iter().filter(|&power| power > zero).collect()
}
