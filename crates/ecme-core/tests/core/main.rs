//! The model and ECME. The tests of `baselines` cover the other methods of this crate.

#![allow(clippy::disallowed_methods, reason = "the platform is a second opinion here")]

mod ecme;
mod elementary;
mod leading;
mod wishart;
