//! Drives the real program, as a user would.

mod checking;
mod hard_scenes;
mod hostile;
mod letter;
mod long_runs;
mod own_files;
mod recordings;
mod refusals;
mod sandbox;
mod sweeps;
