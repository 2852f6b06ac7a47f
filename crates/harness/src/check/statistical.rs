//! The comparison of two runs that drew different data.

use std::collections::BTreeMap;

use statrs::distribution::{ContinuousCDF, Normal};

use super::scores::{bias_score, outlier_score, rate_score, rmse_score};
use super::{Difference, Pair, bias_change, rates, rmse_change};
use crate::spec::{Axis, Coordinates};
use crate::summary::{Row, Statistics};

/// The chance that a check of one unchanged experiment fails, all its tests together.
const FALSE_ALARM: f64 = 1e-3;

/// A score that is standard normal if nothing has changed, and what to say if it is too large.
struct Test {
    z: f64,
    difference: Difference,
}

/// What differs, and the least score that would.
pub fn differences(pairs: &[Pair], axes: &[Axis]) -> (Vec<Difference>, f64) {
    let mut tests: Vec<Test> = pairs.iter().flat_map(|&pair| point_tests(pair)).collect();
    tests.extend(curve_tests(pairs, axes));

    // Bonferroni's correction, which holds however the tests depend on each other.
    let limit = -Normal::standard().inverse_cdf(FALSE_ALARM / 2.0 / tests.len().max(1) as f64);
    let significant = tests.into_iter().filter(|test| test.z.abs() > limit);
    let differences = significant
        .map(|Test { z, mut difference }| {
            difference.message += &format!(" [z = {z:+.1}, limit {limit:.1}]");
            difference
        })
        .collect();
    (differences, limit)
}

/// The two tests of one row's RMSE.
pub fn rmse_scores(old: &Statistics, new: &Statistics) -> [Option<f64>; 2] {
    [rmse_score(old, new), outlier_score(old, new)]
}

fn point_tests(pair: Pair) -> Vec<Test> {
    let Pair { row, old, new } = pair;
    // The two count as two tests, but make one difference.
    let mut of_rmse = rmse_scores(old, new);
    let [mean, outliers] = of_rmse.map(|z| z.map(f64::abs));
    of_rmse[usize::from(outliers < mean)].iter_mut().for_each(|weaker| *weaker = 0.0);
    let mut scores = Vec::from(of_rmse.map(|z| (z, rmse_change(old.rmse_deg, new.rmse_deg))));
    if row.source.is_some() {
        scores.push((bias_score(old, new), bias_change(pair)));
    }
    scores.extend(
        rates(pair).into_iter().map(|(old, new, words)| (Some(rate_score(old, new)), words)),
    );
    scores
        .into_iter()
        .filter_map(|(z, what)| Some(Test { z: z?, difference: Difference::at(row, what) }))
        .collect()
}

/// Stouffer's sum of the RMSE scores along each curve, and over all points of a grid. Points draw
/// their data independently, so a shift too small for any one of them adds up.
fn curve_tests(pairs: &[Pair], axes: &[Axis]) -> Vec<Test> {
    let directions = axes.iter().copied().map(Some).chain((axes.len() > 1).then_some(None));
    let mut curves: BTreeMap<_, Vec<(Pair, f64)>> = BTreeMap::new();
    for along in directions {
        for &pair in pairs {
            let is_held = |&(axis, _): &(Axis, f64)| along.is_some_and(|along| along != axis);
            let held =
                Coordinates(pair.row.coordinates.0.iter().copied().filter(is_held).collect());
            let curve = curves
                .entry((&pair.row.estimator, pair.row.source, along, held.suffix()))
                .or_default();
            curve.extend(rmse_score(pair.old, pair.new).map(|z| (pair, z)));
        }
    }
    (curves.into_iter().filter(|(_, members)| members.len() > 1))
        .map(|((_, _, along, held), members)| {
            let count = members.len() as f64;
            let log_ratios = members
                .iter()
                .filter_map(|(pair, _)| Some(libm::log(pair.new.rmse_deg? / pair.old.rmse_deg?)));
            let shift = 100.0
                * libm::expm1(log_ratios.filter(|ratio| ratio.is_finite()).sum::<f64>() / count);
            let z = members.iter().map(|(_, z)| z).sum::<f64>() / count.sqrt();
            let curve = along.map_or("the whole grid".into(), |axis| {
                format!("the whole curve along {}{held}", axis.name())
            });
            let what = format!(
                "{curve} moved: RMSE {shift:+.2}% on average, {}",
                if z < 0.0 { "better" } else { "worse" }
            );
            let anywhere = Row { coordinates: Default::default(), ..members[0].0.row.clone() };
            Test { z, difference: Difference::at(&anywhere, what) }
        })
        .collect()
}
