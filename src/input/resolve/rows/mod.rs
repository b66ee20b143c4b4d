//! Turns rows of id and successor, in any order, into a table.
//!
//! `gather` collects them. They are resolved by `in_memory` while they fit, and by `on_disk` beyond
//! that. Both leave every decision and message to `checker`, so the table, its errors and its
//! warnings do not depend on the memory. `named` first turns names into numbers.

mod gather;
mod held;
mod judge;
mod named;
mod sorted;

pub use gather::Rows;
pub use named::NamedRows;
