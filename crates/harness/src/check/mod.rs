//! Compares a fresh summary with a stored one. docs/checking.md states the rules.

mod exact;
pub mod junit;
mod power;
pub mod remarks;
mod scores;
mod statistical;

use std::collections::{HashMap, HashSet};

use crate::spec::Coordinates;
use crate::summary::{Row, Statistics, Summary};
use ecme_text::short;

/// How far a figure may move from one version to the next, as a share of it.
const TOLERANCE: f64 = 1e-3;
/// Where two estimates merge, rounding decides the rank of O, so its shares get more room.
const RANK_TOLERANCE: f64 = 1e-2;

/// Whether the two runs drew the same data.
#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    SameTrials,
    Statistical,
}

impl Rule {
    pub fn describe(self) -> &'static str {
        match self {
            Self::SameTrials => "same seed and trials, to within 0.1%",
            Self::Statistical => "another seed or number of trials, by a statistical test",
        }
    }
}

/// Something that moved.
pub struct Difference {
    pub estimator: String,
    pub message: String,
}

impl Difference {
    fn at(row: &Row, what: impl std::fmt::Display) -> Self {
        let source = row.source.map_or("all sources".into(), |v| format!("source {}", v + 1));
        Self {
            estimator: row.estimator.to_string(),
            message: format!("{}{}, {source}: {what}", row.estimator, row.coordinates.suffix()),
        }
    }
}

/// A stored row and its fresh twin.
#[derive(Clone, Copy)]
struct Pair<'a> {
    row: &'a Row,
    old: &'a Statistics,
    new: &'a Statistics,
}

pub struct Comparison {
    pub differences: Vec<Difference>,
    /// Of a statistical test that found none: what it could have seen, or why it cannot tell.
    pub sensitivity: Option<Result<String, String>>,
}

pub fn compare(stored: &Summary, fresh: &Summary, rule: Rule) -> Comparison {
    fn key(row: &Row) -> (Vec<(crate::spec::Axis, u64)>, &str, Option<usize>) {
        (Coordinates::key(&row.coordinates), &row.estimator, row.source)
    }
    let old: HashMap<_, _> = stored.rows.iter().map(|row| (key(row), row)).collect();
    let new: HashSet<_> = fresh.rows.iter().map(key).collect();

    let (mut differences, mut pairs) = (Vec::new(), Vec::new());
    for row in &fresh.rows {
        match old.get(&key(row)) {
            Some(old) => pairs.push(Pair { row, old: &old.statistics, new: &row.statistics }),
            None => differences
                .push(Difference::at(row, "extra: this point is missing from the stored results")),
        }
    }
    let dropped = stored.rows.iter().filter(|row| !new.contains(&key(row)));
    differences.extend(dropped.map(|row| {
        Difference::at(row, "missing: this point is stored, but the spec no longer gives it")
    }));

    differences.extend(pairs.iter().flat_map(|&pair| exact::bounds(pair)));
    let mut sensitivity = None;
    match rule {
        Rule::SameTrials => {
            differences.extend(pairs.iter().flat_map(|&pair| exact::estimates(pair)))
        }
        Rule::Statistical => {
            let (significant, limit) = statistical::differences(&pairs, &fresh.axes);
            differences.extend(significant);
            sensitivity = differences.is_empty().then(|| power::sensitivity(&pairs, limit));
        }
    }
    Comparison { differences, sensitivity }
}

/// "RMSE 0.4845° → 0.5090° (+5.06%, worse)". A better curve has changed as much as a worse one.
fn rmse_change(old: Option<f64>, new: Option<f64>) -> String {
    let verdict =
        old.zip(new).map_or("", |(old, new)| if new < old { ", better" } else { ", worse" });
    format!("RMSE {}{verdict}", change(old, new))
}

fn change(old: Option<f64>, new: Option<f64>) -> String {
    let show = |value: Option<f64>| value.map_or("none".into(), |value| short(value, 5) + "°");
    let percent = old
        .zip(new)
        .map(|(old, new)| 100.0 * (new / old - 1.0))
        .filter(|percent| percent.is_finite());
    format!(
        "{} → {}{}",
        show(old),
        show(new),
        percent.map_or(String::new(), |percent| format!(" ({percent:+.2}%)"))
    )
}

fn bias_change(pair: Pair) -> String {
    let show = |own: &Statistics| own.bias_deg.map_or("none".into(), |bias| short(bias, 4) + "°");
    format!("bias {} → {}", show(pair.old), show(pair.new))
}

/// The share of `count` trials that had some outcome.
#[derive(Clone, Copy)]
struct Rate {
    share: f64,
    count: f64,
    /// How far the share may move on the same trials.
    tolerance: f64,
}

/// The counted outcomes that both runs have: old, new, and the change in words. All sources share
/// them, so only the pooled row has any.
fn rates(pair: Pair) -> Vec<(Rate, Rate, String)> {
    let of = |own: &Statistics| {
        let (trials, successes) = (own.trials as f64, own.successes() as f64);
        [
            ("failures", Some(own.failures as f64 / trials), trials, TOLERANCE),
            ("unconverged", Some(own.unconverged as f64 / trials), trials, TOLERANCE),
            ("resolved", Some(own.resolved), trials, TOLERANCE),
            ("right count", own.right_count, trials, TOLERANCE),
            ("singular", own.singular, successes, RANK_TOLERANCE),
            ("indefinite", own.indefinite, successes, RANK_TOLERANCE),
        ]
        .map(|(name, share, count, tolerance)| {
            (name, share.map(|share| Rate { share, count, tolerance }))
        })
    };
    let both = of(pair.old).into_iter().zip(of(pair.new)).filter(|_| pair.row.source.is_none());
    both.filter_map(|((name, old), (_, new))| {
        let (old, new) = old.zip(new)?;
        Some((old, new, format!("{name} {:.2}% → {:.2}%", 100.0 * old.share, 100.0 * new.share)))
    })
    .collect()
}
