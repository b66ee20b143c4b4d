//! The builder's working memory: atomic words, called *cells*, and the columns that they form.
//!
//! Two columns are interleaved, so that one cache miss fetches both cells of a state. Each pass
//! hands its columns on to the next, which gives them new names for their new contents.

use std::ops::Index;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicU32, AtomicU64};

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use crate::os::prefetch;
use crate::writer::rules::Keys;

/// An atomic word of 4 or 8 bytes. `get` and `set` compile to plain loads and stores.
pub(crate) trait AtomicCell: Sync + FromBytes + IntoBytes + KnownLayout + 'static {
    fn get(&self) -> usize;
    fn set(&self, value: usize);
    /// Adds atomically, wrapping on overflow.
    fn add(&self, value: usize);
    /// Subtracts 1 atomically, and returns whether that reached 0. The thread that reaches 0 sees
    /// all that the other threads wrote before their own calls.
    fn count_down(&self) -> bool;
    /// Whether the next `count_down` would reach 0. If so, this thread sees the same writes as then.
    fn is_at_one(&self) -> bool;
    /// Replaces the value atomically by what `update` returns, or leaves it on `None`. `update` is
    /// called again if another thread wrote in between. Returns the value before the change.
    fn update(&self, update: impl FnMut(usize) -> Option<usize>) -> usize;
}

macro_rules! cell {
    ($atomic:ty, $native:ty) => {
        impl AtomicCell for $atomic {
            #[inline(always)]
            fn get(&self) -> usize {
                self.load(Relaxed) as usize
            }

            #[inline(always)]
            fn set(&self, value: usize) {
                debug_assert!(<$native>::try_from(value).is_ok());
                self.store(value as $native, Relaxed);
            }

            #[inline(always)]
            fn add(&self, value: usize) {
                self.fetch_add(value as $native, Relaxed);
            }

            #[inline(always)]
            fn count_down(&self) -> bool {
                self.fetch_sub(1, AcqRel) == 1
            }

            #[inline(always)]
            fn is_at_one(&self) -> bool {
                self.load(Acquire) == 1
            }

            #[inline(always)]
            fn update(&self, mut update: impl FnMut(usize) -> Option<usize>) -> usize {
                let narrow = |old| update(old as usize).map(|new| new as $native);
                let (Ok(seen) | Err(seen)) = self.fetch_update(Relaxed, Relaxed, narrow);
                seen as usize
            }
        }
    };
}
cell!(AtomicU32, u32);
cell!(AtomicU64, u64);
// Tests use bytes, which with 256 states overflow wherever 4-byte words would with 2³².
#[cfg(test)]
cell!(std::sync::atomic::AtomicU8, u8);

/// A view of column `AT` of an array whose rows have `WIDTH` cells.
pub(super) struct Column<'a, C, const AT: usize, const WIDTH: usize>(&'a [[C; WIDTH]]);

/// The first of two interleaved columns.
pub(super) type LeftColumn<'a, C> = Column<'a, C, 0, 2>;
/// The second of two interleaved columns.
pub(super) type RightColumn<'a, C> = Column<'a, C, 1, 2>;
/// A column with an array to itself.
pub(super) type SingleColumn<'a, C> = Column<'a, C, 0, 1>;

impl<'a, C, const AT: usize, const WIDTH: usize> Column<'a, C, AT, WIDTH> {
    pub fn of(cells: &'a [C]) -> Self {
        Self(cells.as_chunks().0)
    }

    /// Prefetches the whole row. A `row` past the end is harmless.
    #[inline(always)]
    pub fn prefetch(self, row: usize) {
        prefetch(self.0, row);
    }
}

impl<C: AtomicCell, const AT: usize, const WIDTH: usize> Column<'_, C, AT, WIDTH> {
    /// Reads a row, or returns 0 past the end. This is for computing addresses to prefetch.
    #[inline(always)]
    pub fn peek(self, row: usize) -> usize {
        self.0.get(row).map_or(0, |row| row[AT].get())
    }
}

impl<C, const AT: usize, const WIDTH: usize> Clone for Column<'_, C, AT, WIDTH> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<C, const AT: usize, const WIDTH: usize> Copy for Column<'_, C, AT, WIDTH> {}

impl<C, const AT: usize, const WIDTH: usize> Index<usize> for Column<'_, C, AT, WIDTH> {
    type Output = C;

    #[inline(always)]
    fn index(&self, row: usize) -> &C {
        &self.0[row][AT]
    }
}

impl<C: AtomicCell, const AT: usize, const WIDTH: usize> Keys for Column<'_, C, AT, WIDTH> {
    #[inline(always)]
    fn get(&self, x: usize) -> usize {
        self[x].get()
    }

    #[inline(always)]
    fn set(&self, x: usize, key: usize) {
        self[x].set(key);
    }

    #[inline(always)]
    fn add(&self, x: usize, more: usize) {
        self[x].add(more);
    }

    #[inline(always)]
    fn update(&self, x: usize, update: impl FnMut(usize) -> Option<usize>) {
        self[x].update(update);
    }

    #[inline(always)]
    fn prefetch(&self, x: usize) {
        prefetch(self.0, x);
    }
}
