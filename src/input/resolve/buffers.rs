//! Large buffers that check the available memory before they grow. A table that is too large then
//! gives an error, where the system would otherwise kill the process.

use std::ops::Range;

use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};
use crate::os::{available_memory, prefetch};

/// Reserves capacity for `more` items. Fails with [`ErrorKind::NoRoom`] if memory is short.
#[inline]
pub fn reserve<T>(items: &mut Vec<T>, more: usize) -> Result<()> {
    if items.capacity() - items.len() >= more { Ok(()) } else { grow(items, more) }
}

#[cold]
fn grow<T>(items: &mut Vec<T>, more: usize) -> Result<()> {
    // Asking the system how much is free is slow, and not worth it for less than this.
    const MIN_CHECKED_BYTES: u64 = 1 << 20;
    // Grow by an eighth, not by doubling, so that spare capacity does not fail a table that fits.
    let step = more.max(items.len() / 8).max(1024);
    let bytes = (step as u64).saturating_mul(size_of::<T>() as u64);
    // Rows fill two buffers side by side, so there must be enough for the other to grow too.
    let needed = if step > more { bytes.saturating_mul(2) } else { bytes };
    let fits = bytes < MIN_CHECKED_BYTES || available_memory().is_none_or(|free| needed <= free);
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

/// As `Vec::push`, but fails if memory is short.
#[inline]
pub fn try_push<T>(items: &mut Vec<T>, item: T) -> Result<()> {
    reserve(items, 1)?;
    items.push(item);
    Ok(())
}

/// As `vec![item; count]`, but fails if memory is short.
pub fn filled<T: Clone>(count: usize, item: T) -> Result<Vec<T>> {
    let mut items = Vec::new();
    reserve(&mut items, count)?;
    items.resize(count, item);
    Ok(items)
}

/// A vector of 64-bit values in memory. It takes 4 bytes a value until one needs 8.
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
    const MAX_NARROW_LEN: usize = u32::MAX as usize - 1;

    pub fn bytes(&self) -> usize {
        match self {
            Self::Narrow(values) => size_of_val(&values[..]),
            Self::Wide(values) => size_of_val(&values[..]),
        }
    }

    /// The values 0 to `states` − 1, as the successors of a table in which every state is a root.
    pub fn identity(states: usize) -> Result<Self> {
        fn collect<T>(items: impl Iterator<Item = T>, count: usize) -> Result<Vec<T>> {
            let mut all = Vec::new();
            reserve(&mut all, count)?;
            all.extend(items);
            Ok(all)
        }
        if states <= Self::MAX_NARROW_LEN {
            collect(0..states as u32, states).map(Self::Narrow)
        } else {
            collect(0..states as u64, states).map(Self::Wide)
        }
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

    /// `state` must be less than the column's length, which guarantees that it fits.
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
            Self::Wide(values) => try_push(values, value),
            Self::Narrow(values) if widened(value as u32) == value => {
                try_push(values, value as u32)
            }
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

/// Converts a value that is stored in 32 bits, where `u32::MAX` stands for `u64::MAX`.
#[inline]
pub fn widened(value: u32) -> u64 {
    if value == u32::MAX { u64::MAX } else { value.into() }
}

/// A set of small numbers, with one bit for each.
#[derive(Default)]
pub struct BitSet(pub Vec<u64>);

impl BitSet {
    /// An empty set with capacity for `0..count`.
    pub fn new(count: usize) -> Result<Self> {
        filled(count.div_ceil(64), 0).map(Self)
    }

    #[inline]
    pub fn contains(&self, at: usize) -> bool {
        self.0.get(at / 64).is_some_and(|word| word >> (at % 64) & 1 == 1)
    }

    /// Adds `at`, which must be within the capacity. Returns whether it was new.
    #[inline]
    pub fn insert(&mut self, at: usize) -> bool {
        let new = !self.contains(at);
        self.0[at / 64] |= 1 << (at % 64);
        new
    }

    /// Adds `at`, and first extends the capacity if needed.
    pub fn grow_and_insert(&mut self, at: usize) -> Result<()> {
        while self.0.len() <= at / 64 {
            try_push(&mut self.0, 0)?;
        }
        self.insert(at);
        Ok(())
    }
}
