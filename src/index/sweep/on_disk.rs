//! A sweep whose cells do not fit in memory. It reads neither the index nor its scratch files at
//! random.
//!
//! Values are sent to the tract of their position, and answers to the block of their state.
//! Upward, an orbit sends its total to the tract that it descends into. Downward, it first asks that
//! tract for the answer where it lands, and the reply is waiting when its own turn comes.

use std::ops::Range;

use super::arrays::{Spans, parts};
use super::downward::PathEnd;
use super::folds::{Direction, Kernel};
use super::task::SweepTask;
use super::partitions::{Partition, Partitions};
use crate::error::Result;
use crate::exec::{Channel, Partitioning, Shuffle};
use crate::format::Section;
use crate::index::fault::Fault;
use crate::index::reader::{Reader, with_view};
use crate::os::ZeroedArray;

/// A cell, and the reply for an orbit.
pub(super) const ROW_BYTES: u64 = 16;

/// The most scratch space that a sweep takes.
pub(super) fn scratch_bytes(task: &SweepTask<'_, '_>, partitioning: Partitioning) -> u64 {
    let info = &task.reader.contents.info;
    let row = partitioning.row_bytes() as u64;
    let records = info.states * (1 + u64::from(task.initial.values.is_some())) + info.orbits;
    records * (row + 8) + info.orbits * 2 * row
}

/// The answers of a finished sweep, sorted into blocks of states.
pub(super) struct SpilledAnswers {
    pub partitioning: Partitioning,
    senders: usize,
}

impl SpilledAnswers {
    fn channel(&self) -> Channel<2> {
        self.partitioning.channel("answers", [self.partitioning.row_bytes(), 8])
    }

    /// The cell of each state of `block`.
    pub fn load(&self, shuffle: Shuffle<'_>, block: usize, cells: &mut [u64]) -> Result<()> {
        shuffle.inbox(self.channel(), 0..self.senders, block)?.place(cells)
    }
}

struct DiskSweep<'a> {
    reader: Reader<'a>,
    shuffle: Shuffle<'a>,
    kernel: Kernel,
    uniform_cell: Option<u64>,
    partitions: &'a Partitions,
    answers: SpilledAnswers,
    /// A row and its cell: from each block of states, and from the marks.
    initial: Channel<2>,
    marks: Channel<2>,
    /// Upward, a row and a total. Downward, an orbit of the tract and the answer where it lands.
    links: Channel<2>,
    /// A row, and the orbit of the asking tract that lands there.
    requests: Channel<2>,
    /// The tracts whose links are sent, in that order.
    finished: Vec<usize>,
}

pub(super) fn sweep(
    mut task: SweepTask<'_, '_>,
    partitioning: Partitioning,
    shuffle: Shuffle<'_>,
    until: f64,
) -> Result<SpilledAnswers> {
    let reader = task.reader;
    let kernel = task.kernel;
    let context = shuffle.context;
    let partitions =
        &reader.report(with_view!(reader, |view| Partitions::cut(view, 1 << partitioning.bits)))?;
    let row = partitioning.row_bytes();
    let count = partitions.0.len();
    let channel = |name, second| partitioning.channel_to(count, name, [row, second]);
    let mut sweep = DiskSweep {
        reader,
        shuffle,
        kernel,
        uniform_cell: task.initial.uniform(),
        partitions,
        answers: SpilledAnswers { partitioning, senders: count },
        initial: channel("seeds", 8),
        marks: channel("marks", 8),
        links: channel("links", 8),
        requests: channel("asks", row),
        finished: Vec::new(),
    };
    context.stage("placing values", 0.35 * until);
    sweep.send_initial_cells(&mut task)?;
    let mut groups = partitions.groups();
    match kernel.direction {
        Direction::Up(_) => groups.reverse(),
        Direction::Down(..) => (0..count).try_for_each(|partition| sweep.request_answers(partition))?,
    }

    context.stage("sweeping", until);
    let mut memory = ZeroedArray::<u64>::new(2 << partitioning.bits)?;
    let (cells, onward) = memory.items().split_at_mut(1 << partitioning.bits);
    for group in groups {
        context.report_progress(sweep.finished.len(), count)?;
        let spans = reader.report(reader.spans(partitions.0[group.start].orbits.clone()))?;
        match kernel.direction {
            Direction::Up(_) => sweep.sweep_group_up(group, spans, cells)?,
            Direction::Down(..) => sweep.sweep_group_down(group, spans, cells, onward)?,
        }
    }
    shuffle.remove(sweep.initial, 0..partitioning.count());
    shuffle.remove(sweep.links, 0..count);
    Ok(sweep.answers)
}

