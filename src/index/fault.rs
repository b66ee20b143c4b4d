//! Failures inside a query. They are two words on the hot path, and get their message only once
//! they leave it, from `Reader::explain`.

#[derive(Clone, Copy, Debug)]
pub(super) enum Fault {
    /// The arrays contradict each other.
    Broken,
    /// The number of a block that fails its checksum.
    Checksum(u64),
    /// An id that is no state.
    Unknown(u64),
    /// The id of a state that was asked to step back, but is on no cycle.
    OffCycle(u64),
    /// A position at which a sweep's sum does not fit.
    Overflow(u64),
    /// The caller asked a batch to stop.
    Cancelled,
    /// The system refused this many bytes.
    NoMemory(u64),
}

pub(super) type QueryResult<T> = Result<T, Fault>;
