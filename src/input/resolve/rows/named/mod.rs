//! Turns rows of names into a table.
//!
//! `collect` collects the rows. While they fit in memory, `in_memory` turns them into rows of
//! numbers, in which a name's number is its rank. The numbers start at 1, because a successor 0 can
//! have special meanings. Beyond that the names go through the same stages as numbers do.

mod cells;
mod collect;
mod in_memory;
mod links;
mod sort;

pub use collect::NamedRows;
