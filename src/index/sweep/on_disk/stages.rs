//! The stages that move values to their positions, sweep the partitions, and return the answers.

use std::ops::Range;

use super::job::{ANSWERS, INITIAL, LINKS, REQUESTS, SweepJob};
use super::pieces::{self, Carry};
use crate::error::Result;
use crate::exec::{Arena, Channel, Stage, wire_struct};
use crate::format::Section;
use crate::index::fault::Fault;
use crate::index::sweep::arrays::CHUNK_LEN;
use crate::index::sweep::folds::{DownwardKernel, Kernel, UpwardKernel};
use crate::index::sweep::upward::Cells;

/// `[initial cell]` for each state of the block, in order. Only workers need this.
pub(super) const VALUES: Channel<1> = Channel::new("values");
/// `[final cell]` for each state of the block, in order.
pub(super) const ORDERED_ANSWERS: Channel<1> = Channel::new("ordered-answers");

/// Returns the initial cells of a block of states.
fn read_values<'c>(job: &SweepJob<'_>, block: usize, mut arena: Arena<'c>) -> Result<&'c [u64]> {
    let cells = arena.uncleared::<u64>(job.blocks.len_of(block));
    let Some(initial) = job.initial else {
        job.shuffle.stored(VALUES, block)?.read_into(cells)?;
        return Ok(cells);
    };
    let firsts = job.blocks.range(block).step_by(CHUNK_LEN as usize);
    for (chunk, first) in cells.chunks_mut(CHUNK_LEN as usize).zip(firsts) {
        job.shuffle.context.poll_cancel()?;
        initial.read(first, chunk)?;
    }
    Ok(cells)
}

/// Copies the initial cells of a block to a scratch file, for the workers of a cluster.
pub(super) fn copy_values(job: &SweepJob<'_>, block: usize, arena: Arena<'_>) -> Result<()> {
    job.shuffle.store(VALUES, block, read_values(job, block, arena)?.iter().map(|&cell| [cell]))
}

/// Sends the value of each state of a block to the partition of its position.
pub(super) struct Place;

wire_struct!(Place {});

impl Stage<SweepJob<'_>> for Place {
    const NAME: &'static str = "place-values";
    type Report = ();

    fn run(&self, job: &SweepJob<'_>, block: usize, arena: Arena<'_>) -> Result<()> {
        let SweepJob { reader, ref partitions, .. } = *job;
        let positions = reader.report(reader.words(Section::SigmaInv, job.blocks.range(block)))?;
        let mut outbox = job.shuffle.outbox(INITIAL, block, partitions.all().len())?;
        for (at, &cell) in read_values(job, block, arena)?.iter().enumerate() {
            let (partition, row) = reader.report(partitions.locate(positions.at(at)))?;
            outbox.push(partition, [row, cell])?;
        }
        outbox.finish()
    }
}

/// Finds where the orbits that start in a partition descend to. In a downward sweep, it also
/// requests the answers there.
pub(super) struct Survey;

wire_struct!(Survey {});

impl Stage<SweepJob<'_>> for Survey {
    const NAME: &'static str = "survey";
    /// The last position before the partition that one of them descends to.
    type Report = Option<u64>;

    fn run(&self, job: &SweepJob<'_>, number: usize, _: Arena<'_>) -> Result<Option<u64>> {
        let SweepJob { reader, ref partitions, .. } = *job;
        let first = partitions.0[number].positions.start;
        let is_downward = matches!(job.kernel, Kernel::Down(_));
        let spans = job.spans(number)?;
        let mut requests = job.shuffle.outbox(REQUESTS, number, number)?;
        let mut reach = None;
        for orbit in 0..spans.len() {
            let span = reader.report(spans.get(orbit))?;
            if span.is_rho() || span.back >= first || span.start < first {
                continue;
            }
            reach = reach.max(Some(span.back));
            if is_downward {
                let (earlier, row) = reader.report(partitions.locate(span.back))?;
                requests.push(earlier, [row, orbit as u64])?;
            }
        }
        requests.finish().map(|()| reach)
    }
}

/// Sweeps one partition of a wave, and sends its answers to their states.
pub(super) struct SweepWave {
    pub wave: Range<usize>,
    /// For each partition of the wave, its carry if it is a piece of a split orbit.
    pub carries: Vec<Option<Carry>>,
}

wire_struct!(SweepWave { wave, carries });

