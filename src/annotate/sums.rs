//! Turns the amounts of rows into a sum for each state, without rounding integers or decimals.
//!
//! A sweep adds integers of 64 bits. Decimals are counted in units of their last digit, which
//! nearly always fits that. If it may not, each amount is cut into *limbs* that are so short that
//! no sum of one limb can overflow. Each limb gets a sweep of its own, and the carries are made
//! only when a sum is looked up. With limbs of two decimal digits in place of some 40 bits:
//!
//! ```text
//! amounts   1290   3475   -60
//! limb 0      90     75   -60     sum 105
//! limb 1      12     34     0     sum  46     46 × 100 + 105 = 4705
//! ```

use std::path::{Path, PathBuf};

use super::amounts::{Amount, AmountLog, MAX_DIGITS};
use super::columns::Cells;
use super::hierarchy::Hierarchy;
use super::options::AnnotateOptions;
use super::state_array::StateArray;
use crate::error::{Error, ErrorKind, Result};
use crate::exec::{ExternalSorter, MemoryBudget, Spool};
use crate::format::ValueKind;
use crate::index::{Operation, Sweeper};
use crate::os::CHUNK;
use crate::table::{I256, ValueSource, Values};

/// The precision of decimals that fit 128 bits, which is the most that many programs read.
const NARROW_DIGITS: u8 = 38;

/// Which states a sum covers.
#[derive(Clone, Copy)]
pub(super) enum Direction {
    Upstream,
    AlongPath,
}

/// The type of the sums in a column.
#[derive(Clone, Copy)]
enum SumType {
    Integer,
    Float,
    Decimal { precision: u8, scale: u8 },
}

/// A sum for each state.
pub(super) struct StateSums {
    /// The sums of each limb, the least significant first.
    limbs: Vec<StateArray>,
    limb_bits: u32,
    sum_type: SumType,
}

impl StateSums {
    /// The sums of `states`.
    pub fn cells(&self, states: &[u64]) -> Cells {
        let lowest = self.limbs[0].gather(states);
        match self.sum_type {
            SumType::Float => Cells::Floats(lowest.map(f64::from_bits).collect()),
            SumType::Integer if self.limbs.len() == 1 => {
                Cells::Integers(lowest.map(u64::cast_signed).collect())
            }
            SumType::Integer => Cells::Integers(
                self.exact(states).into_iter().map(|sum| sum.word_at(0).cast_signed()).collect(),
            ),
            SumType::Decimal { precision, scale } => {
                let digits = self.exact(states).into_iter().map(I256::to_le_bytes).collect();
                Cells::Decimals { digits, precision, scale }
            }
        }
    }

    fn exact(&self, states: &[u64]) -> Vec<I256> {
        let mut sums = vec![I256::ZERO; states.len()];
        for limb in self.limbs.iter().rev() {
            for (sum, part) in sums.iter_mut().zip(limb.gather(states)) {
                *sum = sum
                    .shift_left(self.limb_bits)
                    .wrapping_add(i128::from(part.cast_signed()).into());
            }
        }
        sums
    }
}

/// Runs the sweeps of one annotation, within its memory.
pub(super) struct Summation<'a> {
    sweeper: Sweeper<'a>,
    options: &'a AnnotateOptions<'a>,
    states: u64,
    memory: u64,
    /// The memory that the results of further sweeps may take.
    free_for_results: u64,
    folder: PathBuf,
}

impl<'a> Summation<'a> {
    /// An eighth of the memory is left to the amounts, and another is for the results.
    pub fn new(hierarchy: &'a Hierarchy<'_>, options: &'a AnnotateOptions<'a>) -> Self {
        let memory = options.usable_memory();
        let folder = options.scratch_folder();
        let mut sweeper = hierarchy.sweeper().threads(options.threads).scratch(&folder);
        if let Some(limit) = options.memory {
            sweeper = sweeper.memory(limit / 4 * 3);
        }
        sweeper = sweeper.progress(options.reporter());
        let states = hierarchy.info().states;
        Self { sweeper, options, states, memory, free_for_results: memory / 8, folder }
    }

    /// The number of states upstream of each state.
    pub fn count_upstream(&mut self) -> Result<StateSums> {
        let limbs = vec![self.sweep(None, Direction::Upstream)?];
        Ok(StateSums { limbs, limb_bits: 0, sum_type: SumType::Integer })
    }

