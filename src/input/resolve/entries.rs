//! The storage behind a list of successors: a borrowed slice, or a spool that may be on disk.

use std::cell::RefCell;
use std::ops::Range;

use super::buffers::widened;
use super::chunk::{ChunkVisitor, NO_SUCCESSOR};
use crate::error::Result;
use crate::exec::{MemoryBudget, Spool};
use crate::input::syntax::element::Element;
use crate::table::ArrayLayout;

/// Returns the entry at an index. It is fast while the indices increase.
pub type Probe<'a, T> = &'a dyn Fn(usize) -> T;

/// The entries of a list, of any number type.
pub trait Entries: Send + Sync {
    fn len(&self) -> usize;

    /// The greatest value of the entries' type, which means "no successor" unless it is an id.
    fn greatest_of_type(&self) -> u64;

    /// Calls `visit` once, with the entries in `range`. Fails if a scratch file cannot be read.
    fn visit(&self, range: Range<usize>, visit: ChunkVisitor<'_>) -> Result<()>;

    /// The memory that the entries own. Borrowed and mapped memory does not count.
    fn memory_bytes(&self) -> u64 {
        0
    }

    /// Where the entries lie in the input's file, if they are little-endian integers there.
    fn array_layout(&self) -> Option<ArrayLayout> {
        None
    }
}

impl dyn Entries + '_ {
    /// Lets `inspect` look up entries as ids, with [`NO_SUCCESSOR`] for a missing or invalid one.
    /// Fails if any lookup failed.
    pub fn probe<R>(&self, inspect: impl FnOnce(Probe<'_, u64>) -> R) -> Result<R> {
        /// How many entries are converted at a time.
        const WINDOW: usize = 1 << 12;
        let mut window = Vec::new();
        let mut start = 0;
        let mut read = |at: usize| {
            if at.wrapping_sub(start) >= window.len() {
                start = at;
                window.resize(WINDOW.min(self.len() - at), NO_SUCCESSOR);
                self.visit(at..at + window.len(), &mut |chunk| {
                    chunk.ids(&mut window);
                    Ok(())
                })?;
            }
            Ok(window[at - start])
        };
        with_deferred_error(&mut read, inspect)
    }
}

/// Gives `inspect` a version of `read` that cannot fail, so that it can use plain iterators.
///
/// From the first error on every entry reads as [`NO_SUCCESSOR`], and that error replaces the
/// result. So a second pass may see fewer successors than the first did, but never other ones.
fn with_deferred_error<R>(
    read: &mut impl FnMut(usize) -> Result<u64>,
    inspect: impl FnOnce(Probe<'_, u64>) -> R,
) -> Result<R> {
    let reader = RefCell::new(Ok(read));
    let result = inspect(&|at| {
        let mut reader = reader.borrow_mut();
        let Ok(read) = &mut *reader else { return NO_SUCCESSOR };
        read(at).unwrap_or_else(|error| {
            *reader = Err(error);
            NO_SUCCESSOR
        })
    });
    reader.into_inner().map(|_| result)
}

/// Entries in a slice that the caller owns.
pub struct SliceEntries<'a, E>(pub &'a [E]);

impl<E: Element> Entries for SliceEntries<'_, E> {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn greatest_of_type(&self) -> u64 {
        E::GREATEST
    }

    fn visit(&self, range: Range<usize>, visit: ChunkVisitor<'_>) -> Result<()> {
        visit(&&self.0[range])
    }
}

/// A growing list of successors. It takes 4 bytes an entry until a value needs 8.
pub enum SuccessorList {
    /// `u32::MAX` stands for [`NO_SUCCESSOR`].
    Narrow(Spool<u32>),
    Wide(Spool<u64>),
}

impl SuccessorList {
    pub fn new(budget: &MemoryBudget) -> Self {
        Self::Narrow(budget.spool(1))
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Narrow(values) => values.len(),
            Self::Wide(values) => values.len(),
        }
    }

    #[inline]
    pub fn push(&mut self, value: u64) -> Result<()> {
        // Up to this length `u32::MAX` cannot be an id, even if the ids start at 1.
        const MAX_NARROW_LEN: usize = u32::MAX as usize - 1;
        match self {
            Self::Wide(values) => values.push(value),
            Self::Narrow(values)
                if widened(value as u32) == value && values.len() < MAX_NARROW_LEN =>
            {
                values.push(value as u32)
            }
            Self::Narrow(values) => {
                *self = Self::Wide(widened_with(values, value)?);
                Ok(())
            }
        }
    }

    pub fn remove_first(&mut self) {
        match self {
            Self::Narrow(values) => values.remove_first(),
            Self::Wide(values) => values.remove_first(),
        }
    }

    /// Lets `inspect` look up entries. Fails if any lookup failed.
    pub fn probe<R>(&self, inspect: impl FnOnce(Probe<'_, u64>) -> R) -> Result<R> {
        match self {
            Self::Narrow(values) => {
                let mut cursor = values.cursor();
                with_deferred_error(&mut |at| cursor.at(at).map(widened), inspect)
            }
            Self::Wide(values) => {
                let mut cursor = values.cursor();
                with_deferred_error(&mut |at| cursor.at(at), inspect)
            }
        }
    }
}

impl Entries for SuccessorList {
    fn len(&self) -> usize {
        self.len()
    }

    fn greatest_of_type(&self) -> u64 {
        match self {
            Self::Narrow(_) => u32::MAX.into(),
            Self::Wide(_) => u64::MAX,
        }
    }

    fn visit(&self, range: Range<usize>, visit: ChunkVisitor<'_>) -> Result<()> {
        match self {
            Self::Narrow(values) => visit(&values.read_range(range, &mut Vec::new())?),
            Self::Wide(values) => visit(&values.read_range(range, &mut Vec::new())?),
        }
    }

    fn memory_bytes(&self) -> u64 {
        match self {
            Self::Narrow(values) => values.memory_bytes(),
            Self::Wide(values) => values.memory_bytes(),
        }
    }
}

/// A 64-bit copy of `values`, with `last` appended.
#[cold]
fn widened_with(values: &Spool<u32>, last: u64) -> Result<Spool<u64>> {
    let mut wide = values.empty_like();
    values.for_each(|value| wide.push(widened(value)))?;
    wide.push(last)?;
    Ok(wide)
}
