//! The batch path for a file that is not in memory.
//!
//! It runs in rounds. A round collects the next read of every cursor, sorts the reads by their
//! place in the file, and makes them in that order. So a round is one pass over the file at most,
//! and a batch should be as large as memory allows.

mod driver;
mod rounds;

pub(super) use driver::DiskDriver;
pub(super) use rounds::{MAX_READS, READ_BYTES};
