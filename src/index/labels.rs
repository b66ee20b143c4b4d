//! Reads the labels of states: their names, or their rows and columns in a raster.
//!
//! No query loop calls this code, so it is compiled once and not for each type of `View`.

use zerocopy::FromBytes;

use super::dictionary::Dictionary;
use super::fault::{Fault, QueryResult};
use crate::error::human::quoted;
use crate::format::{CellGroup, Raster, RasterRecord, Section};

/// Gives access to the names of single states, and to the description of a raster.
#[derive(Clone, Copy)]
pub(super) struct Labels<'a> {
    pub dictionary: Dictionary<'a>,
}

impl<'a> Labels<'a> {
    /// The name of a state, or `Fault::UnknownId` if there is no such state.
    pub fn name_of(self, state: u64) -> QueryResult<&'a str> {
        self.dictionary.name_of(state)
    }

    /// The height and width of the raster, or `None` if the index is not one. It fails if they do
    /// not match the number of cells that the file describes.
    pub fn shape(self) -> QueryResult<Option<[u64; 2]>> {
        let dictionary = self.dictionary;
        let contents = dictionary.contents;
        if !contents.info.is_raster {
            return Ok(None);
        }
        let range = dictionary.range_in(Section::Raster, 0, size_of::<RasterRecord>() as u64)?;
        let bytes = dictionary.read(range)?;
        let record = RasterRecord::ref_from_bytes(bytes).map_err(|_| Fault::Inconsistent)?;
        let shape @ [height, width] = [record.height.get(), record.width.get()];
        let groups = (contents.range(Section::Cells).len() / size_of::<CellGroup>()) as u64;
        let cells = height.checked_mul(width).ok_or(Fault::Inconsistent)?;
        let is_valid = match groups {
            0 => cells == contents.info.states,
            _ => cells.div_ceil(CellGroup::CELLS) == groups,
        };
        if is_valid { Ok(Some(shape)) } else { Err(Fault::Inconsistent) }
    }

    /// The raster's shape and georeference, or `None` if the index is not a raster.
    pub fn raster(self) -> QueryResult<Option<Raster>> {
        let range = self.dictionary.contents.range(Section::Raster);
        let decode = |_| Raster::decode(self.dictionary.read(range)?).ok_or(Fault::Inconsistent);
        self.shape()?.map(decode).transpose()
    }

    /// Formats an id for a message: as a quoted name, as `7 (r1c2)` for a cell, or as a number.
    pub fn format_id(self, id: u64) -> String {
        let name = self.dictionary.contents.info.has_names.then(|| self.name_of(id).ok()).flatten();
        match (name, self.shape()) {
            (Some(name), _) => quoted(name.as_bytes()),
            (_, Ok(Some([height, width]))) if id / width < height => {
                format!("{id} (r{}c{})", id / width, id % width)
            }
            _ => id.to_string(),
        }
    }
}
