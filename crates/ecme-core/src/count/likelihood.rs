//! Counting by the likelihood of the letter's own model.

use super::{Count, Evidence, best_supported, chance};
use crate::initial::is_singular;
use crate::likelihood::cost_of_noise;
use crate::linalg::cholesky;
use crate::search::ladder::{self, Ladder};
use crate::{Failure, Problem};

/// A model that fits is called a misfit this often.
const MISFIT_LEVEL: f64 = 1e-6;
/// Two sources may gain together what neither does alone, so this many beyond the best are tried.
const LOOK_AHEAD: usize = 2;

/// Counts the sources of `problems`, which are all alike.
pub fn count(problems: &[Problem], snapshots: u64) -> Vec<Result<Count, Failure>> {
    let (model, array) = (&problems[0], problems[0].array());
    // With more, the noise powers would not be identifiable, or the likelihood would have no maximum.
    let most = (model.sources().min((array.sensors() - 2).max(1)) as u64).min(snapshots - 1);
    let mut rule = Rule { snapshots: snapshots as f64, thresholds: Vec::new() };
    let mut ladders: Vec<Result<Ladder, Failure>> = problems.iter().map(Ladder::new).collect();

    for sources in 1..=most as usize {
        let is_open = |problem: &Problem, ladder: &Ladder| {
            ladder.fits.len() + 1 == sources
                && sources <= best_supported(&rule.evidence(&falls(problem, ladder))) + LOOK_AHEAD
        };
        let open: Vec<&mut Ladder> = (problems.iter().zip(&mut ladders))
            .filter_map(|(problem, own)| own.as_mut().ok().filter(|own| is_open(problem, own)))
            .collect();
        match model.with_sources(sources) {
            Ok(model) if !open.is_empty() => ladder::extend(&model, rule.snapshots, open),
            _ => break,
        }
        rule.thresholds.push(chance::threshold(array, sources));
    }
    (problems.iter().zip(ladders)).map(|(problem, own)| Ok(rule.judge(problem, &own?))).collect()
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
        let rank = ladder.fits[..sources].last().map_or(0, |fit| fit.rank);
        let parameters = sources + rank * (2 * sources - rank) + problem.array().sensors();
        let is_misfit =
            self.chance_of_misfit(problem, cost, parameters).is_some_and(|own| own < MISFIT_LEVEL);
        if is_misfit {
            let greatest = (0..falls.len()).min_by(|&u, &v| falls[v].total_cmp(&falls[u]));
            sources = sources.min(greatest.map_or(0, |index| index + 1));
        }
        Count { sources, evidence, is_misfit }
    }

    /// How often a right model with so many `parameters` is as far from R, if that can be told.
    fn chance_of_misfit(&self, problem: &Problem, cost: f64, parameters: usize) -> Option<f64> {
        let (covariance, sensors) = (problem.covariance(), problem.array().sensors());
        let freedom = (sensors * sensors).checked_sub(parameters).filter(|&own| own > 0)?;
        let root = cholesky(covariance, 0.0).filter(|_| !is_singular(covariance))?;
        let least: f64 = root.diagonal().iter().map(|pivot| 2.0 * libm::log(pivot.re) + 1.0).sum();
        let misfit = 2.0 * (self.snapshots - sensors as f64).max(0.0) * (cost - least);
        Some(chance::chi_squared_tail(misfit, freedom))
    }
}
