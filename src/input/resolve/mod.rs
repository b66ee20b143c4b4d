//! From values to a table: which ids there are, and what "no successor" becomes.
//!
//! Every form ends in a [`List`] or in [`Rows`]. Nothing here knows how the values were written,
//! beyond what their `Origin` says. A list is only ever swept, so it may lie on the disk as it is.
//! Ids with gaps get their ranks from an `id_set` in memory, or from a `join` on disk.

mod entries;
mod id_set;
mod join;
mod list;
mod rows;
mod signs;
mod store;
mod tally;

pub use entries::{Gathered, InPlace, NONE};
pub use list::List;
pub use rows::Rows;
pub use signs::{Grid, could_be_rows};
pub use store::{BitSet, push};
pub use tally::GREATEST_IN_TEXT;
