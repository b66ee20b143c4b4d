//! Big buffers that ask before they grow.

use std::ops::Range;

use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};
use crate::os::{available_memory, prefetch};

/// Makes room for `more` items, or fails before the system would have to kill the process.
#[inline]
pub fn reserve<T>(items: &mut Vec<T>, more: usize) -> Result<()> {
    if items.capacity() - items.len() >= more { Ok(()) } else { grow(items, more) }
}

#[cold]
fn grow<T>(items: &mut Vec<T>, more: usize) -> Result<()> {
    const WORTH_ASKING: u64 = 1 << 20;
    // Small steps, so that a table that fits is not refused for its slack.
    let step = more.max(items.len() / 8).max(1024);
    let bytes = (step as u64).saturating_mul(size_of::<T>() as u64);
    // Rows fill two buffers side by side, so a step leaves room for another.
    let needed = if step > more { bytes.saturating_mul(2) } else { bytes };
    let fits = bytes < WORTH_ASKING || available_memory().is_none_or(|free| needed <= free);
    if fits && items.try_reserve_exact(step).is_ok() {
        return Ok(());
    }
    let message = format!(
        "the table does not fit in memory: reading it needs {} more; \
         rows of id and successor, or a list, can be read through the disk",
        Size(needed)
    );
    Err(Error::new(ErrorKind::NoRoom, message))
}

#[inline]
pub fn push<T>(items: &mut Vec<T>, item: T) -> Result<()> {
    reserve(items, 1)?;
    items.push(item);
    Ok(())
}

pub fn filled<T: Clone>(count: usize, item: T) -> Result<Vec<T>> {
    let mut items = Vec::new();
    reserve(&mut items, count)?;
    items.resize(count, item);
    Ok(items)
}

/// 64-bit values that take 4 bytes each for as long as they fit.
pub enum Column {
    /// `u32::MAX` stands for `u64::MAX`.
    Narrow(Vec<u32>),
    Wide(Vec<u64>),
}

impl Default for Column {
    fn default() -> Self {
        Self::Narrow(Vec::new())
    }
}

impl Column {
    /// Up to this length, every state is less than `u32::MAX`.
    const LONGEST_NARROW: usize = u32::MAX as usize - 1;

    pub fn bytes(&self) -> usize {
        match self {
            Self::Narrow(values) => size_of_val(&values[..]),
            Self::Wide(values) => size_of_val(&values[..]),
        }
    }

    /// A column in which each of `states` leads to itself.
    pub fn identity(states: usize) -> Result<Self> {
        fn collect<T>(items: impl Iterator<Item = T>, count: usize) -> Result<Vec<T>> {
            let mut all = Vec::new();
            reserve(&mut all, count)?;
            all.extend(items);
            Ok(all)
        }
        Ok(match states <= Self::LONGEST_NARROW {
            true => Self::Narrow(collect(0..states as u32, states)?),
            false => Self::Wide(collect(0..states as u64, states)?),
        })
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Narrow(values) => values.len(),
            Self::Wide(values) => values.len(),
        }
    }

    #[inline]
    pub fn get(&self, at: usize) -> u64 {
        match self {
            Self::Narrow(values) => widened(values[at]),
            Self::Wide(values) => values[at],
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> + Clone {
        self.part(0..self.len())
    }

    pub fn part(&self, range: Range<usize>) -> impl Iterator<Item = u64> + Clone {
        range.map(|at| self.get(at))
    }

    #[inline]
    pub fn prefetch(&self, at: usize) {
        match self {
            Self::Narrow(values) => prefetch(values, at),
            Self::Wide(values) => prefetch(values, at),
        }
    }

    /// `state` is less than the column's length, so it fits.
    #[inline]
    pub fn set(&mut self, at: usize, state: usize) {
        match self {
            Self::Narrow(values) => values[at] = state as u32,
            Self::Wide(values) => values[at] = state as u64,
        }
    }

    #[inline]
    pub fn push(&mut self, value: u64) -> Result<()> {
        match self {
            Self::Wide(values) => push(values, value),
            Self::Narrow(values) if widened(value as u32) == value => push(values, value as u32),
            Self::Narrow(_) => self.widen_and_push(value),
        }
    }

    #[cold]
    fn widen_and_push(&mut self, value: u64) -> Result<()> {
        let mut wide = Vec::new();
        reserve(&mut wide, self.len() + 1)?;
        wide.extend(self.iter().chain([value]));
        *self = Self::Wide(wide);
        Ok(())
    }
}

#[inline]
pub fn widened(value: u32) -> u64 {
    if value == u32::MAX { u64::MAX } else { value.into() }
}

/// A set of small numbers, a bit each.
#[derive(Default)]
pub struct BitSet(pub Vec<u64>);

impl BitSet {
    /// An empty set with room for `0..count`.
    pub fn new(count: usize) -> Result<Self> {
        filled(count.div_ceil(64), 0).map(Self)
    }

    #[inline]
    pub fn contains(&self, at: usize) -> bool {
        self.0.get(at / 64).is_some_and(|word| word >> (at % 64) & 1 == 1)
    }

    /// Whether `at` is new. There must be room for it.
    #[inline]
    pub fn insert(&mut self, at: usize) -> bool {
        let new = !self.contains(at);
        self.0[at / 64] |= 1 << (at % 64);
        new
    }

    pub fn grow_and_insert(&mut self, at: usize) -> Result<()> {
        while self.0.len() <= at / 64 {
            push(&mut self.0, 0)?;
        }
        self.insert(at);
        Ok(())
    }
}
