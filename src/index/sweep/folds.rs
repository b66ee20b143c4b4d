//! What each kind of sweep does at a position, and its loops as plain functions.

use std::hint::select_unpredictable;
use std::marker::PhantomData;

use super::arrays::Spans;
use super::downward::{PathEnd, run_down, sweep_down};
use super::upward::{Fold, run_up, sweep_up};
use crate::index::fault::QueryResult;
use crate::table::MISSING;

/// In a cell: no answer.
pub(super) const NONE: u64 = MISSING;
/// In a cell of [`Along`], in the place of a value.
pub(super) const MARKED: u64 = MISSING;

/// No sum is −0.0, which is [`NONE`], since no value is.
pub(super) struct AddFloats;

impl Fold for AddFloats {
    const START: u64 = 0;

    #[inline(always)]
    fn step(carried: u64, cell: u64) -> Option<u64> {
        let sum = f64::from_bits(carried) + f64::from_bits(cell);
        sum.is_finite().then(|| sum.to_bits())
    }
}

/// Of signed integers, among which [`NONE`] is the least.
pub(super) struct Greatest;

impl Fold for Greatest {
    const START: u64 = NONE;

    #[inline(always)]
    fn step(carried: u64, cell: u64) -> Option<u64> {
        Some(carried.cast_signed().max(cell.cast_signed()).cast_unsigned())
    }
}

/// Adds by `F`, and starts afresh at a mark.
pub(super) struct Along<F>(PhantomData<F>);

impl<F: Fold> Fold for Along<F> {
    const START: u64 = NONE;

    #[inline(always)]
    fn step(carried: u64, cell: u64) -> Option<u64> {
        match (cell, carried) {
            (MARKED, _) => Some(0),
            (_, NONE) => Some(NONE),
            _ => F::step(carried, cell),
        }
    }
}

/// A marked cell holds its own answer, and the others [`NONE`].
pub(super) struct FirstMark;

impl Fold for FirstMark {
    const START: u64 = NONE;

    #[inline(always)]
    fn step(carried: u64, cell: u64) -> Option<u64> {
        Some(select_unpredictable(cell == NONE, carried, cell))
    }
}

/// The loops of one fold. All that moves cells about goes through this, and is compiled once.
#[derive(Clone, Copy)]
pub(super) struct Kernel {
    pub start: u64,
    pub step: fn(u64, u64) -> Option<u64>,
    /// [`run_up`] or [`run_down`].
    pub run: fn(&mut [u64], u64, u64) -> QueryResult<u64>,
    pub direction: Direction,
}

type SweepUp = fn(Spans<'_>, &mut [u64], u64) -> QueryResult<()>;
type SweepDown = fn(Spans<'_>, &mut [u64], u64, &[u64], PathEnd) -> QueryResult<()>;

#[derive(Clone, Copy)]
pub(super) enum Direction {
    Up(SweepUp),
    Down(SweepDown, PathEnd),
}

impl Kernel {
    pub fn up<F: Fold>() -> Self {
        let direction = Direction::Up(sweep_up::<F>);
        Self { start: F::START, step: F::step, run: run_up::<F>, direction }
    }

    pub fn down<F: Fold>(until: PathEnd) -> Self {
        let direction = Direction::Down(sweep_down::<F>, until);
        Self { start: F::START, step: F::step, run: run_down::<F>, direction }
    }
}
