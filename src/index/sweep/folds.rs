//! The step that each kind of sweep takes at a position, and [`Kernel`], which hides the kind
//! behind function pointers.

use std::hint::select_unpredictable;
use std::marker::PhantomData;

use super::arrays::Spans;
use super::downward::{PathEnd, run_down, sweep_down};
use super::upward::{Fold, run_up, sweep_up};
use crate::index::fault::QueryResult;
use crate::table::MISSING;

/// The cell of a state that has no answer. These are the bits of `i64::MIN` and of −0.0.
pub(super) const NONE: u64 = MISSING;
/// The initial cell of a marked state in a sweep by [`Along`], which does not need its value.
pub(super) const MARKED: u64 = MISSING;

/// Adds floats, and fails if the sum is not finite. No value is −0.0, so no sum is either, and a
/// sum cannot be mistaken for [`NONE`].
pub(super) struct AddFloats;

impl Fold for AddFloats {
    const START: u64 = 0;

    #[inline(always)]
    fn step(carried: u64, cell: u64) -> Option<u64> {
        let sum = f64::from_bits(carried) + f64::from_bits(cell);
        sum.is_finite().then(|| sum.to_bits())
    }
}

/// Takes the maximum of signed integers. [`NONE`] is the least of them, so any value replaces it.
pub(super) struct Greatest;

impl Fold for Greatest {
    const START: u64 = NONE;

    #[inline(always)]
    fn step(carried: u64, cell: u64) -> Option<u64> {
        Some(carried.cast_signed().max(cell.cast_signed()).cast_unsigned())
    }
}

/// Adds values by `F` up to the next mark. A marked state has the sum 0, and a state with no mark
/// ahead has [`NONE`].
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

/// Finds the next mark. The cell of a marked state starts as its encoded id, and any other as
/// [`NONE`].
pub(super) struct FirstMark;

impl Fold for FirstMark {
    const START: u64 = NONE;

    #[inline(always)]
    fn step(carried: u64, cell: u64) -> Option<u64> {
        Some(select_unpredictable(cell == NONE, carried, cell))
    }
}

/// The inner loops of one [`Fold`], as function pointers. The code that moves cells between memory
/// and disk calls the fold only through these, so it is compiled once and not for each fold.
#[derive(Clone, Copy)]
pub(super) struct Kernel {
    /// [`Fold::START`].
    pub start: u64,
    /// [`Fold::step`].
    pub step: fn(u64, u64) -> Option<u64>,
    /// [`run_up`] or [`run_down`].
    pub run: fn(&mut [u64], u64, u64) -> QueryResult<u64>,
    pub direction: Direction,
}

type SweepUp = fn(Spans<'_>, &mut [u64], u64) -> QueryResult<()>;
type SweepDown = fn(Spans<'_>, &mut [u64], u64, &[u64], PathEnd) -> QueryResult<()>;

/// Which way a sweep goes, with its instance of [`sweep_up`] or [`sweep_down`].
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
