//! From values to a table: which ids there are, and what "no successor" becomes.
//!
//! Every form ends in a [`List`] or in [`Rows`]. Nothing here knows how the values were written,
//! beyond what their `Origin` says.

mod id_set;
mod list;
mod rows;
mod signs;
mod store;
mod tally;

pub use list::List;
pub use rows::Rows;
pub use signs::{Grid, could_be_rows};
pub use store::{BitSet, Column, push, reserve};
pub use tally::GREATEST_IN_TEXT;
