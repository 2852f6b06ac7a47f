//! Every method of both libraries, through their public interface.

mod bounds;
mod common;
mod golden;
mod invariance;
mod plain;
mod search;
mod shortcut;
mod sml;