    pub fn add_up(&mut self, log: &AmountLog, direction: Direction) -> Result<StateSums> {
        if log.has_floats {
            let values =
                self.by_state(log, ValueKind::Float, &|amount| amount.to_float().to_bits());
            let limbs = vec![self.sweep(Some(&values?), direction)?];
            return Ok(StateSums { limbs, limb_bits: 0, sum_type: SumType::Float });
        }
        let bound = log.bound().ok_or_else(|| {
            let message = format!(
                "the sums of column {:?} may need more than {MAX_DIGITS} digits; \
                 round its numbers, or give them as floats",
                log.column
            );
            Error::new(ErrorKind::Overflow, message)
        })?;
        let bits = bound.bit_len();
        let limb_bits = if bits < 64 { 63 } else { 62 - log.len().ilog2() };
        let mut limbs = Vec::new();
        for shift in (0..bits.max(1)).step_by(limb_bits as usize) {
            let limb_of = |amount| {
                let Amount::Exact { digits, scale } = amount else { return 0 };
                let units = digits.shift_digits(log.scale - scale).expect("within the bound");
                let limb = units.saturating_abs().word_at(shift) & ((1 << limb_bits) - 1);
                if units.is_negative() { limb.wrapping_neg() } else { limb }
            };
            let values = self.by_state(log, ValueKind::Integer, &limb_of)?;
            limbs.push(self.sweep(Some(&values), direction)?);
        }
        let mut sums = StateSums { limbs, limb_bits, sum_type: SumType::Integer };
        let greatest = if bits < 64 { bound } else { self.greatest_magnitude(&sums)? };
        if log.is_decimal || log.scale > 0 || greatest.bit_len() > 63 {
            let is_narrow = greatest.fits_digits(NARROW_DIGITS) && log.scale <= NARROW_DIGITS;
            let precision = if is_narrow { NARROW_DIGITS } else { MAX_DIGITS };
            sums.sum_type = SumType::Decimal { precision, scale: log.scale };
        }
        Ok(sums)
    }

    fn greatest_magnitude(&self, sums: &StateSums) -> Result<I256> {
        let context = self.options.stage("measuring sums", self.states);
        let mut greatest = I256::ZERO;
        for first in (0..self.states).step_by(CHUNK) {
            context.report_progress(first as usize, self.states as usize)?;
            let states = Vec::from_iter((first..self.states).take(CHUNK));
            greatest =
                sums.exact(&states).into_iter().map(I256::saturating_abs).fold(greatest, I256::max);
        }
        Ok(greatest)
    }

    /// Adds up the amounts of each state's own rows, in the order of the rows. `bits_of` converts
    /// an amount to the bits of a value of this `kind`.
    fn by_state(
        &self,
        log: &AmountLog,
        kind: ValueKind,
        bits_of: &dyn Fn(Amount) -> u64,
    ) -> Result<Values<'static>> {
        let add = |sum: u64, bits: u64| match kind {
            ValueKind::Float => (f64::from_bits(sum) + f64::from_bits(bits)).to_bits(),
            _ => sum.wrapping_add(bits),
        };
        let context = self.options.stage("adding up rows", self.states);
        let mut row = 0;
        let mut count_row = || {
            row += 1;
            if row % CHUNK == 0 {
                context.report_progress(row, log.len())?;
            }
            Result::Ok(row as u64)
        };
        let sums = if self.states.saturating_mul(8) <= self.memory / 8 {
            let mut sums = vec![0; self.states as usize];
            log.for_each(&mut |state, amount| {
                sums[state as usize] = add(sums[state as usize], bits_of(amount));
                count_row().map(drop)
            })?;
            Spool::from(sums)
        } else {
            let budget = MemoryBudget::for_sorting(self.memory / 2, &self.folder);
            let mut sorter = ExternalSorter::new(&budget)?;
            log.for_each(&mut |state, amount| sorter.push([state, count_row()?, bits_of(amount)]))?;
            let mut sums = Spool::new(&self.folder, 0);
            // The running sum of the current state, which is the first that is not yet in `sums`.
            let mut sum = 0;
            sorter.drain(|[state, _, bits]| {
                while (sums.len() as u64) < state {
                    sums.push(std::mem::take(&mut sum))?;
                }
                sum = add(sum, bits);
                count_row().map(drop)
            })?;
            while (sums.len() as u64) < self.states {
                sums.push(std::mem::take(&mut sum))?;
            }
            sums
        };
        let name = format!("column {:?}", log.column);
        Ok(Values::new(&name, kind, ValueSource::Listed(Box::new(sums))))
    }

    fn sweep(&mut self, values: Option<&Values<'_>>, direction: Direction) -> Result<StateArray> {
        let swept = match direction {
            Direction::Upstream => self.sweeper.accumulate(values, Operation::Sum)?,
            Direction::AlongPath => self.sweeper.along(values)?,
        };
        let mut folder: Option<&Path> = None;
        match self.free_for_results.checked_sub(8 * self.states) {
            Some(rest) => self.free_for_results = rest,
            None => folder = Some(&self.folder),
        }
        match swept.kind() {
            ValueKind::Float => StateArray::collect::<f64>(swept, self.states, folder),
            _ => StateArray::collect::<i64>(swept, self.states, folder),
        }
    }
}
