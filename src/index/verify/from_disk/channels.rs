//! The scratch records of a verification from disk, and the task that sends one for each state.

use std::ops::Range;

use super::sorted_hashes;
use crate::error::Result;
use crate::exec::{Channel, Partitioning, Shuffle, bytes_for};
use crate::format::{Section, U32, U64, Word};
use crate::index::contents::{Contents, damaged};
use crate::index::guard::Unchecked;
use crate::index::partitions::Partitions;
use crate::index::view::View;
use crate::table::Table;

/// One record for each state: the row of its position, the state, its shortcut, and its successor
/// in the table. A *row* is an offset in a partition. A field that is not needed takes no bytes.
pub(super) const ENTRIES: Channel<4> = Channel::new("entries");
/// One record for each orbit that descends into another partition: the row that it descends to, its
/// last state with that state's shortcut and successor, and then the orbit's weight, most steps and
/// most descents. The sender is the partition in which the orbit starts.
pub(super) const DESCENTS: Channel<7> = Channel::new("descents");

/// An upper bound on the scratch space, including the sort of the tributaries.
pub(super) fn scratch_bytes(contents: &Contents, blocks: Partitioning, has_table: bool) -> u64 {
    let states = contents.info.states;
    let orbits = contents.info.orbits;
    // The widths of the fields, in bytes.
    let row = blocks.row_bytes();
    let count = bytes_for(states);
    let code = (contents.range(Section::Shortcuts).len() as u64 / states) as usize;
    let next = if has_table { count } else { 0 };
    let entry = [row, count, code, next];
    let descent = [row, count, code, next, count, count, count];
    let bytes = |widths: &[usize]| widths.iter().sum::<usize>() as u64;
    let tributary = if contents.has(Section::Tributaries) { 24 } else { 0 };
    let scan_bytes = states * bytes(&entry) + orbits * (bytes(&descent) + tributary);
    // The hashes are sorted before the scan, and their files are gone when it starts.
    let hash = if contents.has(Section::IdHash) { sorted_hashes::SCRATCH_BYTES } else { 0 };
    scan_bytes.max(states * hash)
}

/// Sends the record of each of the `states` of `block` to the partition of its position.
pub(super) fn send_entries<W: Word>(
    view: &View<'_, W, Unchecked>,
    table: Option<&Table<'_>>,
    partitions: &Partitions,
    block: usize,
    states: Range<u64>,
    shuffle: Shuffle<'_>,
) -> Result<()> {
    const CHUNK_LEN: usize = 4096;
    let code_of = |x: usize| {
        if view.has_narrow_shortcuts() {
            view.section::<U32>(Section::Shortcuts).get(x).map(|code| code.value())
        } else {
            view.section::<U64>(Section::Shortcuts).get(x).map(|code| code.value())
        }
    };
    let mut outbox = shuffle.outbox(ENTRIES, block, partitions.all().len())?;
    for first in states.clone().step_by(CHUNK_LEN) {
        let successors = &mut [0; CHUNK_LEN][..CHUNK_LEN.min((states.end - first) as usize)];
        if let Some(table) = table {
            table.read(first, successors)?;
        }
        for (&next, x) in successors.iter().zip(first as usize..) {
            let Ok((partition, row)) = partitions.locate(view.sigma_inv[x].value()) else {
                let problem = format!("entry {x} of section sigma_inv does not invert sigma");
                return Err(damaged(&view.contents.name, problem));
            };
            outbox.push(partition, [row, x as u64, code_of(x).unwrap_or(0), next])?;
        }
    }
    outbox.finish()
}
