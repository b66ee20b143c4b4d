//! Cutting a range of numbers into blocks whose rows fit in memory, for a job of one task at a time.

use std::ops::Range;

use super::channel::{Channel, bytes_for};

/// The program, and the pages of the files that it reads in order.
const RESERVED: u64 = 20 << 20;
/// What the outboxes and inboxes take for each row.
const BUFFER_BYTES: u64 = 8;
/// Records from one block to another. Fewer make the disk seek.
const FEWEST_PER_PAIR: u64 = 1 << 10;
/// Records from one block to another. More only make the rows outgrow the caches.
const ENOUGH_PER_PAIR: u64 = 1 << 14;

/// The numbers `0..items`, in blocks of 2^`bits`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Partitioning {
    pub items: u64,
    pub bits: u32,
}

impl Partitioning {
    /// Blocks whose rows of `row_bytes` fit `memory`, or else the least memory that would do.
    pub fn within(memory: u64, items: u64, row_bytes: u64) -> Result<Self, u64> {
        // A fifth is left to the page cache, through which all files pass.
        let needs = |bits| RESERVED + ((row_bytes + BUFFER_BYTES) << bits) / 4 * 5;
        let log = items.saturating_sub(1).checked_ilog2().map_or(0, |log| log + 1);
        let [fewest, enough] =
            [FEWEST_PER_PAIR, ENOUGH_PER_PAIR].map(|records| (log + records.ilog2()).div_ceil(2));
        let bits = (fewest..=enough).rfind(|&bits| needs(bits) <= memory);
        bits.map(|bits| Self { items, bits }).ok_or(needs(fewest))
    }

    /// For a part of a job that has `spare` memory left: one block if that fits, and otherwise the
    /// best that do, or the smallest that are of use.
    pub fn beside(spare: u64, items: u64, row_bytes: u64) -> Self {
        if items.saturating_mul(row_bytes) <= spare {
            return Self { items, bits: items.next_power_of_two().ilog2() };
        }
        let within = |memory| Self::within(memory, items, row_bytes);
        within(spare + RESERVED).or_else(within).expect("the least memory will do")
    }

    pub fn count(self) -> usize {
        self.items.div_ceil(1 << self.bits) as usize
    }

    pub fn range(self, block: usize) -> Range<u64> {
        let first = (block as u64) << self.bits;
        first..first + (self.items - first).min(1 << self.bits)
    }

    /// The block of a number, and its row there.
    #[inline(always)]
    pub fn locate(self, item: u64) -> (usize, u64) {
        ((item >> self.bits) as usize, item & ((1 << self.bits) - 1))
    }

    /// The width of a field that holds a row.
    pub fn row_bytes(self) -> usize {
        bytes_for((1 << self.bits) - 1)
    }

    /// A channel with a bin for each block. A task may have two such open.
    pub fn channel<const K: usize>(self, name: &'static str, widths: [usize; K]) -> Channel<K> {
        self.channel_to(self.count(), name, widths)
    }

    /// As `channel`, with any number of bins in the same memory.
    pub fn channel_to<const K: usize>(
        self,
        bins: usize,
        name: &'static str,
        widths: [usize; K],
    ) -> Channel<K> {
        let piece_bytes = (BUFFER_BYTES << self.bits) as usize / (2 * bins);
        Channel::new(name, widths, bins, piece_bytes).with_threads(self.bits >= 18)
    }
}
