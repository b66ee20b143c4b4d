//! Gives the user's rows back with new columns, such as the root, the depth or a total.
//!
//! [`AnnotateOptions`] say which columns to add. For rows in CSV or Parquet files, pass them to a
//! `FileAnnotation`. For rows in memory, such as a data frame, pass them to an [`Annotator`].

// The core knows nothing of files, which `files` reads and writes.
//
// - `addition` parses what is asked for, and `columns` has the types that go in and out.
// - `hierarchy` holds the index, which is the caller's or a temporary one, and finds ids in it.
// - `amounts` collects a column to add up, and `sums` turns it into an exact sum for each state.
// - `annotator` puts these together.

mod addition;
mod amounts;
mod annotator;
mod columns;
#[cfg(feature = "parquet")]
mod files;
mod hierarchy;
mod options;
mod state_array;
mod sums;

pub use addition::Addition;
pub use annotator::Annotator;
pub use columns::{Amounts, Cells, Column, RowIds};
#[cfg(feature = "parquet")]
pub use files::FileAnnotation;
pub use options::AnnotateOptions;
