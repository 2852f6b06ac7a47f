//! Saves the mean bounds over random directions in a result folder, because each can take many
//! seconds to compute.

use std::time::Instant;

use ecme_methods::{Error, Reporter};

use super::value_file::{self, SAVE_EVERY};
use crate::files::Folder;
use crate::plan::Experiment;

/// The name of the file, within a result folder's `.work`.
const FILE: &str = "bounds";

/// Computes the bounds of `experiment`, except for the mean bounds that are saved in `folder`.
pub fn compute_bounds(
    experiment: &Experiment,
    folder: Option<&Folder>,
    reporter: &dyn Reporter,
) -> Result<(), Error> {
    let known = &experiment.mean_bounds;
    let mut missing = experiment.missing_mean_bounds();
    let path = folder.filter(|_| !missing.is_empty()).map(|folder| folder.work().join(FILE));
    if let Some(path) = &path {
        known.extend(value_file::load(path).unwrap_or_default());
        missing = experiment.missing_mean_bounds();
    }
    let total = missing.len() as u64;
    let mut saved_at = Instant::now();
    for (done, (point, bound)) in (0..).zip(missing) {
        if reporter.is_cancelled() {
            return Err(Error::Cancelled);
        }
        reporter.other_progress(&experiment.name, done, total, "bounds");
        point.variances(bound, known);
        let is_last = done + 1 == total;
        if let Some(path) = path.as_ref().filter(|_| is_last || saved_at.elapsed() > SAVE_EVERY) {
            value_file::save(path, known);
            saved_at = Instant::now();
        }
        if is_last {
            reporter.other_progress(&experiment.name, total, total, "bounds");
        }
    }
    experiment.bounds_unless_cancelled(reporter).map(drop)
}
