//! Where the entries of a list lie: in a slice, or in a spool that may have moved to the disk.

use std::cell::RefCell;
use std::ops::{Deref, Range};

use super::store::widened;
use crate::error::Result;
use crate::exec::{MemoryBudget, Record, Spool};
use crate::input::syntax::element::Element;

/// In a list, the mark of a missing value.
pub const NONE: u64 = u64::MAX;

/// Gives the entry at a place. It is quick for places that rise.
pub type Probe<'a, T> = &'a dyn Fn(usize) -> T;

pub trait Entries: Send + Sync {
    type Entry: Element;

    fn len(&self) -> usize;

    /// The entries of `range`: where they lie, or else read into `buffer`.
    fn part<'a>(
        &'a self,
        range: Range<usize>,
        buffer: &'a mut Vec<Self::Entry>,
    ) -> Result<&'a [Self::Entry]>;

    /// What `look` makes of the entries. A failure to read one takes the place of that.
    fn probe<R>(&self, look: impl FnOnce(Probe<'_, Self::Entry>) -> R) -> Result<R>;

    /// The memory that the reading took for them.
    fn held_bytes(&self) -> u64 {
        0
    }
}

/// Entries that are borrowed or mapped.
pub struct InPlace<V>(pub V);

impl<E: Element, V: Deref<Target = [E]> + Send + Sync> Entries for InPlace<V> {
    type Entry = E;

    fn len(&self) -> usize {
        self.0.len()
    }

    fn part<'a>(&'a self, range: Range<usize>, _: &'a mut Vec<E>) -> Result<&'a [E]> {
        Ok(&self.0[range])
    }

    fn probe<R>(&self, look: impl FnOnce(Probe<'_, E>) -> R) -> Result<R> {
        let entries = &*self.0;
        Ok(look(&|at| entries[at]))
    }
}

impl<E: Element + Record> Entries for Spool<E> {
    type Entry = E;

    fn len(&self) -> usize {
        self.len()
    }

    fn part<'a>(&'a self, range: Range<usize>, buffer: &'a mut Vec<E>) -> Result<&'a [E]> {
        self.part(range, buffer)
    }

    fn probe<R>(&self, look: impl FnOnce(Probe<'_, E>) -> R) -> Result<R> {
        let cursor = RefCell::new(Ok(self.cursor()));
        let found = look(&|at| {
            let mut cursor = cursor.borrow_mut();
            match cursor.as_mut().map(|cursor| cursor.at(at)) {
                Ok(Ok(entry)) => return entry,
                Ok(Err(error)) => *cursor = Err(error),
                Err(_) => {}
            }
            E::new_zeroed()
        });
        cursor.into_inner().map(|_| found)
    }

    fn held_bytes(&self) -> u64 {
        self.held_bytes()
    }
}

/// The successors of a list as they are read, at 4 bytes each for as long as they fit.
pub enum Gathered {
    /// `u32::MAX` stands for [`NONE`].
    Narrow(Spool<u32>),
    Wide(Spool<u64>),
}

impl Gathered {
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
        // Up to this length, `u32::MAX` is no id.
        const LONGEST_NARROW: usize = u32::MAX as usize - 1;
        match self {
            Self::Wide(values) => values.push(value),
            Self::Narrow(values)
                if widened(value as u32) == value && values.len() < LONGEST_NARROW =>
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

    pub fn probe<R>(&self, look: impl FnOnce(Probe<'_, u64>) -> R) -> Result<R> {
        match self {
            Self::Narrow(values) => values.probe(|value| look(&|at| widened(value(at)))),
            Self::Wide(values) => values.probe(look),
        }
    }
}

#[cold]
fn widened_with(values: &Spool<u32>, last: u64) -> Result<Spool<u64>> {
    let mut wide = values.like();
    values.for_each(1, |value| wide.push(widened(value)))?;
    wide.push(last)?;
    Ok(wide)
}
