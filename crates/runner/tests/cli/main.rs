//! Integration tests that run the `runner` program as a user would.

#![allow(
    clippy::disallowed_methods,
    reason = "the platform's maths library gives independent reference values"
)]

mod ambiguous_recordings;
mod base_specs;
mod baselines;
mod cache;
mod calibration;
mod captures;
mod cases;
mod counting;
mod elevation;
mod fair_baselines;
mod figure_kinds;
mod figure_layout;
mod file_safety;
mod fuzzing;
mod hard_scenes;
mod invalid_specs;
mod journal_page;
mod long_runs;
mod manual;
mod misleading_numbers;
mod newcomers;
mod paper;
mod planar;
#[cfg(unix)]
mod random_edits;
mod recordings;
mod regression_check;
mod replay;
mod sandbox;
mod sectors_and_sensors;
mod sparse;
mod statistics;
mod sweeps;
mod theory;
mod user_analysis;
mod user_data;
mod user_files;
mod user_interface;
mod user_workers;
