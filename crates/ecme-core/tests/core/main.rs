//! The model and ECME. The tests of `baselines` cover the other methods of this crate.

mod ecme;
mod elementary;
mod wishart;
