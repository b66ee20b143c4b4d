//! Keeps a bounded number of the blocks of a URL in memory.
//!
//! Each block is stored at its own offset in a sparse buffer as long as the file, and a bitmap says
//! which blocks may be read. So a hit costs what a checked read of a local file costs: one bit test.
//!
//! # Eviction
//!
//! A query takes no lock between testing a bit and reading the block, so the block cannot simply be
//! freed. Instead, each call holds a [`Lease`], and a block leaves the cache in two steps:
//!
//! 1. It is *retired*: its bit is cleared, and its bytes stay.
//! 2. It is *freed* once its room is needed, and all leases from before step 1 have ended.
//!
//! A query that wants a retired block sets its bit again without a request, and the block counts
//! as new. So blocks that are in use stay cached, although hits are not recorded anywhere.
//!
//! A block that an answer borrows from, such as a name, is *pinned*: it is never retired, and does
//! not count towards the bound.
//!
//! | File | Its job |
//! |---|---|
//! | `table` | the state of each block, and the choice of those to retire and to free |
//! | `buffer` | the bytes and the bitmaps, which the threads that fetch share with the readers |
//! | `blocks` | [`BlockCache`], which joins the buffer to its source |
//! | `lease` | loading for one call: requesting blocks, and waiting for them |
//! | `stream` | loading for a batch: merging reads, and keeping many requests in flight |

mod blocks;
mod buffer;
mod lease;
mod stream;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use blocks::BlockCache;
#[cfg(feature = "remote")]
pub(crate) use buffer::BlockBuffer;
pub(crate) use lease::{Lease, LoadError, OnMiss};
pub(crate) use stream::BlockStream;
