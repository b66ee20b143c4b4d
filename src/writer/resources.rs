//! Picking the builder that the memory allows, and refusing at once if memory or disk will not do.
//!
//! The size of an index depends on the table's leaves. Until they are counted, the checks go by
//! the smallest index that N states can have.

use std::path::Path;

use super::disk::DiskPlan;
use super::job::TableCounts;
use super::memory::memory_needed;
use super::sections::FormatOptions;
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::format::{Decomposition, Layout, least_word_bytes};
use crate::os::DiskInfo;
use crate::table::Table;

/// Write buffers, thread stacks, and pages on their way to the disk.
const BUFFERS: u64 = 24 << 20;
/// For a cluster's tasks, where neither the caller nor the system names a limit.
const DEFAULT_TASK_MEMORY: u64 = 1 << 30;

/// What there is before the build starts. `None` is unknown, and refuses nothing.
pub(super) struct Resources<'a> {
    pub table: &'a Table<'a>,
    pub format: FormatOptions,
    pub available: Option<u64>,
    /// The caller's own limit on memory.
    pub allowed: Option<u64>,
    /// Where the index goes, and what messages call it.
    pub disk: DiskInfo,
    pub name: String,
}

impl Resources<'_> {
    /// How to build from disk, or `None` to build in memory.
    pub fn plan(&self, on_cluster: bool) -> Result<Option<DiskPlan>> {
        let states = self.table.states;
        let index = self.format.index_bytes(self.table, 0);
        let memory = self.memory(0);
        let is_heavy = self.format.decomposition == Decomposition::Heavy;
        if on_cluster && !is_heavy {
            let heavy = Setting::Decomposition.at(Decomposition::Heavy);
            let message = format!("a cluster builds only with {heavy}");
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        if !on_cluster && memory.is_none_or(|memory| self.in_memory_needs() <= memory) {
            return Ok(None);
        }
        // The checksums take memory, and any state may be a leaf.
        let largest = self.format.index_bytes(self.table, states);
        let plan = DiskPlan::within(memory.unwrap_or(DEFAULT_TASK_MEMORY), states, largest);
        if plan.is_some() && is_heavy {
            return Ok(plan);
        }

        let least_on_disk = DiskPlan::min_memory(states, largest);
        let in_memory = (!on_cluster).then(|| self.in_memory_needs());
        let least = least_on_disk.filter(|_| is_heavy).into_iter().chain(in_memory).min();
        let least = least.unwrap_or(u64::MAX);
        let mut ways = Vec::new();
        if let Some(on_disk) = least_on_disk.filter(|&on_disk| on_disk < least) {
            let heavy = Setting::Decomposition.at(Decomposition::Heavy);
            ways.push(format!("{heavy} can build from disk, in as little as {}", Size(on_disk)));
        }
        if self.disk.is_in_memory {
            ways.push(format!(
                "the index itself takes {} more, unless it goes to a real disk",
                Size(index)
            ));
        }
        ways.push(match self.allowed == memory {
            true => {
                let megabytes = least.saturating_add(self.table.held_bytes()).div_ceil(1 << 20);
                format!("give {}", Setting::Memory.at(format_args!("{megabytes}M")))
            }
            false => "build on a larger machine and copy the index".into(),
        });
        let limit = if self.allowed == memory { "allowed" } else { "available" };
        let need =
            format!("at least {} of memory ({} {limit})", Size(least), Size(memory.unwrap_or(0)));
        Err(self.refusal("memory", &need, &ways))
    }

    /// The memory that the builder may take.
    pub fn memory(&self, leaves: u64) -> Option<u64> {
        let index = self.format.index_bytes(self.table, leaves) * u64::from(self.disk.is_in_memory);
        let available = self.available.map(|available| available.saturating_sub(index));
        available.into_iter().chain(self.allowed).min()
    }

    pub fn in_memory_needs(&self) -> u64 {
        let cells = memory_needed(self.table.states, self.format);
        cells.saturating_add(BUFFERS.min(cells))
    }

    /// Whether the index fits its disk, beside the builder's `memory` if it is itself in memory.
    pub fn check_index(&self, leaves: Option<u64>, memory: u64) -> Result<()> {
        let Self { table, format, disk, .. } = *self;
        let bytes_for =
            |layout| FormatOptions { layout, ..format }.index_bytes(table, leaves.unwrap_or(0));
        let index = bytes_for(format.layout);
        let Some(free) = self.free_on(disk, memory).filter(|&free| free < index) else {
            return Ok(());
        };
        let mut ways = Vec::new();
        if format.word_bytes > least_word_bytes(table.states) {
            ways.push(format!("{} halves that", Setting::Word.at(4)));
        }
        for layout in [Layout::Plain, Layout::Compact] {
            if bytes_for(layout) < index {
                ways.push(format!(
                    "{} needs {}",
                    Setting::Layout.at(layout),
                    Size(bytes_for(layout))
                ));
            }
        }
        ways.push("free some space or write to another disk".into());
        let how_much = estimate(leaves);
        let what = if disk.is_in_memory { "memory" } else { "disk" };
        let need = format!(
            "{how_much} {} of {what} for the index ({} available)",
            Size(index),
            Size(free)
        );
        Err(self.refusal(what, &need, &ways))
    }

    /// Whether the scratch files fit `scratch`, the disk of `folder`, where the index may go too.
    pub fn check_scratch(
        &self,
        plan: DiskPlan,
        counts: Option<TableCounts>,
        scratch: DiskInfo,
        folder: &Path,
    ) -> Result<()> {
        let leaves = counts.map(|counts| counts.leaves);
        let orbits = counts.map_or(0, |counts| counts.leaves + counts.fixed_points);
        let (before, beside_index) = plan.scratch_bytes(orbits);
        let is_shared = scratch.device.is_some() && scratch.device == self.disk.device;
        let index = self.format.index_bytes(self.table, leaves.unwrap_or(0));
        let needed = before.max(beside_index + if is_shared { index } else { 0 });
        let free = self.free_on(scratch, plan.min_task_memory());
        let Some(free) = free.filter(|&free| free < needed) else { return Ok(()) };
        let how_much = estimate(leaves);
        let folder = folder.display();
        let where_ = if scratch.is_in_memory { ", which is in memory" } else { "" };
        let need =
            format!("{how_much} {} in {folder}{where_} ({} available)", Size(needed), Size(free));
        let ways = [
            format!("free some space, or give {} on another disk", Setting::Scratch.at("FOLDER")),
            format!("with {} of memory it needs none", Size(self.in_memory_needs())),
        ];
        Err(self.refusal("scratch space", &need, &ways))
    }

    fn free_on(&self, disk: DiskInfo, memory_taken: u64) -> Option<u64> {
        let memory = self.available.filter(|_| disk.is_in_memory);
        memory.map(|memory| memory.saturating_sub(memory_taken)).into_iter().chain(disk.free).min()
    }

    fn refusal(&self, what: &str, need: &str, ways: &[String]) -> Error {
        let name = &self.name;
        let states = self.table.states;
        let ways = ways.join("; ");
        let message =
            format!("not enough {what} to build {name}: {states} states need {need}; {ways}");
        Error::new(ErrorKind::NoRoom, message)
    }
}

fn estimate(leaves: Option<u64>) -> &'static str {
    if leaves.is_some() { "about" } else { "at least" }
}
