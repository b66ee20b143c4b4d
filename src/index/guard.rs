//! Checked reading, which verifies a block's CRC the first time that anything in it is read.
//!
//! A bitmap records the blocks that have been verified, so a later read costs one extra bit test.
//! A URL is always read in this way. There a block is fetched, and verified as it arrives.

use std::ops::Range;
use std::sync::atomic::{
    AtomicU64,
    Ordering::{Acquire, Relaxed},
};

use zerocopy::{Immutable, IntoBytes};

use super::contents::Contents;
use super::fault::{Fault, QueryResult};
use crate::format::{BLOCK_BYTES, Section, block_range};
use crate::storage::{Lease, OnMiss, Storage};

/// Decides whether reads of the file are verified. It is a type parameter of every query, so that
/// unchecked reading compiles to no checks at all.
pub(super) trait Guard: Copy + Send + Sync {
    /// Whether this guard verifies anything.
    const CHECKS: bool;

    /// This guard for code that is not generic, which takes `None` for unchecked reading.
    fn as_checked(&self) -> Option<Checked<'_>>;

    /// Verifies the block that holds the memory `address`, unless that has been done. Words and
    /// records are aligned, so none of them spans two blocks.
    fn check_read(self, address: usize) -> QueryResult<()>;

    /// Returns true if every block of `parts` is verified, so that they can be read unchecked. If
    /// at most `max_blocks` are still unverified, it verifies those first.
    fn ensure_verified<'b>(
        self,
        parts: impl Iterator<Item = &'b [u8]> + Clone,
        max_blocks: usize,
    ) -> bool;

    /// Verifies every block that `items` touches. They must be a slice of the file.
    #[inline]
    fn check_slice<T: IntoBytes + Immutable>(self, items: &[T]) -> QueryResult<()> {
        let Range { start, end } = items.as_bytes().as_ptr_range();
        if !Self::CHECKS || start == end {
            return Ok(());
        }
        let mut address = start.addr();
        if items.as_bytes().len() > BLOCK_BYTES
            && let Some(checked) = self.as_checked()
        {
            fetch(checked.storage, checked.blocks_of(items.as_bytes()))?;
        }
        while address < end.addr() {
            self.check_read(address)?;
            address += BLOCK_BYTES;
        }
        self.check_read(end.addr() - 1)
    }
}

/// The guard that allows every read.
#[derive(Clone, Copy)]
pub(super) struct Unchecked;

impl Guard for Unchecked {
    const CHECKS: bool = false;

    #[inline(always)]
    fn as_checked(&self) -> Option<Checked<'_>> {
        None
    }

    #[inline(always)]
    fn check_read(self, _address: usize) -> QueryResult<()> {
        Ok(())
    }

    fn ensure_verified<'b>(
        self,
        _parts: impl Iterator<Item = &'b [u8]> + Clone,
        _max_blocks: usize,
    ) -> bool {
        true
    }
}

/// The guard that verifies each block on its first read.
#[derive(Clone, Copy)]
pub(super) struct Checked<'a> {
    /// The whole file.
    pub bytes: &'a [u8],
    pub contents: &'a Contents,
    /// One bit for each block, set once the block has been verified.
    pub verified: &'a [AtomicU64],
    pub storage: Storage<'a>,
}

impl Guard for Checked<'_> {
    const CHECKS: bool = true;

    #[inline(always)]
    fn as_checked(&self) -> Option<Checked<'_>> {
        Some(*self)
    }

    #[inline(always)]
    fn check_read(self, address: usize) -> QueryResult<()> {
        let block = (address - self.bytes.as_ptr().addr()) / BLOCK_BYTES;
        if self.is_verified(block) { Ok(()) } else { self.verify(block) }
    }

    fn ensure_verified<'b>(
        self,
        parts: impl Iterator<Item = &'b [u8]> + Clone,
        max_blocks: usize,
    ) -> bool {
        let blocks_of = |part| self.blocks_of(part);
        // This scans the bitmap a word at a time, and skips the words that are all ones.
        let unverified_in = |blocks: Range<usize>| {
            (blocks.start / 64..blocks.end.div_ceil(64))
                .map(|at| (at, self.verified[at].load(Acquire)))
                .filter(|&(_, word)| word != u64::MAX)
                .flat_map(|(at, word)| {
                    (0..64).filter(move |bit| word >> bit & 1 == 0).map(move |bit| 64 * at + bit)
                })
                .filter(move |block| blocks.contains(block))
        };
        let unverified =
            || parts.clone().filter(|part| !part.is_empty()).map(blocks_of).flat_map(unverified_in);
        unverified().nth(max_blocks).is_none()
            && unverified().all(|block| self.verify(block).is_ok())
    }
}

impl Checked<'_> {
    /// The blocks that a slice of the file touches.
    fn blocks_of(self, part: &[u8]) -> Range<usize> {
        let start = part.as_ptr().addr() - self.bytes.as_ptr().addr();
        start / BLOCK_BYTES..(start + part.len()).div_ceil(BLOCK_BYTES)
    }

    /// Whether a read at this file offset would first have to verify its whole block.
    pub fn would_verify(self, offset: usize) -> bool {
        !self.is_verified(offset / BLOCK_BYTES)
    }

    #[inline(always)]
    fn is_verified(self, block: usize) -> bool {
        // Another thread may have written the block just before it set the bit.
        self.verified
            .get(block / 64)
            .is_some_and(|word| word.load(Acquire) >> (block % 64) & 1 == 1)
    }

    #[inline(always)]
    fn verify(self, block: usize) -> QueryResult<()> {
        if make_valid(self.bytes, self.contents, self.storage, block)? {
            self.verified[block / 64].fetch_or(1 << (block % 64), Relaxed);
        }
        Ok(())
    }
}

/// Verifies a block of a local file, or fetches one of a URL. Returns whether the caller must set
/// the block's bit, which a cache does itself.
///
/// This takes the guard's fields one by one. A call that took the whole guard would force the hot
/// loops to keep it in memory instead of in registers.
#[cold]
#[inline(never)]
fn make_valid(
    bytes: &[u8],
    contents: &Contents,
    storage: Storage<'_>,
    block: usize,
) -> QueryResult<bool> {
    if storage.cache().is_some() {
        return fetch(storage, block..block + 1).map(|()| false);
    }
    // Ask for the whole block in one disk request, instead of faulting on each page.
    if let Some(pager) = storage.pager() {
        pager.start_reading(block_range(block, &contents.body));
    }
    if block_is_valid(bytes, contents, block) {
        Ok(true)
    } else {
        Err(Fault::Checksum(block as u64))
    }
}

/// Fetches these blocks together, if the storage is a URL.
#[cold]
#[inline(never)]
fn fetch(storage: Storage<'_>, blocks: Range<usize>) -> QueryResult<()> {
    match storage {
        Storage::Memory | Storage::Mapped(_) => Ok(()),
        Storage::Pinning(cache) => {
            Lease::new(cache, OnMiss::Fetch(&|| false)).pin(blocks).map_err(Fault::of_load)
        }
        Storage::Leased(lease) => lease.load(blocks).map_err(Fault::of_load),
    }
}

/// Whether the block with this number exists and matches its stored CRC.
pub(super) fn block_is_valid(bytes: &[u8], contents: &Contents, block: usize) -> bool {
    let stored =
        bytes.get(contents.range(Section::Checksums)).and_then(|all| all.as_chunks().0.get(block));
    let data = bytes.get(block_range(block, &contents.body));
    stored
        .zip(data)
        .is_some_and(|(&stored, data)| crc32fast::hash(data) == u32::from_le_bytes(stored))
}
