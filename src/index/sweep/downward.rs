//! Carrying what lies ahead: orbits from the first to the last, each from its end to its start.

use super::arrays::{AHEAD, Spans, cells_of};
use super::upward::Fold;
use crate::index::fault::{Fault, QueryResult};
use crate::index::view::slot;
use crate::os::prefetch;

/// Where the ways end.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PathEnd {
    /// Every state of a cycle has the answer 0.
    Entry,
    /// A way goes on round its cycle, and may meet no mark.
    Mark,
}

/// Folds against the `cells` of one orbit, which start at the position `first`. Returns the answer
/// there.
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

/// Sweeps whole orbits, before which all have their answers. `cells` start at the position `first`.
/// For each orbit that descends to before that, `onward` has the answer where it lands.
pub(super) fn sweep_down<F: Fold>(
    spans: Spans<'_>,
    cells: &mut [u64],
    first: u64,
    onward: &[u64],
    until: PathEnd,
) -> QueryResult<()> {
    spans.unswitched(
        #[inline(always)]
        |spans| sweep_orbits_down::<F>(spans, cells, first, onward, until),
    )
}

#[inline(always)]
fn sweep_orbits_down<F: Fold>(
    spans: Spans<'_>,
    cells: &mut [u64],
    first: u64,
    onward: &[u64],
    until: PathEnd,
) -> QueryResult<()> {
    for orbit in 0..spans.len() {
        prefetch(cells, slot(spans.backs.at(orbit + AHEAD).wrapping_sub(first)));
        let span = spans.get(orbit)?;
        if !span.is_rho() {
            let landed = cells.get(slot(span.back.wrapping_sub(first))).or(onward.get(orbit));
            let carried = *landed.ok_or(Fault::Broken)?;
            run_down::<F>(cells_of(span, cells, first)?, span.start, carried)?;
            continue;
        }
        let own = cells_of(span, cells, first)?;
        let (tail, cycle) = own.split_at_mut(slot(span.back - span.start));
        if until == PathEnd::Entry {
            cycle.fill(0);
            run_down::<F>(tail, span.start, 0)?;
        } else {
            // A first time round finds what the cycle's last state has ahead of it.
            let round = cycle.iter().try_rfold(F::START, |carried, &cell| F::step(carried, cell));
            run_down::<F>(own, span.start, round.ok_or(Fault::Overflow(span.back))?)?;
        }
    }
    Ok(())
}
