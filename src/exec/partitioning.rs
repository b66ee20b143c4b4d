//! Cutting a range of states or positions into equal blocks, each small enough to work on in
//! memory.
//!
//! The size of a block is a trade-off. Large blocks take more memory. Small blocks are many, and
//! since every block sends records to every other, each of those transfers shrinks with the square
//! of their number, until the disk spends its time seeking. 2³⁰ items in blocks of 2²⁰ make 1,024
//! blocks, so one block sends about 1,024 records to each other.

use std::ops::{Range, RangeInclusive};

use super::channel::bytes_for;
use super::wire::wire_struct;

/// The memory set aside for the program, and for the pages of files that it reads sequentially.
const RESERVED_BYTES: u64 = 20 << 20;
/// The memory that a task's outboxes and inboxes take together, for each row of its block.
const BUFFER_BYTES_PER_ROW: u64 = 8;
/// The fewest records that one block should send to another. With fewer, the disk has to seek.
const MIN_RECORDS_PER_PAIR: u64 = 1 << 10;
/// With more records than this from one block to another, the disk gets no faster, and the rows of
/// a block only outgrow the processor's caches.
const PREFERRED_RECORDS_PER_PAIR: u64 = 1 << 14;

/// The numbers `0..items`, cut into blocks of 2^`bits`. Only the last block may be shorter.
///
/// The offset of an item within its block is its *row*.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Partitioning {
    pub items: u64,
    pub bits: u32,
}

wire_struct!(Partitioning { items, bits });

impl Partitioning {
    /// Chooses the block size that is nearest to `preferred_bits` among those that fit `memory`.
    ///
    /// `memory_needed` gives the caller's cost for each size in `allowed_bits`. If no size fits,
    /// the error is the least memory that would be enough, or `u64::MAX` if no size is allowed.
    pub fn best_fit(
        items: u64,
        allowed_bits: RangeInclusive<u32>,
        preferred_bits: u32,
        memory: u64,
        memory_needed: &dyn Fn(Self) -> u64,
    ) -> Result<Self, u64> {
        let candidates = allowed_bits.map(|bits| Self { items, bits });
        let fitting = candidates.clone().filter(|&blocks| memory_needed(blocks) <= memory);
        fitting
            .min_by_key(|blocks| blocks.bits.abs_diff(preferred_bits))
            .ok_or_else(|| candidates.map(memory_needed).min().unwrap_or(u64::MAX))
    }

    /// Returns the least `bits` for which the disk does not have to seek.
    pub fn min_bits(items: u64) -> u32 {
        bits_for_records_per_pair(items, MIN_RECORDS_PER_PAIR)
    }

    /// Chooses blocks for a job that holds one block at a time, at `row_bytes` for each row.
    ///
    /// If `memory` is too little, the error is the least that would be enough.
    pub fn for_memory(memory: u64, items: u64, row_bytes: u64) -> Result<Self, u64> {
        Self::for_tasks(memory, items, row_bytes, 1).map(|(blocks, _)| blocks)
    }

    /// As [`for_memory`](Self::for_memory), for up to `max_tasks` that each hold a block. Also
    /// returns how many of them fit `memory` at once.
    pub fn for_tasks(
        memory: u64,
        items: u64,
        row_bytes: u64,
        max_tasks: usize,
    ) -> Result<(Self, usize), u64> {
        let preferred = bits_for_records_per_pair(items, PREFERRED_RECORDS_PER_PAIR);
        let mut tasks = max_tasks.max(1);
        loop {
            // A fifth is left to the page cache, through which all files pass.
            let memory_needed = |blocks: Self| {
                let task_bytes = row_bytes * blocks.block_len() + blocks.buffer_bytes();
                RESERVED_BYTES + tasks as u64 * task_bytes / 4 * 5
            };
            let allowed = Self::min_bits(items)..=preferred;
            match Self::best_fit(items, allowed, preferred, memory, &memory_needed) {
                Err(_) if tasks > 1 => tasks -= 1,
                chosen => return chosen.map(|blocks| (blocks, tasks)),
            }
        }
    }

    /// Makes the blocks smaller until a cluster has enough of them, unless the disk would then seek.
    pub fn for_cluster(self) -> Self {
        const ENOUGH_BLOCKS: u64 = 256;
        let wanted = (self.items / ENOUGH_BLOCKS).max(1).ilog2().max(Self::min_bits(self.items));
        Self { bits: self.bits.min(wanted), ..self }
    }

    /// Returns the number of blocks.
    #[inline]
    pub fn count(self) -> usize {
        self.items.div_ceil(self.block_len()) as usize
    }

    /// Returns the numbers of all blocks.
    pub fn all(self) -> Range<usize> {
        0..self.count()
    }

    /// Returns the number of rows in a full block.
    #[inline(always)]
    pub fn block_len(self) -> u64 {
        1 << self.bits
    }

    /// Returns the items of `block`.
    #[inline]
    pub fn range(self, block: usize) -> Range<u64> {
        let first = (block as u64) << self.bits;
        first..first + (self.items - first).min(self.block_len())
    }

    /// Returns the number of items in `block`.
    pub fn len_of(self, block: usize) -> usize {
        let Range { start, end } = self.range(block);
        (end - start) as usize
    }

    #[inline(always)]
    pub fn block_of(self, item: u64) -> usize {
        (item >> self.bits) as usize
    }

    #[inline(always)]
    pub fn row_of(self, item: u64) -> u64 {
        item & (self.block_len() - 1)
    }

    /// Returns the block of `item`, and its row there.
    #[inline(always)]
    pub fn locate(self, item: u64) -> (usize, u64) {
        (self.block_of(item), self.row_of(item))
    }

    /// Returns the most bytes that a row number takes in a scratch file.
    pub fn row_bytes(self) -> usize {
        bytes_for(self.block_len() - 1)
    }

    /// Returns the memory that all the open outboxes and inboxes of one task may take.
    pub fn buffer_bytes(self) -> u64 {
        BUFFER_BYTES_PER_ROW << self.bits
    }
}

/// Returns the least `bits` for which one block sends `records`, a power of two, to each other.
///
/// A block of 2^b rows spreads them over N / 2^b blocks, so each of those gets 2^2b / N.
fn bits_for_records_per_pair(items: u64, records: u64) -> u32 {
    let log_items = items.saturating_sub(1).checked_ilog2().map_or(0, |log| log + 1);
    (log_items + records.ilog2()).div_ceil(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_grow_with_the_memory_up_to_the_preferred_size() {
        let bits = |memory| Partitioning::for_memory(memory, 1 << 30, 16).map(|blocks| blocks.bits);
        assert_eq!(bits((50 << 20) - 1), Err(50 << 20));
        assert_eq!(bits(50 << 20), Ok(20));
        assert_eq!(bits(80 << 20), Ok(21));
        assert_eq!(bits(u64::MAX), Ok(22));
    }
}
