//! A sweep whose cells do not fit in memory. It holds one partition of the positions at a time, and
//! reads both the index and its scratch files sequentially.
//!
//! First each value is sent to the partition of its position. Then the partitions are swept, and
//! each answer is sent to the block of its state. A *row* is an offset in a partition or a block.
//!
//! An orbit may descend into an earlier partition. Upward, it sends its total there. Downward, it
//! needs an answer from there, so all such requests are sent before the sweep starts. The earlier
//! partition is swept first, and its reply is waiting when the orbit is reached.
//!
//! # Example
//!
//! Take the example of the parent module, with room for 4 cells. Orbit 0 is too long, and is split
//! into partition A (positions 0 to 3) and partition B (4 and 5). Partition C has orbits 1 and 2.
//!
//! Upward, C comes first. It sends the total 1 to row 0 of B, and the total 1 to row 2 of A. The
//! cycle starts in A but needs the total of the whole orbit, so one pass over A and B finds that
//! to be 8. A second pass gives A the answers 1 2 4 8, and B the answers 8 8.
//!
//! Downward, C first requests row 2 of A and row 0 of B. Then B is swept to 0 0 and replies 0, and
//! A is swept to 3 2 1 0 and replies 1. From those replies C gets the answers 2 and 1.

use std::ops::Range;

use super::arrays::{Spans, chunks};
use super::downward::PathEnd;
use super::folds::{DownwardKernel, Kernel, UpwardKernel};
use super::partitions::{Partition, Partitions};
use super::task::SweepTask;
use super::upward::Cells;
use crate::error::Result;
use crate::exec::{Channel, Partitioning, Shuffle};
use crate::format::Section;
use crate::index::fault::Fault;
use crate::index::reader::Reader;
use crate::os::ZeroedArray;

/// The memory for each row of a partition: its cell, and a second word. In a downward sweep, that
/// word holds the reply for one orbit. In an upward sweep it holds the state's own value, if the
/// fold keeps that apart from the cell.
pub(super) const ROW_BYTES: u64 = 16;

/// An upper bound on the scratch space of a sweep. It has an answer and maybe a value for each
/// state, and a link and a request for each orbit.
pub(super) fn scratch_bytes(task: &SweepTask<'_, '_>, partitioning: Partitioning) -> u64 {
    let info = &task.reader.contents.info;
    let row = partitioning.row_bytes() as u64;
    let records = info.states * (1 + u64::from(task.initial.values.is_some())) + info.orbits;
    records * (row + 8) + info.orbits * 2 * row
}

/// The answers of a finished sweep, in scratch files that group them by the block of their state.
pub(super) struct SpilledAnswers {
    pub partitioning: Partitioning,
    /// The number of partitions, each of which wrote one file.
    senders: usize,
}

impl SpilledAnswers {
    fn channel(&self) -> Channel<2> {
        Channel::new("answers")
    }

    /// Reads the final cell of each state of `block` into `cells`.
    pub fn load(&self, shuffle: Shuffle<'_>, block: usize, cells: &mut [u64]) -> Result<()> {
        shuffle.inbox(self.channel(), 0..self.senders, block)?.scatter(cells)
    }
}

/// A sweep on disk while it runs.
struct DiskSweep<'a> {
    reader: Reader<'a>,
    shuffle: Shuffle<'a>,
    /// The cell that every position starts with, if the states have no values.
    uniform_cell: Option<u64>,
    partitions: &'a Partitions,
    answers: SpilledAnswers,
    /// Carries a row and its initial cell, from each block of states to the partitions.
    initial: Channel<2>,
    /// Carries the row and the cell of each marked state.
    marks: Channel<2>,
    /// Carries values along descents. Upward a record is a row and the total that descends to it.
    /// Downward it is a reply: an orbit's index in its partition, and the answer it descends to.
    links: Channel<2>,
    /// Carries a row, and the index in the requesting partition of an orbit that descends to it.
    requests: Channel<2>,
    /// The partitions that have been swept and have sent their links, in that order.
    finished: Vec<usize>,
}

