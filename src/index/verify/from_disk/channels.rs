//! The records of a proof from disk, and sending each state's entries to its position.

use crate::error::Result;
use crate::exec::{Channel, Partitioning, Shuffle, bytes_for};
use crate::format::{Section, U32, U64, Word};
use crate::index::contents::{Contents, damaged};
use crate::index::guard::Unchecked;
use crate::index::view::View;
use crate::table::Table;

/// Blocks of states and of positions, and what passes between them.
pub(super) struct Channels {
    pub partitioning: Partitioning,
    /// The row of a position, its state, that one's shortcut, and its successor in the table.
    pub entries: Channel<4>,
    /// The row that an orbit descends into, the entries of the orbit's last state as above, and the
    /// orbit's weight, greatest depth and most descents.
    pub descents: Channel<7>,
    pub scratch_bytes: u64,
}

impl Channels {
    pub fn new(contents: &Contents, partitioning: Partitioning, has_table: bool) -> Self {
        let states = contents.info.states;
        let orbits = contents.info.orbits;
        let row = partitioning.row_bytes();
        let count = bytes_for(states);
        let code = (contents.range(Section::Shortcuts).len() as u64 / states) as usize;
        let next = if has_table { count } else { 0 };
        let entry = [row, count, code, next];
        let descent = [row, count, code, next, count, count, count];
        let bytes = |widths: &[usize]| widths.iter().sum::<usize>() as u64;
        let entry = if contents.has(Section::Tributaries) { 24 } else { 0 };
        Self {
            partitioning,
            entries: partitioning.channel("entries", entry),
            descents: partitioning.channel("descents", descent),
            scratch_bytes: states * bytes(&entry) + orbits * (bytes(&descent) + entry),
        }
    }

    pub fn send_entries<W: Word>(
        &self,
        view: &View<'_, W, Unchecked>,
        table: Option<&Table<'_>>,
        shuffle: Shuffle<'_>,
    ) -> Result<()> {
        const CHUNK_LEN: usize = 4096;
        let code_of = |x: usize| match view.has_narrow_shortcuts() {
            true => view.section::<U32>(Section::Shortcuts).get(x).map(|code| code.value()),
            false => view.section::<U64>(Section::Shortcuts).get(x).map(|code| code.value()),
        };
        for block in 0..self.partitioning.count() {
            shuffle.context.report_progress(block, self.partitioning.count())?;
            let mut outbox = shuffle.outbox(self.entries, block)?;
            let states = self.partitioning.range(block);
            for first in states.clone().step_by(CHUNK_LEN) {
                let successors = &mut [0; CHUNK_LEN][..CHUNK_LEN.min((states.end - first) as usize)];
                table.map_or(Ok(()), |table| table.read(first, successors))?;
                for (&next, x) in successors.iter().zip(first as usize..) {
                    let position = view.sigma_inv[x].value();
                    if position >= view.states() {
                        let problem =
                            format!("entry {x} of section sigma_inv does not invert sigma");
                        return Err(damaged(&view.contents.name, problem));
                    }
                    let (bin, row) = self.partitioning.locate(position);
                    outbox.push(bin, [row, x as u64, code_of(x).unwrap_or(0), next])?;
                }
            }
            outbox.finish()?;
        }
        Ok(())
    }
}
