//! A sweep whose cells do not fit in memory. It reads neither the index nor its scratch files at
//! random.
//!
//! Values are sent to the tract of their position, and answers to the block of their state.
//! Upward, an orbit sends its total to the tract that it descends into. Downward, it first asks that
//! tract for the answer where it lands, and the reply is waiting when its own turn comes.

use std::ops::Range;

use super::arrays::{Spans, parts};
use super::downward::Until;
use super::folds::{Direction, Kernel};
use super::task::Task;
use super::tracts::{Tract, Tracts};
use crate::error::Result;
use crate::exec::{Channel, Partitioning, Shuffle};
use crate::format::Section;
use crate::index::fault::Fault;
use crate::index::reader::{Reader, with_view};
use crate::os::ZeroedArray;

/// A cell, and the reply for an orbit.
pub(super) const ROW_BYTES: u64 = 16;

/// The most scratch space that a sweep takes.
pub(super) fn scratch_bytes(task: &Task<'_, '_>, partitioning: Partitioning) -> u64 {
    let info = &task.reader.contents.info;
    let row = partitioning.row_bytes() as u64;
    let records = info.states * (1 + u64::from(task.seeds.values.is_some())) + info.orbits;
    records * (row + 8) + info.orbits * 2 * row
}

/// The answers of a finished sweep, sorted into blocks of states.
pub(super) struct Posted {
    pub partitioning: Partitioning,
    senders: usize,
}

impl Posted {
    fn channel(&self) -> Channel<2> {
        self.partitioning.channel("answers", [self.partitioning.row_bytes(), 8])
    }

    /// The cell of each state of `block`.
    pub fn load(&self, shuffle: Shuffle<'_>, block: usize, cells: &mut [u64]) -> Result<()> {
        shuffle.inbox(self.channel(), 0..self.senders, block)?.place(cells)
    }
}

struct Sweep<'a> {
    reader: Reader<'a>,
    shuffle: Shuffle<'a>,
    kernel: Kernel,
    shared_seed: Option<u64>,
    tracts: &'a Tracts,
    posted: Posted,
    /// A row and its cell: from each block of states, and from the marks.
    seeds: Channel<2>,
    marks: Channel<2>,
    /// Upward, a row and a total. Downward, an orbit of the tract and the answer where it lands.
    links: Channel<2>,
    /// A row, and the orbit of the asking tract that lands there.
    asks: Channel<2>,
    /// The tracts whose links are sent, in that order.
    linked: Vec<usize>,
}

pub(super) fn sweep(
    mut task: Task<'_, '_>,
    partitioning: Partitioning,
    shuffle: Shuffle<'_>,
    until: f64,
) -> Result<Posted> {
    let reader = task.reader;
    let kernel = task.kernel;
    let context = shuffle.context;
    let tracts =
        &reader.report(with_view!(reader, |view| Tracts::cut(view, 1 << partitioning.bits)))?;
    let row = partitioning.row_bytes();
    let count = tracts.0.len();
    let channel = |name, second| partitioning.channel_to(count, name, [row, second]);
    let mut sweep = Sweep {
        reader,
        shuffle,
        kernel,
        shared_seed: task.seeds.shared(),
        tracts,
        posted: Posted { partitioning, senders: count },
        seeds: channel("seeds", 8),
        marks: channel("marks", 8),
        links: channel("links", 8),
        asks: channel("asks", row),
        linked: Vec::new(),
    };
    context.stage("placing values", 0.35 * until);
    sweep.send_seeds(&mut task)?;
    let mut groups = tracts.groups();
    match kernel.direction {
        Direction::Up(_) => groups.reverse(),
        Direction::Down(..) => (0..count).try_for_each(|tract| sweep.ask(tract))?,
    }

    context.stage("sweeping", until);
    let mut memory = ZeroedArray::<u64>::new(2 << partitioning.bits)?;
    let (cells, onward) = memory.items().split_at_mut(1 << partitioning.bits);
    for group in groups {
        context.report_progress(sweep.linked.len(), count)?;
        let spans = reader.report(reader.spans(tracts.0[group.start].orbits.clone()))?;
        match kernel.direction {
            Direction::Up(_) => sweep.gather(group, spans, cells)?,
            Direction::Down(..) => sweep.carry(group, spans, cells, onward)?,
        }
    }
    shuffle.remove(sweep.seeds, 0..partitioning.count());
    shuffle.remove(sweep.links, 0..count);
    Ok(sweep.posted)
}

