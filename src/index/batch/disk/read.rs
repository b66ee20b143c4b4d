//! The reads of a round, and their order.

use crate::index::fault::QueryResult;
use crate::os::{PAGE_BYTES, in_parallel, thread_count};

/// The low bits of a [`PageRead`], which hold the item's number.
const ITEM_BITS: u32 = 24;
/// The other bits count cache lines, which is enough for a file of 64 TiB.
const LINE_BYTES: usize = 64;
/// The most items that a round can hold.
pub(in crate::index::batch) const MAX_READS: usize = 1 << ITEM_BITS;
/// The memory that a round needs for each item.
pub(in crate::index::batch) const READ_BYTES: usize = size_of::<PageRead>();
/// The most reads in one call of `visit`, which checks for cancellation once a call.
pub(super) const READS_PER_VISIT: usize = 1 << 12;

/// Where an item reads next and the item's number, packed into 8 bytes for sorting.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct PageRead(u64);

impl PageRead {
    /// Marks an item that needs no more reads.
    pub const NONE: Self = Self(u64::MAX);

    /// The read of `item` at this file offset, or [`NONE`](Self::NONE) if there is no offset.
    #[inline(always)]
    pub fn new(offset: Option<usize>, item: usize) -> Self {
        offset.map_or(Self::NONE, |at| Self(((at / LINE_BYTES) as u64) << ITEM_BITS | item as u64))
    }

    #[inline(always)]
    pub fn item(self) -> usize {
        self.0 as usize % MAX_READS
    }

    /// The file offset at which the page starts.
    #[inline(always)]
    pub fn offset(self) -> usize {
        self.line_offset() / PAGE_BYTES * PAGE_BYTES
    }

    /// The file offset at which the cache line starts.
    #[inline(always)]
    pub fn line_offset(self) -> usize {
        (self.0 >> ITEM_BITS) as usize * LINE_BYTES
    }
}

/// A function that makes some reads, and overwrites each with its item's next read.
pub(super) type Visit<'a> = dyn FnMut(&mut [PageRead]) -> QueryResult<()> + 'a;

/// Sorts `reads` by page. A long list is cut at its median, and the halves are sorted at once.
pub(super) fn sort_by_page(reads: &mut [PageRead], threads: usize) {
    /// Sorting this many reads takes about a millisecond.
    const MIN_PARALLEL_READS: usize = 1 << 16;
    let threads = if reads.len() < MIN_PARALLEL_READS { 1 } else { thread_count(threads) };
    if threads == 1 {
        return reads.sort_unstable_by_key(|read| read.offset());
    }
    let middle = reads.len() / 2;
    reads.select_nth_unstable_by_key(middle, |read| read.offset());
    let halves = <[_; 2]>::from(reads.split_at_mut(middle));
    in_parallel(halves, |half| sort_by_page(half, threads / 2));
}