/// Runs the whole sweep. `until` is the fraction of the job's progress that is reached at the end.
pub(super) fn sweep(
    mut task: SweepTask<'_, '_>,
    partitioning: Partitioning,
    shuffle: Shuffle<'_>,
    until: f64,
) -> Result<SpilledAnswers> {
    let reader = task.reader;
    let kernel = task.kernel;
    let context = shuffle.context;
    let partitions = &reader.report(Partitions::cut(reader, 1 << partitioning.bits))?;
    let count = partitions.0.len();
    let channel = Channel::new;
    let mut sweep = DiskSweep {
        reader,
        shuffle,
        uniform_cell: task.initial.uniform(),
        partitions,
        answers: SpilledAnswers { partitioning, senders: count },
        initial: channel("seeds"),
        marks: channel("marks"),
        links: channel("links"),
        requests: channel("asks"),
        finished: Vec::new(),
    };
    context.begin_stage("placing values", 0.35 * until);
    sweep.send_initial_cells(&mut task)?;
    let mut groups = partitions.groups();
    match kernel {
        Kernel::Up(_) => groups.reverse(),
        Kernel::Down(_) => (0..count).try_for_each(|partition| sweep.request_answers(partition))?,
    }

    context.begin_stage("sweeping", until);
    let mut memory = ZeroedArray::<u64>::new(2 << partitioning.bits)?;
    let (cells, spare) = memory.items().split_at_mut(1 << partitioning.bits);
    for group in groups {
        context.report_progress(sweep.finished.len(), count)?;
        let spans = reader.report(reader.spans(partitions.0[group.start].orbits.clone()))?;
        match kernel {
            Kernel::Up(up) => sweep.sweep_group_up(up, group, spans, cells, spare)?,
            Kernel::Down(down) => sweep.sweep_group_down(down, group, spans, cells, spare)?,
        }
    }
    shuffle.remove(sweep.initial, 0..partitioning.count());
    shuffle.remove(sweep.links, 0..count);
    Ok(sweep.answers)
}

