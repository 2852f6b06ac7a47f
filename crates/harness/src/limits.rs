//! The largest inputs that are accepted. Each is checked before anything is allocated for it.

pub const SENSORS: u64 = 256;
pub const SOURCES: u64 = 32;
pub const POINTS: u64 = 100_000;
pub const TRIALS: u64 = 1_000_000_000;
pub const SNAPSHOTS: u64 = 1_000_000_000_000;
pub const ESTIMATORS: usize = 64;
pub const CASES: usize = 100;
/// The cases, times the values of each swept option.
pub const VARIANTS: usize = 1000;
pub const FIGURES: usize = 32;
pub const SHARDS: u64 = 100_000;
pub const THREADS: u64 = 1024;
/// Sensors times snapshots, for an estimator that is given the snapshots themselves: 256 MiB.
pub const SAMPLES: u64 = 1 << 24;
/// Sensors times snapshots, where each is drawn: a trial then takes seconds.
pub const DRAWN_SAMPLES: u64 = 1 << 28;
/// Of the covariances that a caller is given at once: 1 GiB.
pub const DRAWN_ENTRIES: u64 = 1 << 26;
pub const SPEC_MIB: u64 = 1;
/// Of a stored summary or manifest.
pub const TEXT_MIB: u64 = 1024;
