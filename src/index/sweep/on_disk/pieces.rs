//! Finding what is carried into each *piece* of an orbit that is split over several partitions.
//!
//! Adding floats is not associative, and a sweep must give the same bits wherever it runs. So one
//! task folds the whole orbit in order. It only streams the cells: the pieces collect them
//! beforehand, and find and send their answers afterwards, all at once.

use std::ops::Range;

use super::job::{LINKS, SweepJob};
use crate::error::Result;
use crate::exec::{Arena, Channel, Executor, Stage, wire_struct};
use crate::format::Span;
use crate::index::sweep::downward::PathEnd;
use crate::index::sweep::folds::{DownwardKernel, Kernel, UpwardKernel};
use crate::index::sweep::upward::Cells;

/// The cells of one piece in bin 0, and in bin 1 its values if the fold keeps them apart.
pub(super) const CELLS: Channel<1> = Channel::new("piece-cells");

/// What a piece needs from the others.
#[derive(Clone, Copy)]
pub(super) struct Carry {
    /// What is carried into its first position, or downward into its last.
    pub carried: u64,
    /// Upward, the total of the whole orbit, which every state of a cycle gets.
    pub total: u64,
}

wire_struct!(Carry { carried, total });

/// Returns the carry of each partition of `wave`, or `None` for one that is no piece.
pub(super) fn find_carries(
    job: &SweepJob<'_>,
    executor: &mut Executor<'_>,
    wave: Range<usize>,
) -> Result<Vec<Option<Carry>>> {
    let mut carries = vec![None; wave.len()];
    let orbits = job.partitions.split_orbits(wave.clone());
    if orbits.is_empty() {
        return Ok(carries);
    }
    let pieces = orbits.iter().cloned().flatten().collect();
    let store = StorePieces { wave: wave.clone(), pieces };
    executor.run(job, &store, 0..store.pieces.len())?;
    let find = FindCarries { wave: wave.clone(), orbits };
    let found = executor.run(job, &find, 0..find.orbits.len())?;
    for (piece, carry) in store.pieces.into_iter().zip(found.into_iter().flatten()) {
        carries[piece - wave.start] = Some(carry);
    }
    Ok(carries)
}

/// Loads what [`StorePieces`] has stored for a piece.
pub(super) fn load<'c>(
    job: &SweepJob<'_>,
    piece: usize,
    arena: &mut Arena<'c>,
) -> Result<Cells<'c>> {
    let partition = &job.partitions.0[piece];
    let cells = arena.uncleared(partition.len());
    let values = arena.uncleared(if job.kernel.keeps_values_apart() { cells.len() } else { 0 });
    job.shuffle.inbox(CELLS, [piece], 0)?.read_into(cells)?;
    job.shuffle.inbox(CELLS, [piece], 1)?.read_into(values)?;
    Ok(Cells { cells, values, first: partition.positions.start })
}

/// The positions of a piece of the orbit `span` that lie before the cycle, and those on it.
fn tail_and_cycle(span: Span, piece: &Cells<'_>) -> (Range<u64>, Range<u64>) {
    let end = piece.first + piece.cells.len() as u64;
    let tail_end = span.tail_end().clamp(piece.first, end);
    (piece.first..tail_end, tail_end..end)
}

/// Replaces the cells of a piece of the orbit `span` by their answers, in an upward sweep.
pub(super) fn sweep_up(
    job: &SweepJob<'_>,
    kernel: UpwardKernel,
    span: Span,
    piece: &mut Cells<'_>,
    carry: Carry,
) -> Result<()> {
    let (tail, cycle) = tail_and_cycle(span, piece);
    job.reader.report((kernel.run)(piece, tail, carry.carried))?;
    job.reader.report((kernel.fill_cycle)(piece, cycle, carry.total))
}

/// The same in a downward sweep. Returns what is carried into the piece before.
pub(super) fn sweep_down(
    job: &SweepJob<'_>,
    kernel: DownwardKernel,
    span: Span,
    piece: &mut Cells<'_>,
    carried: u64,
) -> Result<u64> {
    let mut folded_rows = piece.cells.len();
    if kernel.path_end == PathEnd::Entry {
        let (tail, _) = tail_and_cycle(span, piece);
        folded_rows = (tail.end - tail.start) as usize;
    }
    let (folded, cycle) = piece.cells.split_at_mut(folded_rows);
    cycle.fill(0);
    job.reader.report((kernel.run)(folded, piece.first, carried))
}

