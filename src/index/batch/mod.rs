//! Answers many queries in one call, so that many reads are in flight together.
//!
//! Each kind of batch is a `Job` (in `jobs`, `conversions` and `cursor_query`) with two paths. The
//! `cache` path overlaps cache misses, and suits a file in memory. The `disk` path sorts its reads
//! and keeps the disk's queue full. `schedule` starts on the cache path, and changes to the disk
//! path whenever `chunks` notices page faults. The public methods are in `calls`, `ids`,
//! `sums` and `upstream`.

mod ancestors;
mod cache;
mod calls;
mod chunks;
mod conversions;
mod cursor_query;
pub(super) mod disk;
mod ids;
mod jobs;
mod parts;
mod paths;
mod schedule;
mod selection;
mod snap;
mod sums;
#[cfg(all(test, feature = "build"))]
mod tests;
mod upstream;
mod walks;

pub use calls::Batch;
pub use paths::Paths;
pub use selection::Selection;
pub use upstream::UpstreamCounter;
