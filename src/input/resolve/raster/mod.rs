//! Turns a raster of flow direction codes into a table.
//!
//! `codes` stores the cells as they are read. `survey` then finds which `scheme` of codes they use.
//! Last, `cells` gives each cell that has data its state and its successor.

mod cells;
mod codes;
mod scheme;
mod survey;

pub use codes::{Codes, code_of};
