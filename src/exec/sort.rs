//! An external merge sort for records of numbers.
//!
//! Records collect in a buffer. Each time it is full, it is sorted and appended to a spool as a
//! *run*. At the end the runs are merged, in several passes if there are too many for one.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::MmapMut;
use zerocopy::FromBytes;

use super::pages::{BUFFER_BYTES, Record};
use super::spool::Spool;
use crate::error::Result;
use crate::error::human::Size;
use crate::os::{in_parallel, out_of_memory};

/// A merge checks for cancellation once in this many records.
pub(super) const CANCEL_POLL_INTERVAL: usize = 1 << 18;

/// How much memory spools and sorters may take, and where they put what does not fit.
#[derive(Clone)]
pub(crate) struct MemoryBudget {
    /// The memory for all data that is kept in spools and vectors.
    pub spool_bytes: usize,
    /// The memory for each sorter. Two sorters may be in use at once.
    pub sort_bytes: usize,
    /// The most threads that sort one run.
    pub threads: usize,
    /// The folder for the files of spools.
    pub folder: PathBuf,
    /// Returns an error if the job has been cancelled.
    pub poll_cancel: Arc<dyn Fn() -> Result<()> + Send + Sync>,
}

impl MemoryBudget {
    /// Divides `memory` between one sorter and a few spools, for a caller who checks for
    /// cancellation itself.
    pub fn for_sorting(memory: u64, folder: &Path) -> Self {
        // A run above 256 MiB would sort no faster, and a job cannot be cancelled while it sorts.
        let sort_bytes = (memory / 4 * 3).clamp(BUFFER_BYTES as u64, 256 << 20) as usize;
        Self {
            spool_bytes: sort_bytes / 3,
            sort_bytes,
            threads: 1,
            folder: folder.into(),
            poll_cancel: Arc::new(|| Ok(())),
        }
    }

    /// A budget for sorting the records of `spool` again, with its limit and its folder.
    pub(super) fn like<T: Record>(spool: &Spool<T>) -> Self {
        // A spool that has moved to a file keeps only a write buffer, which is too little to sort.
        const MIN_BYTES: usize = 1 << 20;
        let (max_bytes, folder) = spool.limit();
        Self::for_sorting(max_bytes.max(MIN_BYTES) as u64, &folder)
    }

    /// An empty spool that may keep `spool_bytes / parts` in memory.
    pub fn spool<T: Record>(&self, parts: usize) -> Spool<T> {
        Spool::new(&self.folder, self.spool_bytes / parts)
    }

    /// How many runs one merge can read at once, with a buffer for each.
    pub(super) fn max_merged_runs(&self) -> usize {
        (self.sort_bytes / BUFFER_BYTES).max(2)
    }
}

/// Sorts records of `K` numbers by their first two. The sort is not stable.
pub(crate) struct ExternalSorter<const K: usize> {
    budget: MemoryBudget,
    /// The records of the next run. This is mapped and not allocated, because an allocator might
    /// keep the memory after it is freed, when the build that follows needs it.
    buffer: MmapMut,
    /// The number of bytes of `buffer` that are in use.
    filled: usize,
    /// All finished runs, one after another.
    spool: Spool<[u64; K]>,
    /// Where each run lies in `spool`.
    runs: Vec<Range<usize>>,
}

type Visit<'a, const K: usize> = &'a mut dyn FnMut([u64; K]) -> Result<()>;

impl<const K: usize> ExternalSorter<K> {
    const RECORD_BYTES: usize = size_of::<[u64; K]>();

    pub fn new(budget: &MemoryBudget) -> Result<Self> {
        let bytes = budget.sort_bytes / Self::RECORD_BYTES * Self::RECORD_BYTES;
        let buffer = MmapMut::map_anon(bytes).map_err(|_| out_of_memory(Size(bytes as u64)))?;
        let spool = Spool::new(&budget.folder, BUFFER_BYTES);
        Ok(Self { budget: budget.clone(), buffer, filled: 0, spool, runs: Vec::new() })
    }

    #[inline]
    pub fn push(&mut self, record: [u64; K]) -> Result<()> {
        if self.filled == self.buffer.len() {
            self.write_run()?;
        }
        let bytes = zerocopy::IntoBytes::as_bytes(&record);
        self.buffer[self.filled..][..Self::RECORD_BYTES].copy_from_slice(bytes);
        self.filled += Self::RECORD_BYTES;
        Ok(())
    }

    /// Calls `visit` with each record in sorted order.
    pub fn drain(self, mut visit: impl FnMut([u64; K]) -> Result<()>) -> Result<()> {
        self.drain_dyn(&mut visit)
    }

