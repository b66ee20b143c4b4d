//! Refusing a build at once if memory or disk will not do.

use super::BuildOptions;
use super::sections::sink::HEADER_BYTES;
use crate::build::memory::memory_needed;
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{BLOCK_BYTES, ID_FANOUT, Word, least_word_bytes};
use crate::format::{Decomposition, Layout};
use crate::os::AtomicFile;
use crate::os::available_memory;
use crate::table::Ids;
use crate::table::Table;

/// Write buffers, thread stacks, and pages on their way to the disk.
const BUFFERS: u64 = 24 << 20;

/// What there is before the build starts. `None` is unknown, and refuses nothing.
pub(super) struct Room {
    pub memory: Option<u64>,
    pub disk: Option<u64>,
    /// The index itself takes memory, as it does on a tmpfs.
    pub index_in_memory: bool,
    pub name: String,
}

impl Room {
    pub fn on_disk(file: &AtomicFile) -> Self {
        Self {
            memory: available_memory(),
            disk: file.free_bytes(),
            index_in_memory: file.is_in_memory(),
            name: file.path().display().to_string(),
        }
    }

    pub fn in_memory() -> Self {
        Self {
            memory: available_memory(),
            disk: None,
            index_in_memory: true,
            name: "the index".into(),
        }
    }

    /// Before `leaves` is known this counts on the smallest index that N states can have.
    pub fn check<W: Word>(
        &self,
        options: &BuildOptions<'_>,
        table: &Table<'_>,
        leaves: Option<u64>,
    ) -> Result<()> {
        let word = size_of::<W>() as u64;
        let disk_for = |layout| index_bytes(table, word, layout, leaves.unwrap_or(0));
        let disk = disk_for(options.layout);
        let scratch = memory_needed(table.states, word, options.decomposition);
        let memory = scratch
            .saturating_add(BUFFERS.min(scratch))
            .saturating_add(if self.index_in_memory { disk } else { 0 });
        let (no_memory, no_disk) = (
            self.memory.is_some_and(|free| free < memory),
            self.disk.is_some_and(|free| free < disk),
        );
        if !no_memory && !no_disk {
            return Ok(());
        }

        let mut ways = Vec::new();
        if word > least_word_bytes(table.states).into() {
            ways.push("--word 4 halves both".to_owned());
        }
        if no_memory && options.decomposition == Decomposition::Greedy {
            ways.push("any --decomposition but greedy needs a quarter less memory".into());
        }
        if no_memory && self.index_in_memory {
            ways.push(format!("an output on a real disk needs {} less memory", Size(disk)));
        }
        if no_memory {
            ways.push(format!("a smaller table needs less, at {} bytes a state, or build on a larger machine and copy the index", scratch / table.states));
        }
        if no_disk {
            let smaller = [Layout::Plain, Layout::Compact]
                .into_iter()
                .filter(|&layout| disk_for(layout) < disk);
            ways.extend(smaller.map(|layout| {
                format!("--layout {layout} needs {} of disk", Size(disk_for(layout)))
            }));
            ways.push("free some space or write to another disk".into());
        }
        let free = |bytes: Option<u64>| {
            bytes.map_or(String::new(), |bytes| format!(" ({} available)", Size(bytes)))
        };
        let message = format!(
            "not enough {} to build {}: {} states need {} of memory{} and {} {} of disk{}; {}",
            if no_memory { "memory" } else { "disk" },
            self.name,
            table.states,
            Size(memory),
            free(self.memory),
            if leaves.is_some() { "about" } else { "at least" },
            Size(disk),
            free(self.disk),
            ways.join("; "),
        );
        Err(Error::new(ErrorKind::NoRoom, message))
    }
}

/// The size of an index with few cycles. Each leaf starts an orbit.
pub(super) fn index_bytes(table: &Table<'_>, word: u64, layout: Layout, leaves: u64) -> u64 {
    let (states, word) = (u128::from(table.states), u128::from(word));
    let arrays = if layout == Layout::Compact { 2 } else { 3 };
    let mut bytes = word * (arrays * states + 2 * u128::from(leaves));
    if layout == Layout::Fast && leaves > table.states / 1024 {
        bytes += 4 * states + states / 4 + (states / 4).min(4 << 20);
    }
    if matches!(table.ids, Ids::Sparse(_)) {
        bytes += 8 * (states + states / u128::from(ID_FANOUT - 1));
    }
    bytes += HEADER_BYTES as u128 + 4 * bytes / BLOCK_BYTES as u128;
    bytes.try_into().unwrap_or(u64::MAX)
}
