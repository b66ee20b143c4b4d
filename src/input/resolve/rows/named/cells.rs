//! The names of all rows, held in memory in the order in which they were read.

use crate::error::Result;
use crate::input::resolve::buffers::{reserve, try_push};
use crate::os::{prefer_huge_pages, prefetch};

/// How many cells are prefetched together before they are read.
pub const BLOCK: usize = 128;

/// Whether two names are equal. Comparing UUIDs as numbers saves a call to `memcmp`.
#[inline]
pub fn are_equal(a: &[u8], b: &[u8]) -> bool {
    match (a.try_into(), b.try_into()) {
        (Ok(a), Ok(b)) => u128::from_ne_bytes(a) == u128::from_ne_bytes(b),
        _ => a == b,
    }
}

/// A list of texts in one buffer.
#[derive(Default)]
pub struct Texts {
    bytes: Vec<u8>,
    len: usize,
    /// The length of the first text.
    width: usize,
    /// Where each text starts, and where the last ends. It stays empty while all texts have the
    /// same length, as UUIDs and hashes do, which saves a cache miss for each random access.
    bounds: Vec<usize>,
}

impl Texts {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn memory_bytes(&self) -> usize {
        self.bytes.len() + size_of_val(&self.bounds[..])
    }

    #[inline]
    pub fn push(&mut self, text: &[u8]) -> Result<()> {
        if self.len == 0 {
            self.width = text.len();
        } else if self.bounds.is_empty() && text.len() != self.width {
            reserve(&mut self.bounds, self.len + 1)?;
            self.bounds.extend((0..=self.len).map(|at| at * self.width));
        }
        if self.bytes.capacity() - self.bytes.len() < text.len() {
            self.grow(text.len())?;
        }
        // A copy of a constant length needs no call, which is most of the cost of copying a UUID.
        match <&[u8; 16]>::try_from(text) {
            Ok(uuid) => self.bytes.extend_from_slice(uuid),
            Err(_) => self.bytes.extend_from_slice(text),
        }
        self.len += 1;
        if self.bounds.is_empty() { Ok(()) } else { try_push(&mut self.bounds, self.bytes.len()) }
    }

    /// Moves the bytes to a buffer of twice the size on huge pages. With small pages, each random
    /// read would also miss the processor's cache of page addresses.
    #[cold]
    fn grow(&mut self, more: usize) -> Result<()> {
        let mut larger = Vec::new();
        if reserve(&mut larger, 2 * self.bytes.len() + more).is_err() {
            return reserve(&mut self.bytes, more);
        }
        prefer_huge_pages(larger.spare_capacity_mut());
        larger.extend_from_slice(&self.bytes);
        self.bytes = larger;
        Ok(())
    }

    #[inline]
    pub fn get(&self, at: usize) -> &[u8] {
        &self.bytes[self.start(at)..self.start(at + 1)]
    }

    #[inline]
    fn start(&self, at: usize) -> usize {
        if self.bounds.is_empty() { at * self.width } else { self.bounds[at] }
    }
}

/// The cells of both columns. The ids have the numbers from 0, and the successors follow them. A
/// row with no successor has no cell for it.
#[derive(Default)]
pub struct Cells {
    pub ids: Texts,
    pub successors: Texts,
}

impl Cells {
    pub fn len(&self) -> usize {
        self.ids.len() + self.successors.len()
    }

    #[inline]
    pub fn get(&self, cell: usize) -> &[u8] {
        let (column, at) = self.find(cell);
        column.get(at)
    }

    /// Starts loading each of `cells`, from the byte `offset` of its text on.
    #[inline]
    pub fn prefetch(&self, cells: impl Iterator<Item = usize> + Clone, offset: usize) {
        let places = cells.map(|cell| self.find(cell));
        if !self.ids.bounds.is_empty() {
            places.clone().for_each(|(column, at)| prefetch(&column.bounds, at));
        }
        for (column, at) in places {
            let start = column.start(at) + offset;
            prefetch(&column.bytes, start);
            // A name often reaches into the next cache line.
            prefetch(&column.bytes, (start + 64).min(column.start(at + 1) - 1));
        }
    }

    #[inline]
    fn find(&self, cell: usize) -> (&Texts, usize) {
        match cell.checked_sub(self.ids.len()) {
            None => (&self.ids, cell),
            Some(at) => (&self.successors, at),
        }
    }
}
