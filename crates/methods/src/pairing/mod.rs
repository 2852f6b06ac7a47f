//! Pairs estimated directions with the true sources.

mod by_rank;

pub use by_rank::{Pairing, PairingRule};
