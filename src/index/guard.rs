//! Checked reading: a block's CRC is verified the first time that anything in it is read.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zerocopy::{Immutable, IntoBytes};

use super::contents::Contents;
use super::fault::{Fault, Found};
use crate::format::{BLOCK_BYTES, Section, block_range};

/// Stands between a query and the file's bytes.
pub(super) trait Guard: Copy + Send + Sync {
    const CHECKS: bool;

    /// Lets a read at `address` pass. Words and records are aligned, so none spans two blocks.
    fn admit(self, address: usize) -> Found<()>;

    fn admit_all<T: IntoBytes + Immutable>(self, items: &[T]) -> Found<()> {
        let bytes = items.as_bytes();
        let mut probes = bytes.iter().step_by(BLOCK_BYTES).chain(bytes.last());
        if Self::CHECKS {
            probes.try_for_each(|byte| self.admit(std::ptr::from_ref(byte).addr()))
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
    fn admit(self, _address: usize) -> Found<()> {
        Ok(())
    }
}

#[derive(Clone, Copy)]
pub(super) struct Checked<'a> {
    pub bytes: &'a [u8],
    pub contents: &'a Contents,
    /// A bit for each block that has passed.
    pub passed: &'a [AtomicU64],
}

impl Guard for Checked<'_> {
    const CHECKS: bool = true;

    #[inline(always)]
    fn admit(self, address: usize) -> Found<()> {
        let block = (address - self.bytes.as_ptr().addr()) / BLOCK_BYTES;
        match self.passed.get(block / 64) {
            Some(word) if word.load(Relaxed) >> (block % 64) & 1 == 1 => Ok(()),
            _ => check_first_read(self.bytes, self.contents, self.passed, block),
        }
    }
}

#[cold]
#[inline(never)]
fn check_first_read(
    bytes: &[u8],
    contents: &Contents,
    passed: &[AtomicU64],
    block: usize,
) -> Found<()> {
    if !block_is_whole(bytes, contents, block) {
        return Err(Fault::Checksum(block as u64));
    }
    passed[block / 64].fetch_or(1 << (block % 64), Relaxed);
    Ok(())
}

pub(super) fn block_is_whole(bytes: &[u8], contents: &Contents, block: usize) -> bool {
    let stored =
        bytes.get(contents.range(Section::Checksums)).and_then(|all| all.as_chunks().0.get(block));
    let data = bytes.get(block_range(block, &contents.body));
    stored
        .zip(data)
        .is_some_and(|(&stored, data)| crc32fast::hash(data) == u32::from_le_bytes(stored))
}
