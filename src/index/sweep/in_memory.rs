//! A sweep whose cells fit in memory, at 8 bytes for each state, or 16 if the fold keeps the
//! values apart.
//!
//! Values come in the order of the states, and the sweep needs them in the order of the positions.
//! All threads share the pass that permutes them, and the pass that permutes the answers back. The
//! sweep itself runs on one thread, since each orbit depends on others.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zerocopy::{FromBytes, IntoBytes};

use super::arrays::{CHUNK_LEN, PREFETCH_DISTANCE, Words, chunks};
use super::folds::Kernel;
use super::task::{CellEncoding, SweepTask};
use super::upward::Cells;
use crate::error::Result;
use crate::format::Section;
use crate::index::fault::{Fault, QueryResult};
use crate::index::reader::Reader;
use crate::index::view::to_index;
use crate::os::{JobContext, ZeroedArray, in_parallel, prefetch};

/// How many values are encoded or decoded at a time. It is small enough that the prefetches for the
/// next group are still in flight meanwhile.
const GROUP_LEN: usize = 1 << 8;

/// Returns the cell of each position, which holds its encoded answer. `until` is the fraction of
/// the job's progress that is reached at the end.
pub(super) fn sweep(
    mut task: SweepTask<'_, '_>,
    context: &JobContext<'_>,
    until: f64,
) -> Result<ZeroedArray<u64>> {
    let reader = task.reader;
    let info = &task.reader.contents.info;
    let mut memory = ZeroedArray::<u64>::new(to_index(info.states))?;
    let cells = memory.items();
    context.begin_stage("placing values", 0.4 * until);
    let mut values_apart = None;
    if !task.fold.kernel().keeps_values_apart() {
        fill_initial_cells(&task, cells, context)?;
    } else if task.initial.values.is_some() {
        let values = values_apart.insert(ZeroedArray::<u64>::new(cells.len())?);
        fill_initial_cells(&task, values.items(), context)?;
    }
    let values = values_apart.as_mut().map_or(&[][..], |values| values.items());
    task.place_marks(context, &mut |position, mark| {
        *reader.report(cells.get_mut(to_index(position)).ok_or(Fault::Inconsistent))? = mark;
        Ok(())
    })?;

    context.begin_stage("sweeping", until);
    let mut orbits = chunks(0..info.orbits);
    let count = to_index(info.orbits.div_ceil(CHUNK_LEN));
    for done in 0..count {
        context.report_progress(done, count)?;
        let spans = |orbits: Option<_>| reader.report(reader.spans(orbits.unwrap_or_default()));
        reader.report(match task.fold.kernel() {
            Kernel::Up(up) => {
                (up.sweep)(spans(orbits.next_back())?, Cells { cells, values, first: 0 })
            }
            Kernel::Down(down) => (down.sweep)(spans(orbits.next())?, cells, 0, &[], down.path_end),
        })?;
    }
    Ok(memory)
}

/// Puts each state's encoded value into the cell of its position.
fn fill_initial_cells(
    task: &SweepTask<'_, '_>,
    cells: &mut [u64],
    context: &JobContext<'_>,
) -> Result<()> {
    let SweepTask { reader, initial, .. } = *task;
    if let Some(uniform) = initial.uniform() {
        let filled =
            in_parallel(cells.chunks_mut(cells.len().div_ceil(context.threads)), |share| {
                for chunk in share.chunks_mut(CHUNK_LEN as usize) {
                    context.poll_cancel()?;
                    chunk.fill(uniform);
                }
                Ok(())
            });
        return filled.into_iter().collect();
    }
    // The threads write to scattered cells. Relaxed atomic stores allow that, and cost nothing.
    let cells = &*<[AtomicU64]>::mut_from_bytes(cells.as_mut_bytes()).expect("aligned as a page");
    context.for_chunks(cells.len(), |states| {
        let first = states.start as u64;
        let positions = reader.report(reader.words(Section::SigmaInv, first..states.end as u64))?;
        let mut buffer = [0; GROUP_LEN];
        for offset in (0..states.len()).step_by(GROUP_LEN) {
            let values = &mut buffer[..GROUP_LEN.min(states.len() - offset)];
            initial.read(first + offset as u64, values)?;
            let store = |cell: &AtomicU64, value: &mut u64| cell.store(*value, Relaxed);
            reader.report(visit_cells(cells, positions, offset, values, store))?;
        }
        Ok(())
    })
}

/// Fills `out` with the answers of the states from `first` on. `none` is either empty, or as long
/// as `out` and then says which states have no answer.
pub(super) fn collect(
    reader: Reader<'_>,
    cells: &[u64],
    encoding: CellEncoding,
    first: u64,
    out: &mut [u64],
    mut none: &mut [bool],
) -> QueryResult<()> {
    let positions = reader.words(Section::SigmaInv, first..first + out.len() as u64)?;
    for (group, offset) in out.chunks_mut(GROUP_LEN).zip((0..).step_by(GROUP_LEN)) {
        visit_cells(cells, positions, offset, group, |cell, answer| *answer = *cell)?;
        encoding.decode(group, none.split_off_mut(..group.len()).unwrap_or_default());
    }
    Ok(())
}

/// Calls `visit` with `items[k]` and the cell at `positions[offset + k]`, for each k. The cells are
/// scattered, so it prefetches them, even past the end of `items`.
#[inline(never)]
fn visit_cells<C>(
    cells: &[C],
    positions: Words<'_>,
    offset: usize,
    items: &mut [u64],
    visit: impl Fn(&C, &mut u64),
) -> QueryResult<()> {
    positions.specialize(
        #[inline(always)]
        |positions| {
            for (item, at) in items.iter_mut().zip(offset..) {
                prefetch(cells, to_index(positions.at(at + PREFETCH_DISTANCE)));
                visit(cells.get(to_index(positions.at(at))).ok_or(Fault::Inconsistent)?, item);
            }
            Ok(())
        },
    )
}
