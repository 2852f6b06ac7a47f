//! Why a task was not done.

/// Each message names the file, the cause and a remedy, in the words that `runner` prints.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A spec cannot be read, or describes no valid experiment.
    #[error("{0}")]
    Spec(String),
    /// An estimator cannot be registered, or its file cannot be run.
    #[error("{0}")]
    Estimator(String),
    /// Results, shards or saved trials cannot be read or written.
    #[error("{0}")]
    Results(String),
    /// The [`Reporter`](crate::Reporter) asked to stop. Saved trials are kept.
    #[error("the run was cancelled")]
    Cancelled,
}

/// Does `work`. Its error is of the `usual` kind, unless it says otherwise.
pub(crate) fn typed<T>(
    usual: fn(String) -> Error,
    work: impl FnOnce() -> anyhow::Result<T>,
) -> Result<T, Error> {
    work().map_err(|error| error.downcast().unwrap_or_else(|other| usual(format!("{other:#}"))))
}