impl Stage<SweepJob<'_>> for SweepWave {
    const NAME: &'static str = "sweep";
    type Report = ();

    fn run(&self, job: &SweepJob<'_>, number: usize, mut arena: Arena<'_>) -> Result<()> {
        let SweepJob { reader, blocks, .. } = *job;
        let mut loaded = match self.carry(number) {
            Some(_) => pieces::load(job, number, &mut arena)?,
            None => job.load(number, &self.wave, &mut arena)?,
        };
        match job.kernel {
            Kernel::Up(kernel) => self.sweep_up(job, kernel, number, &mut loaded)?,
            Kernel::Down(kernel) => self.sweep_down(job, kernel, number, &mut loaded, arena)?,
        }
        let positions = job.partitions.0[number].positions.clone();
        let states = reader.report(reader.words(Section::Sigma, positions))?;
        let mut answers = job.shuffle.outbox(ANSWERS, number, blocks.count())?;
        for (at, &cell) in loaded.cells.iter().enumerate() {
            if states.at(at) >= blocks.items {
                return Err(reader.explain(Fault::Inconsistent));
            }
            let (block, row) = blocks.locate(states.at(at));
            answers.push(block, [row, cell])?;
        }
        answers.finish()
    }
}

impl SweepWave {
    fn carry(&self, number: usize) -> Option<Carry> {
        self.carries[number - self.wave.start]
    }

    /// Finds the answers, and sends on the total of each orbit that descends into an earlier wave.
    fn sweep_up(
        &self,
        job: &SweepJob<'_>,
        kernel: UpwardKernel,
        number: usize,
        loaded: &mut Cells<'_>,
    ) -> Result<()> {
        let SweepJob { reader, ref partitions, .. } = *job;
        let partition = &partitions.0[number];
        let spans = job.spans(number)?;
        if let Some(carry) = self.carry(number) {
            pieces::sweep_up(job, kernel, reader.report(spans.get(0))?, loaded, carry)?;
        } else {
            reader.report((kernel.sweep)(spans, Cells { cells: loaded.cells, ..*loaded }))?;
        }
        let wave_start = partitions.0[self.wave.start].positions.start;
        let mut links = job.shuffle.outbox(LINKS, number, self.wave.start)?;
        for orbit in (0..spans.len()).rev() {
            let span = reader.report(spans.get(orbit))?;
            let last = span.end - 1;
            if span.back < wave_start && partition.positions.contains(&last) {
                let answer = loaded.cells[partition.rows_before(last)];
                let total = (kernel.outflow)(answer, loaded.value_at(last));
                let total = reader.report(total.ok_or(Fault::Overflow(last)))?;
                let (earlier, row) = reader.report(partitions.locate(span.back))?;
                links.push(earlier, [row, total])?;
            }
        }
        links.finish()
    }

    /// Finds the answers, and replies to the requests of later waves.
    fn sweep_down(
        &self,
        job: &SweepJob<'_>,
        kernel: DownwardKernel,
        number: usize,
        loaded: &mut Cells<'_>,
        mut arena: Arena<'_>,
    ) -> Result<()> {
        let SweepJob { reader, shuffle, .. } = *job;
        let spans = job.spans(number)?;
        if let Some(carry) = self.carry(number) {
            pieces::sweep_down(job, kernel, reader.report(spans.get(0))?, loaded, carry.carried)?;
        } else {
            let onward = arena.zeroed::<u64>(spans.len());
            shuffle.inbox(LINKS, 0..self.wave.start, number)?.scatter(onward)?;
            let DownwardKernel { sweep, path_end, .. } = kernel;
            reader.report(sweep(spans, loaded.cells, loaded.first, onward, path_end))?;
        }
        let count = job.partitions.all().end;
        let mut replies = shuffle.outbox(LINKS, number, count)?;
        let requests = shuffle.inbox(REQUESTS, self.wave.end..count, number)?;
        requests.for_rows(loaded.cells, |cells, requester, [row, orbit]| {
            replies.push(requester, [orbit, cells[row as usize]])
        })?;
        replies.finish()
    }
}

/// Puts the answers of a block of states in order, so that a cluster's client only streams them.
pub(super) struct OrderAnswers;

wire_struct!(OrderAnswers {});

impl Stage<SweepJob<'_>> for OrderAnswers {
    const NAME: &'static str = "order-answers";
    type Report = ();

    fn run(&self, job: &SweepJob<'_>, block: usize, mut arena: Arena<'_>) -> Result<()> {
        let cells = arena.zeroed::<u64>(job.blocks.len_of(block));
        job.shuffle.inbox(ANSWERS, job.partitions.all(), block)?.scatter(cells)?;
        job.shuffle.store(ORDERED_ANSWERS, block, cells.iter().map(|&cell| [cell]))
    }
}
