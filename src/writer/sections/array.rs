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

    /// Moves `writer` to the start of `item`.
    pub fn seek(self, writer: &mut RangeWriter<'_>, item: u64) -> Result<()> {
        writer.seek(self.offset + item * self.item_bytes)
    }
}
