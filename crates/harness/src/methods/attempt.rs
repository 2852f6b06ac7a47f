//! What comes of one trial, told as soon as it is known.

use anyhow::Result;
use ecme_core::{Failure, Outcome};

pub struct Attempt {
    pub outcome: Outcome,
    /// Whether the estimator counts the sources, and got their number right.
    pub is_counted_right: bool,
    /// Whether its worker timed out or crashed.
    pub is_lost: bool,
}

impl From<Outcome> for Attempt {
    fn from(outcome: Outcome) -> Self {
        Self { outcome, is_counted_right: false, is_lost: false }
    }
}

/// Is told of each trial in turn.
pub type Hear<'a> = &'a mut dyn FnMut(Attempt) -> Result<()>;

/// Tells `hear` of all trials in order: of those that have failed already, by their `refusals`, and of
/// the others as `solve` gets to them.
pub fn among_refusals(
    refusals: impl IntoIterator<Item = Option<Failure>>,
    hear: Hear,
    solve: impl FnOnce(Hear) -> Result<()>,
) -> Result<()> {
    let mut refusals = refusals.into_iter();
    let mut pass_next_solved = |hear: Hear| {
        while let Some(Some(failure)) = refusals.next() {
            hear(Err(failure).into())?;
        }
        anyhow::Ok(())
    };
    solve(&mut |attempt| {
        pass_next_solved(hear)?;
        hear(attempt)
    })?;
    pass_next_solved(hear)
}
