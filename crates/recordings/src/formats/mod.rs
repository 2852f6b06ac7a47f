//! One reader for each format.

pub mod mat4;
pub mod mat5;
pub mod npy;
pub mod text_table;
