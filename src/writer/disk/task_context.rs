//! What every task works with: the build's blocks and scratch files, and memory for its arrays.

use zerocopy::{FromBytes, FromZeros, IntoBytes, KnownLayout};

use super::block_order::BlockOrder;
use super::channels::Channels;
use super::plan::DiskPlan;
use crate::error::Result;
use crate::exec::{Partitioning, Shuffle};
use crate::os::ZeroedArray;

/// All that the tasks of one build share. It follows from the plan and the scratch folder alone, so
/// a worker on another machine can make its own.
pub(super) struct TaskContext<'a> {
    pub plan: DiskPlan,
    /// A copy of the plan's blocks, which nearly every task needs.
    pub blocks: Partitioning,
    pub order: BlockOrder,
    pub channels: Channels,
    pub shuffle: Shuffle<'a>,
}

impl<'a> TaskContext<'a> {
    pub fn new(plan: DiskPlan, shuffle: Shuffle<'a>) -> Self {
        let blocks = plan.blocks;
        let order = BlockOrder::new(blocks);
        Self { plan, blocks, order, channels: Channels::new(blocks), shuffle }
    }

    /// Allocates memory for arrays that together take `array_bytes` for each state of a block.
    pub fn workspace(&self, array_bytes: u64) -> Result<Workspace> {
        // Each array is rounded up to whole words.
        const SPARE_WORDS: u64 = 8;
        let words = array_bytes * self.blocks.block_len() / 8 + SPARE_WORDS;
        ZeroedArray::new(words as usize).map(Workspace)
    }
}

/// Memory that one task after another reuses, since clearing it costs less than fresh pages do.
pub(super) struct Workspace(ZeroedArray<u64>);

impl Workspace {
    /// Offers the whole workspace to a new task.
    pub fn arena(&mut self) -> Arena<'_> {
        Arena(self.0.items())
    }
}

/// A bump allocator over the part of a workspace that a task has not used yet.
pub(super) struct Arena<'a>(&'a mut [u64]);

impl<'a> Arena<'a> {
    /// Allocates an array that still holds old data, so it must be written before it is read.
    pub fn uncleared<T: FromBytes + IntoBytes + KnownLayout>(&mut self, len: usize) -> &'a mut [T] {
        let bytes = len * size_of::<T>();
        let words =
            self.0.split_off_mut(..bytes.div_ceil(8)).expect("within the stage's array_bytes");
        <[T]>::mut_from_bytes(&mut words.as_mut_bytes()[..bytes]).expect("aligned as a word")
    }

    pub fn zeroed<T: FromBytes + IntoBytes + KnownLayout>(&mut self, len: usize) -> &'a mut [T] {
        let items = self.uncleared::<T>(len);
        items.zero();
        items
    }
}

/// Returns the indices of the items that pass `test`. It tests 64 at a time into a bit mask, which
/// avoids an unpredictable branch for each item.
#[inline(always)]
pub(super) fn rows_where<T>(items: &[T], test: impl Fn(&T) -> bool) -> impl Iterator<Item = usize> {
    items.chunks(64).enumerate().flat_map(move |(group, items)| {
        let mut bits = items.iter().rfold(0, |bits, item| bits << 1 | u64::from(test(item)));
        std::iter::from_fn(move || {
            let row = (bits != 0).then(|| group * 64 + bits.trailing_zeros() as usize)?;
            bits &= bits - 1;
            Some(row)
        })
    })
}
