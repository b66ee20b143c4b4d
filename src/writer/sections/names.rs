//! The encoders of the sections that hold names, apart from their hash table.

use zerocopy::FromZeros;

use super::sink::Sink;
use crate::error::Result;
use crate::format::{ID_FANOUT, NAME_LENGTH_BYTES, NameEnds, Section, U64, id_tree_levels};
use crate::table::NameList;

/// The bytes of a list of names that are copied at once.
const COPY_BYTES: usize = 64 << 10;

/// What writing the names has found out about them.
pub(super) struct WrittenNames {
    /// The offset in section `names` of the level that holds all names.
    pub last_level: u64,
    /// The length of every name, if all have the same.
    pub length: Option<usize>,
}

/// Writes `names` and `name_blocks`.
pub(super) fn write_tree(sink: &mut Sink<'_>, names: &NameList) -> Result<WrittenNames> {
    // The upper levels of the search tree, from the bottom up, and for every level the offsets of
    // its blocks. Each level has the first name of every block of the level below it.
    let mut above: Vec<NameList> = Vec::new();
    let mut block_starts = Vec::new();
    let mut shortest = usize::MAX;
    let mut longest = 0;
    for _ in 0..=id_tree_levels(names.len()).count() {
        let level = above.last().unwrap_or(names);
        let mut firsts = NameList::new(names.bytes().empty_like());
        let mut starts = names.bytes().empty_like::<u64>();
        let mut cursor = level.cursor();
        let mut offset = 0;
        for number in 0..level.len() {
            let name = cursor.text_of(number)?;
            if number.is_multiple_of(ID_FANOUT) {
                firsts.push(name, [])?;
                starts.push(offset)?;
            }
            offset += (NAME_LENGTH_BYTES + name.len()) as u64;
            shortest = shortest.min(name.len());
            longest = longest.max(name.len());
        }
        above.push(firsts);
        block_starts.push(starts);
    }
    // The top level is one block, so it needs no level above it.
    above.pop();

    // A list of names is encoded as the section encodes them.
    let levels = || above.iter().rev().chain([names]).map(NameList::bytes);
    sink.section(Section::Names, |writer| {
        let mut buffer = Vec::new();
        for bytes in levels() {
            for start in (0..bytes.len()).step_by(COPY_BYTES) {
                let end = bytes.len().min(start + COPY_BYTES);
                writer.extend(bytes.read_range(start..end, &mut buffer)?)?;
            }
        }
        Ok(())
    })?;
    let mut level_start = 0;
    sink.section(Section::NameBlocks, |writer| {
        for (bytes, starts) in levels().zip(block_starts.iter().rev()) {
            starts.for_each(1, |start| writer.push(U64::new(level_start + start)))?;
            level_start += bytes.len() as u64;
        }
        Ok(())
    })?;
    Ok(WrittenNames {
        last_level: level_start - names.bytes().len() as u64,
        length: (shortest == longest).then_some(longest),
    })
}

/// Writes `name_ends`, for names that start at the offset `last_level` of section `names`.
pub(super) fn write_ends(sink: &mut Sink<'_>, names: &NameList, last_level: u64) -> Result<()> {
    let mut cursor = names.cursor();
    let mut offset = last_level;
    sink.section(Section::NameEnds, |writer| {
        for first in (0..names.len()).step_by(NameEnds::NAMES as usize) {
            let mut record = NameEnds::new_zeroed();
            record.start.set(offset);
            for (end, number) in record.ends.iter_mut().zip(first..names.len()) {
                offset += (NAME_LENGTH_BYTES + cursor.text_of(number)?.len()) as u64;
                end.set((offset - record.start.get()).try_into().unwrap_or(NameEnds::TOO_FAR));
            }
            writer.push(record)?;
        }
        Ok(())
    })
}
