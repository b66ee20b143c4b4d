//! Checked reading: a block's CRC is verified the first time that anything in it is read.
//!
//! A bit for each block remembers that, so a warm checked read costs one test more.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zerocopy::{Immutable, IntoBytes};

use super::contents::Contents;
use super::fault::{Fault, QueryResult};
use super::paging::Pager;
use crate::format::{BLOCK_BYTES, Section, block_range};

/// Stands between a query and the file's bytes.
pub(super) trait Guard: Copy + Send + Sync {
    const CHECKS: bool;

    /// Lets a read at `address` pass. Words and records are aligned, so none spans two blocks.
    fn check_read(self, address: usize) -> QueryResult<()>;

    /// Whether reads in `parts` need no more checks, once at most `spare` blocks more are verified.
    fn ensure_verified<'b>(
        self,
        parts: impl Iterator<Item = &'b [u8]> + Clone,
        spare: usize,
    ) -> bool;

    /// Whether a read at `offset` in the file would first have to verify its whole block.
    fn would_verify(self, offset: usize) -> bool;

    fn admit_all<T: IntoBytes + Immutable>(self, items: &[T]) -> QueryResult<()> {
        let bytes = items.as_bytes();
        let mut probes = bytes.iter().step_by(BLOCK_BYTES).chain(bytes.last());
        if Self::CHECKS {
            probes.try_for_each(|byte| self.check_read(std::ptr::from_ref(byte).addr()))
        } else {
            Ok(())
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Unchecked;

impl Guard for Unchecked {
    const CHECKS: bool = false;

    #[inline(always)]
    fn check_read(self, _address: usize) -> QueryResult<()> {
        Ok(())
    }

    fn would_verify(self, _offset: usize) -> bool {
        false
    }

    fn ensure_verified<'b>(
        self,
        _parts: impl Iterator<Item = &'b [u8]> + Clone,
        _spare: usize,
    ) -> bool {
        true
    }
}

#[derive(Clone, Copy)]
pub(super) struct Checked<'a> {
    pub bytes: &'a [u8],
    pub contents: &'a Contents,
    /// A bit for each block that has passed.
    pub passed: &'a [AtomicU64],
    pub pager: Option<&'a Pager>,
}

impl Guard for Checked<'_> {
    const CHECKS: bool = true;

    #[inline(always)]
    fn check_read(self, address: usize) -> QueryResult<()> {
        let block = (address - self.bytes.as_ptr().addr()) / BLOCK_BYTES;
        if self.is_verified(block) { Ok(()) } else { self.verify(block) }
    }

    fn would_verify(self, offset: usize) -> bool {
        !self.is_verified(offset / BLOCK_BYTES)
    }

    fn ensure_verified<'b>(
        self,
        parts: impl Iterator<Item = &'b [u8]> + Clone,
        spare: usize,
    ) -> bool {
        let blocks_of = |part: &[u8]| {
            let start = part.as_ptr().addr() - self.bytes.as_ptr().addr();
            start / BLOCK_BYTES..(start + part.len()).div_ceil(BLOCK_BYTES)
        };
        let open_in = |blocks: Range<usize>| {
            let words = (blocks.start / 64..blocks.end.div_ceil(64))
                .map(|at| (at, self.passed[at].load(Relaxed)));
            let open = words.filter(|&(_, word)| word != u64::MAX).flat_map(|(at, word)| {
                (0..64).filter(move |bit| word >> bit & 1 == 0).map(move |bit| 64 * at + bit)
            });
            open.filter(move |block| blocks.contains(block))
        };
        let open =
            || parts.clone().filter(|part| !part.is_empty()).map(blocks_of).flat_map(open_in);
        open().nth(spare).is_none() && open().all(|block| self.verify(block).is_ok())
    }
}

impl Checked<'_> {
    #[inline(always)]
    fn is_verified(self, block: usize) -> bool {
        self.passed.get(block / 64).is_some_and(|word| word.load(Relaxed) >> (block % 64) & 1 == 1)
    }

    #[inline(always)]
    fn verify(self, block: usize) -> QueryResult<()> {
        // Apart, so that the hot loops need not keep the guard in memory.
        #[cold]
        #[inline(never)]
        fn is_valid(
            bytes: &[u8],
            contents: &Contents,
            pager: Option<&Pager>,
            block: usize,
        ) -> bool {
            // One request to the disk, instead of a fault for each page.
            pager.inspect(|pager| pager.start_reading(block_range(block, &contents.body)));
            block_is_whole(bytes, contents, block)
        }
        if !is_valid(self.bytes, self.contents, self.pager, block) {
            return Err(Fault::Checksum(block as u64));
        }
        self.passed[block / 64].fetch_or(1 << (block % 64), Relaxed);
        Ok(())
    }
}

pub(super) fn block_is_whole(bytes: &[u8], contents: &Contents, block: usize) -> bool {
    let stored =
        bytes.get(contents.range(Section::Checksums)).and_then(|all| all.as_chunks().0.get(block));
    let data = bytes.get(block_range(block, &contents.body));
    stored
        .zip(data)
        .is_some_and(|(&stored, data)| crc32fast::hash(data) == u32::from_le_bytes(stored))
}
