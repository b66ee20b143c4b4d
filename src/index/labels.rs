//! What people call the states: names, and the rows and columns of cells.
//!
//! None of this is on the way of a query, so it is compiled once, and not for each `View`.

use zerocopy::FromBytes;

use super::contents::Contents;
use super::fault::{Fault, QueryResult};
use super::guard::{Checked, Guard};
use crate::error::human::quoted;
use crate::format::{
    CellGroup, ID_FANOUT, Raster, RasterRecord, Section, name_blocks, name_levels, take_name,
};

/// The bytes of an index, behind its check if it has one.
#[derive(Clone, Copy)]
pub(super) struct Labels<'a> {
    pub bytes: &'a [u8],
    pub contents: &'a Contents,
    pub guard: Option<Checked<'a>>,
}

impl<'a> Labels<'a> {
    /// The bytes of a section from `start` on, up to `end` or else to its own end.
    fn part(self, section: Section, start: u64, end: Option<u64>) -> QueryResult<&'a [u8]> {
        let whole = self.bytes.get(self.contents.range(section)).unwrap_or_default();
        let [start, end] = [start, end.unwrap_or(whole.len() as u64)].map(usize::try_from);
        let part = start.ok().zip(end.ok()).and_then(|(start, end)| whole.get(start..end));
        let part = part.ok_or(Fault::Broken)?;
        self.guard.map_or(Ok(()), |guard| guard.admit_all(part)).map(|()| part)
    }

    /// Where the block of this number starts, counting through all levels. `None` past the last.
    pub fn block_start(self, number: u64) -> QueryResult<Option<u64>> {
        if number >= self.contents.range(Section::NameBlocks).len() as u64 / 8 {
            return Ok(None);
        }
        let word = self.part(Section::NameBlocks, 8 * number, Some(8 * number + 8))?;
        Ok(word.first_chunk().map(|&word| u64::from_le_bytes(word)))
    }

    pub fn block(self, number: u64) -> QueryResult<&'a [u8]> {
        let start = self.block_start(number)?.ok_or(Fault::Broken)?;
        self.part(Section::Names, start, self.block_start(number + 1)?)
    }

    /// Entry `at` of the level whose first block has the number `first`.
    pub fn entry(self, first: u64, at: u64) -> QueryResult<&'a [u8]> {
        let mut block = self.block(first + at / ID_FANOUT)?;
        let mut names = std::iter::from_fn(|| take_name(&mut block));
        names.nth((at % ID_FANOUT) as usize).ok_or(Fault::Broken)
    }

    pub fn name_of(self, state: u64) -> QueryResult<&'a str> {
        let states = self.contents.info.states;
        if state >= states {
            return Err(Fault::Unknown(state));
        }
        let name = self.entry(name_blocks(states) - states.div_ceil(ID_FANOUT), state)?;
        str::from_utf8(name).map_err(|_| Fault::Broken)
    }

    pub fn state_named(self, wanted: &[u8]) -> QueryResult<Option<u64>> {
        // The last entry of a level that is not past `wanted` is the block to read in the next.
        let mut first = 0;
        let mut at = 0;
        let mut found = &[][..];
        for names in name_levels(self.contents.info.states) {
            let mut block = self.block(first + at)?;
            let earlier = std::iter::from_fn(|| take_name(&mut block)).take(ID_FANOUT as usize);
            let Some(last) = earlier.take_while(|name| *name <= wanted).zip(0..).last() else {
                return Ok(None);
            };
            (first, at, found) =
                (first + names.div_ceil(ID_FANOUT), at * ID_FANOUT + last.1, last.0);
            if at >= names {
                return Err(Fault::Broken);
            }
        }
        Ok((found == wanted).then_some(at))
    }

    /// The rows and columns of a raster. It is sure that they fit the ids.
    pub fn shape(self) -> QueryResult<Option<[u64; 2]>> {
        if !self.contents.info.is_raster {
            return Ok(None);
        }
        let bytes = self.part(Section::Raster, 0, Some(size_of::<RasterRecord>() as u64))?;
        let record = RasterRecord::ref_from_bytes(bytes).map_err(|_| Fault::Broken)?;
        let shape @ [height, width] = [record.height.get(), record.width.get()];
        let groups = (self.contents.range(Section::Cells).len() / size_of::<CellGroup>()) as u64;
        let fit = |&cells: &u64| match groups {
            0 => cells == self.contents.info.states,
            _ => cells.div_ceil(CellGroup::CELLS) == groups,
        };
        height.checked_mul(width).filter(fit).map(|_| Some(shape)).ok_or(Fault::Broken)
    }

    pub fn raster(self) -> QueryResult<Option<Raster>> {
        let decode = |_| Raster::decode(self.part(Section::Raster, 0, None)?).ok_or(Fault::Broken);
        self.shape()?.map(decode).transpose()
    }

    /// An id as a message shows it.
    pub fn shown(self, id: u64) -> String {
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
