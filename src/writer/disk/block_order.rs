//! The blocks of states, or of positions, and the order in which they take their turns.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::plan::DiskPlan;
use crate::table::generate::uniform;

/// The kinds of edge that a block is sent: one into a row, and one out of it.
pub(super) const INTO: usize = 0;
pub(super) const OUT_OF: usize = 1;

pub(super) struct Blocks {
    pub states: u64,
    bits: u32,
    /// Shuffled. In a fixed order, a table could make every edge pass through every block; in a
    /// random one, an edge is passed on once on average, whatever the table.
    pub order: Vec<usize>,
    /// By block, and then one for the marks: numbers of N or more, which stand for no state.
    turns: Vec<u32>,
}

impl Blocks {
    pub fn new(plan: DiskPlan) -> Self {
        let mut order: Vec<_> = (0..plan.blocks()).collect();
        order.sort_by_key(|&block| uniform(0, block as u64, u64::MAX));
        let mut turns = vec![u32::MAX; order.len() + 1];
        order.iter().zip(0..).for_each(|(&block, turn)| turns[block] = turn);
        Self { states: plan.states, bits: plan.block_bits, order, turns }
    }

    pub fn count(&self) -> usize {
        self.order.len()
    }

    pub fn all(&self) -> Range<usize> {
        0..self.count()
    }

    pub fn range(&self, block: usize) -> Range<u64> {
        (block as u64) << self.bits..self.states.min((block as u64 + 1) << self.bits)
    }

    pub fn len(&self, block: usize) -> usize {
        (self.range(block).end - self.range(block).start) as usize
    }

    /// The block of a state or position.
    #[inline(always)]
    pub fn of(&self, x: u64) -> usize {
        (x >> self.bits) as usize
    }

    /// Its place within that block.
    #[inline(always)]
    pub fn row(&self, x: u64) -> u64 {
        x & ((1 << self.bits) - 1)
    }

    /// Whether the turn of `x` comes before that of `y`. The turn of a mark never comes.
    #[inline(always)]
    pub fn is_before(&self, x: u64, y: u64) -> bool {
        let turn = |x| self.turns[select_unpredictable(x < self.states, self.of(x), self.count())];
        turn(x) < turn(y)
    }

    /// An edge waits with whichever of its ends goes first. Returns the bin there, of the kind
    /// [`INTO`] or [`OUT_OF`], that end's row, and the other end.
    #[inline(always)]
    pub fn address(&self, from: u64, to: u64) -> (usize, u64, u64) {
        let waits_at_end = self.is_before(to, from);
        let near = select_unpredictable(waits_at_end, to, from);
        let kind = select_unpredictable(waits_at_end, INTO, OUT_OF);
        (self.bin(kind, self.of(near)), self.row(near), from ^ to ^ near)
    }

    /// The blocks whose turn comes before that of `block`.
    pub fn before(&self, block: usize) -> impl Iterator<Item = usize> {
        self.order[..self.turns[block] as usize].iter().copied()
    }

    /// The bin of `block` for one of the kinds of record that share a channel.
    #[inline(always)]
    pub fn bin(&self, kind: usize, block: usize) -> usize {
        kind * self.count() + block
    }

    /// For each bin of edges: where the answers are to what `asker` sent there, which it did only
    /// if the bin's turn comes later.
    pub fn answering(&self, asker: usize) -> impl Iterator<Item = Option<(usize, usize)>> {
        let source = move |kind, block: usize| {
            (self.turns[block] > self.turns[asker]).then(|| (block, self.bin(kind, asker)))
        };
        [INTO, OUT_OF]
            .into_iter()
            .flat_map(move |kind| self.all().map(move |block| source(kind, block)))
    }
}
