//! Turns the values that a reader has decoded into a table. This settles what needs every value:
//! which ids exist, and what becomes of a state with no successor.
//!
//! Every input form ends up as a [`List`], as [`Rows`], or as the direction codes of a `raster`.
//! Nothing here knows how the values were written, beyond what their `InputInfo` says. A list is
//! only read in sequence, so it can stay on disk as it is. Ids with gaps get their ranks from an
//! `id_set` in memory, or from the stages of `ranks` on disk.

mod buffers;
mod chunk;
mod entries;
mod heuristics;
mod id_set;
mod list;
mod name_checks;
mod ranks;
#[cfg(feature = "raster")]
mod raster;
mod rows;
mod state_limit;
mod summary;

pub use buffers::{BitSet, try_push};
pub use chunk::{ChunkVisitor, NO_SUCCESSOR, greatest_of, visit_raw};
pub use entries::{Entries, SliceEntries, SuccessorList};
pub use heuristics::{Grid, could_be_rows};
pub use list::{List, Mapping};
#[cfg(feature = "parquet")]
pub use name_checks::{NameChecks, may_be_total};
#[cfg(feature = "parquet")]
pub use ranks::{Partition, RowSorter, RowWriter};
pub use ranks::{RANK_JOB, RankJob, handlers as rank_handlers};
#[cfg(feature = "raster")]
pub use raster::{ABSENT, CodeConverter, Codes, is_no_data};
#[cfg(feature = "parquet")]
pub use rows::resolve_sorted;
pub use rows::{NamedRows, Rows};
pub use state_limit::StateLimit;
pub use summary::NONE_VALUES_IN_TEXT;
