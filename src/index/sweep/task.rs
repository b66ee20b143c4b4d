//! The description of one sweep: its kernel, its initial cells, and how cells encode values.

use std::hint::select_unpredictable;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::folds::{FoldKind, MARKED, NONE};
use crate::error::Result;
use crate::format::ValueKind;
use crate::index::reader::Reader;
use crate::os::JobContext;
use crate::table::{AlignedValues, MISSING};

/// How many marks are sorted together, so that looking them up reads the file in order.
const MARK_BATCH_LEN: usize = 1 << 17;

/// How a cell encodes a value or an answer.
#[derive(Clone, Copy)]
pub(super) enum CellEncoding {
    /// The cell has the bits of the value. A missing value becomes 0.
    Summand(ValueKind),
    /// The cell is a signed integer that is greatest for the value that should win. So one fold
    /// finds the minimum or the maximum, of integers or of floats.
    Rank { kind: ValueKind, is_min: bool },
    /// The cell of an answer is an integer. A value of any kind only says, by being 0 or missing,
    /// that its state is left out.
    Masked,
    /// The cell is an id XOR this mask. The mask maps an unused id to [`NONE`], so no real id
    /// collides with it.
    Id(u64),
}

/// Maps the bits of a float to a signed integer with the same order. It is its own inverse.
#[inline(always)]
fn sortable(bits: u64) -> u64 {
    bits ^ ((bits.cast_signed() >> 63).cast_unsigned() >> 1)
}

/// Whether any cell is [`NONE`], which is also the missing value. That is the only number whose
/// lowest set bit is the top bit. Testing this vectorises on every processor, whereas comparing
/// 64-bit lanes does not.
#[inline(always)]
fn contains_none(cells: &[u64]) -> bool {
    cells.iter().fold(0, |lowest, &cell| lowest | cell & cell.wrapping_neg()) & NONE > 0
}

impl CellEncoding {
    pub fn kind(self) -> ValueKind {
        match self {
            Self::Summand(kind) | Self::Rank { kind, .. } => kind,
            Self::Masked => ValueKind::Integer,
            Self::Id(_) => ValueKind::Id,
        }
    }

    /// Turns values into cells.
    fn encode(self, values: &mut [u64]) {
        let present = |value: &&mut u64| **value != MISSING;
        match self {
            Self::Rank { kind, is_min } => {
                for value in values.iter_mut().filter(present) {
                    let rank = if kind == ValueKind::Float { sortable(*value) } else { *value };
                    *value = if is_min { rank.wrapping_neg() } else { rank };
                }
            }
            _ => {
                for value in values {
                    *value = select_unpredictable(*value == MISSING, 0, *value);
                }
            }
        }
    }

    /// Turns cells into answers. Unless `none` is empty, it is set to whether each has no answer.
    pub fn decode(self, cells: &mut [u64], none: &mut [bool]) {
        if matches!(self, Self::Summand(_) | Self::Masked) && !contains_none(cells) {
            return none.fill(false);
        }
        none.iter_mut().zip(&*cells).for_each(|(none, &cell)| *none = cell == NONE);
        let or_absent = |cell, answer, absent| if cell == NONE { absent } else { answer };
        let absent = match self.kind() {
            ValueKind::Integer => i64::MAX.cast_unsigned(),
            ValueKind::Float => f64::NAN.to_bits(),
            ValueKind::Id => u64::MAX,
        };
        match self {
            Self::Summand(_) | Self::Masked => {
                for cell in cells {
                    *cell = or_absent(*cell, *cell, absent);
                }
            }
            Self::Id(mask) => {
                for cell in cells {
                    *cell = or_absent(*cell, *cell ^ mask, absent);
                }
            }
            Self::Rank { kind, is_min } => {
                for cell in cells {
                    let rank = if is_min { cell.wrapping_neg() } else { *cell };
                    let value = if kind == ValueKind::Float { sortable(rank) } else { rank };
                    *cell = or_absent(*cell, value, absent);
                }
            }
        }
    }
}

/// The source of the cells at the start of a sweep, before the marks are placed.
pub(super) struct InitialCells<'a> {
    pub encoding: CellEncoding,
    /// If this is `None`, each state has the value 1.
    pub values: Option<AlignedValues<'a>>,
    /// How many of the values read so far were missing.
    pub missing: AtomicU64,
    /// The least state whose value was missing.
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
        self.values.is_none().then_some(if let CellEncoding::Id(_) = self.encoding {
            NONE
        } else {
            one[0]
        })
    }

    /// Fills `cells` with the encoded values of the states from `first` on. Each state must be read
    /// only once, or its missing value would be counted twice.
    pub fn read(&self, first: u64, cells: &mut [u64]) -> Result<()> {
        if let Some(values) = &self.values {
            values.read(first, cells)?;
        }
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

/// All that a sweep needs, whether it runs in memory or on disk.
pub(super) struct SweepTask<'a, 'm> {
    pub reader: Reader<'a>,
    pub fold: FoldKind,
    pub initial: &'a InitialCells<'a>,
    /// The ids of the marked states.
    pub marks: &'m mut dyn Iterator<Item = u64>,
}

impl SweepTask<'_, '_> {
    /// Calls `put` with the position and the cell of each marked state.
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
                let position = reader.position_of_id(id);
                let position = reader.report(position).map_err(|error| error.at_entry(entry))?;
                match self.initial.encoding {
                    CellEncoding::Id(mask) => put(position, id ^ mask)?,
                    _ => put(position, MARKED)?,
                }
            }
        }
    }
}
