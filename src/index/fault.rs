//! The error type that queries use internally.
//!
//! A `Fault` is two words long and allocates nothing, so hot loops can return it cheaply.
//! `Reader::explain` turns it into a public error with a message.

use crate::storage::LoadError;

/// Why a query failed.
#[derive(Clone, Copy, Debug)]
pub(super) enum Fault {
    /// The file's arrays contradict each other, so the file is damaged.
    Inconsistent,
    /// The block with this number fails its checksum.
    Checksum(u64),
    /// No state has this id.
    UnknownId(u64),
    /// The state with this id was asked to step backwards, but it is not on a cycle.
    OffCycle(u64),
    /// A sweep's sum at this position does not fit 64 bits.
    Overflow(u64),
    /// The caller cancelled the work.
    Cancelled,
    /// An allocation of this many bytes failed.
    NoMemory(u64),
    /// A block of a URL is not in memory, and this attempt may not wait for it.
    NotCached,
    /// A block of a URL could not be fetched. The cache has the cause.
    Unavailable,
}

impl Fault {
    pub fn of_load(error: LoadError) -> Self {
        match error {
            LoadError::NotCached => Self::NotCached,
            LoadError::Cancelled => Self::Cancelled,
            LoadError::Damaged(block) => Self::Checksum(block as u64),
            LoadError::Failed => Self::Unavailable,
        }
    }
}

pub(super) type QueryResult<T> = Result<T, Fault>;
