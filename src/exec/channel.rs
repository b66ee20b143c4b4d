//! A kind of record, and the layout of the files that hold it.
//!
//! A file is its pieces, then each bin's list of [`Piece`]s, and last a [`Listing`] for each bin.

use std::path::{Path, PathBuf};

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// Records that are sorted into bins, or decoded, in one tight loop.
pub(super) const GROUP: usize = 128;

/// The width of a field that holds values up to `most`.
pub(crate) fn bytes_for(most: u64) -> usize {
    (u64::BITS - most.leading_zeros()).div_ceil(8) as usize
}

/// Records of `K` numbers, each stored in as few bytes as it needs.
#[derive(Clone, Copy)]
pub(crate) struct Channel<const K: usize> {
    name: &'static str,
    pub(super) bins: usize,
    pub(super) record_bytes: usize,
    /// Whole records. A writer holds one piece for each bin that it uses.
    pub(super) piece_bytes: usize,
    pub(super) has_threads: bool,
    offsets: [usize; K],
    masks: [u64; K],
}

impl<const K: usize> Channel<K> {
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

    /// Gives each of its outboxes and inboxes a thread, where the crew has more than one. That
    /// suits a task that has few of them open, and moves megabytes through each.
    pub fn with_threads(self, has_threads: bool) -> Self {
        Self { has_threads, ..self }
    }

    pub(super) fn file(&self, folder: &Path, sender: usize) -> PathBuf {
        folder.join(format!("{}-{sender}", self.name))
    }

    /// Covers whose list it is too, so that no file or bin passes for another.
    pub(super) fn listing_crc(&self, sender: usize, bin: usize, pieces: &[Piece]) -> U32 {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(self.name.as_bytes());
        hasher.update([sender, bin].map(|number| U64::new(number as u64)).as_bytes());
        hasher.update(pieces.as_bytes());
        hasher.finalize().into()
    }

    /// Only the first `record_bytes` count.
    #[inline(always)]
    pub(super) fn encode(&self, record: &[u64; K], encoded: &mut [[u8; 8]; K]) {
        for (field, &value) in record.iter().enumerate() {
            debug_assert!(value <= self.masks[field], "{value} overflows a field of {}", self.name);
            encoded.as_flattened_mut()[self.offsets[field]..][..8]
                .copy_from_slice(&value.to_le_bytes());
        }
    }

    #[inline(always)]
    pub(super) fn decode(&self, bytes: &[u8]) -> [u64; K] {
        std::array::from_fn(|field| {
            let word = bytes[self.offsets[field]..].first_chunk().expect("a buffer has slack");
            u64::from_le_bytes(*word) & self.masks[field]
        })
    }
}

/// A run of records for one bin.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(super) struct Piece {
    pub offset: U64,
    pub bytes: U32,
    pub crc: U32,
}

/// Where the list of one bin's pieces is.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(super) struct Listing {
    pub offset: U64,
    pub pieces: U32,
    pub crc: U32,
}
