//! Gives the user's rows back with new columns, such as the root, the depth or a total.
//!
//! The core knows nothing of files. An `Annotator` is given the ids of some rows, and returns the
//! new columns for those rows:
//!
//! - `addition` parses what is asked for, and `columns` has the types that go in and out.
//! - `hierarchy` holds the index, which is the caller's or a temporary one, and finds ids in it.
//! - `amounts` collects a column to add up, and `sums` turns it into an exact sum for each state.
//! - `annotator` puts these together.

mod addition;
mod amounts;
mod annotator;
mod columns;
mod hierarchy;
mod options;
mod state_array;
mod sums;

pub use addition::Addition;
pub use annotator::Annotator;
pub use columns::{Amounts, Cells, Column, RowIds};
pub use options::AnnotateOptions;
