//! The upward sweep, which gives each position a total over all the states upstream of it.
//!
//! This is the shared [upward pass](crate::passes) with one cell for each position. A cell starts
//! as the value of its own state, takes in the totals of the orbits that descend there, and ends as
//! the answer. Within an orbit the total runs from the first position to the last.
//!
//! Some folds need a state's own value apart from what flows into it. Their cells start as 0, and
//! the values lie in a second array. For all other folds that array is empty.

use std::marker::PhantomData;
use std::ops::Range;

use super::arrays::{PREFETCH_DISTANCE, Spans};
use crate::format::Span;
use crate::index::fault::{Fault, QueryResult};
use crate::index::view::to_index;
use crate::os::prefetch;
use crate::passes::{UpwardPass, run_upward};

/// The operation by which a sweep combines values, such as a sum or a maximum.
pub(in crate::index) trait Fold {
    /// The value that is carried into the first position of an orbit.
    const START: u64;

    /// Whether the values of the states are kept apart from the cells.
    #[cfg(feature = "build")]
    const KEEPS_VALUES_APART: bool = false;

    /// Returns the total at a position, from the value carried to it and the value in its cell.
    /// Returns `None` if the total overflows.
    fn step(carried: u64, cell: u64) -> Option<u64>;

    /// Upward, the answer of a state that has received all of its `total` and has this own value.
    #[inline(always)]
    fn answer(total: u64, _value: u64) -> u64 {
        total
    }

    /// Upward, what such a state carries on to its successor, or `None` if that overflows.
    #[inline(always)]
    fn outflow(answer: u64, _value: u64) -> Option<u64> {
        Some(answer)
    }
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

/// The cells of consecutive positions, in an upward sweep.
pub(in crate::index) struct Cells<'a> {
    pub cells: &'a mut [u64],
    /// The value at each of those positions, if the fold keeps them apart. If it is empty, every
    /// state has the value 1.
    pub values: &'a [u64],
    /// The position of `cells[0]`.
    pub first: u64,
}

impl Cells<'_> {
    /// The value of the state at `position`.
    #[cfg(feature = "build")]
    #[inline(always)]
    pub(super) fn value_at(&self, position: u64) -> u64 {
        value_in(self.values, position.wrapping_sub(self.first))
    }

    /// The cells of `positions`, with their values.
    #[inline(always)]
    fn range(&mut self, positions: Range<u64>) -> QueryResult<(&mut [u64], &[u64])> {
        let start = to_index(positions.start.wrapping_sub(self.first));
        let end = to_index(positions.end.wrapping_sub(self.first));
        let cells = self.cells.get_mut(start..end).ok_or(Fault::Inconsistent)?;
        Ok((cells, self.values.get(start..end).unwrap_or_default()))
    }

    /// Replaces the cells of `positions`, which follow each other off the cycle, by their answers.
    /// `carried` flows into the first of them. Returns what flows out of the last.
    #[inline(always)]
    pub(super) fn run<F: Fold>(
        &mut self,
        positions: Range<u64>,
        mut carried: u64,
    ) -> QueryResult<u64> {
        let start = positions.start;
        let (cells, values) = self.range(positions)?;
        for (cell, offset) in cells.iter_mut().zip(0..) {
            let overflow = Fault::Overflow(start + offset);
            let value = value_in(values, offset);
            *cell = F::answer(F::step(carried, *cell).ok_or(overflow)?, value);
            carried = F::outflow(*cell, value).ok_or(overflow)?;
        }
        Ok(carried)
    }

    /// Combines `carried` with the cells of `positions`, which lie on one cycle.
    #[inline(always)]
    pub(super) fn cycle_total<F: Fold>(
        &mut self,
        positions: Range<u64>,
        mut carried: u64,
    ) -> QueryResult<u64> {
        let (cells, _) = self.range(positions.clone())?;
        for (&cell, position) in cells.iter().zip(positions) {
            carried = F::step(carried, cell).ok_or(Fault::Overflow(position))?;
        }
        Ok(carried)
    }

    /// Gives `positions` their answers from the `total` of their cycle, which counts as one state.
    #[inline(always)]
    pub(super) fn fill_cycle<F: Fold>(
        &mut self,
        positions: Range<u64>,
        total: u64,
    ) -> QueryResult<()> {
        let (cells, values) = self.range(positions)?;
        for (cell, offset) in cells.iter_mut().zip(0..) {
            *cell = F::answer(total, value_in(values, offset));
        }
        Ok(())
    }
}

/// `values[offset]`, or 1 if the states have no values.
#[inline(always)]
fn value_in(values: &[u64], offset: u64) -> u64 {
    values.get(to_index(offset)).copied().unwrap_or(1)
}

/// Sweeps the orbits `spans`. All later orbits must have passed their totals into `cells` already.
///
/// If an orbit descends to a position before the first of `cells`, the caller must pass its total
/// on.
pub(in crate::index) fn sweep_up<F: Fold>(spans: Spans<'_>, cells: Cells<'_>) -> QueryResult<()> {
    spans.specialize(
        #[inline(always)]
        |spans| {
            let mut pass = FoldCells::<F> { spans, cells, fold: PhantomData };
            run_upward(&mut pass, (0..spans.len()).rev())
        },
    )
}

/// The arguments of [`sweep_up`], as an upward pass.
struct FoldCells<'a, 'c, F> {
    spans: Spans<'a>,
    cells: Cells<'c>,
    fold: PhantomData<F>,
}

impl<F: Fold> UpwardPass for FoldCells<'_, '_, F> {
    type Orbit = usize;
    type Total = u64;
    type Error = Fault;

    #[inline(always)]
    fn span(&self, orbit: usize) -> QueryResult<Span> {
        // The cell that an orbit descends into is the only random access, so it is prefetched.
        let upcoming = self.spans.backs.at(orbit.wrapping_sub(PREFETCH_DISTANCE));
        prefetch(self.cells.cells, to_index(upcoming.wrapping_sub(self.cells.first)));
        self.spans.get(orbit)
    }

    /// The total of a ρ-orbit is what flows from its tail into its cycle.
    #[inline(always)]
    fn total(&mut self, _orbit: usize, span: Span) -> QueryResult<u64> {
        self.cells.run::<F>(span.start..span.tail_end(), F::START)
    }

    #[inline(always)]
    fn close_cycle(&mut self, span: Span, from_tail: u64) -> QueryResult<()> {
        // Every state of a cycle has the whole basin upstream.
        let total = self.cells.cycle_total::<F>(span.back..span.end, from_tail)?;
        self.cells.fill_cycle::<F>(span.back..span.end, total)
    }

    #[inline(always)]
    fn descend(&mut self, span: Span, total: u64) -> QueryResult<()> {
        let row = to_index(span.back.wrapping_sub(self.cells.first));
        if let Some(cell) = self.cells.cells.get_mut(row) {
            *cell = F::step(total, *cell).ok_or(Fault::Overflow(span.back))?;
        }
        Ok(())
    }
}
