//! Channels: the record type and the file layout of one shuffle.
//!
//! Each sender writes one file for the channel:
//!
//! ```text
//! pieces of all bins, in the order in which they filled up
//! for each bin, a `Piece` record for each of its pieces
//! for each bin, a `Listing` that says where those records are
//! ```
//!
//! The listings have a fixed size, so a reader finds its own by counting back from the file's end.

use std::path::{Path, PathBuf};

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// The number of records that one tight loop encodes or decodes. A group fits in the L1 cache.
pub(super) const GROUP: usize = 128;

/// The number of bytes that a field needs to hold values up to `max`.
pub(crate) fn bytes_for(max: u64) -> usize {
    (u64::BITS - max.leading_zeros()).div_ceil(8) as usize
}

/// Describes one kind of shuffle file, whose records have `K` unsigned fields of 0 to 8 bytes.
#[derive(Clone, Copy)]
pub(crate) struct Channel<const K: usize> {
    /// The first part of its file names.
    name: &'static str,
    /// The number of destinations that a record can be sent to.
    pub(super) bins: usize,
    pub(super) record_bytes: usize,
    /// The size of a full piece, a multiple of `record_bytes`. A writer buffers one piece for each
    /// bin.
    pub(super) piece_bytes: usize,
    /// See [`with_threads`](Self::with_threads).
    pub(super) has_threads: bool,
    /// Where each field starts in a record, in bytes.
    offsets: [usize; K],
    /// For each field, the bits of a `u64` that it holds.
    masks: [u64; K],
}

impl<const K: usize> Channel<K> {
    /// `widths` gives the bytes of each field. `piece_bytes` is rounded down to whole records.
    pub fn new(name: &'static str, widths: [usize; K], bins: usize, piece_bytes: usize) -> Self {
        let record_bytes = widths.iter().sum::<usize>().max(1);
        Self {
            name,
            bins,
            record_bytes,
            piece_bytes: (piece_bytes / record_bytes).max(1) * record_bytes,
            has_threads: false,
            offsets: std::array::from_fn(|field| widths[..field].iter().sum()),
            masks: widths.map(|width| ((1u128 << (8 * width)) - 1) as u64),
        }
    }

    /// Gives each outbox and inbox an I/O thread, if the job has more than one thread. That suits a
    /// task that has only a few of them open, and moves megabytes through each.
    pub fn with_threads(self, has_threads: bool) -> Self {
        Self { has_threads, ..self }
    }

    pub(super) fn file(&self, folder: &Path, sender: usize) -> PathBuf {
        folder.join(format!("{}-{sender}", self.name))
    }

    /// The checksum of one bin's list of pieces. It also covers the channel, the sender and the
    /// bin, so a file that is mistaken for another fails the check.
    pub(super) fn listing_crc(&self, sender: usize, bin: usize, pieces: &[Piece]) -> U32 {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(self.name.as_bytes());
        hasher.update([sender, bin].map(|number| U64::new(number as u64)).as_bytes());
        hasher.update(pieces.as_bytes());
        hasher.finalize().into()
    }

    /// Packs a record into the first `record_bytes` of `encoded`. Each field is stored as 8 bytes,
    /// and the next field overwrites the unused ones, which avoids copies of variable length.
    #[inline(always)]
    pub(super) fn encode(&self, record: &[u64; K], encoded: &mut [[u8; 8]; K]) {
        for (field, &value) in record.iter().enumerate() {
            debug_assert!(value <= self.masks[field], "{value} overflows a field of {}", self.name);
            encoded.as_flattened_mut()[self.offsets[field]..][..8]
                .copy_from_slice(&value.to_le_bytes());
        }
    }

    /// Unpacks the record at the start of `bytes`. Each field is loaded as 8 bytes and masked, so
    /// `bytes` must extend 8 bytes past the record.
    #[inline(always)]
    pub(super) fn decode(&self, bytes: &[u8]) -> [u64; K] {
        std::array::from_fn(|field| {
            let word = bytes[self.offsets[field]..].first_chunk().expect("the buffer is padded");
            u64::from_le_bytes(*word) & self.masks[field]
        })
    }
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
