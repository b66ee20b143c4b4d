//! From the codes of flow directions to a table.
//!
//! The `codes` are kept as they come. A `survey` of them tells their `scheme`, and `cells` then
//! gives each cell that has data its rank and its successor.

mod cells;
mod codes;
mod scheme;
mod survey;

pub use codes::Codes;
