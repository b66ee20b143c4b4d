//! Decides whether to verify from disk, by comparing the size of the index with the memory.

use std::path::PathBuf;

use super::channels::scratch_bytes;
use super::scan::ROW_BYTES;
use super::stages::DiskCheck;
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::exec::{Partitioning, ScratchFolder, Shuffle};
use crate::format::Section;
use crate::index::reader::Reader;
use crate::index::verify::checksums;
use crate::index::verify::figures::OrbitInflow;
use crate::os::{JobContext, available_memory};
use crate::table::Table;

/// The memory and the scratch folder that the caller has given, if any.
#[derive(Clone, Default)]
pub(in crate::index::verify) struct Limits {
    pub(super) memory: Option<u64>,
    pub(super) scratch: Option<PathBuf>,
}

impl Limits {
    /// If the index is too large to verify in memory, runs the whole check from disk, checksums
    /// included, and returns true. Otherwise it checks nothing, and returns false.
    pub fn prove_from_disk_if_needed(
        &self,
        reader: Reader<'_>,
        table: Option<&Table<'_>>,
        context: &JobContext<'_>,
    ) -> Result<bool> {
        let contents = reader.contents;
        let name = &reader.contents.name;
        // The check in memory allocates this much. To be fast, it also needs the sections that it
        // reads at random to stay in the page cache, if the file is mapped.
        let allocated = contents.info.orbits.saturating_mul(size_of::<OrbitInflow>() as u64);
        let read_at_random = [
            Section::Sigma,
            Section::Shortcuts,
            Section::Ends,
            Section::S,
            Section::P,
            Section::IdHash,
            Section::Inflows,
            Section::Tributaries,
        ]
        .map(|section| reader.storage.pager().map_or(0, |_| contents.range(section).len() as u64));
        let memory = available_memory().into_iter().chain(self.memory).min().unwrap_or(u64::MAX);
        if read_at_random.into_iter().fold(allocated, u64::saturating_add) <= memory {
            return Ok(false);
        }
        let prepare = || {
            let job = format!("proving the structure of {name}");
            let states = contents.info.states;
            let (blocks, tasks) =
                Partitioning::for_tasks(memory, states, ROW_BYTES, context.threads).map_err(
                    |needed| {
                        let advice = if self.memory == Some(memory) {
                            let size = format!("{}M", needed.div_ceil(1 << 20));
                            format!("give {}", Setting::Memory.with_value(size))
                        } else {
                            "verify its checksums alone".into()
                        };
                        let message = format!("{job} needs {} of memory; {advice}", Size(needed));
                        Error::new(ErrorKind::NoRoom, message)
                    },
                )?;
            let bytes = scratch_bytes(contents, blocks, table.is_some());
            let folder = self.scratch.clone().unwrap_or_else(std::env::temp_dir);
            Ok((ScratchFolder::with_free_space(&folder, bytes, &job)?, blocks, tasks))
        };
        let (scratch, blocks, tasks) = match prepare() {
            // The check in memory will wait for the disk at most reads, but it does finish.
            Err(_) if allocated <= memory && self.scratch.is_none() => return Ok(false),
            prepared => prepared?,
        };
        context.begin_stage("checking bytes", 0.1);
        checksums::check(reader, context)?;
        let shuffle = Shuffle::new(scratch.path(), blocks, context).for_items(blocks.items);
        DiskCheck { reader, table, blocks, tasks, shuffle }.prove().map(|()| true)
    }
}
