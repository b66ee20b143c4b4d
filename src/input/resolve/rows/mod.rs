//! Turns rows of id and successor, in any order, into a table.
//!
//! `collect` collects them. They are resolved by `in_memory` while they fit, and by `on_disk`
//! beyond that. Both leave every decision and message to `checker`, so the table, its errors and
//! its warnings do not depend on the memory. `named` does the same for names.

mod checker;
mod collect;
mod in_memory;
mod lines;
mod named;
mod on_disk;

pub use collect::Rows;
pub use named::NamedRows;
#[cfg(feature = "parquet")]
pub use on_disk::resolve_sorted;
