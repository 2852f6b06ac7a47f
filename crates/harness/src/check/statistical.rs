//! The comparison of two runs that drew different data.

use std::collections::BTreeMap;

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use super::{Difference, Pair, Rate, bias_change, rates, rmse_change};
use crate::spec::{Axis, Place};
use crate::summary::{Row, Statistics};

/// The chance that a check of one unchanged experiment fails, all its tests together.
const FALSE_ALARM: f64 = 1e-3;

/// A score that is standard normal if nothing has changed, and what to say if it is too large.
struct Test {
    z: f64,
    difference: Difference,
}

pub fn differences(pairs: &[Pair], axes: &[Axis]) -> Vec<Difference> {
    let mut tests: Vec<Test> = pairs.iter().flat_map(|&pair| point_tests(pair)).collect();
    tests.extend(curve_tests(pairs, axes));

    // Bonferroni's correction, which holds however the tests depend on each other.
    let limit = -Normal::standard().inverse_cdf(FALSE_ALARM / 2.0 / tests.len().max(1) as f64);
    let significant = tests.into_iter().filter(|test| test.z.abs() > limit);
    significant
        .map(|Test { z, mut difference }| {
            difference.message += &format!(" [z = {z:+.1}, limit {limit:.1}]");
            difference
        })
        .collect()
}

fn point_tests(pair: Pair) -> Vec<Test> {
    let Pair { row, old, new } = pair;
    let mut scores = vec![(rmse_score(pair), rmse_change(old.rmse_deg, new.rmse_deg))];
    if row.source.is_some() {
        let mean_error = |own: &Statistics| {
            Some(Mean {
                value: own.bias_deg?,
                variance: own.error_variance()?,
                count: own.successes() as f64,
            })
        };
        scores.push((mean_error(old).zip(mean_error(new)).and_then(mean_score), bias_change(pair)));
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
            let held = Place(pair.row.place.0.iter().copied().filter(is_held).collect());
            let curve = curves
                .entry((&pair.row.estimator, pair.row.source, along, held.suffix()))
                .or_default();
            curve.extend(rmse_score(pair).map(|z| (pair, z)));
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
            let anywhere = Row { place: Default::default(), ..members[0].0.row.clone() };
            Test { z, difference: Difference::at(&anywhere, what) }
        })
        .collect()
}

/// The mean of `count` values, and the variance of one of them.
struct Mean {
    value: f64,
    variance: f64,
    count: f64,
}

/// Mean squares are compared, not their roots or logarithms: k rare outliers in one run then score
/// about √k, however large they are.
fn rmse_score(pair: Pair) -> Option<f64> {
    let mean_square = |own: &Statistics| {
        let (rmse, count) = (own.rmse_deg?, own.successes() as f64);
        Some(Mean {
            value: rmse * rmse,
            variance: (2.0 * rmse * own.rmse_se_deg?).powi(2) * count,
            count,
        })
    };
    mean_score((mean_square(pair.old)?, mean_square(pair.new)?))
}

/// Student's test, as a normal score. It takes the larger of the separate and the pooled variance,
/// since a short run may have missed the outliers of a long one, or caught one by luck.
fn mean_score((old, new): (Mean, Mean)) -> Option<f64> {
    let law = StudentsT::new(0.0, 1.0, (old.count.min(new.count) - 1.0).min(1e4)).ok()?;
    let separate = old.variance / old.count + new.variance / new.count;
    let pooled = old.variance / new.count + new.variance / old.count;
    // The floor lets two runs with no spread at all, as a grid gives, differ by rounding.
    let error = separate.max(pooled).sqrt().max(1e-9 * old.value.abs()).max(f64::MIN_POSITIVE);
    let t = (new.value - old.value) / error;
    let tail = law.cdf(-t.abs().min(1e6)).max(1e-300);
    (!t.is_nan()).then(|| Normal::standard().inverse_cdf(tail.min(0.5)).copysign(t))
}

/// The signed root of the G-test of two shares, with Yates's correction for continuity.
fn rate_score(old: Rate, new: Rate) -> f64 {
    let common = (old.share * old.count + new.share * new.count) / (old.count + new.count);
    let excess = (new.share - common) * new.count;
    let excess = (excess.abs() - 0.5).max(0.0).copysign(excess);
    let term = |expected: f64, excess: f64| {
        let observed = expected + excess;
        if excess == 0.0 || observed <= 0.0 {
            0.0
        } else {
            observed * libm::log1p(excess / expected)
        }
    };
    let of_run = |count: f64, excess: f64| {
        term(common * count, excess) + term((1.0 - common) * count, -excess)
    };
    (2.0 * (of_run(new.count, excess) + of_run(old.count, -excess)))
        .max(0.0)
        .sqrt()
        .copysign(excess)
}
