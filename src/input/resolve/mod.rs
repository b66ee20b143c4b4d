//! From values to a table: which ids there are, and what "no successor" becomes.
//!
//! Every form ends in a [`List`], in [`Rows`] or in the codes of a `raster`. Nothing here knows how the values were written,
//! beyond what their `Origin` says. A list is only ever swept, so it may lie on the disk as it is.
//! Ids with gaps get their ranks from an `id_set` in memory, or from a `join` on disk.

mod entries;
mod id_set;
mod join;
mod list;
#[cfg(feature = "raster")]
mod raster;
mod rows;
mod signs;
mod store;
mod tally;

pub use entries::{Gathered, InPlace, NONE};
pub use list::List;
#[cfg(feature = "raster")]
pub use raster::Codes;
pub use rows::{NamedRows, Rows};
pub use signs::{Grid, could_be_rows};
pub use store::{BitSet, push};
pub use tally::GREATEST_IN_TEXT;
