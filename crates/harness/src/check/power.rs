//! What a statistical test that found no difference could have found.

use ecme_text::short;

use super::scores::chance_beyond_worst;
use super::statistical::rmse_scores;
use super::{Difference, Pair};
use crate::metrics::Statistics;

/// A rise of the RMSE by this factor is gross,
const GROSS: f64 = 2.0;
/// and leaves the verdict open if a shorter run would show it by chance less often than this.
const DOUBT: f64 = 0.05;
/// The range of the rises that are tried, as shares of the RMSE.
const RISES: (f64, f64) = (1e-6, 1e4);

/// How small a change would have been seen, or why the trials are too few to tell. `limit` is the
/// least score that makes a difference.
pub fn sensitivity(pairs: &[Pair], limit: f64) -> Result<String, String> {
    let pooled: Vec<_> = pairs.iter().filter(|pair| pair.row.source.is_none()).collect();
    if let Some(Pair { old, new, .. }) =
        pooled.iter().find(|pair| pair.old.trials.min(pair.new.trials) < 2)
    {
        return Err(format!(
            "{} stored and {} new ones have no spread to compare",
            old.trials, new.trials
        ));
    }
    if let Some(pair) = pooled.iter().find(|pair| is_in_doubt(pair)) {
        let doubt = format!("{}, which may be chance", pair.rmse_change());
        return Err(Difference::at(pair.row, doubt).message);
    }

    let with_estimates = pooled.iter().filter(|pair| pair.old.rmse_deg.is_some());
    let rises: Vec<_> = with_estimates.map(|pair| least_visible_rise(pair, limit)).collect();
    let mut visible: Vec<f64> = rises.iter().flatten().copied().collect();
    visible.sort_by(f64::total_cmp);
    let (Some(&least), Some(&most)) = (visible.first(), visible.last()) else {
        return if rises.is_empty() {
            Ok("there is no RMSE to compare".into())
        } else {
            Err("no rise of any RMSE would have been seen".into())
        };
    };
    let [least, most] = [least, most].map(|rise| short(100.0 * rise, 2) + "%");
    let range = if least == most { least } else { format!("{least} to {most}") };
    let blind = match rises.len() - visible.len() {
        0 => String::new(),
        blind => {
            format!(", but none in {blind} of the {} RMSEs, which a few trials decide", rises.len())
        }
    };
    Ok(format!("it could have seen a change of {range} in the RMSE at one point{blind}"))
}

fn is_in_doubt(&Pair { old, new, .. }: &Pair) -> bool {
    new.trials < old.trials
        && old.rmse_deg.zip(new.rmse_deg).is_some_and(|(old, new)| new > GROSS * old)
        && chance_beyond_worst(old, new).is_some_and(|chance| chance < DOUBT)
}

/// By how much the stored errors would have to grow, in as many trials as the new run has.
fn least_visible_rise(&Pair { old, new, .. }: &Pair, limit: f64) -> Option<f64> {
    let fewer = (old.successes() as f64 / new.successes().max(1) as f64).sqrt();
    let is_visible = |rise: f64| {
        let grown = |value: Option<f64>| Some(value? * (1.0 + rise));
        let risen = Statistics {
            rmse_deg: grown(old.rmse_deg),
            rmse_se_deg: grown(old.rmse_se_deg).map(|error| error * fewer),
            worst_error_deg: grown(old.worst_error_deg),
            ..new.clone()
        };
        rmse_scores(old, &risen).into_iter().flatten().any(|z| z > limit)
    };
    let (mut unseen, mut seen) = RISES;
    if !is_visible(seen) {
        return None;
    }
    while seen > 1.02 * unseen {
        let middle = (unseen * seen).sqrt();
        if is_visible(middle) {
            seen = middle;
        } else {
            unseen = middle;
        }
    }
    Some(seen)
}