    /// This is compiled once for each `K`, and not once for each caller.
    fn drain_dyn(mut self, visit: Visit<'_, K>) -> Result<()> {
        if self.runs.is_empty() {
            (self.budget.poll_cancel)()?;
            return sorted(&mut self.buffer[..self.filled], self.budget.threads)
                .iter()
                .copied()
                .try_for_each(visit);
        }
        self.write_run()?;
        let Self { budget, buffer, mut spool, mut runs, .. } = self;
        drop(buffer);
        let max_runs = budget.max_merged_runs();
        while runs.len() > max_runs {
            let mut merged = spool.empty_like();
            let merge_into_one_run = |runs: &[Range<usize>]| {
                let start = merged.len();
                merge(&spool, runs, &budget, &mut |record| merged.push(record))?;
                Ok(start..merged.len())
            };
            runs = runs.chunks(max_runs).map(merge_into_one_run).collect::<Result<_>>()?;
            spool = merged;
        }
        merge(&spool, &runs, &budget, visit)
    }

    /// Sorts the buffer, and moves its records to the spool.
    #[cold]
    fn write_run(&mut self) -> Result<()> {
        (self.budget.poll_cancel)()?;
        let start = self.spool.len();
        let run = &mut self.buffer[..std::mem::take(&mut self.filled)];
        self.spool.extend(sorted(run, self.budget.threads))?;
        self.runs.push(start..self.spool.len());
        Ok(())
    }
}

#[inline]
fn key<const K: usize>(record: &[u64; K]) -> u128 {
    u128::from(record[0]) << 64 | u128::from(record[1])
}

/// Sorts the records in `bytes` in place, and returns them.
fn sorted<const K: usize>(bytes: &mut [u8], threads: usize) -> &[[u64; K]] {
    let records = <[[u64; K]]>::mut_from_bytes(bytes).expect("a map starts at a page");
    sort_on_threads(records, threads, &|a, b| key(a).cmp(&key(b)));
    records
}

/// An unstable sort in place. It splits `items` at their median, until each thread has a part.
pub(super) fn sort_on_threads<T: Send>(
    items: &mut [T],
    threads: usize,
    compare: &(impl Fn(&T, &T) -> Ordering + Sync),
) {
    /// Fewer items than this are not worth a second thread.
    const MIN_SHARED_LEN: usize = 1 << 14;
    if threads < 2
        || items.len() < MIN_SHARED_LEN
        || items.is_sorted_by(|a, b| compare(a, b).is_le())
    {
        return items.sort_unstable_by(compare);
    }
    let low_threads = threads / 2;
    let (low, _, high) = items.select_nth_unstable_by(items.len() / threads * low_threads, compare);
    let parts = [(low, low_threads), (high, threads - low_threads)];
    in_parallel(parts, |(part, threads)| sort_on_threads(part, threads, compare));
}

/// Calls `visit` with the records of all `runs` in sorted order. No run may be empty.
fn merge<const K: usize>(
    spool: &Spool<[u64; K]>,
    runs: &[Range<usize>],
    budget: &MemoryBudget,
    visit: Visit<'_, K>,
) -> Result<()> {
    // For each run, a cursor and the records that are left.
    let mut readers = Vec::new();
    // The key of each run's next record, with the run's number. The smallest is on top.
    let mut heap = BinaryHeap::new();
    for (number, run) in runs.iter().enumerate() {
        let mut cursor = spool.cursor();
        heap.push(Reverse((key(&cursor.at(run.start)?), number)));
        readers.push((cursor, run.clone()));
    }
    let mut visited = 0usize;
    while let Some(mut top) = heap.peek_mut() {
        let Reverse((_, number)) = *top;
        let (cursor, run) = &mut readers[number];
        visit(cursor.at(run.start)?)?;
        run.start += 1;
        if run.start < run.end {
            *top = Reverse((key(&cursor.at(run.start)?), number));
        } else {
            PeekMut::pop(top);
        }
        visited += 1;
        if visited.is_multiple_of(CANCEL_POLL_INTERVAL) {
            (budget.poll_cancel)()?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_threads_sorts_alike() {
        let numbers = Vec::from_iter((0..70_001u64).map(|number| number * 7919 % 70_001 / 3));
        for threads in [1, 2, 5] {
            let mut sorted = numbers.clone();
            sort_on_threads(&mut sorted, threads, &u64::cmp);
            assert!(sorted.into_iter().eq((0..70_001).map(|number| number / 3)));
        }
    }

    /// The first budget needs several passes of merging, and the second only one.
    #[test]
    fn a_damaged_run_is_an_error_wherever_the_damage_is() {
        for memory in [0, 600_000] {
            for fraction in [0.0, 0.1, 0.3, 0.5, 0.7, 0.99] {
                let budget = MemoryBudget::for_sorting(memory, &std::env::temp_dir());
                let mut sorter = ExternalSorter::new(&budget).unwrap();
                for number in 0..70_000u64 {
                    sorter.push([number * 7919 % 70_001, number]).unwrap();
                }
                sorter.spool.damage(fraction);
                let error = sorter.drain(|_| Ok(())).unwrap_err();
                assert!(error.to_string().contains("damaged"), "{error}");
            }
        }
    }
}
