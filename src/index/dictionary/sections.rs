//! [`Dictionary`], and its access to the sections of the file.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, KnownLayout, Unaligned};

use crate::format::Section;
use crate::index::contents::Contents;
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::{Checked, Guard};
use crate::index::view::{to_index, typed};

/// The sections of an index that hold its ids.
///
/// Unlike a `View`, it is not generic. None of these sections depends on the word size, and a
/// predictable branch on the guard costs little beside a cache miss.
#[derive(Clone, Copy)]
pub(in crate::index) struct Dictionary<'a> {
    /// The whole file.
    pub bytes: &'a [u8],
    pub contents: &'a Contents,
    /// The guard to read through, if reading is checked.
    pub guard: Option<Checked<'a>>,
}

impl<'a> Dictionary<'a> {
    #[inline(always)]
    pub fn states(&self) -> u64 {
        self.contents.info.states
    }

    /// A section as records. It is empty if the section is absent.
    #[inline(always)]
    pub fn array<T: FromBytes + Immutable + KnownLayout + Unaligned>(
        &self,
        section: Section,
    ) -> Array<'_, T> {
        Array {
            items: typed(self.bytes, self.contents, section),
            offset: self.contents.range(section).start,
            guard: self.guard.as_ref(),
        }
    }

    /// The file offsets of the bytes `start..end` of a section. Fails if it has no such bytes.
    #[inline(always)]
    pub fn range_in(&self, section: Section, start: u64, end: u64) -> QueryResult<Range<usize>> {
        let whole = self.contents.range(section);
        if start > end || end > whole.len() as u64 {
            return Err(Fault::Inconsistent);
        }
        Ok(whole.start + start as usize..whole.start + end as usize)
    }

    /// Reads bytes that lie in a section, and verifies them if reading is checked.
    #[inline(always)]
    pub fn read(&self, range: Range<usize>) -> QueryResult<&'a [u8]> {
        let bytes = self.bytes.get(range).ok_or(Fault::Inconsistent)?;
        if let Some(guard) = self.guard {
            guard.check_slice(bytes)?;
        }
        Ok(bytes)
    }
}

/// Consecutive records of a section.
#[derive(Clone, Copy)]
pub(in crate::index) struct Array<'a, T> {
    /// Reading these directly verifies nothing.
    pub items: &'a [T],
    /// The file offset of the first record.
    offset: usize,
    guard: Option<&'a Checked<'a>>,
}

impl<'a, T> Array<'a, T> {
    #[inline(always)]
    pub fn len(&self) -> u64 {
        self.items.len() as u64
    }

    /// Reads a record. It fails if there is none, or if the guard finds its block damaged.
    #[inline(always)]
    pub fn get(&self, at: u64) -> QueryResult<&'a T> {
        let item = self.items.get(to_index(at)).ok_or(Fault::Inconsistent)?;
        if let Some(guard) = self.guard {
            guard.check_read(std::ptr::from_ref(item).addr())?;
        }
        Ok(item)
    }

    /// The file offsets of the records `first` to `last`, as far as there are any.
    #[inline(always)]
    pub fn extent(&self, first: u64, last: u64) -> Range<usize> {
        let offset_of = |at: u64| {
            self.offset + to_index(at).min(self.items.len().saturating_sub(1)) * size_of::<T>()
        };
        offset_of(first)..offset_of(last) + size_of::<T>()
    }

    /// The file offsets of one record.
    #[inline(always)]
    pub fn extent_of(&self, at: u64) -> Range<usize> {
        self.extent(at, at)
    }

    /// Removes the first `count` records, and returns them.
    #[inline(always)]
    pub fn take_first(&mut self, count: u64) -> Self {
        let (first, rest) = self.items.split_at(to_index(count).min(self.items.len()));
        let taken = Self { items: first, offset: self.offset, guard: self.guard };
        self.items = rest;
        self.offset += size_of_val(first);
        taken
    }
}
