//! Refusing a build at once if memory or disk will not do.

use super::memory::memory_needed;
use super::sections::Recipe;
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::format::{Decomposition, Layout, least_word_bytes};
use crate::os::{AtomicFile, available_memory};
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
    pub fn check(&self, recipe: Recipe, table: &Table<'_>, leaves: Option<u64>) -> Result<()> {
        let disk_for = |layout| Recipe { layout, ..recipe }.index_bytes(table, leaves.unwrap_or(0));
        let disk = disk_for(recipe.layout);
        let cells = memory_needed(table.states, recipe);
        let memory = cells
            .saturating_add(BUFFERS.min(cells))
            .saturating_add(if self.index_in_memory { disk } else { 0 });
        let (no_memory, no_disk) = (
            self.memory.is_some_and(|free| free < memory),
            self.disk.is_some_and(|free| free < disk),
        );
        if !no_memory && !no_disk {
            return Ok(());
        }

        let mut ways = Vec::new();
        if recipe.word_bytes > least_word_bytes(table.states) {
            ways.push(format!("{} halves both", Setting::Word.at(4)));
        }
        if no_memory && recipe.decomposition == Decomposition::Greedy {
            ways.push(format!(
                "{} needs a quarter less memory",
                Setting::Decomposition.at("heavy")
            ));
        }
        if no_memory && self.index_in_memory {
            ways.push(format!("an output on a real disk needs {} less memory", Size(disk)));
        }
        if no_memory {
            ways.push(format!("a smaller table needs less, at {} bytes a state, or build on a larger machine and copy the index", cells / table.states));
        }
        if no_disk {
            let smaller = [Layout::Plain, Layout::Compact]
                .into_iter()
                .filter(|&layout| disk_for(layout) < disk);
            ways.extend(smaller.map(|layout| {
                format!("{} needs {} of disk", Setting::Layout.at(layout), Size(disk_for(layout)))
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
