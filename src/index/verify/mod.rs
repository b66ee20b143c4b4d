//! Verifying a whole file: its checksums, its structure, and the table that it encodes.
//!
//! Each level rests on the one before. None uses the builder's code, so a fault there cannot hide.

mod calls;
mod checksums;
mod figures;
mod error;
#[cfg(feature = "build")]
mod from_disk;
mod ids;
mod shortcuts;
mod structure;
mod sums;
#[cfg(feature = "build")]
mod table;
mod tributaries;

pub use calls::Verification;
