//! [`Array`], the place of a section that is written in parts.

use super::range_writer::RangeWriter;
use super::sink::Sink;
use crate::error::Result;
use crate::exec::wire_struct;
use crate::format::Section;

/// One section, as an array of equal items.
#[derive(Clone, Copy)]
pub(crate) struct Array {
    pub offset: u64,
    pub items: u64,
    pub item_bytes: u64,
}

wire_struct!(Array { offset, items, item_bytes });

impl Array {
    /// Makes space for `section` after those that `sink` already has.
    pub fn reserve(
        sink: &mut Sink<'_>,
        section: Section,
        items: u64,
        item_bytes: u64,
    ) -> Result<Self> {
        Ok(Self { offset: sink.reserve(section, items * item_bytes)?, items, item_bytes })
    }

    /// Makes space for a section of 8-byte entries that holds the levels of a tree, the top one
    /// first. `counts` has the entries of each from the bottom up, and so does the result.
    pub fn reserve_levels(
        sink: &mut Sink<'_>,
        section: Section,
        counts: Vec<u64>,
    ) -> Result<Vec<Self>> {
        let all = Self::reserve(sink, section, counts.iter().sum(), 8)?;
        let mut offset = all.offset + all.items * all.item_bytes;
        let level_of = |items: u64| {
            offset -= items * all.item_bytes;
            Self { offset, items, ..all }
        };
        Ok(counts.into_iter().map(level_of).collect())
    }

    /// Moves `writer` to the start of `item`.
    pub fn seek(self, writer: &mut RangeWriter<'_>, item: u64) -> Result<()> {
        writer.seek(self.offset + item * self.item_bytes)
    }
}
