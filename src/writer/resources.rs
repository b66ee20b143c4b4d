//! Choosing the builder that the memory allows, and failing early if memory or disk is too small.
//!
//! The size of an index depends on the number of leaves in the table. Until a builder has counted
//! them, the checks assume the smallest index that N states can have.

use std::path::Path;

use super::disk::DiskPlan;
use super::input_memory::InputMemory;
use super::job::TableCounts;
use super::memory::memory_needed;
use super::sections::FormatOptions;
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::format::{Decomposition, Layout, min_word_bytes};
use crate::os::{DiskInfo, thread_count};
use crate::table::Table;

/// The most that the builder in memory takes beside its arrays: write buffers, thread stacks, and
/// pages on their way to the disk.
const BUFFER_BYTES: u64 = 24 << 20;
/// The memory for a cluster's tasks, if neither the caller nor the system gives a limit.
const DEFAULT_TASK_MEMORY: u64 = 1 << 30;

/// Returns an upper bound on the states that either builder can take in `memory`, with any options.
pub(super) fn max_states_within(memory: u64) -> u64 {
    /// The builder in memory takes at least three words of 4 bytes and one byte for each state.
    const MIN_BYTES_PER_STATE: u64 = 13;
    let is_too_many = |states| DiskPlan::within(memory, states, 0, None).is_none();
    let from_disk = (0..48).map(|bits| 1 << bits).find(|&states| is_too_many(states));
    from_disk.unwrap_or(u64::MAX).max(memory / MIN_BYTES_PER_STATE)
}

/// The memory and the disk space that a build starts with. An amount of `None` is unknown, and
/// passes every check.
pub(super) struct Resources<'a> {
    pub table: &'a Table<'a>,
    pub format: FormatOptions,
    /// The memory that the system or the container has free, with the table already read.
    pub available: Option<u64>,
    /// The caller's limit on memory, which covers the builder and `inputs` together.
    pub limit: Option<u64>,
    pub inputs: InputMemory,
    /// The disk that the index is written to.
    pub disk: DiskInfo,
    /// What messages call the index.
    pub name: String,
}

