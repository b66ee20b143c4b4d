//! The upward sweep, which gives each position a total over all the states upstream of it.
//!
//! This is the shared [upward pass](crate::passes) with one cell for each position. A cell starts
//! as the value of its own state, takes in the totals of the orbits that descend there, and ends as
//! the answer. Within an orbit the total runs from the first position to the last.

use std::marker::PhantomData;

use super::arrays::{PREFETCH_DISTANCE, Spans, cells_of};
use crate::format::Span;
use crate::index::fault::{Fault, QueryResult};
use crate::index::view::to_index;
use crate::os::prefetch;
use crate::passes::{UpwardPass, run_upward};

/// The operation by which a sweep combines values, such as a sum or a maximum.
pub(in crate::index) trait Fold {
    /// The value that is carried into the first position of an orbit.
    const START: u64;

    /// Returns the answer at a position, from the value carried to it and the value in its cell.
    /// Returns `None` if the answer overflows.
    fn step(carried: u64, cell: u64) -> Option<u64>;
}

/// Adds signed integers. `i64::MIN` stands for "no answer", so that sum counts as an overflow.
pub(in crate::index) struct AddIntegers;

impl Fold for AddIntegers {
    const START: u64 = 0;

    #[inline(always)]
    fn step(carried: u64, cell: u64) -> Option<u64> {
        let sum = carried.cast_signed().checked_add(cell.cast_signed());
        sum.filter(|&sum| sum != i64::MIN).map(i64::cast_unsigned)
    }
}

/// Replaces each of `cells` by the running total, starting from `carried`, and returns the last.
///
/// The cells are consecutive positions of one orbit. `first` is the position of the first of them,
/// and serves only to say where an overflow happened.
#[inline(always)]
pub(super) fn run_up<F: Fold>(cells: &mut [u64], first: u64, mut carried: u64) -> QueryResult<u64> {
    for (cell, position) in cells.iter_mut().zip(first..) {
        carried = F::step(carried, *cell).ok_or(Fault::Overflow(position))?;
        *cell = carried;
    }
    Ok(carried)
}

/// Sweeps the orbits `spans`. All later orbits must have passed their totals into `cells` already.
///
/// `cells` starts at the position `first`. If an orbit descends to a position before that, the
/// caller must pass its total on.
pub(in crate::index) fn sweep_up<F: Fold>(
    spans: Spans<'_>,
    cells: &mut [u64],
    first: u64,
) -> QueryResult<()> {
    spans.specialize(
        #[inline(always)]
        |spans| {
            let mut pass = FoldCells::<F> { spans, cells, first, fold: PhantomData };
            run_upward(&mut pass, 0..spans.len())
        },
    )
}

/// The arguments of [`sweep_up`], as an upward pass.
struct FoldCells<'a, F> {
    spans: Spans<'a>,
    cells: &'a mut [u64],
    /// The position of `cells[0]`.
    first: u64,
    fold: PhantomData<F>,
}

impl<F: Fold> UpwardPass for FoldCells<'_, F> {
    type Orbit = usize;
    type Total = u64;
    type Error = Fault;

    #[inline(always)]
    fn span(&self, orbit: usize) -> QueryResult<Span> {
        // The cell that an orbit descends into is the only random access, so it is prefetched.
        let upcoming = self.spans.backs.at(orbit.wrapping_sub(PREFETCH_DISTANCE));
        prefetch(self.cells, to_index(upcoming.wrapping_sub(self.first)));
        self.spans.get(orbit)
    }

    #[inline(always)]
    fn total(&mut self, _orbit: usize, span: Span) -> QueryResult<u64> {
        run_up::<F>(cells_of(span, self.cells, self.first)?, span.start, F::START)
    }

    #[inline(always)]
    fn close_cycle(&mut self, span: Span, total: u64) -> QueryResult<()> {
        // Every state of a cycle has the whole basin upstream.
        cells_of(span, self.cells, self.first)?[to_index(span.back - span.start)..].fill(total);
        Ok(())
    }

    #[inline(always)]
    fn descend(&mut self, span: Span, total: u64) -> QueryResult<()> {
        if let Some(cell) = self.cells.get_mut(to_index(span.back.wrapping_sub(self.first))) {
            *cell = F::step(total, *cell).ok_or(Fault::Overflow(span.back))?;
        }
        Ok(())
    }
}
