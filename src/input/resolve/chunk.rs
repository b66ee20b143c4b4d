//! A slice of array entries whose number type is hidden behind `dyn`.
//!
//! An array may hold any of some 30 number types. Only the short loops in this file are compiled
//! for each of them. The code that uses a [`Chunk`] is compiled once, and pays for one dynamic
//! call per chunk.

use std::fmt::Display;

use crate::error::Result;
use crate::input::syntax::element::{Element, RawType, Stored, TypeVisitor};
use crate::input::syntax::value::BadNumber;

/// Stands for a missing successor in a list.
pub const NO_SUCCESSOR: u64 = u64::MAX;

/// One entry of an array, read as an id.
pub struct Entry<'a> {
    /// `Ok(None)` for a negative number, or a float that means no data.
    pub id: std::result::Result<Option<u64>, BadNumber>,
    /// The number as it is stored, for messages.
    pub shown: &'a dyn Display,
}

impl<'a> Entry<'a> {
    #[inline]
    pub fn of(number: &'a impl Element) -> Self {
        Self { id: number.successor(), shown: number }
    }
}

/// Consecutive entries of an array. Each `out` must be as long as the chunk.
pub trait Chunk {
    fn len(&self) -> usize;

    fn entry(&self, at: usize) -> Entry<'_>;

    /// The entry at `at` with its sign, if it is a whole number.
    fn signed(&self, at: usize) -> Option<i128>;

    /// The least and the greatest entry, if a quick vectorised pass shows that all are ids.
    fn bounds(&self) -> Option<(u64, u64)>;

    /// Writes each entry as an id, or as [`NO_SUCCESSOR`] if it is missing or invalid. Returns
    /// whether all were valid.
    fn ids(&self, out: &mut [u64]) -> bool;

    /// Writes each entry as a state of a table whose ids are the `states` numbers from `base` on.
    /// The chunk starts at state `first`. A state whose entry is no id becomes its own successor.
    fn successors(&self, first: u64, base: u64, states: u64, out: &mut [u64]);
}

impl<E: Element> Chunk for &[E] {
    fn len(&self) -> usize {
        <[E]>::len(self)
    }

    fn entry(&self, at: usize) -> Entry<'_> {
        Entry::of(&self[at])
    }

    fn signed(&self, at: usize) -> Option<i128> {
        self[at].value().ok()?
    }

    fn bounds(&self) -> Option<(u64, u64)> {
        E::bounds(self.iter().copied())
    }

    fn ids(&self, out: &mut [u64]) -> bool {
        let mut all_valid = true;
        // The loop has no early exit, so that it vectorises.
        for (id, entry) in out.iter_mut().zip(*self) {
            let converted = entry.successor();
            all_valid &= converted.is_ok();
            *id = converted.ok().flatten().unwrap_or(NO_SUCCESSOR);
        }
        all_valid
    }

    fn successors(&self, first: u64, base: u64, states: u64, out: &mut [u64]) {
        for (at, (next, entry)) in out.iter_mut().zip(*self).enumerate() {
            let id = entry.successor().ok().flatten();
            *next = id.and_then(|id| state_of(id, base, states)).unwrap_or(first + at as u64);
        }
    }
}

/// The state that has `id`, in a table whose ids are the `states` numbers from `base` on.
#[inline]
pub fn state_of(id: u64, base: u64, states: u64) -> Option<u64> {
    Some(id.wrapping_sub(base)).filter(|&state| state < states)
}

/// A callback that is given a chunk.
pub type ChunkVisitor<'a> = &'a mut dyn FnMut(&dyn Chunk) -> Result<()>;

/// Calls `visit` once, with `bytes` as a chunk of entries of the type `raw`.
pub fn visit_raw(raw: RawType, bytes: &[u8], visit: ChunkVisitor<'_>) -> Result<()> {
    struct Visit<'b, 'v>(&'b [u8], ChunkVisitor<'v>);

    impl TypeVisitor for Visit<'_, '_> {
        type Output = Result<()>;

        fn run<E: Stored>(self) -> Result<()> {
            let Self(bytes, visit) = self;
            visit(&E::slice(bytes))
        }
    }
    raw.dispatch(Visit(bytes, visit))
}

/// The greatest value of the type `raw`, which means "no successor" unless it is an id.
pub fn greatest_of(raw: RawType) -> u64 {
    struct Greatest;

    impl TypeVisitor for Greatest {
        type Output = u64;

        fn run<E: Stored>(self) -> u64 {
            E::GREATEST
        }
    }
    raw.dispatch(Greatest)
}