impl DiskSweep<'_> {
    fn send_initial_cells(&self, task: &mut SweepTask<'_, '_>) -> Result<()> {
        let Self { reader, shuffle, partitions, .. } = *self;
        let partitioning = self.answers.partitioning;
        let mut cells = Vec::new();
        for block in 0..self.initial_senders() {
            shuffle.context.report_progress(block, partitioning.count())?;
            let mut outbox = shuffle.outbox(self.initial, block)?;
            for states in parts(partitioning.range(block)) {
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
        let mut outbox = shuffle.outbox(self.marks, 0)?;
        task.place_marks(shuffle.context, &mut |position, cell| {
            let (partition, row) = reader.report(partitions.locate(position))?;
            outbox.push(partition, [row, cell])
        })?;
        outbox.finish()
    }

    fn initial_senders(&self) -> usize {
        if self.uniform_cell.is_some() { 0 } else { self.answers.partitioning.count() }
    }

    /// The cells of a tract as they start, with all that has flowed into them.
    fn load<'c>(&self, number: usize, cells: &'c mut [u64]) -> Result<&'c mut [u64]> {
        let partition = &self.partitions.0[number];
        let cells = &mut cells[..partition.len()];
        cells.fill(self.uniform_cell.unwrap_or(0));
        self.shuffle.inbox(self.initial, 0..self.initial_senders(), number)?.place(cells)?;
        self.shuffle.inbox(self.marks, [0], number)?.place(cells)?;
        if let Direction::Up(_) = self.kernel.direction {
            let totals = self.shuffle.inbox(self.links, self.finished.iter().copied(), number)?;
            totals.for_rows(cells, |cells, _, [row, total]| {
                let cell = &mut cells[row as usize];
                let position = partition.positions.start + row;
                let sum = (self.kernel.step)(total, *cell).ok_or(Fault::Overflow(position));
                self.reader.report(sum).map(|sum| *cell = sum)
            })?;
        }
        Ok(cells)
    }

    /// Folds the rows of a tract from `from` on, which are all of one orbit.
    fn run(&self, partition: &Partition, cells: &mut [u64], from: usize, carried: u64) -> Result<u64> {
        let first = partition.positions.start + from as u64;
        self.reader.report((self.kernel.run)(&mut cells[from..], first, carried))
    }

    fn send_answers(&self, number: usize, cells: &[u64]) -> Result<()> {
        let reader = self.reader;
        let partitioning = self.answers.partitioning;
        let positions = self.partitions.0[number].positions.clone();
        let states = reader.report(reader.words(Section::Sigma, positions))?;
        let mut outbox = self.shuffle.outbox(self.answers.channel(), number)?;
        for (at, &cell) in cells.iter().enumerate() {
            if states.at(at) >= partitioning.items {
                return Err(reader.explain(Fault::Broken));
            }
            let (block, row) = partitioning.locate(states.at(at));
            outbox.push(block, [row, cell])?;
        }
        outbox.finish()
    }

    /// Sweeps a group upward.
    fn sweep_group_up(&mut self, group: Range<usize>, spans: Spans<'_>, cells: &mut [u64]) -> Result<()> {
        let Self { reader, partitions, kernel, .. } = *self;
        let is_split = group.len() > 1;
        let first_orbit = reader.report(spans.get(0))?;
        let first = partitions.0[group.start].positions.start;
        let cycle = (is_split && first_orbit.is_rho()).then_some(first_orbit.back);
        // The first pieces of a long cycle need its total, so that takes a pass of its own.
        let mut basin = kernel.start;
        let mut carried = kernel.start;
        for number in group.clone().filter(|_| cycle.is_some()) {
            basin = self.run(&partitions.0[number], self.load(number, cells)?, 0, basin)?;
        }
        for number in group.clone() {
            let partition = &partitions.0[number];
            let cells = self.load(number, cells)?;
            match kernel.direction {
                Direction::Up(sweep) if !is_split => reader.report(sweep(spans, cells, first))?,
                _ => carried = self.run(partition, cells, 0, carried)?,
            }
            cells[partition.rows_before(cycle.unwrap_or(u64::MAX))..].fill(basin);
            self.send_answers(number, cells)?;

            let mut outbox = self.shuffle.outbox(self.links, number)?;
            for orbit in (0..spans.len()).rev() {
                let span = reader.report(spans.get(orbit))?;
                if span.back < first && partition.positions.contains(&(span.end - 1)) {
                    let (below, row) = reader.report(partitions.locate(span.back))?;
                    outbox.push(below, [row, cells[partition.rows_before(span.end - 1)]])?;
                }
            }
            outbox.finish()?;
        }
        self.finished.extend(group);
        Ok(())
    }

    fn request_answers(&self, number: usize) -> Result<()> {
        let reader = self.reader;
        let partition = &self.partitions.0[number];
        let spans = reader.report(reader.spans(partition.orbits.clone()))?;
        let mut outbox = self.shuffle.outbox(self.requests, number)?;
        for orbit in 0..spans.len() {
            let span = reader.report(spans.get(orbit))?;
            if !span.is_rho() && span.back < partition.positions.start {
                let (below, row) = reader.report(self.partitions.locate(span.back))?;
                outbox.push(below, [row, orbit as u64])?;
            }
        }
        outbox.finish()
    }

    /// Sweeps a group downward.
    fn sweep_group_down(
        &mut self,
        group: Range<usize>,
        spans: Spans<'_>,
        cells: &mut [u64],
        onward: &mut [u64],
    ) -> Result<()> {
        let Self { reader, shuffle, partitions, kernel, .. } = *self;
        let is_split = group.len() > 1;
        let Direction::Down(sweep, until) = kernel.direction else { return Ok(()) };
        shuffle.inbox(self.links, 0..group.start, group.start)?.place(onward)?;
        let first_orbit = reader.report(spans.get(0))?;
        let cycle = (is_split && first_orbit.is_rho()).then_some(first_orbit.back);
        let mut carried = match (cycle, until) {
            (None, _) => onward[0],
            (Some(_), PathEnd::Entry) => 0,
            // A first time round finds what the cycle's last state has ahead of it.
            (Some(back), PathEnd::Mark) => {
                group.clone().try_rfold(kernel.start, |carried, number| {
                    let partition = &partitions.0[number];
                    self.run(partition, self.load(number, cells)?, partition.rows_before(back), carried)
                })?
            }
        };
        let zero_from = cycle.filter(|_| until == PathEnd::Entry).unwrap_or(u64::MAX);
        for number in group.clone().rev() {
            let partition = &partitions.0[number];
            let cells = self.load(number, cells)?;
            if is_split {
                let (tail, cycle) = cells.split_at_mut(partition.rows_before(zero_from));
                cycle.fill(0);
                carried = self.run(partition, tail, 0, carried)?;
            } else {
                reader.report(sweep(spans, cells, partition.positions.start, onward, until))?;
            }
            self.send_answers(number, cells)?;

            let mut replies = shuffle.outbox(self.links, number)?;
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
