//! The encoders of the sections that hold names, apart from their hash table.
//!
//! Level k of the search tree has the names of every 16ᵏ-th state, and the top level comes first in
//! the file. Each part of the states is measured, and can then write its share of every level.

use std::ops::Range;

use zerocopy::FromZeros;

use super::array::Array;
use super::range_writer::RangeWriter;
use super::sink::Sink;
use crate::error::Result;
use crate::exec::wire_struct;
use crate::format::{
    ID_FANOUT, NAME_LENGTH_BYTES, NameEnds, NameForm, NameType, Section, U64, id_tree_levels,
};
use crate::table::NameList;

/// What the names of one part take.
pub(crate) struct NameSizes {
    /// Their bytes in each level, from level 0 up.
    level_bytes: Vec<u64>,
    shortest: usize,
    longest: usize,
}

wire_struct!(NameSizes { level_bytes, shortest, longest });

impl NameSizes {
    pub fn measure(names: &NameList, states: Range<u64>) -> Result<Self> {
        let level_bytes = vec![0; 1 + id_tree_levels(names.len()).count()];
        let mut sizes = Self { level_bytes, shortest: usize::MAX, longest: 0 };
        let mut cursor = names.cursor_near(states.start);
        for state in states {
            let len = cursor.text_of(state)?.len();
            let levels = 1 + (state.trailing_zeros() / ID_FANOUT.ilog2()) as usize;
            for bytes in sizes.level_bytes.iter_mut().take(levels) {
                *bytes += (NAME_LENGTH_BYTES + len) as u64;
            }
            sizes.shortest = sizes.shortest.min(len);
            sizes.longest = sizes.longest.max(len);
        }
        Ok(sizes)
    }
}

/// The places of `names`, `name_blocks` and `name_ends`.
pub(super) struct NameSections {
    names: Array,
    /// For each level from 0 up, where each part's names start within `names`.
    starts: Vec<Vec<u64>>,
    /// For each level, its range of `name_blocks`.
    blocks: Vec<Array>,
    ends: Option<Array>,
}

wire_struct!(NameSections { names, starts, blocks, ends });

impl NameSections {
    /// Makes space for the sections, given the `sizes` of all parts, and writes `name_form`.
    pub fn reserve(
        sink: &mut Sink<'_>,
        sizes: &[NameSizes],
        name_type: NameType,
        has_hash: bool,
    ) -> Result<Self> {
        let states = sink.header.states.get();
        let mut starts = vec![Vec::new(); sizes[0].level_bytes.len()];
        let mut bytes = 0;
        for (level, starts) in starts.iter_mut().enumerate().rev() {
            for part in sizes {
                starts.push(bytes);
                bytes += part.level_bytes[level];
            }
        }
        let names = Array::reserve(sink, Section::Names, bytes, 1)?;
        // A level has a block for each name of the level above it.
        let block_counts =
            (1..=starts.len() as u32).map(|above| states.div_ceil(ID_FANOUT.pow(above)));
        let blocks = Array::reserve_levels(sink, Section::NameBlocks, block_counts.collect())?;

        let longest = sizes.iter().map(|part| part.longest).fold(0, usize::max);
        let mut ends = None;
        if sizes.iter().any(|part| part.shortest < longest) {
            if has_hash {
                let records = states.div_ceil(NameEnds::NAMES);
                ends = Some(Array::reserve(
                    sink,
                    Section::NameEnds,
                    records,
                    size_of::<NameEnds>() as u64,
                )?);
            }
        } else if has_hash || name_type.is_uuid() {
            let form =
                NameForm { kind: (name_type as u32).into(), length: (longest as u32).into() };
            sink.section(Section::NameForm, |writer| writer.push(form))?;
        }
        Ok(Self { names, starts, blocks, ends })
    }

    /// Writes the share of one `part`, which has these `states`.
    pub fn write(
        &self,
        writer: &mut RangeWriter<'_>,
        names: &NameList,
        part: usize,
        states: Range<u64>,
    ) -> Result<()> {
        // The part's names in the current level, unless that is level 0.
        let mut upper: Option<NameList> = None;
        // The numbers of those names within their level.
        let mut numbers = states.clone();
        for (starts, blocks) in self.starts.iter().zip(&self.blocks) {
            let first_in_list = if upper.is_some() { 0 } else { states.start };
            let mut cursor = upper.as_ref().unwrap_or(names).cursor_near(first_in_list);
            let mut firsts = NameList::new(names.bytes().empty_like());
            let mut block_starts = Vec::new();
            self.names.seek(writer, starts[part])?;
            for (number, in_list) in numbers.clone().zip(first_in_list..) {
                let name = cursor.text_of(in_list)?;
                if number.is_multiple_of(ID_FANOUT) {
                    firsts.push(name, [])?;
                    block_starts.push(writer.offset() - self.names.offset);
                }
                writer.push((name.len() as u16).to_le_bytes())?;
                writer.extend(name)?;
            }
            numbers = numbers.start.div_ceil(ID_FANOUT)..numbers.end.div_ceil(ID_FANOUT);
            blocks.seek(writer, numbers.start)?;
            block_starts.into_iter().try_for_each(|start| writer.push(U64::new(start)))?;
            upper = Some(firsts);
        }
        self.write_ends(writer, names, self.starts[0][part], states)
    }

    /// Writes the records of `name_ends` that start among `states`, whose names start at `offset`.
    fn write_ends(
        &self,
        writer: &mut RangeWriter<'_>,
        names: &NameList,
        mut offset: u64,
        states: Range<u64>,
    ) -> Result<()> {
        let Some(array) = self.ends else { return Ok(()) };
        let mut cursor = names.cursor_near(states.start);
        let mut bytes_of =
            |state| cursor.text_of(state).map(|name| (NAME_LENGTH_BYTES + name.len()) as u64);
        let first_own = states.start.next_multiple_of(NameEnds::NAMES).min(states.end);
        for state in states.start..first_own {
            offset += bytes_of(state)?;
        }
        array.seek(writer, first_own / NameEnds::NAMES)?;
        for first in (first_own..states.end).step_by(NameEnds::NAMES as usize) {
            let mut record = NameEnds::new_zeroed();
            record.start.set(offset);
            for (end, state) in record.ends.iter_mut().zip(first..names.len()) {
                offset += bytes_of(state)?;
                end.set((offset - record.start.get()).try_into().unwrap_or(NameEnds::TOO_FAR));
            }
            writer.push(record)?;
        }
        Ok(())
    }
}
