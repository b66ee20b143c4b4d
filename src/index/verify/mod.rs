//! Verifies a whole file, at three levels: its checksums, its structure, and the table it encodes.
//!
//! Each level relies on the one before. None uses the writer's code, so that a bug in the writer
//! cannot hide by being repeated here. `structure` runs the checks of the second level in memory,
//! and `from_disk` runs them for an index that is too large for that.

mod calls;
mod checksums;
mod error;
mod figures;
#[cfg(feature = "build")]
mod from_disk;
mod id_hash;
mod ids;
mod shortcuts;
mod structure;
mod sums;
#[cfg(feature = "build")]
mod table;
mod tributaries;

pub use calls::Verification;