impl Sweep<'_> {
    fn send_seeds(&self, task: &mut Task<'_, '_>) -> Result<()> {
        let Self { reader, shuffle, tracts, .. } = *self;
        let partitioning = self.posted.partitioning;
        let mut cells = Vec::new();
        for block in 0..self.seed_senders() {
            shuffle.context.report_progress(block, partitioning.count())?;
            let mut outbox = shuffle.outbox(self.seeds, block)?;
            for states in parts(partitioning.range(block)) {
                let positions = reader.report(reader.words(Section::SigmaInv, states.clone()))?;
                cells.resize(positions.len(), 0);
                task.seeds.read(states.start, &mut cells)?;
                for (at, &cell) in cells.iter().enumerate() {
                    let (tract, row) = reader.report(tracts.locate(positions.at(at)))?;
                    outbox.push(tract, [row, cell])?;
                }
            }
            outbox.finish()?;
        }
        let mut outbox = shuffle.outbox(self.marks, 0)?;
        task.place_marks(shuffle.context, &mut |position, cell| {
            let (tract, row) = reader.report(tracts.locate(position))?;
            outbox.push(tract, [row, cell])
        })?;
        outbox.finish()
    }

    fn seed_senders(&self) -> usize {
        if self.shared_seed.is_some() { 0 } else { self.posted.partitioning.count() }
    }

    /// The cells of a tract as they start, with all that has flowed into them.
    fn load<'c>(&self, number: usize, cells: &'c mut [u64]) -> Result<&'c mut [u64]> {
        let tract = &self.tracts.0[number];
        let cells = &mut cells[..tract.len()];
        cells.fill(self.shared_seed.unwrap_or(0));
        self.shuffle.inbox(self.seeds, 0..self.seed_senders(), number)?.place(cells)?;
        self.shuffle.inbox(self.marks, [0], number)?.place(cells)?;
        if let Direction::Up(_) = self.kernel.direction {
            let totals = self.shuffle.inbox(self.links, self.linked.iter().copied(), number)?;
            totals.for_rows(cells, |cells, _, [row, total]| {
                let cell = &mut cells[row as usize];
                let position = tract.positions.start + row;
                let sum = (self.kernel.step)(total, *cell).ok_or(Fault::Overflow(position));
                self.reader.report(sum).map(|sum| *cell = sum)
            })?;
        }
        Ok(cells)
    }

    /// Folds the rows of a tract from `from` on, which are all of one orbit.
    fn run(&self, tract: &Tract, cells: &mut [u64], from: usize, carried: u64) -> Result<u64> {
        let first = tract.positions.start + from as u64;
        self.reader.report((self.kernel.run)(&mut cells[from..], first, carried))
    }

    fn send_answers(&self, number: usize, cells: &[u64]) -> Result<()> {
        let reader = self.reader;
        let partitioning = self.posted.partitioning;
        let positions = self.tracts.0[number].positions.clone();
        let states = reader.report(reader.words(Section::Sigma, positions))?;
        let mut outbox = self.shuffle.outbox(self.posted.channel(), number)?;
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
    fn gather(&mut self, group: Range<usize>, spans: Spans<'_>, cells: &mut [u64]) -> Result<()> {
        let Self { reader, tracts, kernel, .. } = *self;
        let is_long = group.len() > 1;
        let first_orbit = reader.report(spans.get(0))?;
        let first = tracts.0[group.start].positions.start;
        let cycle = (is_long && first_orbit.is_rho()).then_some(first_orbit.back);
        // The first pieces of a long cycle need its total, so that takes a pass of its own.
        let mut basin = kernel.start;
        let mut carried = kernel.start;
        for number in group.clone().filter(|_| cycle.is_some()) {
            basin = self.run(&tracts.0[number], self.load(number, cells)?, 0, basin)?;
        }
        for number in group.clone() {
            let tract = &tracts.0[number];
            let cells = self.load(number, cells)?;
            match kernel.direction {
                Direction::Up(sweep) if !is_long => reader.report(sweep(spans, cells, first))?,
                _ => carried = self.run(tract, cells, 0, carried)?,
            }
            cells[tract.rows_before(cycle.unwrap_or(u64::MAX))..].fill(basin);
            self.send_answers(number, cells)?;

            let mut outbox = self.shuffle.outbox(self.links, number)?;
            for orbit in (0..spans.len()).rev() {
                let span = reader.report(spans.get(orbit))?;
                if span.back < first && tract.positions.contains(&(span.end - 1)) {
                    let (below, row) = reader.report(tracts.locate(span.back))?;
                    outbox.push(below, [row, cells[tract.rows_before(span.end - 1)]])?;
                }
            }
            outbox.finish()?;
        }
        self.linked.extend(group);
        Ok(())
    }

    fn ask(&self, number: usize) -> Result<()> {
        let reader = self.reader;
        let tract = &self.tracts.0[number];
        let spans = reader.report(reader.spans(tract.orbits.clone()))?;
        let mut outbox = self.shuffle.outbox(self.asks, number)?;
        for orbit in 0..spans.len() {
            let span = reader.report(spans.get(orbit))?;
            if !span.is_rho() && span.back < tract.positions.start {
                let (below, row) = reader.report(self.tracts.locate(span.back))?;
                outbox.push(below, [row, orbit as u64])?;
            }
        }
        outbox.finish()
    }

    /// Sweeps a group downward.
    fn carry(
        &mut self,
        group: Range<usize>,
        spans: Spans<'_>,
        cells: &mut [u64],
        onward: &mut [u64],
    ) -> Result<()> {
        let Self { reader, shuffle, tracts, kernel, .. } = *self;
        let is_long = group.len() > 1;
        let Direction::Down(sweep, until) = kernel.direction else { return Ok(()) };
        shuffle.inbox(self.links, 0..group.start, group.start)?.place(onward)?;
        let first_orbit = reader.report(spans.get(0))?;
        let cycle = (is_long && first_orbit.is_rho()).then_some(first_orbit.back);
        let mut carried = match (cycle, until) {
            (None, _) => onward[0],
            (Some(_), Until::Entry) => 0,
            // A first time round finds what the cycle's last state has ahead of it.
            (Some(back), Until::Mark) => {
                group.clone().try_rfold(kernel.start, |carried, number| {
                    let tract = &tracts.0[number];
                    self.run(tract, self.load(number, cells)?, tract.rows_before(back), carried)
                })?
            }
        };
        let zero_from = cycle.filter(|_| until == Until::Entry).unwrap_or(u64::MAX);
        for number in group.clone().rev() {
            let tract = &tracts.0[number];
            let cells = self.load(number, cells)?;
            if is_long {
                let (tail, cycle) = cells.split_at_mut(tract.rows_before(zero_from));
                cycle.fill(0);
                carried = self.run(tract, tail, 0, carried)?;
            } else {
                reader.report(sweep(spans, cells, tract.positions.start, onward, until))?;
            }
            self.send_answers(number, cells)?;

            let mut replies = shuffle.outbox(self.links, number)?;
            let asks = shuffle.inbox(self.asks, group.end..tracts.0.len(), number)?;
            asks.for_rows(cells, |cells, asker, [row, orbit]| {
                replies.push(asker, [orbit, cells[row as usize]])
            })?;
            replies.finish()?;
        }
        self.linked.extend(group);
        Ok(())
    }
}
