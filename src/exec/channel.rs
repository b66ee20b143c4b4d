//! Channels: the record type and the file layout of one shuffle.
//!
//! Each sender writes one file for the channel:
//!
//! ```text
//! pieces, each of which has packed groups of records for one bin
//! for each bin, a `Piece` record for each of its pieces
//! for each bin from the last to the first, a `Listing` that says where those records are
//! ```
//!
//! The listings have a fixed size, so a reader finds its own by counting back from the file's end.

use std::path::{Path, PathBuf};

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// The number of bytes that a field needs to hold values up to `max`. Packing never takes more,
/// apart from a few bytes for each group, so this bounds the size of scratch files.
pub(crate) fn bytes_for(max: u64) -> usize {
    (u64::BITS - max.leading_zeros()).div_ceil(8) as usize
}

/// Names one kind of shuffle file, whose records have `K` unsigned fields.
#[derive(Clone, Copy)]
pub(crate) struct Channel<const K: usize> {
    name: &'static str,
    round: usize,
}

impl<const K: usize> Channel<K> {
    pub const fn new(name: &'static str) -> Self {
        Self { name, round: 0 }
    }

    /// The same channel with files of its own, for a stage that runs several times.
    pub const fn round(self, round: usize) -> Self {
        Self { round, ..self }
    }

    /// The name of the file of `sender`.
    pub(super) fn file_name(self, sender: usize) -> String {
        match self.round {
            0 => format!("{}-{sender}", self.name),
            round => format!("{}.{round}-{sender}", self.name),
        }
    }

    pub(super) fn file(self, folder: &Path, sender: usize) -> PathBuf {
        folder.join(self.file_name(sender))
    }
}

/// The checksum of one bin's list of pieces. It also covers the file's name and the bin, so a file
/// that is mistaken for another fails the check.
pub(super) fn listing_crc(path: &Path, bin: usize, pieces: &[Piece]) -> U32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(path.file_name().unwrap_or_default().as_encoded_bytes());
    hasher.update(U64::new(bin as u64).as_bytes());
    hasher.update(pieces.as_bytes());
    hasher.finalize().into()
}

/// The place, size and checksum of a piece: consecutive records for one bin.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(super) struct Piece {
    pub offset: U64,
    pub bytes: U32,
    pub crc: U32,
}

/// The place, length and checksum of one bin's list of [`Piece`]s.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(super) struct Listing {
    pub offset: U64,
    pub pieces: U32,
    pub crc: U32,
}