impl DiskSweep<'_> {
    /// Sends each state's value, and each mark, to the partition of its position.
    fn send_initial_cells(&self, task: &mut SweepTask<'_, '_>) -> Result<()> {
        let Self { reader, shuffle, partitions, .. } = *self;
        let partitioning = self.answers.partitioning;
        let mut cells = Vec::new();
        for block in 0..self.initial_senders() {
            shuffle.context.report_progress(block, partitioning.count())?;
            let mut outbox = shuffle.outbox(self.initial, block, partitions.0.len())?;
            for states in chunks(partitioning.range(block)) {
                let positions = reader.report(reader.words(Section::SigmaInv, states.clone()))?;
                cells.resize(positions.len(), 0);
                task.initial.read(states.start, &mut cells)?;
                for (at, &cell) in cells.iter().enumerate() {
                    let (partition, row) = reader.report(partitions.locate(positions.at(at)))?;
                    outbox.push(partition, [row, cell])?;
                }
            }
            outbox.finish()?;
        }
        let mut outbox = shuffle.outbox(self.marks, 0, partitions.0.len())?;
        task.place_marks(shuffle.context, &mut |position, cell| {
            let (partition, row) = reader.report(partitions.locate(position))?;
            outbox.push(partition, [row, cell])
        })?;
        outbox.finish()
    }

    /// How many blocks of states send values. None does if all cells start the same.
    fn initial_senders(&self) -> usize {
        if self.uniform_cell.is_some() { 0 } else { self.answers.partitioning.count() }
    }

    /// Loads the initial cells of a partition.
    fn load<'c>(&self, number: usize, cells: &'c mut [u64]) -> Result<&'c mut [u64]> {
        let cells = &mut cells[..self.partitions.0[number].len()];
        cells.fill(self.uniform_cell.unwrap_or(0));
        self.shuffle.inbox(self.initial, 0..self.initial_senders(), number)?.scatter(cells)?;
        self.shuffle.inbox(self.marks, [0], number)?.scatter(cells)?;
        Ok(cells)
    }

    /// Loads a partition for an upward sweep, and folds in the totals that later partitions have
    /// sent to it. `spare` receives the values if the fold keeps them apart.
    fn load_with_totals<'c>(
        &self,
        kernel: UpwardKernel,
        number: usize,
        cells: &'c mut [u64],
        spare: &'c mut [u64],
    ) -> Result<Cells<'c>> {
        let first = self.partitions.0[number].positions.start;
        let loaded = if kernel.keeps_values_apart {
            let values = self.load(number, spare)?;
            let cells = &mut cells[..values.len()];
            cells.fill(0);
            Cells { cells, values, first }
        } else {
            Cells { cells: self.load(number, cells)?, values: &[], first }
        };
        let totals = self.shuffle.inbox(self.links, self.finished.iter().copied(), number)?;
        totals.for_rows(loaded.cells, |cells, _, [row, total]| {
            let cell = &mut cells[row as usize];
            let combined = (kernel.step)(total, *cell).ok_or(Fault::Overflow(first + row));
            *cell = self.reader.report(combined)?;
            Ok(())
        })?;
        Ok(loaded)
    }

    /// Sends each cell of a swept partition to the block of its state.
    fn send_answers(&self, number: usize, cells: &[u64]) -> Result<()> {
        let reader = self.reader;
        let partitioning = self.answers.partitioning;
        let positions = self.partitions.0[number].positions.clone();
        let states = reader.report(reader.words(Section::Sigma, positions))?;
        let mut outbox =
            self.shuffle.outbox(self.answers.channel(), number, partitioning.count())?;
        for (at, &cell) in cells.iter().enumerate() {
            if states.at(at) >= partitioning.items {
                return Err(reader.explain(Fault::Inconsistent));
            }
            let (block, row) = partitioning.locate(states.at(at));
            outbox.push(block, [row, cell])?;
        }
        outbox.finish()
    }

    /// Sweeps a group upward. It is one partition of whole orbits, or all pieces of a split orbit.
    fn sweep_group_up(
        &mut self,
        kernel: UpwardKernel,
        group: Range<usize>,
        spans: Spans<'_>,
        cells: &mut [u64],
        spare: &mut [u64],
    ) -> Result<()> {
        let Self { reader, partitions, .. } = *self;
        let is_split = group.len() > 1;
        let first_orbit = reader.report(spans.get(0))?;
        let first = partitions.0[group.start].positions.start;
        // The positions of a piece of a split orbit that lie before the cycle, and those on it.
        let tail_and_cycle = |number: usize| {
            let Range { start, end } = partitions.0[number].positions;
            let tail_end = first_orbit.tail_end().clamp(start, end);
            (start..tail_end, tail_end..end)
        };
        // Every state of a cycle gets the orbit's total. If the orbit is split, that is needed
        // before the last piece is reached, so it takes a pass of its own.
        let mut basin = kernel.start;
        if is_split && first_orbit.is_rho() {
            for number in group.clone() {
                let mut piece = self.load_with_totals(kernel, number, cells, spare)?;
                let (tail, cycle) = tail_and_cycle(number);
                basin = reader.report((kernel.run)(&mut piece, tail, basin))?;
                basin = reader.report((kernel.cycle_total)(&mut piece, cycle, basin))?;
            }
        }
        let mut carried = kernel.start;
        for number in group.clone() {
            let partition = &partitions.0[number];
            let mut loaded = self.load_with_totals(kernel, number, cells, spare)?;
            if is_split {
                let (tail, cycle) = tail_and_cycle(number);
                carried = reader.report((kernel.run)(&mut loaded, tail, carried))?;
                reader.report((kernel.fill_cycle)(&mut loaded, cycle, basin))?;
            } else {
                let whole = Cells { cells: loaded.cells, ..loaded };
                reader.report((kernel.sweep)(spans, whole))?;
            }
            self.send_answers(number, loaded.cells)?;

            // Each orbit that ends here and descends into an earlier group sends its total there.
            let mut outbox = self.shuffle.outbox(self.links, number, partitions.0.len())?;
            for orbit in (0..spans.len()).rev() {
                let span = reader.report(spans.get(orbit))?;
                let last = span.end - 1;
                if span.back < first && partition.positions.contains(&last) {
                    let answer = loaded.cells[partition.rows_before(last)];
                    let total = (kernel.outflow)(answer, loaded.value_at(last));
                    let total = reader.report(total.ok_or(Fault::Overflow(last)))?;
                    let (below, row) = reader.report(partitions.locate(span.back))?;
                    outbox.push(below, [row, total])?;
                }
            }
            outbox.finish()?;
        }
        self.finished.extend(group);
        Ok(())
    }

    /// For each orbit of a partition that descends into an earlier one, requests the answer there.
    fn request_answers(&self, number: usize) -> Result<()> {
        let reader = self.reader;
        let partition = &self.partitions.0[number];
        let spans = reader.report(reader.spans(partition.orbits.clone()))?;
        let mut outbox = self.shuffle.outbox(self.requests, number, self.partitions.0.len())?;
        for orbit in 0..spans.len() {
            let span = reader.report(spans.get(orbit))?;
            if !span.is_rho() && span.back < partition.positions.start {
                let (below, row) = reader.report(self.partitions.locate(span.back))?;
                outbox.push(below, [row, orbit as u64])?;
            }
        }
        outbox.finish()
    }

    /// Sweeps a group downward, and replies to the requests of later partitions. `onward` is a
    /// buffer for the replies that this group has received, one for each orbit.
    fn sweep_group_down(
        &mut self,
        kernel: DownwardKernel,
        group: Range<usize>,
        spans: Spans<'_>,
        cells: &mut [u64],
        onward: &mut [u64],
    ) -> Result<()> {
        let Self { reader, shuffle, partitions, .. } = *self;
        let DownwardKernel { path_end, sweep, .. } = kernel;
        // Folds the cells from row `from` on, in a partition that is a piece of one orbit. Returns
        // the value to carry into the next piece.
        let run = |partition: &Partition, cells: &mut [u64], from: usize, carried| {
            let first = partition.positions.start + from as u64;
            reader.report((kernel.run)(&mut cells[from..], first, carried))
        };
        let is_split = group.len() > 1;
        shuffle.inbox(self.links, 0..group.start, group.start)?.scatter(onward)?;
        let first_orbit = reader.report(spans.get(0))?;
        let cycle = (is_split && first_orbit.is_rho()).then_some(first_orbit.back);
        // For a split orbit: the answer of the successor of its last state.
        let mut carried = match (cycle, path_end) {
            (None, _) => onward[0],
            (Some(_), PathEnd::Entry) => 0,
            // That successor is the first state of the cycle, so one lap finds its answer.
            (Some(back), PathEnd::Mark) => {
                group.clone().try_rfold(kernel.start, |carried, number| {
                    let partition = &partitions.0[number];
                    run(partition, self.load(number, cells)?, partition.rows_before(back), carried)
                })?
            }
        };
        let zero_from = cycle.filter(|_| path_end == PathEnd::Entry).unwrap_or(u64::MAX);
        for number in group.clone().rev() {
            let partition = &partitions.0[number];
            let cells = self.load(number, cells)?;
            if is_split {
                let (tail, cycle) = cells.split_at_mut(partition.rows_before(zero_from));
                cycle.fill(0);
                carried = run(partition, tail, 0, carried)?;
            } else {
                reader.report(sweep(spans, cells, partition.positions.start, onward, path_end))?;
            }
            self.send_answers(number, cells)?;

            let mut replies = shuffle.outbox(self.links, number, partitions.0.len())?;
            let requests = shuffle.inbox(self.requests, group.end..partitions.0.len(), number)?;
            requests.for_rows(cells, |cells, requester, [row, orbit]| {
                replies.push(requester, [orbit, cells[row as usize]])
            })?;
            replies.finish()?;
        }
        self.finished.extend(group);
        Ok(())
    }
}