impl Resources<'_> {
    /// Returns the plan for a build from disk, or `None` to build in memory. `threads` is 0 for
    /// one per core.
    pub fn plan(&self, on_cluster: bool, threads: usize) -> Result<Option<DiskPlan>> {
        let states = self.table.states;
        let memory = self.builder_memory();
        let is_heavy = self.format.decomposition == Decomposition::Heavy;
        if on_cluster && !is_heavy {
            let heavy = Setting::Decomposition.with_value(Decomposition::Heavy);
            let message = format!("a cluster builds only with {heavy}");
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        let in_memory = if on_cluster { u64::MAX } else { self.memory_for_in_memory_build() };
        if !on_cluster && memory.is_none_or(|memory| in_memory <= memory) {
            return Ok(None);
        }
        // The checksums of the index are kept in memory, so plan for the largest index, in which
        // every state is a leaf.
        let largest_index = self.format.index_bytes(self.table, states);
        let threads = (!on_cluster).then(|| thread_count(threads));
        let memory = memory.unwrap_or(DEFAULT_TASK_MEMORY);
        let plan = DiskPlan::within(memory, states, largest_index, threads);
        if plan.is_some() && is_heavy {
            return Ok(plan);
        }

        let from_disk = DiskPlan::min_memory(states, largest_index).unwrap_or(u64::MAX);
        let needed = if is_heavy { in_memory.min(from_disk) } else { in_memory };
        Err(self.too_little_memory(needed, from_disk))
    }

    /// The error for a builder that needs `needed` bytes, where `heavy` from disk needs
    /// `from_disk`.
    fn too_little_memory(&self, needed: u64, from_disk: u64) -> Error {
        let mut advice = Vec::new();
        if from_disk < needed {
            let heavy = Setting::Decomposition.with_value(Decomposition::Heavy);
            let enough = Size(self.inputs.limit_that_leaves(from_disk));
            advice.push(format!("{heavy} can build from disk, in as little as {enough}"));
        }
        if self.disk.is_in_memory {
            let index = Size(self.format.index_bytes(self.table, 0));
            advice.push(format!(
                "the index itself takes {index} more, unless it goes to a real disk"
            ));
        }
        // A higher limit helps only if the machine has the memory.
        let shortfall = match (self.free_memory(), self.allowed_memory()) {
            (free, Some(allowed)) if free.is_none_or(|free| free >= needed) => {
                let megabytes = self.inputs.limit_that_leaves(needed).div_ceil(1 << 20);
                advice.push(format!(
                    "give {}",
                    Setting::Memory.with_value(format_args!("{megabytes}M"))
                ));
                format!("{} allowed", Size(allowed))
            }
            (free, _) => {
                advice.push("build on a larger machine and copy the index".into());
                format!("{} available", Size(free.unwrap_or(0)))
            }
        };
        let need = format!("at least {} of memory ({shortfall})", Size(needed));
        self.not_enough("memory", &need, &advice)
    }

    /// Returns the memory that the builder may take: what is both free and allowed.
    pub fn builder_memory(&self) -> Option<u64> {
        self.free_memory().into_iter().chain(self.allowed_memory()).min()
    }

    /// Returns the system's free memory, less the index if that is itself kept in memory.
    fn free_memory(&self) -> Option<u64> {
        let index = if self.disk.is_in_memory { self.format.index_bytes(self.table, 0) } else { 0 };
        self.available.map(|available| available.saturating_sub(index))
    }

    /// Returns what the inputs leave of the caller's limit.
    fn allowed_memory(&self) -> Option<u64> {
        self.limit.map(|limit| limit.saturating_sub(self.inputs.held))
    }

    pub fn memory_for_in_memory_build(&self) -> u64 {
        let arrays = memory_needed(self.table.states, self.format);
        // A small table never fills the buffers.
        let buffers = BUFFER_BYTES.min(arrays);
        arrays.saturating_add(buffers).saturating_add(self.format.hash_memory(self.table.states))
    }

    /// Fails if the index will not fit its disk. If that disk is in memory, such as a tmpfs, the
    /// index must fit beside the `builder_bytes` that the builder takes.
    pub fn check_index(&self, leaves: Option<u64>, builder_bytes: u64) -> Result<()> {
        let Self { table, format, disk, .. } = *self;
        let bytes_with =
            |layout| FormatOptions { layout, ..format }.index_bytes(table, leaves.unwrap_or(0));
        let index = bytes_with(format.layout);
        let Some(free) = self.free_space(disk, builder_bytes).filter(|&free| free < index) else {
            return Ok(());
        };
        let mut advice = Vec::new();
        if format.word_bytes > min_word_bytes(table.states) {
            advice.push(format!("{} halves that", Setting::Word.with_value(4)));
        }
        for layout in [Layout::Plain, Layout::Compact] {
            let smaller = bytes_with(layout);
            if smaller < index {
                advice.push(format!(
                    "{} needs {}",
                    Setting::Layout.with_value(layout),
                    Size(smaller)
                ));
            }
        }
        advice.push("free some space or write to another disk".into());
        let about = qualifier(leaves);
        let resource = if disk.is_in_memory { "memory" } else { "disk" };
        let need = format!(
            "{about} {} of {resource} for the index ({} available)",
            Size(index),
            Size(free)
        );
        Err(self.not_enough(resource, &need, &advice))
    }

    /// Fails if the scratch files will not fit `scratch`, which is the disk of `folder`. If the
    /// index goes to the same disk, it is counted too.
    pub fn check_scratch(
        &self,
        plan: DiskPlan,
        counts: Option<TableCounts>,
        scratch: DiskInfo,
        folder: &Path,
    ) -> Result<()> {
        let leaves = counts.map(|counts| counts.leaves);
        let orbits = counts.map_or(0, |counts| counts.leaves + counts.fixed_points);
        let mut while_writing =
            plan.scratch_bytes_while_writing() + self.format.hash_scratch_bytes(self.table.states);
        if scratch.device.is_some() && scratch.device == self.disk.device {
            while_writing += self.format.index_bytes(self.table, leaves.unwrap_or(0));
        }
        let needed = plan.peak_scratch_bytes(orbits).max(while_writing);
        let free = self.free_space(scratch, plan.min_task_memory());
        let Some(free) = free.filter(|&free| free < needed) else { return Ok(()) };
        let about = qualifier(leaves);
        let folder = folder.display();
        let remark = if scratch.is_in_memory { ", which is in memory" } else { "" };
        let need =
            format!("{about} {} in {folder}{remark} ({} available)", Size(needed), Size(free));
        let in_memory = self.inputs.limit_that_leaves(self.memory_for_in_memory_build());
        let advice = [
            format!(
                "free some space, or give {} on another disk",
                Setting::Scratch.with_value("FOLDER")
            ),
            format!("with {} of memory it needs none", Size(in_memory)),
        ];
        Err(self.not_enough("scratch space", &need, &advice))
    }

    /// Returns the free space on `disk`. A disk that is in memory has no more than the builder,
    /// which takes `builder_bytes`, leaves of the free memory.
    fn free_space(&self, disk: DiskInfo, builder_bytes: u64) -> Option<u64> {
        let memory = self.available.filter(|_| disk.is_in_memory);
        memory.map(|memory| memory.saturating_sub(builder_bytes)).into_iter().chain(disk.free).min()
    }

    fn not_enough(&self, resource: &str, need: &str, advice: &[String]) -> Error {
        let name = &self.name;
        let states = self.table.states;
        let advice = advice.join("; ");
        let message =
            format!("not enough {resource} to build {name}: {states} states need {need}; {advice}");
        Error::new(ErrorKind::NoRoom, message)
    }
}

/// Says how exact a size is. Before the leaves are counted it is only a lower bound.
fn qualifier(leaves: Option<u64>) -> &'static str {
    if leaves.is_some() { "about" } else { "at least" }
}
