//! Sorting more records than memory holds: sorted runs go into a spool, and are merged.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::MmapMut;
use zerocopy::FromBytes;

use super::spool::{BUFFER_BYTES, Record, Spool};
use crate::error::Result;
use crate::error::human::Size;
use crate::os::out_of_memory;

/// Records between two chances to cancel.
pub(super) const CANCEL_POLL_INTERVAL: usize = 1 << 18;

/// The memory that some work may take, and where the rest goes.
#[derive(Clone)]
pub(crate) struct MemoryBudget {
    /// For what is kept whole.
    pub held_bytes: usize,
    /// For each sorter, of which two may be at work at once.
    pub sort_bytes: usize,
    pub folder: PathBuf,
    /// Fails if the work is cancelled.
    pub poll_cancel: Arc<dyn Fn() -> Result<()> + Send + Sync>,
}

impl MemoryBudget {
    /// For one sorter and a little beside it, in work that heeds cancelling by itself.
    pub fn for_sorting(memory: u64, folder: &Path) -> Self {
        // A longer run would sort no faster, and could not be cancelled meanwhile.
        let sort_bytes = (memory / 4 * 3).clamp(BUFFER_BYTES as u64, 256 << 20) as usize;
        Self {
            held_bytes: sort_bytes / 3,
            sort_bytes,
            folder: folder.into(),
            poll_cancel: Arc::new(|| Ok(())),
        }
    }

    /// A spool that may take one of `parts` of what is held.
    pub fn spool<T: Record>(&self, parts: usize) -> Spool<T> {
        Spool::new(&self.folder, self.held_bytes / parts)
    }
}

/// Sorts records by their first two numbers.
pub(crate) struct ExternalSorter<const K: usize> {
    budget: MemoryBudget,
    /// Mapped, because an allocator may keep what is freed from the build that follows.
    buffer: MmapMut,
    filled: usize,
    spool: Spool<[u64; K]>,
    runs: Vec<Range<usize>>,
}

impl<const K: usize> ExternalSorter<K> {
    const RECORD: usize = size_of::<[u64; K]>();

    pub fn new(budget: &MemoryBudget) -> Result<Self> {
        let bytes = budget.sort_bytes / Self::RECORD * Self::RECORD;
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
        self.buffer[self.filled..][..Self::RECORD].copy_from_slice(bytes);
        self.filled += Self::RECORD;
        Ok(())
    }

    /// Visits the records in order.
    pub fn drain(mut self, visit: impl FnMut([u64; K]) -> Result<()>) -> Result<()> {
        if self.runs.is_empty() {
            (self.budget.poll_cancel)()?;
            return sorted(&mut self.buffer[..self.filled]).iter().copied().try_for_each(visit);
        }
        self.write_run()?;
        let Self { budget, buffer, mut spool, mut runs, .. } = self;
        drop(buffer);
        let most_runs = (budget.sort_bytes / BUFFER_BYTES).max(2);
        while runs.len() > most_runs {
            let mut longer = spool.like();
            let join = |runs: &[Range<usize>]| {
                let start = longer.len();
                merge(&spool, runs, &budget, |record| longer.push(record))?;
                Ok(start..longer.len())
            };
            runs = runs.chunks(most_runs).map(join).collect::<Result<_>>()?;
            spool = longer;
        }
        merge(&spool, &runs, &budget, visit)
    }

    #[cold]
    fn write_run(&mut self) -> Result<()> {
        (self.budget.poll_cancel)()?;
        let start = self.spool.len();
        self.spool.extend(sorted(&mut self.buffer[..std::mem::take(&mut self.filled)]))?;
        self.runs.push(start..self.spool.len());
        Ok(())
    }
}

#[inline]
fn key<const K: usize>(record: &[u64; K]) -> u128 {
    u128::from(record[0]) << 64 | u128::from(record[1])
}

fn sorted<const K: usize>(bytes: &mut [u8]) -> &[[u64; K]] {
    let records = <[[u64; K]]>::mut_from_bytes(bytes).expect("a map starts at a page");
    records.sort_unstable_by_key(key);
    records
}

/// No run may be empty.
fn merge<const K: usize>(
    spool: &Spool<[u64; K]>,
    runs: &[Range<usize>],
    budget: &MemoryBudget,
    mut visit: impl FnMut([u64; K]) -> Result<()>,
) -> Result<()> {
    let mut heads = Vec::new();
    let mut least = BinaryHeap::new();
    for (number, run) in runs.iter().enumerate() {
        let mut cursor = spool.cursor();
        least.push(Reverse((key(&cursor.at(run.start)?), number)));
        heads.push((cursor, run.clone()));
    }
    let mut visited = 0usize;
    while let Some(mut top) = least.peek_mut() {
        let (cursor, run) = &mut heads[top.0.1];
        visit(cursor.at(run.start)?)?;
        run.start += 1;
        if run.start < run.end {
            top.0.0 = key(&cursor.at(run.start)?);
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
