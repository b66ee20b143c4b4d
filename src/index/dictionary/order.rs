//! The orders in which the dictionary's reads can be made. The one for a file on disk is in
//! `batch/disk`.

use std::ops::Range;

use crate::index::fault::QueryResult;
use crate::index::stack_array::{GROUP, with_stack_array};
use crate::os::prefetch;

const CACHE_LINE_BYTES: usize = 64;
/// The cache lines that are prefetched together. With more, the processor drops some of them.
const LINES_IN_FLIGHT: usize = 32;
/// The fewest items whose lines are prefetched together.
const MIN_RUN: usize = 4;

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
        for line in 1..LINES.saturating_sub(1) {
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
        // A prefetch waits for its address translation, and the processor overlaps those waits only
        // in a short loop. So one loop prefetches the next run of items, and another steps through
        // this run. That is a quarter faster than doing both in one loop.
        let run_len = (LINES_IN_FLIGHT / LINES.max(1)).max(MIN_RUN);
        let mut current = 0..0;
        while current.start < items.len() {
            let next = current.end..items.len().min(current.end + run_len);
            if LINES > 0 {
                for (k, item) in next.clone().zip(&items[next.clone()]) {
                    self.fetch::<LINES>(reads(k, item));
                }
            }
            for (k, item) in current.clone().zip(&mut items[current]) {
                if reads(k, item).is_some() {
                    step(k, item)?;
                }
            }
            current = next;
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
