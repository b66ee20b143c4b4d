//! A sweep whose cells fit in memory, at 8 bytes a state.
//!
//! Threads share the two passes that turn the order of states into that of positions and back. The
//! sweep between them is one thread's, since each orbit waits for others.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zerocopy::{FromBytes, IntoBytes};

use super::arrays::{AHEAD, PART, Words, parts};
use super::folds::Direction;
use super::task::{CellEncoding, SweepTask};
use crate::error::Result;
use crate::format::Section;
use crate::index::fault::{Fault, QueryResult};
use crate::index::reader::Reader;
use crate::index::view::slot;
use crate::os::{JobContext, ZeroedArray, in_parallel, prefetch};

/// States that are coded at a time: so few that the misses of the next are under way meanwhile.
const GROUP_LEN: usize = 1 << 8;

/// Returns the answer for each position, as its cell.
pub(super) fn sweep(
    mut task: SweepTask<'_, '_>,
    context: &JobContext<'_>,
    until: f64,
) -> Result<ZeroedArray<u64>> {
    let reader = task.reader;
    let info = &task.reader.contents.info;
    let mut memory = ZeroedArray::<u64>::new(slot(info.states))?;
    let cells = memory.items();
    context.stage("placing values", 0.4 * until);
    fill_initial_cells(&task, cells, context)?;
    task.place_marks(context, &mut |position, mark| {
        reader.report(cells.get_mut(slot(position)).map(|cell| *cell = mark).ok_or(Fault::Broken))
    })?;

    context.stage("sweeping", until);
    let mut orbits = parts(0..info.orbits);
    let count = slot(info.orbits.div_ceil(PART));
    for done in 0..count {
        context.report_progress(done, count)?;
        let spans = |orbits: Option<_>| reader.spans(orbits.unwrap_or_default());
        reader.report(match task.kernel.direction {
            Direction::Up(sweep) => spans(orbits.next_back()).and_then(|value| sweep(value, cells, 0)),
            Direction::Down(sweep, until) => {
                spans(orbits.next()).and_then(|value| sweep(value, cells, 0, &[], until))
            }
        })?;
    }
    Ok(memory)
}

fn fill_initial_cells(task: &SweepTask<'_, '_>, cells: &mut [u64], context: &JobContext<'_>) -> Result<()> {
    let SweepTask { reader, initial, .. } = *task;
    if let Some(uniform) = initial.uniform() {
        let filled =
            in_parallel(cells.chunks_mut(cells.len().div_ceil(context.threads)), |share| {
                let mut parts = share.chunks_mut(PART as usize);
                parts.try_for_each(|part| context.poll_cancel().map(|()| part.fill(uniform)))
            });
        return filled.into_iter().collect();
    }
    let cells = &*<[AtomicU64]>::mut_from_bytes(cells.as_mut_bytes()).expect("aligned as a page");
    context.for_chunks(cells.len(), |states| {
        let first = states.start as u64;
        let positions = reader.report(reader.words(Section::SigmaInv, first..states.end as u64))?;
        let mut run = [0; GROUP_LEN];
        for before in (0..states.len()).step_by(GROUP_LEN) {
            let run = &mut run[..GROUP_LEN.min(states.len() - before)];
            initial.read(first + before as u64, run)?;
            let put = |cell: &AtomicU64, value: &mut u64| cell.store(*value, Relaxed);
            reader.report(visit_cells(cells, (positions, before), run, put))?;
        }
        Ok(())
    })
}

/// The answers of the states from `first` on. `none` is empty, or as long as `out`.
pub(super) fn collect(
    reader: Reader<'_>,
    (cells, encoding): (&[u64], CellEncoding),
    first: u64,
    (out, mut none): (&mut [u64], &mut [bool]),
) -> QueryResult<()> {
    let positions = reader.words(Section::SigmaInv, first..first + out.len() as u64)?;
    for (run, before) in out.chunks_mut(GROUP_LEN).zip((0..).step_by(GROUP_LEN)) {
        visit_cells(cells, (positions, before), run, |cell, answer| *answer = *cell)?;
        encoding.decode(run, none.split_off_mut(..run.len()).unwrap_or_default());
    }
    Ok(())
}

/// Shows `visit` each item of `run` with its cell. Theirs are the `positions` after `before` others.
#[inline(never)]
fn visit_cells<C>(
    cells: &[C],
    (positions, before): (Words<'_>, usize),
    run: &mut [u64],
    visit: impl Fn(&C, &mut u64),
) -> QueryResult<()> {
    positions.unswitched(
        #[inline(always)]
        |positions| {
            for (item, at) in run.iter_mut().zip(before..) {
                prefetch(cells, slot(positions.at(at + AHEAD)));
                visit(cells.get(slot(positions.at(at))).ok_or(Fault::Broken)?, item);
            }
            Ok(())
        },
    )
}
