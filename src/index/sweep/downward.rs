//! The downward sweep, which gives each state an answer about the path ahead of it.
//!
//! It takes the orbits from the first to the last, and each from its end to its start. So the
//! answer of a state's successor is always known before the state's own.

use super::arrays::{PREFETCH_DISTANCE, Spans, cells_of};
use super::upward::Fold;
use crate::index::fault::{Fault, QueryResult};
use crate::index::view::to_index;
use crate::os::prefetch;

/// Where a downward sweep ends each path.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PathEnd {
    /// At the entry of its cycle, so every state of a cycle has the answer 0.
    Entry,
    /// At the first mark. The path goes on round its cycle, and may never meet one.
    Mark,
}

/// Folds consecutive `cells` of one orbit from the last to the first, and replaces each by its
/// answer. `carried` is the answer of the last one's successor, and `cells[0]` belongs to the
/// position `first`. Returns the answer there.
#[inline(always)]
pub(super) fn run_down<F: Fold>(
    cells: &mut [u64],
    first: u64,
    mut carried: u64,
) -> QueryResult<u64> {
    for (row, cell) in cells.iter_mut().enumerate().rev() {
        carried = F::step(carried, *cell).ok_or(Fault::Overflow(first + row as u64))?;
        *cell = carried;
    }
    Ok(carried)
}

/// Sweeps the orbits `spans`. All earlier orbits must have their answers, and `cells[0]` belongs to
/// the position `first`. If the k-th orbit descends to a position before `first`, `onward[k]` must
/// be the answer at that position.
pub(super) fn sweep_down<F: Fold>(
    spans: Spans<'_>,
    cells: &mut [u64],
    first: u64,
    onward: &[u64],
    path_end: PathEnd,
) -> QueryResult<()> {
    spans.specialize(
        #[inline(always)]
        |spans| sweep_orbits_down::<F>(spans, cells, first, onward, path_end),
    )
}

#[inline(always)]
fn sweep_orbits_down<F: Fold>(
    spans: Spans<'_>,
    cells: &mut [u64],
    first: u64,
    onward: &[u64],
    path_end: PathEnd,
) -> QueryResult<()> {
    for orbit in 0..spans.len() {
        // The cell that an orbit descends to is the only random read.
        prefetch(cells, to_index(spans.backs.at(orbit + PREFETCH_DISTANCE).wrapping_sub(first)));
        let span = spans.get(orbit)?;
        if !span.is_rho() {
            let landed = cells.get(to_index(span.back.wrapping_sub(first))).or(onward.get(orbit));
            let carried = *landed.ok_or(Fault::Inconsistent)?;
            run_down::<F>(cells_of(span, cells, first)?, span.start, carried)?;
            continue;
        }
        let own = cells_of(span, cells, first)?;
        let (tail, cycle) = own.split_at_mut(to_index(span.back - span.start));
        if path_end == PathEnd::Entry {
            cycle.fill(0);
            run_down::<F>(tail, span.start, 0)?;
        } else {
            // The last state of the cycle needs the answer of the first, so one lap finds that.
            let lap = cycle.iter().try_rfold(F::START, |carried, &cell| F::step(carried, cell));
            run_down::<F>(own, span.start, lap.ok_or(Fault::Overflow(span.back))?)?;
        }
    }
    Ok(())
}
