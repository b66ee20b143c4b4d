//! Whether a proof goes through the disk, which follows from the index's size and the memory.

use std::path::PathBuf;

use super::channels::Channels;
use super::scan::{self, ROW_BYTES};
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::exec::{Partitioning, ScratchFolder, Shuffle};
use crate::format::Section;
use crate::index::reader::Reader;
use crate::index::verify::checksums;
use crate::index::verify::figures::OrbitInflow;
use crate::os::{JobContext, available_memory};
use crate::table::Table;

/// What the caller allows.
#[derive(Clone, Default)]
pub(in crate::index::verify) struct Limits {
    pub(super) memory: Option<u64>,
    pub(super) scratch: Option<PathBuf>,
}

impl Limits {
    /// Makes the whole check, checksums included, or returns false if the proof in memory is the
    /// one to use.
    pub fn prove(
        &self,
        reader: Reader<'_>,
        table: Option<&Table<'_>>,
        context: &JobContext<'_>,
    ) -> Result<bool> {
        let contents = reader.contents;
        let name = &reader.contents.name;
        let stored = contents.info.orbits.saturating_mul(size_of::<OrbitInflow>() as u64);
        let read_at_random = [
            Section::Sigma,
            Section::Shortcuts,
            Section::Ends,
            Section::S,
            Section::P,
            Section::Inflows,
            Section::Tributaries,
        ]
        .map(|section| reader.pager.map_or(0, |_| contents.range(section).len() as u64));
        let memory = available_memory().into_iter().chain(self.memory).min().unwrap_or(u64::MAX);
        if read_at_random.into_iter().fold(stored, u64::saturating_add) <= memory {
            return Ok(false);
        }
        let prepare = || {
            let job = format!("proving the structure of {name}");
            let partitioning = Partitioning::within(memory, contents.info.states, ROW_BYTES)
                .map_err(|least| {
                    let way_out = match self.memory == Some(memory) {
                        true => format!(
                            "give {}",
                            Setting::Memory.at(format_args!("{}M", least.div_ceil(1 << 20)))
                        ),
                        false => "verify its checksums alone".into(),
                    };
                    Error::new(
                        ErrorKind::NoRoom,
                        format!("{job} needs {} of memory; {way_out}", Size(least)),
                    )
                })?;
            let channels = Channels::new(contents, partitioning, table.is_some());
            let folder = self.scratch.clone().unwrap_or_else(std::env::temp_dir);
            Ok((ScratchFolder::with_free_space(&folder, channels.scratch_bytes, &job)?, channels))
        };
        let (scratch, channels) = match prepare() {
            // It will wait for the disk at every read, but it will end.
            Err(_) if stored <= memory && self.scratch.is_none() => return Ok(false),
            prepared => prepared?,
        };
        context.stage("checking bytes", 0.1);
        checksums::check(reader, context)?;
        scan::prove(reader, table, &channels, Shuffle { folder: scratch.path(), context })
            .map(|()| true)
    }
}
