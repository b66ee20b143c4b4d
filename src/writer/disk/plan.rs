//! The plan of a build from disk: the size of its blocks, and the memory and scratch space that
//! follow from it.
//!
//! [`Partitioning`] does the search for a block size. This module supplies the builder's costs.

use super::levels::MEMBER_BYTES;
use super::{lists, trees};
use crate::exec::{Partitioning, U48, bytes_for};
use crate::format::BLOCK_BYTES;

/// The most bytes that the arrays of any task take for each state of its block. The two
/// contractions set it.
const ARRAY_BYTES: u64 = size_of::<trees::Node>() as u64 + MEMBER_BYTES;
const _: () = assert!(size_of::<lists::Node>() <= size_of::<trees::Node>());
/// The memory for the program itself, its stacks and its small vectors.
const PROCESS_BYTES: u64 = 6 << 20;
/// The buffers through which this process writes its own small sections.
const WRITER_BYTES: u64 = 12 << 20;
/// The memory of a task for each block that it exchanges records with: their unfinished groups, and
/// the lists of pieces and of parts.
const BYTES_PER_BLOCK: u64 = 10 << 10;
/// With more states than this from one block to another, the disk gets no faster, and the arrays
/// only outgrow the processor's caches.
const PREFERRED_STATES_PER_PAIR: u64 = 1 << 15;
/// With fewer blocks than this for each task that can run at once, some would often be idle.
const BLOCKS_PER_TASK: u64 = 4;
/// Even the smallest table gets a block of 1,024 states, since the buffers are sized by the block.
const MIN_BLOCK_BITS: u32 = 10;
/// A row number must fit 32 bits.
const MAX_BLOCK_BITS: u32 = 31;
/// The size of a cluster is not known, so a build plans for at least this many workers.
const CLUSTER_TASKS: usize = 32;

/// How a build from disk divides its work and its memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DiskPlan {
    /// The blocks of states. Positions are cut into blocks in the same way.
    pub blocks: Partitioning,
    /// The memory for all the tasks that run at once on this machine.
    pub task_memory: u64,
    /// How many tasks are expected to run at once, here or on the cluster.
    pub tasks_at_once: usize,
}

impl DiskPlan {
    /// Plans a build whose index has at most `index_bytes`, for so many `threads` that share the
    /// memory. With `None` it plans for a cluster, in which each task has that memory.
    ///
    /// Returns `None` if `memory` is less than [`min_memory`](Self::min_memory).
    pub fn within(
        memory: u64,
        states: u64,
        index_bytes: u64,
        threads: Option<usize>,
    ) -> Option<Self> {
        (1..=threads.unwrap_or(1)).rev().find_map(|sharing| {
            let tasks_at_once = threads.map_or(CLUSTER_TASKS, |_| sharing);
            let blocks = choose_blocks(memory, states, index_bytes, sharing, tasks_at_once).ok()?;
            Some(Self { blocks, task_memory: memory - memory / 8 - PROCESS_BYTES, tasks_at_once })
        })
    }

    /// Returns the least memory for which there is a plan, or `None` if no amount would do.
    pub fn min_memory(states: u64, index_bytes: u64) -> Option<u64> {
        choose_blocks(0, states, index_bytes, 1, 1).err().filter(|&needed| needed < u64::MAX)
    }

    /// Returns the memory for the arrays of one task.
    pub(super) fn array_bytes(self) -> u64 {
        ARRAY_BYTES * self.blocks.block_len()
    }

    /// Returns the memory for lists of pieces, which is taken from that left to the page cache.
    pub(super) fn listing_bytes(self) -> usize {
        (self.task_memory / 24).try_into().unwrap_or(usize::MAX)
    }

    /// Returns how many tasks fit in this machine's memory at once.
    pub(super) fn local_tasks(self) -> usize {
        ((self.task_memory / self.min_task_memory()) as usize).min(self.tasks_at_once)
    }

    /// Returns the memory that lets one task of any stage run.
    pub fn min_task_memory(self) -> u64 {
        task_bytes(self.blocks)
    }

    /// Estimates the most scratch space in use before the index is written, for so many `orbits`.
    ///
    /// The peak comes while one of the first levels of a contraction is made from the one before.
    pub fn peak_scratch_bytes(self, orbits: u64) -> u64 {
        let states = self.blocks.items;
        self.number_bytes() * (15 * states / 2).max(5 * states + 4 * orbits)
    }

    /// Estimates the scratch space that stays in use while the index grows.
    pub fn scratch_bytes_while_writing(self) -> u64 {
        3 * self.blocks.items * self.number_bytes()
    }

    /// Returns the width of the widest field of a record: a state, or a mark of up to 2N − 1.
    fn number_bytes(self) -> u64 {
        bytes_for(2 * self.blocks.items - 1) as u64
    }
}

/// Chooses blocks of which `sharing` fit `memory` at once, or else returns the least memory that
/// would be enough.
fn choose_blocks(
    memory: u64,
    states: u64,
    index_bytes: u64,
    sharing: usize,
    tasks_at_once: usize,
) -> Result<Partitioning, u64> {
    if states >> (U48::BITS - 1) > 0 {
        return Err(u64::MAX);
    }
    let allowed = Partitioning::min_bits(states).max(MIN_BLOCK_BITS)..=MAX_BLOCK_BITS;
    let for_disk = (states.ilog2() + PREFERRED_STATES_PER_PAIR.ilog2()).div_ceil(2);
    let for_tasks = (states / (BLOCKS_PER_TASK * tasks_at_once as u64)).max(1).ilog2();
    Partitioning::best_fit(states, allowed, for_disk.min(for_tasks), memory, &|blocks| {
        let tasks =
            (sharing as u64 * task_bytes(blocks)).max(WRITER_BYTES + 8 * blocks.block_len());
        // A checksum has 4 bytes, and is held twice while its stage ends.
        let checksums = index_bytes / BLOCK_BYTES as u64 * 8;
        // An eighth is left to the page cache, through which all files pass.
        (PROCESS_BYTES + tasks + checksums).div_ceil(7) * 8
    })
}

/// Returns the memory of one task, with its buffers.
fn task_bytes(blocks: Partitioning) -> u64 {
    let per_block = BYTES_PER_BLOCK * blocks.count() as u64;
    ARRAY_BYTES * blocks.block_len() + blocks.buffer_bytes() + per_block
}
