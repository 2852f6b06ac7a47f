//! The largest recordings that are accepted. Each is checked before anything is allocated for it.

pub const SENSORS: u64 = 256;
pub const TEXT_MIB: u64 = 1024;
/// Complex samples in a recording that is read whole: 4 GiB in memory.
pub const SAMPLES: u64 = 1 << 28;
