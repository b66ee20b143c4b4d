//! The orders in which the dictionary's reads can be made. The one for a file on disk is in
//! `batch/disk`.

use std::ops::Range;

use crate::index::fault::QueryResult;
use crate::index::stack_array::{GROUP, with_stack_array};
use crate::os::prefetch;

const CACHE_LINE_BYTES: usize = 64;

/// A function that takes a range of queries, and a default item of scratch space for each.
pub(in crate::index) type GroupWork<'a, T> =
    dyn FnMut(Range<usize>, &mut [T]) -> QueryResult<()> + 'a;

/// Decides when the reads of a pass are made, and how many queries take each pass together.
pub(in crate::index) trait ReadOrder: Copy {
    /// Calls `step` with the number and the value of each item for which `reads` gives the bytes
    /// of the file that it will read. Up to `LINES` cache lines of those are worth prefetching.
    fn pass<const LINES: usize, T>(
        self,
        items: &mut [T],
        reads: impl Fn(usize, &T) -> Option<Range<usize>>,
        step: impl FnMut(usize, &mut T) -> QueryResult<()>,
    ) -> QueryResult<()>;

    /// Cuts the queries `0..len` into groups, and calls `work` for each.
    fn in_groups<T: Copy + Default>(
        self,
        len: usize,
        work: &mut GroupWork<'_, T>,
    ) -> QueryResult<()>;
}

/// The order for a single query, which makes each read at once.
#[derive(Clone, Copy)]
pub(in crate::index) struct Immediate;

impl ReadOrder for Immediate {
    #[inline(always)]
    fn pass<const LINES: usize, T>(
        self,
        items: &mut [T],
        reads: impl Fn(usize, &T) -> Option<Range<usize>>,
        mut step: impl FnMut(usize, &mut T) -> QueryResult<()>,
    ) -> QueryResult<()> {
        for (k, item) in items.iter_mut().enumerate() {
            if reads(k, item).is_some() {
                step(k, item)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn in_groups<T: Copy + Default>(
        self,
        len: usize,
        work: &mut GroupWork<'_, T>,
    ) -> QueryResult<()> {
        (0..len).try_for_each(|k| work(k..k + 1, &mut [T::default()]))
    }
}

/// The order for a batch in memory, which overlaps the cache misses of many queries.
#[derive(Clone, Copy)]
pub(in crate::index) struct Prefetching<'a> {
    /// The whole file.
    pub bytes: &'a [u8],
}

impl Prefetching<'_> {
    /// Prefetches the first lines of `range`, and its last. A short range repeats a line, which
    /// costs less than a branch on its length.
    #[inline(always)]
    fn fetch<const LINES: usize>(self, range: Option<Range<usize>>) {
        let Some(Range { start, end }) = range else { return };
        prefetch(self.bytes, start);
        let last = end.wrapping_sub(1);
        for line in 1..LINES - 1 {
            prefetch(self.bytes, last.min(start + line * CACHE_LINE_BYTES));
        }
        if LINES > 1 {
            prefetch(self.bytes, last);
        }
    }
}

impl ReadOrder for Prefetching<'_> {
    #[inline(always)]
    fn pass<const LINES: usize, T>(
        self,
        items: &mut [T],
        reads: impl Fn(usize, &T) -> Option<Range<usize>>,
        mut step: impl FnMut(usize, &mut T) -> QueryResult<()>,
    ) -> QueryResult<()> {
        // The processor can wait for about this many cache lines at once.
        const LINES_IN_FLIGHT: usize = 48;
        let ahead = LINES_IN_FLIGHT / LINES;
        for (k, item) in items.iter().enumerate().take(ahead) {
            self.fetch::<LINES>(reads(k, item));
        }
        for k in 0..items.len() {
            if let Some(coming) = items.get(k + ahead) {
                self.fetch::<LINES>(reads(k + ahead, coming));
            }
            if reads(k, &items[k]).is_some() {
                step(k, &mut items[k])?;
            }
        }
        Ok(())
    }

    fn in_groups<T: Copy + Default>(
        self,
        len: usize,
        work: &mut GroupWork<'_, T>,
    ) -> QueryResult<()> {
        (0..len).step_by(GROUP).try_for_each(|first| {
            let queries = first..len.min(first + GROUP);
            with_stack_array(queries.len(), &mut |items| work(queries.clone(), items))
        })
    }
}
