//! The step that each kind of sweep takes at a position, and [`Kernel`], which hides the kind
//! behind function pointers.

use std::hint::select_unpredictable;
use std::marker::PhantomData;
use std::ops::Range;

use super::arrays::Spans;
use super::downward::{PathEnd, run_down, sweep_down};
use super::upward::{AddIntegers, Cells, Fold, sweep_up};
use crate::exec::{Numbers, Wire};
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

/// Finds the Strahler order. A state whose value is 0 is left out: it has no answer, and passes
/// nothing on.
///
/// A total is twice the highest order that flows in, plus 1 if that order flows in more than once.
pub(super) struct Strahler;

impl Fold for Strahler {
    const START: u64 = 0;
    const KEEPS_VALUES_APART: bool = true;

    #[inline(always)]
    fn step(carried: u64, cell: u64) -> Option<u64> {
        let is_repeated = (carried == cell) & (cell != 0);
        Some(carried.max(cell) | u64::from(is_repeated))
    }

    #[inline(always)]
    fn answer(total: u64, value: u64) -> u64 {
        select_unpredictable(value == 0, NONE, total.div_ceil(2).max(1))
    }

    #[inline(always)]
    fn outflow(order: u64, _value: u64) -> Option<u64> {
        // Doubling shifts out the only bit of `NONE`, which leaves 0.
        Some(order << 1)
    }
}

/// Finds the greatest sum, added by `F`, along a path that arrives at each state. The path of no
/// steps counts too, so no answer is negative.
pub(super) struct Longest<F>(PhantomData<F>);

impl<F: Fold> Fold for Longest<F> {
    const START: u64 = 0;
    const KEEPS_VALUES_APART: bool = true;

    /// `Greatest` compares signed integers. That is right for the bits of floats too, because the
    /// cell is never negative.
    #[inline(always)]
    fn step(carried: u64, cell: u64) -> Option<u64> {
        Greatest::step(carried, cell)
    }

    #[inline(always)]
    fn outflow(longest: u64, value: u64) -> Option<u64> {
        F::step(longest, value)
    }
}

/// Names a fold and its direction, so that a worker can be told which to run.
#[derive(Clone, Copy)]
pub(super) enum FoldKind {
    IntegerSum,
    FloatSum,
    Greatest,
    Strahler,
    LongestIntegers,
    LongestFloats,
    IntegersToEntry,
    FloatsToEntry,
    IntegersToMark,
    FloatsToMark,
    FirstMark,
}

impl FoldKind {
    /// All kinds, in the order of their declaration.
    const ALL: [Self; 11] = [
        Self::IntegerSum,
        Self::FloatSum,
        Self::Greatest,
        Self::Strahler,
        Self::LongestIntegers,
        Self::LongestFloats,
        Self::IntegersToEntry,
        Self::FloatsToEntry,
        Self::IntegersToMark,
        Self::FloatsToMark,
        Self::FirstMark,
    ];

    pub fn kernel(self) -> Kernel {
        match self {
            Self::IntegerSum => Kernel::up::<AddIntegers>(),
            Self::FloatSum => Kernel::up::<AddFloats>(),
            Self::Greatest => Kernel::up::<Greatest>(),
            Self::Strahler => Kernel::up::<Strahler>(),
            Self::LongestIntegers => Kernel::up::<Longest<AddIntegers>>(),
            Self::LongestFloats => Kernel::up::<Longest<AddFloats>>(),
            Self::IntegersToEntry => Kernel::down::<Along<AddIntegers>>(PathEnd::Entry),
            Self::FloatsToEntry => Kernel::down::<Along<AddFloats>>(PathEnd::Entry),
            Self::IntegersToMark => Kernel::down::<Along<AddIntegers>>(PathEnd::Mark),
            Self::FloatsToMark => Kernel::down::<Along<AddFloats>>(PathEnd::Mark),
            Self::FirstMark => Kernel::down::<FirstMark>(PathEnd::Mark),
        }
    }
}

impl Wire for FoldKind {
    fn put(&self, out: &mut Vec<u64>) {
        out.push(*self as u64);
    }

    fn take(numbers: &mut Numbers<'_>) -> Self {
        Self::ALL[usize::take(numbers)]
    }
}

/// The inner loops of one [`Fold`], as function pointers. The code that moves cells between memory
/// and disk calls the fold only through these, so it is compiled once and not for each fold.
#[derive(Clone, Copy)]
pub(super) enum Kernel {
    Up(UpwardKernel),
    Down(DownwardKernel),
}

/// The loops of one upward fold as function pointers, so that their callers need not be generic.
/// `sweep` is [`sweep_up`], and each other field is the item of the same name in [`Fold`] or
/// [`Cells`].
#[derive(Clone, Copy)]
pub(super) struct UpwardKernel {
    pub start: u64,
    pub keeps_values_apart: bool,
    pub step: fn(u64, u64) -> Option<u64>,
    pub outflow: fn(u64, u64) -> Option<u64>,
    pub run: RangeLoop<u64>,
    pub cycle_total: RangeLoop<u64>,
    pub fill_cycle: RangeLoop<()>,
    pub sweep: fn(Spans<'_>, Cells<'_>) -> QueryResult<()>,
}

/// A method of [`Cells`] that takes a range of positions and a total.
type RangeLoop<T> = fn(&mut Cells<'_>, Range<u64>, u64) -> QueryResult<T>;

#[derive(Clone, Copy)]
pub(super) struct DownwardKernel {
    /// [`Fold::START`].
    pub start: u64,
    pub path_end: PathEnd,
    /// [`run_down`].
    pub run: fn(&mut [u64], u64, u64) -> QueryResult<u64>,
    pub sweep: SweepDown,
}

/// An instance of [`sweep_down`].
type SweepDown = fn(Spans<'_>, &mut [u64], u64, &[u64], PathEnd) -> QueryResult<()>;

impl Kernel {
    fn up<F: Fold>() -> Self {
        Self::Up(UpwardKernel {
            start: F::START,
            keeps_values_apart: F::KEEPS_VALUES_APART,
            step: F::step,
            outflow: F::outflow,
            run: |cells, positions, carried| cells.run::<F>(positions, carried),
            cycle_total: |cells, positions, carried| cells.cycle_total::<F>(positions, carried),
            fill_cycle: |cells, positions, total| cells.fill_cycle::<F>(positions, total),
            sweep: sweep_up::<F>,
        })
    }

    fn down<F: Fold>(path_end: PathEnd) -> Self {
        let sweep = sweep_down::<F>;
        Self::Down(DownwardKernel { start: F::START, path_end, run: run_down::<F>, sweep })
    }

    /// See [`Fold::KEEPS_VALUES_APART`].
    pub fn keeps_values_apart(self) -> bool {
        matches!(self, Self::Up(kernel) if kernel.keeps_values_apart)
    }
}
