//! What every task works with: the build's blocks and files, and memory for its arrays.

use zerocopy::{FromBytes, FromZeros, IntoBytes, KnownLayout};

use super::block_order::Blocks;
use super::channels::Channels;
use super::plan::DiskPlan;
use crate::error::Result;
use crate::exec::Shuffle;
use crate::os::ZeroedArray;

pub(super) struct TaskContext<'a> {
    pub plan: DiskPlan,
    pub blocks: Blocks,
    pub channels: Channels,
    pub shuffle: Shuffle<'a>,
}

impl<'a> TaskContext<'a> {
    pub fn new(plan: DiskPlan, shuffle: Shuffle<'a>) -> Self {
        Self { plan, blocks: Blocks::new(plan), channels: Channels::new(plan), shuffle }
    }

    /// Memory for arrays of `array_bytes` in all for each state of a block.
    pub fn workspace(&self, array_bytes: u64) -> Result<Workspace> {
        const ROUNDING: u64 = 8;
        ZeroedArray::new((array_bytes * self.plan.block_states() / 8 + ROUNDING) as usize)
            .map(Workspace)
    }
}

/// Memory that serves one task after another, since fresh pages cost more than clearing them.
pub(super) struct Workspace(ZeroedArray<u64>);

impl Workspace {
    pub fn arena(&mut self) -> Arena<'_> {
        Arena(self.0.items())
    }
}

/// The part of a workspace that a task has not yet taken.
pub(super) struct Arena<'a>(&'a mut [u64]);

impl<'a> Arena<'a> {
    /// For an array that is written before it is read.
    pub fn uncleared<T: FromBytes + IntoBytes + KnownLayout>(&mut self, len: usize) -> &'a mut [T] {
        let bytes = len * size_of::<T>();
        let words = self.0.split_off_mut(..bytes.div_ceil(8)).expect("a stage states its needs");
        <[T]>::mut_from_bytes(&mut words.as_mut_bytes()[..bytes]).expect("aligned as a word")
    }

    pub fn zeroed<T: FromBytes + IntoBytes + KnownLayout>(&mut self, len: usize) -> &'a mut [T] {
        let items = self.uncleared::<T>(len);
        items.zero();
        items
    }
}

/// The rows whose items pass `test`, found 64 at a time, so that no branch has to guess.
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
