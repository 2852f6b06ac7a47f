//! The library, as its callers see it and in those parts that they cannot reach.

mod flaws;
mod library;
mod outliers;
mod reuse;
mod slips;
