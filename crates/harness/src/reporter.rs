//! How a caller follows a task, and stops it.

/// Hears what a [`Harness`](crate::Harness) has to say, from any of its threads. Every method is
/// optional.
pub trait Reporter: Sync {
    /// Something is doubtful, but the work goes on.
    fn warning(&self, _message: &str) {}

    /// What is going on.
    fn note(&self, _message: &str) {}

    /// `done` of the `total` trials of the experiment `name` have been run. The first call comes
    /// before any trial, and counts those that are reused.
    fn progress(&self, _name: &str, _done: u64, _total: u64) {}

    /// Asked before each batch of trials, and each point's bounds. `true` ends the task with
    /// [`Error::Cancelled`](crate::Error::Cancelled).
    fn is_cancelled(&self) -> bool {
        false
    }
}

/// Hears nothing.
pub struct Silent;

impl Reporter for Silent {}
