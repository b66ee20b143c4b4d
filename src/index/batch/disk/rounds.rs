//! Runs rounds of reads until every item of a batch is finished.

use std::ops::Range;

use super::read::{PageRead, Visit, sort_by_page};
use super::remote::run_remote_round;
use super::round::run_round;
use crate::index::cancel::CancelCheck;
use crate::index::cursor::Cursor;
use crate::index::dictionary::{GroupWork, ReadOrder};
use crate::index::fault::{Fault, QueryResult};
use crate::index::reader::{Reader, with_view};
use crate::os::{PAGE_BYTES, prefer_huge_pages, prefetch};
use crate::storage::Storage;

/// A round visits the items in the order of the file, which is a random order in memory. So each
/// item, and the part of the file that it reads, is prefetched this many reads ahead.
const ITEMS_AHEAD: usize = 16;

/// A function that makes the next read of an item, given the item's number and the item. It returns
/// the file offset of the read after that, or `None` if the item is finished.
type Step<'a, T> = dyn FnMut(usize, &mut T) -> QueryResult<Option<usize>> + 'a;

/// Runs rounds on one index. It is not generic over the word size or the checking, so its loop is
/// compiled once for each type of item.
#[derive(Clone, Copy)]
pub(in crate::index) struct Rounds<'a> {
    pub reader: Reader<'a>,
    /// The most threads that sort, or 0 for one per core. Unless it is 1, others also read ahead.
    pub threads: usize,
    pub cancel: &'a CancelCheck<'a>,
}

impl Rounds<'_> {
    /// Sorts `reads`, and passes them to `visit` once their bytes have been requested.
    fn round(self, reads: &mut [PageRead], visit: &mut Visit<'_>) -> QueryResult<()> {
        sort_by_page(reads, self.threads);
        match self.reader.storage {
            Storage::Leased(lease) => run_remote_round(lease, reads, visit),
            _ => run_round(self.reader, self.threads, reads, visit),
        }
    }

    /// Runs every cursor to its end.
    pub fn run_cursors<C: Cursor>(self, cursors: &mut [C]) -> QueryResult<()> {
        with_view!(self.reader, |view| {
            self.run(cursors, &|_, cursor| cursor.next_read(view), &mut |_, cursor| {
                cursor.advance(view)?;
                Ok(cursor.next_read(view))
            })
        })
    }

    /// Replaces each number n by `lookup(n)`, which reads the offset `first_read(n)`, in one round.
    #[inline(never)]
    pub(super) fn replace<T>(
        self,
        items: &mut [T],
        part: &dyn Fn(&mut T) -> &mut u64,
        first_read: &dyn Fn(u64) -> usize,
        lookup: &dyn Fn(u64) -> QueryResult<u64>,
    ) -> QueryResult<()> {
        self.run(items, &|_, item| Some(first_read(*part(item))), &mut |_, item| {
            let number = part(item);
            *number = lookup(*number)?;
            Ok(None)
        })
    }

    /// Calls `step` on the items, round after round, until all are finished. `first_read` gives the
    /// file offset of an item's first read, if it has one.
    #[inline(never)]
    pub(super) fn run<T>(
        self,
        items: &mut [T],
        first_read: &dyn Fn(usize, &mut T) -> Option<usize>,
        step: &mut Step<'_, T>,
    ) -> QueryResult<()> {
        let numbered = items.iter_mut().enumerate();
        let mut reads =
            try_collect(numbered.map(|(k, item)| PageRead::new(first_read(k, item), k)))?;
        loop {
            reads.retain(|&read| read != PageRead::NONE);
            if reads.is_empty() {
                return Ok(());
            }
            self.round(&mut reads, &mut |ready| {
                for at in 0..ready.len() {
                    if let Some(coming) = ready.get(at + ITEMS_AHEAD) {
                        prefetch(items, coming.item());
                        prefetch(self.reader.bytes, coming.line_offset());
                    }
                    let k = ready[at].item();
                    let page = ready[at].offset() / PAGE_BYTES;
                    let mut next = step(k, &mut items[k])?;
                    // Further reads of the same page, such as the last probes of a binary search,
                    // need not wait for another round.
                    while next.is_some_and(|offset| offset / PAGE_BYTES == page) {
                        next = step(k, &mut items[k])?;
                    }
                    ready[at] = PageRead::new(next, k);
                }
                self.cancel.check()
            })?;
        }
    }
}

/// All queries are one group, and a pass is one round.
impl ReadOrder for Rounds<'_> {
    fn pass<const LINES: usize, T>(
        self,
        items: &mut [T],
        reads: impl Fn(usize, &T) -> Option<Range<usize>>,
        mut step: impl FnMut(usize, &mut T) -> QueryResult<()>,
    ) -> QueryResult<()> {
        if LINES > 1 {
            // A round requests only the page in which a read starts. An empty round beforehand
            // requests the page in which it ends, where that is another.
            let last_page = |k, item: &mut T| {
                let Range { start, end } = reads(k, item)?;
                end.checked_sub(1).filter(|last| last / PAGE_BYTES > start / PAGE_BYTES)
            };
            self.run(items, &last_page, &mut |_, _| Ok(None))?;
        }
        let first_page = |k, item: &mut T| reads(k, item).map(|range| range.start);
        self.run(items, &first_page, &mut |k, item| step(k, item).map(|()| None))
    }

    fn in_groups<T: Copy + Default>(
        self,
        len: usize,
        work: &mut GroupWork<'_, T>,
    ) -> QueryResult<()> {
        work(0..len, &mut try_collect(std::iter::repeat_n(T::default(), len))?)
    }
}

/// Like `Vec::with_capacity`, but returns a fault instead of aborting if there is no memory.
pub(in crate::index::batch) fn try_with_capacity<T>(count: usize) -> QueryResult<Vec<T>> {
    let mut items = Vec::new();
    let bytes = (count * size_of::<T>()) as u64;
    items.try_reserve_exact(count).map_err(|_| Fault::NoMemory(bytes))?;
    // Rounds visit the items in a random order, so small pages would miss the TLB each time.
    prefer_huge_pages(items.spare_capacity_mut());
    Ok(items)
}

/// Like `collect`, but returns a fault instead of aborting if there is no memory.
pub(in crate::index::batch) fn try_collect<T>(
    items: impl ExactSizeIterator<Item = T>,
) -> QueryResult<Vec<T>> {
    let mut all = try_with_capacity(items.len())?;
    all.extend(items);
    Ok(all)
}
