//! Stages, shuffles and sorts: the tools for data that does not fit in memory.
//!
//! # Stages
//!
//! A job is a sequence of [`Stage`]s, and a stage is a list of tasks that can all run at once. An
//! [`Executor`] runs them on this machine's threads, or hands them to a cluster (see `remote`).
//! Between two stages the job sees only the tasks' small reports, from which it plans the next.
//!
//! # Shuffles
//!
//! A [`Partitioning`] cuts the states into blocks that fit in memory, and a task works on one
//! block. Tasks exchange records through files in a [`ScratchFolder`]. A task writes one file for
//! each [`Channel`] through an [`Outbox`], and addresses each record to a *bin*, which is usually
//! the block that it is meant for. The file consists of *pieces*, each holding records of one bin.
//! A task of a later stage opens an inbox, which collects its bin's pieces from all senders. So
//! records reach any block without a sort, and the disk sees only long reads and writes.
//! Records are bit-packed on the way (see `packing`).
//!
//! Records from one sender to one bin keep their order, so a reply needs no key. For example, to
//! compute f(f(x)) for f = [2, 0, 3, 3] in blocks of two states:
//!
//! 1. Block 0 needs f(2) and f(0). It sends the request 2 to bin 1 and the request 0 to bin 0.
//! 2. Each block reads the requests in its bin, and sends the bare values back in the same order:
//!    block 1 replies 3, and block 0 replies 2.
//! 3. Block 0 goes through its states again. For state 0 it takes the next reply of block 1, and
//!    for state 1 the next reply of block 0. That gives [3, 2]. See [`Shuffle::replies`].
//!
//! A file gets its name only when it is complete, and every piece has a checksum. So a task may run
//! twice or on another machine, and a damaged file gives an error instead of wrong records.
//!
//! # Spools and sorts
//!
//! The size of an input is not known until it has been read, so it cannot be cut into blocks. It
//! goes into a [`Spool`], a vector that moves to a file when it grows too large, or into an
//! [`ExternalSorter`]. [`TextSpool`] and `TextSorter` do the same for records with text.

mod channel;
mod combiner;
mod fetcher;
mod file_writer;
mod inbox;
mod listings;
mod outbox;
mod packing;
mod pages;
mod partitioning;
mod remote;
mod scratch;
mod shuffle;
#[cfg_attr(not(feature = "input"), expect(dead_code))]
mod sort;
#[cfg_attr(not(feature = "input"), expect(dead_code))]
mod spool;
mod stage;
#[cfg(test)]
mod tests;
mod texts;
mod waves;
mod wire;
mod workspace;

pub(crate) use channel::{Channel, bytes_for};
pub(crate) use combiner::{Combiner, RecentRequests};
pub(crate) use fetcher::read_failed;
pub(crate) use file_writer::write_failed;
#[cfg(feature = "input")]
pub(crate) use inbox::Inbox;
pub(crate) use listings::ListingCache;
pub(crate) use outbox::Outbox;
#[cfg(feature = "input")]
pub(crate) use pages::Record;
pub(crate) use partitioning::Partitioning;
pub(crate) use remote::{Assignment, Cluster, not_a_task, run_remote_task};
pub(crate) use scratch::ScratchFolder;
pub(crate) use shuffle::Shuffle;
pub(crate) use sort::{ExternalSorter, MemoryBudget};
pub(crate) use spool::Spool;
pub(crate) use stage::{Executor, Handler, Stage};
#[cfg(feature = "input")]
pub(crate) use texts::TextSorter;
pub(crate) use texts::TextSpool;
pub(crate) use waves::waves;
pub(crate) use wire::{Numbers, Wire, wire_struct};
pub(crate) use workspace::{Arena, U48};
