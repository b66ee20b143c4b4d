//! What every task of a sweep works with, and how it loads the cells of a partition.

use std::ops::Range;

use crate::error::Result;
use crate::exec::{Arena, Channel, Partitioning, Shuffle, wire_struct};
use crate::index::fault::Fault;
use crate::index::partitions::Partitions;
use crate::index::reader::Reader;
use crate::index::sweep::arrays::Spans;
use crate::index::sweep::folds::{FoldKind, Kernel};
use crate::index::sweep::task::InitialCells;
use crate::index::sweep::upward::Cells;

/// `[row, its initial cell]`, from each block of states to the partitions.
pub(super) const INITIAL: Channel<2> = Channel::new("initial");
/// `[row, its cell]` for each marked state.
pub(super) const MARKS: Channel<2> = Channel::new("marks");
/// Upward, `[row, total that descends to it]`. Downward, `[orbit, answer that it descends to]` in
/// reply to each request.
pub(super) const LINKS: Channel<2> = Channel::new("links");
/// `[row, orbit that descends to it]`. The orbit is counted within the sender's partition.
pub(super) const REQUESTS: Channel<2> = Channel::new("requests");
/// `[row of the state, its final cell]`, from each partition to the blocks of states.
pub(super) const ANSWERS: Channel<2> = Channel::new("answers");

/// All that a worker must be told about the sweep, apart from where the index is.
#[derive(Clone)]
pub(super) struct Settings {
    pub blocks: Partitioning,
    pub partitions: Partitions,
    pub fold: FoldKind,
    /// The cell that every position starts with, if the states have no values.
    pub uniform_cell: Option<u64>,
}

wire_struct!(Settings { blocks, partitions, fold, uniform_cell });

/// One sweep on disk, as its tasks see it.
pub(super) struct SweepJob<'a> {
    pub reader: Reader<'a>,
    pub shuffle: Shuffle<'a>,
    pub blocks: Partitioning,
    pub partitions: Partitions,
    pub kernel: Kernel,
    uniform_cell: Option<u64>,
    /// This is `None` on a worker.
    pub initial: Option<&'a InitialCells<'a>>,
}

impl<'a> SweepJob<'a> {
    pub fn new(
        settings: Settings,
        reader: Reader<'a>,
        shuffle: Shuffle<'a>,
        initial: Option<&'a InitialCells<'a>>,
    ) -> Self {
        let Settings { blocks, partitions, fold, uniform_cell } = settings;
        Self { reader, shuffle, blocks, partitions, kernel: fold.kernel(), uniform_cell, initial }
    }

    /// The blocks of states that send values. None does if all cells start the same.
    pub fn blocks_with_values(&self) -> Range<usize> {
        if self.uniform_cell.is_some() { 0..0 } else { self.blocks.all() }
    }

    /// The orbits of a partition.
    pub fn spans(&self, number: usize) -> Result<Spans<'a>> {
        self.reader.report(self.reader.spans(self.partitions.0[number].orbits.clone()))
    }

    /// Loads the cells of a partition of `wave`. In an upward sweep, they include the totals that
    /// later waves have sent.
    pub fn load<'c>(
        &self,
        number: usize,
        wave: &Range<usize>,
        arena: &mut Arena<'c>,
    ) -> Result<Cells<'c>> {
        let partition = &self.partitions.0[number];
        let first = partition.positions.start;
        let initial = arena.uncleared::<u64>(partition.len());
        initial.fill(self.uniform_cell.unwrap_or(0));
        self.shuffle.inbox(INITIAL, self.blocks_with_values(), number)?.scatter(initial)?;
        self.shuffle.inbox(MARKS, [0], number)?.scatter(initial)?;
        let loaded = if self.kernel.keeps_values_apart() {
            Cells { cells: arena.zeroed(initial.len()), values: initial, first }
        } else {
            Cells { cells: initial, values: &[], first }
        };
        let Kernel::Up(kernel) = self.kernel else { return Ok(loaded) };
        // The totals are added from the last orbit to the first, as they are in memory.
        let senders = (wave.end..self.partitions.all().end).rev();
        let totals = self.shuffle.inbox(LINKS, senders, number)?;
        totals.for_rows(loaded.cells, |cells, _, [row, total]| {
            let cell = &mut cells[row as usize];
            let combined = (kernel.step)(total, *cell).ok_or(Fault::Overflow(first + row));
            *cell = self.reader.report(combined)?;
            Ok(())
        })?;
        Ok(loaded)
    }
}
