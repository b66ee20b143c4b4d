//! The plan of a build from disk: the size of its blocks, and the memory and scratch space that
//! follow from it.
//!
//! [`Partitioning`] does the search for a block size. This module supplies the builder's costs.

use crate::exec::{Partitioning, bytes_for};
use crate::format::BLOCK_BYTES;

/// The most bytes that the arrays of any task take for each state of its block. The passes over
/// segments set it, since every position may end an orbit, and they keep up to 36¼ bytes for each.
pub(super) const MAX_ARRAY_BYTES: u64 = 37;
/// The memory for the program itself, its stacks and its small vectors.
const PROCESS_BYTES: u64 = 6 << 20;
/// The buffers through which the index is written.
const WRITER_BYTES: u64 = 12 << 20;
/// The memory for the lists of pieces in scratch files, for each pair of blocks. It allows for the
/// worst case, in which one task sends or receives every record.
const PIECE_LIST_BYTES: u64 = 320;
/// With more states than this from one block to another, the disk gets no faster, and the arrays
/// only outgrow the processor's caches.
const PREFERRED_STATES_PER_PAIR: u64 = 1 << 15;
/// Even the smallest table gets a block of 1,024 states, since the buffers are sized by the block.
const MIN_BLOCK_BITS: u32 = 10;
/// A row number must fit 32 bits.
pub(super) const MAX_BLOCK_BITS: u32 = 31;

/// How a build from disk divides its work and its memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DiskPlan {
    /// The blocks of states. Positions are cut into blocks in the same way.
    pub blocks: Partitioning,
    /// The memory for all the tasks that run at once on this machine.
    pub task_memory: u64,
}

impl DiskPlan {
    /// Plans a build whose index has at most `index_bytes`. Returns `None` if `memory` is less than
    /// [`min_memory`](Self::min_memory).
    pub fn within(memory: u64, states: u64, index_bytes: u64) -> Option<Self> {
        let blocks = choose_blocks(memory, states, index_bytes).ok()?;
        Some(Self { blocks, task_memory: memory - memory / 8 - PROCESS_BYTES })
    }

    /// Returns the least memory for which there is a plan, or `None` if no amount would do.
    pub fn min_memory(states: u64, index_bytes: u64) -> Option<u64> {
        choose_blocks(0, states, index_bytes).err().filter(|&needed| needed < u64::MAX)
    }

    /// Returns how many tasks fit in memory at once, if their arrays take `array_bytes` a state.
    pub(super) fn tasks_at_once(self, array_bytes: u64) -> usize {
        (self.task_memory / task_bytes(self.blocks, array_bytes)).max(1) as usize
    }

    /// Returns the memory for the encoders of optional sections, which run after the last task.
    pub fn encoder_memory(self) -> u64 {
        self.task_memory / 4
    }

    /// Returns the memory that lets one task of any stage run.
    pub fn min_task_memory(self) -> u64 {
        task_bytes(self.blocks, MAX_ARRAY_BYTES)
    }

    /// Returns the most scratch space in use before the index is written, for so many `orbits`.
    ///
    /// The peak comes either while the cycles are cut, if nearly all states are on cycles, or in
    /// the passes over the orbits, which keep several numbers for each.
    pub fn peak_scratch_bytes(self, orbits: u64) -> u64 {
        let states = self.blocks.items;
        let number = self.number_bytes();
        // Each state has a record in `candidates`, and one in `cycle_edges`.
        let cutting = states * (2 * self.blocks.row_bytes() as u64 + 5 * number);
        let measuring = number * (5 * states + 4 * orbits);
        cutting.max(measuring)
    }

    /// Returns the scratch space that stays in use while the index grows.
    pub fn scratch_bytes_while_writing(self) -> u64 {
        3 * self.blocks.items * self.number_bytes()
    }

    /// Returns the width of the widest field of a record: a state, or a mark of up to 2N − 1.
    fn number_bytes(self) -> u64 {
        bytes_for(2 * self.blocks.items - 1) as u64
    }
}

/// Chooses blocks that fit `memory`, or else returns the least memory that would be enough.
fn choose_blocks(memory: u64, states: u64, index_bytes: u64) -> Result<Partitioning, u64> {
    let allowed = Partitioning::min_bits(states).max(MIN_BLOCK_BITS)..=MAX_BLOCK_BITS;
    let preferred = (states.ilog2() + PREFERRED_STATES_PER_PAIR.ilog2()).div_ceil(2);
    Partitioning::best_fit(states, allowed, preferred, memory, &|blocks| {
        // The index is written after the last task, with the shortcuts of one block in memory.
        let arrays = task_bytes(blocks, MAX_ARRAY_BYTES).max(WRITER_BYTES + 8 * blocks.block_len());
        let piece_lists = PIECE_LIST_BYTES * (blocks.count() as u64).pow(2);
        // A checksum has 4 bytes, and their vector may be twice as large as its contents.
        let checksums = index_bytes / BLOCK_BYTES as u64 * 8;
        // An eighth is left to the page cache, through which all files pass.
        (PROCESS_BYTES + arrays + piece_lists + checksums).div_ceil(7) * 8
    })
}

/// Returns the memory of one task whose arrays take `array_bytes` a state, with its buffers.
fn task_bytes(blocks: Partitioning, array_bytes: u64) -> u64 {
    array_bytes * blocks.block_len() + blocks.buffer_bytes()
}
