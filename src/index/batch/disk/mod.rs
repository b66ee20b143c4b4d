//! The batch path for a file that is not in memory.
//!
//! Waiting for one page fault at a time would leave the disk almost idle, so this path works in
//! rounds. A round collects the next read of every query, sorts the reads by file offset, and makes
//! them in that order. A round is thus at most one pass over the file, however many queries there
//! are, and a batch should be as large as memory allows.
//!
//! # Example
//!
//! Three queries with a large m start from the states 5000, 100 and 5100, whose shortcuts lead to
//! the stops 300, 7 and 20. A page of 4 KiB holds 1024 shortcuts or 128 stops. Pages are numbered
//! here from the start of each section.
//!
//! | Round | Section | Pages for queries 0, 1, 2 | Order of the queries | Pages read |
//! |--:|---|---|---|---|
//! | 1 | `shortcuts` | 4, 0, 4 | 1, then 0 and 2 | 0, 4 |
//! | 2 | `trunk` | 2, 0, 0 | 1 and 2, then 0 | 0, 2 |
//!
//! Each query then knows the position of its answer, and a third round reads σ. A query that has to
//! go from orbit to orbit takes part in more rounds, while those that have finished drop out.
//!
//! These reads are sparse, so each round requests its pages from the kernel together before it
//! touches the first. If a round needed 410 or more of the 2048 pages in a region of 8 MiB, it
//! would read that region whole.
//!
//! A URL takes the same rounds, with requests for ranges in place of advice to the kernel.
//!
//! `read` orders the reads of one round. `round` makes them on a file, with `dense` for the regions
//! that are read whole, and `remote` makes them on a URL. `rounds` repeats that until every query is
//! finished, and `driver` offers it as a `Driver`. This path waits for the disk, so it calls queries
//! through `dyn` to keep the compiled code small.

mod dense;
mod driver;
mod read;
mod remote;
mod round;
mod rounds;

pub(super) use driver::DiskDriver;
pub(super) use read::{MAX_READS, READ_BYTES};
pub(in crate::index) use rounds::Rounds;
pub(super) use rounds::{try_collect, try_with_capacity};
