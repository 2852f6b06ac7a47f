//! Tests of every method in `ecme-core` and `baselines`, through the public interface.

#![allow(clippy::disallowed_methods, reason = "tests compare with the platform's maths functions")]

mod bounds;
mod common;
mod counting;
mod ecme_plus;
mod endfire;
mod golden;
mod invariance;
mod multipath;
mod planar;
mod published;
mod reference;
mod search;
mod shortcut;
mod sml;
mod sparse;
mod sphere;
mod standard_baselines;
