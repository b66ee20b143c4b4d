//! The options that decide which sections an index may have.
//!
//! They are known before the build starts, so the space for the header and its directory can be
//! reserved at the start of the file, and filled in after all the sections are written.

use super::id_sizes::{IdLookup, id_section_bytes, min_hash_memory};
use crate::format::{
    ALIGNMENT, BLOCK_BYTES, Decomposition, DirectoryEntry, Header, Layout, Section,
};
use crate::table::Table;

/// The directory has space for at least this many sections. Format 1.0 reserves that many, and its
/// files must keep their bytes.
const MIN_DIRECTORY_ENTRIES: usize = 16;

/// All that shapes the bytes of an index, apart from the contents of the table.
#[derive(Clone, Copy)]
pub(crate) struct FormatOptions {
    pub decomposition: Decomposition,
    pub layout: Layout,
    pub word_bytes: u8,
    /// Whether `tributaries` and `inflows` are written.
    pub upstream: bool,
    /// The bytes that all stored values take for each state, or 0 if there are none.
    pub stored_bytes: u64,
    pub has_names: bool,
    pub has_uuids: bool,
    pub has_raster: bool,
    /// The section that suits the ids. Only the fast layout has it.
    pub suitable_lookup: Option<IdLookup>,
}

impl FormatOptions {
    /// Whether the options allow `section`. It is still left out if the table has no use for it.
    pub fn allows(self, section: Section) -> bool {
        match section {
            Section::I => self.layout != Layout::Compact,
            Section::Ends | Section::Trunk | Section::Shortcuts => self.layout == Layout::Fast,
            Section::Tributaries | Section::Inflows => self.upstream,
            Section::Catalogue | Section::Sums => self.stored_bytes > 0,
            Section::Names | Section::NameBlocks => self.has_names,
            Section::IdBitmap => matches!(self.id_lookup(), Some(IdLookup::Bitmap { .. })),
            Section::IdHash => self.id_lookup() == Some(IdLookup::Hash),
            Section::NameEnds => self.has_names && self.id_lookup().is_some(),
            Section::NameForm => self.has_uuids || self.allows(Section::NameEnds),
            Section::Raster | Section::Cells | Section::CellSamples => self.has_raster,
            _ => true,
        }
    }

    /// The section that is written to find states faster than the search tree does, if any.
    pub fn id_lookup(self) -> Option<IdLookup> {
        self.suitable_lookup.filter(|_| self.layout == Layout::Fast)
    }

    /// The memory in which the builder in memory writes `id_hash`, or 0 if there is none.
    pub fn hash_memory(self, states: u64) -> u64 {
        if self.allows(Section::IdHash) { min_hash_memory(states) } else { 0 }
    }

    /// The scratch space that `id_hash` takes in a build from disk: a hash and a state for each.
    pub fn hash_scratch_bytes(self, states: u64) -> u64 {
        if self.allows(Section::IdHash) { 14 * states } else { 0 }
    }

    /// Returns the oldest minor version of the format that has all the sections of this index.
    pub fn minor_version(self) -> u16 {
        if self.has_uuids || self.id_lookup().is_some() {
            return 2;
        }
        u16::from(self.upstream || self.stored_bytes > 0 || self.has_names || self.has_raster)
    }

    /// Returns the space to reserve for the header and the directory.
    pub fn header_bytes(self) -> usize {
        let entries = Section::ALL.iter().filter(|&&section| self.allows(section)).count();
        (size_of::<Header>() + entries.max(MIN_DIRECTORY_ENTRIES) * size_of::<DirectoryEntry>())
            .next_multiple_of(ALIGNMENT as usize)
    }

    /// Estimates the size of the index. It assumes few cycles, and so one orbit for each leaf.
    pub fn index_bytes(self, table: &Table<'_>, leaves: u64) -> u64 {
        let states = u128::from(table.states);
        let word = u128::from(self.word_bytes);
        // `sigma`, `sigma_inv` and perhaps `i` have a word for each state; `s` and `p` have one for
        // each orbit.
        let arrays = 2 + u128::from(self.allows(Section::I));
        let mut bytes = word * (arrays * states + 2 * u128::from(leaves));
        if self.allows(Section::Shortcuts) && leaves > table.states / 1024 {
            // `shortcuts`, `ends` and `trunk`.
            bytes += 4 * states + states / 4 + (states / 4).min(4 << 20);
        }
        bytes += 3 * word * u128::from(leaves) * u128::from(self.upstream);
        bytes += states * u128::from(self.stored_bytes);
        bytes += u128::from(id_section_bytes(&table.ids));
        bytes += u128::from(self.id_lookup().map_or(0, |lookup| lookup.section_bytes(table)));
        // The header, and a checksum of 4 bytes for each block.
        bytes += self.header_bytes() as u128 + 4 * bytes / BLOCK_BYTES as u128;
        bytes.try_into().unwrap_or(u64::MAX)
    }
}
