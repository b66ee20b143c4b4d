//! Turns rows of names into rows of numbers, in which a name's number is its rank, counted from 1.
//!
//! `collect` collects the rows. They are numbered by `in_memory` while they fit, and by `on_disk`
//! beyond that. Both give the same numbers to `Rows`, which makes the table and words every error.
//! The numbers start at 1, because a successor 0 can have special meanings there.

mod cells;
mod collect;
mod in_memory;
mod links;
mod on_disk;
mod sort;

pub use collect::NamedRows;
