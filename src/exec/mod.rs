//! Records on disk, for all that outgrows memory.
//!
//! Work is cut into tasks that each hold one block. A task reads the records that were sent to it,
//! and sends records on. On each [`Channel`] it writes one file, in pieces that each belong to one
//! *bin*, and a reader collects its bin's pieces from many senders. So records reach any block
//! without a sort, and the disk sees only long reads and writes.
//!
//! Records keep their order from one sender to one bin. So a receiver can answer with bare values,
//! which the sender matches to its questions by asking them again: see [`Shuffle::answers`].
//!
//! A file gets its name only when whole, and every piece has a checksum. A task may therefore run
//! twice, or on another machine, and a damaged file gives an error instead of wrong records.
//!
//! Input has no known size, and so no blocks yet. It goes into a [`Spool`], and is sorted there.

mod channel;
mod fetcher;
mod file_writer;
mod inbox;
mod io_thread;
mod outbox;
mod partitioning;
mod scratch;
mod shuffle;
mod sort;
#[cfg_attr(not(feature = "input"), expect(dead_code))]
mod spool;
#[cfg(test)]
mod tests;
#[cfg_attr(not(feature = "input"), expect(dead_code))]
mod texts;

pub(crate) use channel::{Channel, bytes_for};
pub(crate) use outbox::Outbox;
pub(crate) use partitioning::Partitioning;
pub(crate) use scratch::ScratchFolder;
pub(crate) use shuffle::{Shuffle, Streams};
pub(crate) use sort::{ExternalSorter, MemoryBudget};
#[cfg(feature = "input")]
pub(crate) use spool::Record;
pub(crate) use spool::Spool;
#[cfg(feature = "input")]
pub(crate) use texts::TextSorter;
pub(crate) use texts::TextSpool;
