//! Turns a raster of flow direction codes into a table.
//!
//! `codes` stores the cells as they are read, and keeps their `histogram`. `detect` then finds
//! which `scheme` of codes they use, by the `evidence` in the raster's `windows` of 2 × 2 cells,
//! and by its longer `loops`. Last, `cells` gives each cell that has data its state and its
//! successor.

mod cells;
mod codes;
mod detect;
mod evidence;
mod histogram;
mod loops;
mod pits;
mod scheme;
mod windows;

pub use codes::{CodeConverter, Codes};
pub use scheme::{ABSENT, is_no_data};