/// Collects the cells of one piece, and stores them in order.
pub(super) struct StorePieces {
    wave: Range<usize>,
    /// The partition of each task.
    pieces: Vec<usize>,
}

wire_struct!(StorePieces { wave, pieces });

impl Stage<SweepJob<'_>> for StorePieces {
    const NAME: &'static str = "store-pieces";
    type Report = ();

    fn run(&self, job: &SweepJob<'_>, task: usize, mut arena: Arena<'_>) -> Result<()> {
        let piece = self.pieces[task];
        let Cells { cells, values, .. } = job.load(piece, &self.wave, &mut arena)?;
        let mut outbox = job.shuffle.outbox(CELLS, piece, 2)?;
        cells.iter().try_for_each(|&cell| outbox.push(0, [cell]))?;
        values.iter().try_for_each(|&value| outbox.push(1, [value]))?;
        outbox.finish()
    }
}

/// Folds one split orbit.
pub(super) struct FindCarries {
    wave: Range<usize>,
    /// The pieces of each task's orbit.
    orbits: Vec<Range<usize>>,
}

wire_struct!(FindCarries { wave, orbits });

impl Stage<SweepJob<'_>> for FindCarries {
    const NAME: &'static str = "find-carries";
    /// The carry of each piece, in order.
    type Report = Vec<Carry>;

    fn run(&self, job: &SweepJob<'_>, task: usize, arena: Arena<'_>) -> Result<Vec<Carry>> {
        let pieces = self.orbits[task].clone();
        let span = job.reader.report(job.spans(pieces.start)?.get(0))?;
        match job.kernel {
            Kernel::Up(kernel) => fold_up(job, kernel, span, pieces, arena),
            Kernel::Down(kernel) => self.fold_down(job, kernel, span, pieces, arena),
        }
    }
}

fn fold_up(
    job: &SweepJob<'_>,
    kernel: UpwardKernel,
    span: Span,
    pieces: Range<usize>,
    mut arena: Arena<'_>,
) -> Result<Vec<Carry>> {
    let mut entering = Vec::new();
    let mut total = kernel.start;
    for number in pieces {
        entering.push(total);
        let piece = &mut load(job, number, &mut arena.lend())?;
        let (tail, cycle) = tail_and_cycle(span, piece);
        total = job.reader.report((kernel.run)(piece, tail, total))?;
        total = job.reader.report((kernel.cycle_total)(piece, cycle, total))?;
    }
    Ok(entering.into_iter().map(|carried| Carry { carried, total }).collect())
}

impl FindCarries {
    fn fold_down(
        &self,
        job: &SweepJob<'_>,
        kernel: DownwardKernel,
        span: Span,
        pieces: Range<usize>,
        mut arena: Arena<'_>,
    ) -> Result<Vec<Carry>> {
        // This starts as the answer of the successor of the orbit's last state.
        let mut carried = 0;
        if !span.is_rho() {
            let mut reply = job.shuffle.inbox(LINKS, 0..self.wave.start, pieces.start)?;
            [_, carried] = reply.read_exact()?;
        } else if kernel.path_end == PathEnd::Mark {
            // That successor is the first state of the cycle, so one lap finds its answer.
            carried = kernel.start;
            for number in pieces.clone().rev() {
                let piece = load(job, number, &mut arena.lend())?;
                let (tail, cycle) = tail_and_cycle(span, &piece);
                let cells = &mut piece.cells[(tail.end - tail.start) as usize..];
                carried = job.reader.report((kernel.run)(cells, cycle.start, carried))?;
            }
        }
        let mut carries = Vec::new();
        for number in pieces.rev() {
            carries.push(Carry { carried, total: 0 });
            let piece = &mut load(job, number, &mut arena.lend())?;
            carried = sweep_down(job, kernel, span, piece, carried)?;
        }
        carries.reverse();
        Ok(carries)
    }
}
