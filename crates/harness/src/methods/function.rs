//! An estimator in the caller's own process, such as a function typed in a notebook.

use serde::{Deserialize, Serialize};

/// It takes the requests that a Python worker takes.
pub trait Function: Send + Sync {
    /// For each trial, the answer as text or why there is none. `None` cancels the task.
    fn answer(&self, request: Vec<u8>) -> Option<Vec<Result<String, String>>>;
}

/// How a spec calls one. Nothing stored can tell one version of a function from the next.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Call {
    /// Whether it is given snapshots too.
    pub samples: bool,
}
