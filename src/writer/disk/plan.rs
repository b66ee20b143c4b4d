//! How large the blocks are, which follows from the table's size and the memory.
//!
//! Large blocks take memory. Small ones make many, and since each block sends a piece to each
//! other, the pieces shrink with the square of their number.

use crate::exec::bytes_for;
use crate::format::BLOCK_BYTES;

/// The most that a task's arrays take for each state of its block.
pub(super) const ARRAY_BYTES: u64 = 37;
/// What its outboxes and inboxes take for each.
const BUFFER_BYTES: u64 = 8;
/// The program, its stacks and its small vectors.
const PROCESS: u64 = 6 << 20;
/// The buffers through which the index is written.
const WRITER: u64 = 12 << 20;
/// For each pair of blocks: the lists of pieces, if one task should send or get every record.
const LIST_BYTES: u64 = 320;
/// States from one block to another: fewer make the disk seek, and more only outgrow the caches.
const FEWEST_PER_PAIR: u64 = 1 << 10;
const ENOUGH_PER_PAIR: u64 = 1 << 15;
/// A place in a block fits 32 bits.
pub(super) const MAX_BLOCK_BITS: u32 = 31;

#[derive(Clone, Copy, Debug)]
pub(crate) struct DiskPlan {
    pub states: u64,
    /// A block has 2 to this power of states.
    pub block_bits: u32,
    /// The memory for all the tasks that run at once.
    pub task_memory: u64,
}

impl DiskPlan {
    /// `None` if `memory` is less than [`min_memory`](Self::least_memory).
    pub fn within(memory: u64, states: u64, index_bytes: u64) -> Option<Self> {
        let best = (states.ilog2() + ENOUGH_PER_PAIR.ilog2()).div_ceil(2);
        let fitting = Self::all(states).filter(|plan| plan.memory_needed(index_bytes) <= memory);
        let plan = fitting.min_by_key(|plan| plan.block_bits.abs_diff(best))?;
        Some(Self { task_memory: memory - memory / 8 - PROCESS, ..plan })
    }

    /// `None` if no memory would do.
    pub fn min_memory(states: u64, index_bytes: u64) -> Option<u64> {
        Self::all(states).map(|plan| plan.memory_needed(index_bytes)).min()
    }

    fn all(states: u64) -> impl Iterator<Item = Self> {
        let plans =
            (0..=MAX_BLOCK_BITS).map(move |block_bits| Self { states, block_bits, task_memory: 0 });
        plans.filter(|plan| plan.block_states() / plan.blocks() as u64 >= FEWEST_PER_PAIR)
    }

    /// An eighth is left to the page cache, through which all files pass.
    fn memory_needed(self, index_bytes: u64) -> u64 {
        let block = self.block_states();
        let blocks = self.blocks() as u64;
        let arrays = self.min_task_memory().max(WRITER + 8 * block);
        // Their vector may be twice as large as its contents.
        let checksums = index_bytes / BLOCK_BYTES as u64 * 8;
        (PROCESS + arrays + LIST_BYTES * blocks * blocks + checksums).div_ceil(7) * 8
    }

    pub fn block_states(self) -> u64 {
        1 << self.block_bits
    }

    pub fn blocks(self) -> usize {
        self.states.div_ceil(self.block_states()) as usize
    }

    pub(super) fn buffer_bytes(self) -> usize {
        (BUFFER_BYTES * self.block_states()) as usize
    }

    /// How many tasks fit at once, if their arrays take `array_bytes` a state.
    pub(super) fn tasks_at_once(self, array_bytes: u64) -> usize {
        (self.task_memory / ((array_bytes + BUFFER_BYTES) * self.block_states())).max(1) as usize
    }

    /// What a single task takes.
    pub fn min_task_memory(self) -> u64 {
        (ARRAY_BYTES + BUFFER_BYTES) * self.block_states()
    }

    /// The most scratch space that is held before the index is written, and while it is.
    ///
    /// The first peaks either as the cycles are cut, if nearly all states are on them, or in the
    /// sweeps, which hold several numbers for each orbit.
    pub fn scratch_bytes(self, orbits: u64) -> (u64, u64) {
        let number = bytes_for(2 * self.states - 1) as u64;
        let row = bytes_for(self.block_states() - 1) as u64;
        // A state's records in `candidates` and in `rounds`.
        let cutting = self.states * (2 * row + 5 * number);
        let sweeping = number * (5 * self.states + 4 * orbits);
        (cutting.max(sweeping), number * (3 * self.states))
    }
}
