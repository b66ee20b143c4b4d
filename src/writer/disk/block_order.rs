//! The order in which the blocks are contracted, and where an edge is sent because of it.
//!
//! While the graph is contracted, an edge is kept by whichever of its two ends is removed first. A
//! number of N or more in the place of a state is a *mark*, whose meaning depends on the stage. It
//! belongs to no block, and so is never removed.

use std::hint::select_unpredictable;

use crate::exec::Partitioning;
use crate::table::generate::uniform;

/// The kind of record for an edge that leads into a state of the receiving block.
pub(super) const INCOMING: usize = 0;
/// The kind of record for an edge that leads out of a state of the receiving block.
pub(super) const OUTGOING: usize = 1;

/// A fixed pseudo-random order of the blocks.
///
/// In the natural order, a simple table could make every edge pass through every block. In a random
/// order an edge is passed on once on average, whatever the table.
pub(super) struct BlockOrder {
    blocks: Partitioning,
    /// The blocks, in the order in which they are contracted.
    pub sequence: Vec<usize>,
    /// The index of each block in `sequence`. One more entry, `u32::MAX`, serves all marks.
    ranks: Vec<u32>,
}

/// An edge as it is sent to the block that keeps it.
#[derive(Clone, Copy)]
pub(super) struct RoutedEdge {
    /// That block's bin for [`INCOMING`] or for [`OUTGOING`] edges.
    pub bin: usize,
    /// The row of the end that lies in that block.
    pub row: u64,
    /// The other end, as a state or a mark.
    pub other_end: u64,
}

impl BlockOrder {
    pub fn new(blocks: Partitioning) -> Self {
        let mut sequence: Vec<_> = blocks.all().collect();
        sequence.sort_by_key(|&block| uniform(0, block as u64, u64::MAX));
        let mut ranks = vec![u32::MAX; sequence.len() + 1];
        for (&block, rank) in sequence.iter().zip(0..) {
            ranks[block] = rank;
        }
        Self { blocks, sequence, ranks }
    }

    /// Whether the block of `x` is contracted before that of `y`. Either may be a mark.
    #[inline(always)]
    pub fn is_before(&self, x: u64, y: u64) -> bool {
        let rank = |x| {
            let is_state = x < self.blocks.items;
            self.ranks[select_unpredictable(is_state, self.blocks.block_of(x), self.sequence.len())]
        };
        rank(x) < rank(y)
    }

    /// Addresses the edge `from` → `to` to the end that is contracted first. An edge within one
    /// block goes to `from`. The choice is as random as the order, so it is made without a branch.
    #[inline(always)]
    pub fn route(&self, from: u64, to: u64) -> RoutedEdge {
        let to_goes_first = self.is_before(to, from);
        let near_end = select_unpredictable(to_goes_first, to, from);
        let kind = select_unpredictable(to_goes_first, INCOMING, OUTGOING);
        let (block, row) = self.blocks.locate(near_end);
        RoutedEdge { bin: self.bin(kind, block), row, other_end: from ^ to ^ near_end }
    }

    /// Returns the blocks that are contracted before `block`.
    pub fn before(&self, block: usize) -> impl Iterator<Item = usize> {
        self.sequence[..self.ranks[block] as usize].iter().copied()
    }

    /// Returns the bin of `block` for one `kind` of record, in a channel that carries several
    /// kinds.
    #[inline(always)]
    pub fn bin(&self, kind: usize, block: usize) -> usize {
        kind * self.sequence.len() + block
    }

    /// Says where `asker` finds the replies to the edges that it sent, in the form that
    /// [`Shuffle::replies`](crate::exec::Shuffle::replies) takes.
    ///
    /// For each bin of edges it gives the replying block and the bin of the replies, or `None` if
    /// that block is not contracted after `asker`, and so owes it nothing.
    pub fn reply_sources(&self, asker: usize) -> impl Iterator<Item = Option<(usize, usize)>> {
        let source = move |kind, block: usize| {
            (self.ranks[block] > self.ranks[asker]).then(|| (block, self.bin(kind, asker)))
        };
        [INCOMING, OUTGOING]
            .into_iter()
            .flat_map(move |kind| self.blocks.all().map(move |block| source(kind, block)))
    }
}
