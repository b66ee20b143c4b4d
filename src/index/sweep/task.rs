//! One sweep to be made: its kernel, what the cells start as, and how they turn into answers.

use std::hint::select_unpredictable;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::folds::{Kernel, MARKED, NONE};
use crate::error::Result;
use crate::format::ValueKind;
use crate::index::reader::{Reader, with_view};
use crate::os::JobContext;
use crate::table::{AlignedValues, MISSING};

/// Marks that are sorted together, so that they read the file in order.
const MARK_BATCH_LEN: usize = 1 << 17;

/// How a cell stands for a value or an answer.
#[derive(Clone, Copy)]
pub(super) enum CellEncoding {
    /// As itself. A missing value adds nothing.
    Summand(ValueKind),
    /// As an integer that is greater for the better value.
    Rank { kind: ValueKind, is_min: bool },
    /// An id, with these bits flipped. They make [`NONE`] of a number that is no id.
    Id(u64),
}

/// Floats sort as these integers do. It is its own inverse.
#[inline(always)]
fn sortable(bits: u64) -> u64 {
    bits ^ ((bits.cast_signed() >> 63).cast_unsigned() >> 1)
}

/// Whether any is [`NONE`], or missing. Only that has its top bit as its lowest, which unlike a
/// comparison of 64 bits any processor can test in vector lanes.
#[inline(always)]
fn contains_none(cells: &[u64]) -> bool {
    cells.iter().fold(0, |lowest, &cell| lowest | cell & cell.wrapping_neg()) & NONE > 0
}

impl CellEncoding {
    pub fn kind(self) -> ValueKind {
        match self {
            Self::Summand(kind) | Self::Rank { kind, .. } => kind,
            Self::Id(_) => ValueKind::Id,
        }
    }

    /// Turns values into cells.
    fn encode(self, values: &mut [u64]) {
        let present = |value: &&mut u64| **value != MISSING;
        match self {
            Self::Rank { kind, is_min } => {
                values.iter_mut().filter(present).for_each(|value| {
                    let rank = if kind == ValueKind::Float { sortable(*value) } else { *value };
                    *value = if is_min { rank.wrapping_neg() } else { rank };
                })
            }
            _ => {
                values.iter_mut().for_each(|value| *value = select_unpredictable(*value == MISSING, 0, *value))
            }
        }
    }

    /// Turns cells into answers. `none` is empty, or told where there is none.
    pub fn decode(self, cells: &mut [u64], none: &mut [bool]) {
        if matches!(self, Self::Summand(_)) && !contains_none(cells) {
            return none.fill(false);
        }
        none.iter_mut().zip(&*cells).for_each(|(none, &cell)| *none = cell == NONE);
        let or = |cell, answer, absent| if cell == NONE { absent } else { answer };
        let absent = match self.kind() {
            ValueKind::Integer => i64::MAX.cast_unsigned(),
            ValueKind::Float => f64::NAN.to_bits(),
            ValueKind::Id => u64::MAX,
        };
        match self {
            Self::Summand(_) => cells.iter_mut().for_each(|value| *value = or(*value, *value, absent)),
            Self::Id(flipped) => {
                cells.iter_mut().for_each(|value| *value = or(*value, *value ^ flipped, absent))
            }
            Self::Rank { kind, is_min } => cells.iter_mut().for_each(|cell| {
                let rank = if is_min { cell.wrapping_neg() } else { *cell };
                let value = if kind == ValueKind::Float { sortable(rank) } else { rank };
                *cell = or(*cell, value, absent);
            }),
        }
    }
}

/// What the cells start as, before the marks.
pub(super) struct InitialCells<'a> {
    pub encoding: CellEncoding,
    /// Without them, each state has the value 1.
    pub values: Option<AlignedValues<'a>>,
    /// How many were missing, and the least state of those.
    pub missing: AtomicU64,
    pub first_missing: AtomicU64,
}

impl<'a> InitialCells<'a> {
    pub fn new(encoding: CellEncoding, values: Option<AlignedValues<'a>>) -> Self {
        Self { encoding, values, missing: 0.into(), first_missing: u64::MAX.into() }
    }

    /// The cell that all states start with, if they have no values.
    pub fn uniform(&self) -> Option<u64> {
        let mut one = [1];
        self.encoding.encode(&mut one);
        self.values.is_none().then_some(if let CellEncoding::Id(_) = self.encoding { NONE } else { one[0] })
    }

    /// The cells of the states from `first` on, which have values. Each is to be read once.
    pub fn read(&self, first: u64, cells: &mut [u64]) -> Result<()> {
        self.values.iter().try_for_each(|values| values.read(first, cells))?;
        let has_missing = contains_none(cells);
        if has_missing {
            let missing = cells.iter().filter(|&&value| value == MISSING).count();
            self.missing.fetch_add(missing as u64, Relaxed);
            let before = cells.iter().take_while(|&&value| value != MISSING).count();
            self.first_missing.fetch_min(first + before as u64, Relaxed);
        }
        if has_missing || matches!(self.encoding, CellEncoding::Rank { .. }) {
            self.encoding.encode(cells);
        }
        Ok(())
    }
}

pub(super) struct SweepTask<'a, 'm> {
    pub reader: Reader<'a>,
    pub kernel: Kernel,
    pub initial: &'a InitialCells<'a>,
    /// Ids.
    pub marks: &'m mut dyn Iterator<Item = u64>,
}

impl SweepTask<'_, '_> {
    /// Gives `put` the position and the cell of each mark.
    pub fn place_marks(
        &mut self,
        context: &JobContext<'_>,
        put: &mut dyn FnMut(u64, u64) -> Result<()>,
    ) -> Result<()> {
        let reader = self.reader;
        let mut numbered = (&mut *self.marks).zip(0..).fuse();
        loop {
            let mut marks = Vec::from_iter(numbered.by_ref().take(MARK_BATCH_LEN));
            if marks.is_empty() {
                return Ok(());
            }
            context.poll_cancel()?;
            marks.sort_unstable();
            for (id, entry) in marks {
                let position = with_view!(reader, |view| view.position_of(id));
                let position = reader.report(position).map_err(|error| error.at_entry(entry))?;
                match self.initial.encoding {
                    CellEncoding::Id(flipped) => put(position, id ^ flipped)?,
                    _ => put(position, MARKED)?,
                }
            }
        }
    }
}
