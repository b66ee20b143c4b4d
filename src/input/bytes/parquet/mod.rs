//! Reads the columns of a Parquet file, or of several as one, with one page of each in memory.
//!
//! `footer` opens one file, and `file` checks that the parts of a table agree. `column` decodes a
//! column in batches of the cells that `cell` defines. `shares` serves the workers of a cluster.

mod cell;
mod column;
mod file;
mod footer;
mod shares;

pub use cell::Cell;
pub use column::Column;
pub use file::ParquetFile;
pub use footer::{Source, guarded, sources_of};
pub use shares::RowGroups;
