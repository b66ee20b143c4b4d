//! Many questions at once, so that many reads are in flight.
//!
//! Each kind of question is a `job` with two paths. `cache` overlaps cache misses, and is for a
//! file in memory. `disk` sorts the reads and keeps the disk's queue full. `schedule` starts on the
//! first, and goes over to the second whenever `chunks` finds that it is waiting for the disk.

mod cache;
mod calls;
mod chunks;
mod cursor_query;
mod disk;
mod jobs;
mod schedule;
mod sums;
#[cfg(all(test, feature = "build"))]
mod tests;
mod upstream;
mod walks;

pub use calls::Batch;
pub use upstream::UpstreamCounter;
