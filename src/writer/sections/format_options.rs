//! What follows from the options and the table's size alone: the sections that the file may have,
//! and so the room for its header, which is left blank until all the rest is written.

use super::ids;
use crate::format::{ALIGNMENT, BLOCK_BYTES, Decomposition, Entry, Header, Layout, Section};
use crate::table::Table;

/// Format 1.0 always left room for this many, and its files keep their bytes.
const MIN_DIRECTORY_ENTRIES: usize = 16;

/// The options that shape the bytes.
#[derive(Clone, Copy)]
pub(crate) struct FormatOptions {
    pub decomposition: Decomposition,
    pub layout: Layout,
    pub word_bytes: u8,
    pub upstream: bool,
    /// What the stored values take for each state.
    pub stored_bytes: u64,
    pub has_names: bool,
    pub has_raster: bool,
}

impl FormatOptions {
    /// Whether `section` is written, if the table calls for it.
    pub fn allows(self, section: Section) -> bool {
        match section {
            Section::I => self.layout != Layout::Compact,
            Section::Ends | Section::Trunk | Section::Shortcuts => self.layout == Layout::Fast,
            Section::Tributaries | Section::Inflows => self.upstream,
            Section::Catalogue | Section::Sums => self.stored_bytes > 0,
            Section::Names | Section::NameBlocks => self.has_names,
            Section::Raster | Section::Cells | Section::CellSamples => self.has_raster,
            _ => true,
        }
    }

    /// The oldest that has all its sections.
    pub fn minor_version(self) -> u16 {
        u16::from(self.upstream || self.stored_bytes > 0 || self.has_names || self.has_raster)
    }

    pub fn header_bytes(self) -> usize {
        let entries = Section::ALL.iter().filter(|&&section| self.allows(section)).count();
        (size_of::<Header>() + entries.max(MIN_DIRECTORY_ENTRIES) * size_of::<Entry>())
            .next_multiple_of(ALIGNMENT as usize)
    }

    /// The size of an index with few cycles. Each leaf starts an orbit.
    pub fn index_bytes(self, table: &Table<'_>, leaves: u64) -> u64 {
        let states = u128::from(table.states);
        let word = u128::from(self.word_bytes);
        let arrays = 2 + u128::from(self.allows(Section::I));
        let mut bytes = word * (arrays * states + 2 * u128::from(leaves));
        if self.allows(Section::Shortcuts) && leaves > table.states / 1024 {
            bytes += 4 * states + states / 4 + (states / 4).min(4 << 20);
        }
        bytes += 3 * word * u128::from(leaves) * u128::from(self.upstream);
        bytes += states * u128::from(self.stored_bytes);
        bytes += u128::from(ids::bytes(&table.ids));
        bytes += self.header_bytes() as u128 + 4 * bytes / BLOCK_BYTES as u128;
        bytes.try_into().unwrap_or(u64::MAX)
    }
}
