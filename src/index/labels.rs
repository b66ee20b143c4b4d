//! Reads the labels of states: their names, or their rows and columns in a raster.
//!
//! Names are stored in sorted order, in blocks of 16, under a search tree whose levels hold every
//! 16th name of the level below. The blocks of all levels are numbered in one sequence, top first.
//!
//! No query loop calls this code, so it is compiled once and not for each type of `View`.

use zerocopy::FromBytes;

use super::contents::Contents;
use super::fault::{Fault, QueryResult};
use super::guard::{Checked, Guard};
use super::view::to_index;
use crate::error::human::quoted;
use crate::format::{
    CellGroup, ID_FANOUT, Raster, RasterRecord, Section, name_blocks, name_levels, take_name,
};

/// Gives access to the sections that hold names and the description of a raster.
#[derive(Clone, Copy)]
pub(super) struct Labels<'a> {
    pub bytes: &'a [u8],
    pub contents: &'a Contents,
    /// The guard to read through, if reading is checked.
    pub guard: Option<Checked<'a>>,
}

impl<'a> Labels<'a> {
    /// The bytes `start..end` of a section, verified if reading is checked. An `end` of `None`
    /// means the end of the section.
    fn part(self, section: Section, start: u64, end: Option<u64>) -> QueryResult<&'a [u8]> {
        let whole = self.bytes.get(self.contents.range(section)).unwrap_or_default();
        let end = end.map_or(whole.len(), to_index);
        let part = whole.get(to_index(start)..end).ok_or(Fault::Inconsistent)?;
        if let Some(guard) = self.guard {
            guard.check_slice(part)?;
        }
        Ok(part)
    }

    /// The offset of a block of names within section `names`, or `None` past the last block.
    pub fn block_start(self, number: u64) -> QueryResult<Option<u64>> {
        if number >= self.contents.range(Section::NameBlocks).len() as u64 / 8 {
            return Ok(None);
        }
        let word = self.part(Section::NameBlocks, 8 * number, Some(8 * number + 8))?;
        Ok(word.first_chunk().map(|&word| u64::from_le_bytes(word)))
    }

    /// The bytes of a block of names.
    pub fn block(self, number: u64) -> QueryResult<&'a [u8]> {
        let start = self.block_start(number)?.ok_or(Fault::Inconsistent)?;
        self.part(Section::Names, start, self.block_start(number + 1)?)
    }

    /// Name number `at` of the tree level that starts at block number `first`.
    pub fn entry(self, first: u64, at: u64) -> QueryResult<&'a [u8]> {
        let mut block = self.block(first + at / ID_FANOUT)?;
        let mut names = std::iter::from_fn(|| take_name(&mut block));
        names.nth((at % ID_FANOUT) as usize).ok_or(Fault::Inconsistent)
    }

    /// The name of a state, which is found in the last level of the tree.
    pub fn name_of(self, state: u64) -> QueryResult<&'a str> {
        let states = self.contents.info.states;
        if state >= states {
            return Err(Fault::UnknownId(state));
        }
        let name = self.entry(name_blocks(states) - states.div_ceil(ID_FANOUT), state)?;
        str::from_utf8(name).map_err(|_| Fault::Inconsistent)
    }

    /// The state with the name `wanted`, if there is one. It reads one block in each tree level.
    pub fn state_named(self, wanted: &[u8]) -> QueryResult<Option<u64>> {
        // In each level, find the last entry that is at most `wanted`. The number of that entry is
        // the number of the block to read in the next level.
        let mut first_block = 0;
        let mut entry = 0;
        let mut found = &[][..];
        for level_len in name_levels(self.contents.info.states) {
            let mut block = self.block(first_block + entry)?;
            let names = std::iter::from_fn(|| take_name(&mut block)).take(ID_FANOUT as usize);
            let Some((name, at)) = names.take_while(|name| *name <= wanted).zip(0..).last() else {
                return Ok(None);
            };
            first_block += level_len.div_ceil(ID_FANOUT);
            entry = entry * ID_FANOUT + at;
            found = name;
            if entry >= level_len {
                return Err(Fault::Inconsistent);
            }
        }
        Ok((found == wanted).then_some(entry))
    }

    /// The height and width of the raster, or `None` if the index is not one. It fails if they do
    /// not match the number of cells that the file describes.
    pub fn shape(self) -> QueryResult<Option<[u64; 2]>> {
        if !self.contents.info.is_raster {
            return Ok(None);
        }
        let bytes = self.part(Section::Raster, 0, Some(size_of::<RasterRecord>() as u64))?;
        let record = RasterRecord::ref_from_bytes(bytes).map_err(|_| Fault::Inconsistent)?;
        let shape @ [height, width] = [record.height.get(), record.width.get()];
        let groups = (self.contents.range(Section::Cells).len() / size_of::<CellGroup>()) as u64;
        let cells = height.checked_mul(width).ok_or(Fault::Inconsistent)?;
        let is_valid = match groups {
            0 => cells == self.contents.info.states,
            _ => cells.div_ceil(CellGroup::CELLS) == groups,
        };
        if is_valid { Ok(Some(shape)) } else { Err(Fault::Inconsistent) }
    }

    /// The raster's shape and georeference, or `None` if the index is not a raster.
    pub fn raster(self) -> QueryResult<Option<Raster>> {
        let decode =
            |_| Raster::decode(self.part(Section::Raster, 0, None)?).ok_or(Fault::Inconsistent);
        self.shape()?.map(decode).transpose()
    }

    /// Formats an id for a message: as a quoted name, as `7 (r1c2)` for a cell, or as a number.
    pub fn format_id(self, id: u64) -> String {
        let name = self.contents.info.has_names.then(|| self.name_of(id).ok()).flatten();
        match (name, self.shape()) {
            (Some(name), _) => quoted(name.as_bytes()),
            (_, Ok(Some([height, width]))) if id / width < height => {
                format!("{id} (r{}c{})", id / width, id % width)
            }
            _ => id.to_string(),
        }
    }
}
