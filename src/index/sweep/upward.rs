//! Gathering what is upstream: orbits from the last to the first, each from its start to its end.

use super::arrays::{AHEAD, Spans, cells_of};
use crate::index::fault::{Fault, QueryResult};
use crate::index::view::slot;
use crate::os::prefetch;

/// What a sweep does at each position.
pub(in crate::index) trait Fold {
    /// What is carried before the first position.
    const START: u64;

    /// The answer at a position, from what is carried to it and what its cell holds. `None` if it
    /// does not fit.
    fn step(carried: u64, cell: u64) -> Option<u64>;
}

/// Adds signed integers. `i64::MIN` stands for none, so it does not fit.
pub(in crate::index) struct AddIntegers;

impl Fold for AddIntegers {
    const START: u64 = 0;

    #[inline(always)]
    fn step(carried: u64, cell: u64) -> Option<u64> {
        let sum = carried.cast_signed().checked_add(cell.cast_signed());
        sum.filter(|&sum| sum != i64::MIN).map(i64::cast_unsigned)
    }
}

/// Folds along the `cells` of one orbit, from the position `first` on. Returns the last answer.
#[inline(always)]
pub(super) fn run_up<F: Fold>(cells: &mut [u64], first: u64, mut carried: u64) -> QueryResult<u64> {
    for (cell, position) in cells.iter_mut().zip(first..) {
        carried = F::step(carried, *cell).ok_or(Fault::Overflow(position))?;
        *cell = carried;
    }
    Ok(carried)
}

/// Sweeps whole orbits, into which all later ones have been folded. `cells` start at the position
/// `first`; an orbit that descends to before that is left for the caller to pass on.
pub(in crate::index) fn sweep_up<F: Fold>(
    spans: Spans<'_>,
    cells: &mut [u64],
    first: u64,
) -> QueryResult<()> {
    spans.unswitched(
        #[inline(always)]
        |spans| up_each::<F>(spans, cells, first),
    )
}

#[inline(always)]
fn up_each<F: Fold>(spans: Spans<'_>, cells: &mut [u64], first: u64) -> QueryResult<()> {
    for orbit in (0..spans.len()).rev() {
        prefetch(cells, slot(spans.backs.at(orbit.wrapping_sub(AHEAD)).wrapping_sub(first)));
        let span = spans.get(orbit)?;
        let own = cells_of(span, cells, first)?;
        let total = run_up::<F>(own, span.start, F::START)?;
        if span.is_rho() {
            // Every state of a cycle has the whole basin upstream.
            own[slot(span.back - span.start)..].fill(total);
        } else if let Some(cell) = cells.get_mut(slot(span.back.wrapping_sub(first))) {
            *cell = F::step(total, *cell).ok_or(Fault::Overflow(span.back))?;
        }
    }
    Ok(())
}
