//! The library, as its callers see it.

#![allow(clippy::disallowed_methods, reason = "the platform is a second opinion here")]

mod flaws;
mod laws;
mod library;
mod outliers;
mod reuse;
mod slips;
mod swap;
