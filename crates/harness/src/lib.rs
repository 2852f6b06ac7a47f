//! Monte Carlo sweeps of direction-finding methods: what `runner` does, as a library.
//!
//! ```
//! use ecme_harness::{Experiment, Harness, Registry};
//!
//! let spec = r#"
//!     trials = 100
//!     snapshots = 100
//!     array.sensors = 6
//!     sources = { directions = [50, 100], powers = 1 }
//!     noise.powers = [1, 2, 3, 4, 2, 10]
//!     sweep.snr_db = [0, 10]
//!     estimators = [{ method = "sml" }]
//! "#;
//! let experiment = Experiment::parse("example.toml", spec, &Registry::default())?;
//! let results = Harness::default().run(&experiment)?;
//!
//! let last = results.rows().last().ok_or("no rows")?;
//! assert_eq!(last.at("snr_db"), Some(10.0));
//! assert!(last.statistics.rmse_deg < Some(0.2));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Registry`] takes estimators of your own. Nothing here prints: give the [`Harness`] a
//! [`Reporter`] to hear of warnings and progress, or to cancel. Trials run on rayon's current pool.

// Data flows one way, and each module uses only those before it:
// metrics, methods → spec → experiment → external → engine → summary → store
// → figure, report and check. `tasks` joins the stages up.
#[allow(missing_docs)]
mod angles;
#[allow(missing_docs)]
mod check;
#[allow(missing_docs)]
mod engine;
mod error;
mod experiment;
#[allow(missing_docs)]
mod external;
#[allow(missing_docs)]
mod figure;
#[allow(missing_docs)]
mod limits;
#[allow(missing_docs)]
mod methods;
#[allow(missing_docs)]
mod metrics;
mod report;
mod reporter;
#[allow(missing_docs)]
mod spec;
#[allow(missing_docs)]
mod store;
mod summary;
mod tasks;
mod traces;

pub use error::Error;
pub use experiment::Experiment;
pub use methods::{Method, MethodOption, Options, Registry};
pub use metrics::Statistics;
pub use reporter::Reporter;
pub use summary::Row;
pub use tasks::{Check, Harness, Results};

/// What this crate shares with its siblings. It is not part of the public interface, and changes
/// without notice.
#[doc(hidden)]
pub mod internal {
    pub use crate::angles::{Angles, is_wider_than_range};
    pub use crate::check::junit;
    pub use crate::engine::Share;
    pub use crate::experiment::{Draft, aliasing};
    pub use crate::external::Host;
    pub use crate::external::TRIALS_PY;
    pub use crate::figure::Format;
    pub use crate::methods::counting::evidence;
    pub use crate::methods::{Counting, EstimatorSpec, Function, Model, Solver, Start, listing};
    pub use crate::metrics::Bound;
    pub use crate::spec::Parts;
    pub use crate::spec::pairing::Pairing;
    pub use crate::store::{TABLES, outputs, write_atomically};
    pub use crate::tasks::Replay;
    pub mod limits {
        pub use crate::limits::*;
    }
}
