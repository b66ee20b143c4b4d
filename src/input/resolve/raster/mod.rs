//! Turns a raster of flow direction codes into a table.
//!
//! `codes` stores the cells as they are read. `detect` then finds which `scheme` of codes they use.
//! Last, `cells` gives each cell that has data its state and its successor.

mod cells;
mod codes;
mod detect;
mod scheme;

pub use codes::{Codes, code_of};
