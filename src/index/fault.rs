//! The error type that queries use internally.
//!
//! A `Fault` is two words long and allocates nothing, so hot loops can return it cheaply.
//! `Reader::explain` turns it into a public error with a message.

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
}

pub(super) type QueryResult<T> = Result<T, Fault>;
