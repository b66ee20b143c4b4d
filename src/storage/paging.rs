//! Tells the kernel how a mapped file will be read.
//!
//! Read-ahead makes a pass over the file many times faster, but a single query many times slower.
//! So a new map reads one page for each fault. A pass turns read-ahead on for its own range while
//! it runs. After enough queries, the parts that fit in memory get read-ahead permanently.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use memmap2::Mmap;

use super::residency::CacheResidency;
use crate::error::choices::named;
use crate::os::{PAGE_BYTES, PagingAdvice, advise, available_memory};

/// How an index file comes into memory. It matters only while the file is not in the page cache.
///
/// For a URL, `Preload` and `Memory` [download](crate::Index::download) the file while opening, and
/// the others fetch what is needed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// Starts like `Random`. Once there have been enough queries to pay for read-ahead, it acts
    /// like `ReadAhead` for the sections that fit in memory.
    #[default]
    Auto,
    /// Reads only the pages that are needed, or a whole range where a batch needs much of it.
    Random,
    /// Reads megabytes at a time, into huge pages where the system can.
    ReadAhead,
    /// Like `ReadAhead`, but also reads the whole file into the page cache while opening.
    Preload,
    /// Copies the file into the process's own memory, and does not map it.
    Memory,
}

named!(Access, "access": Auto "auto", Random "random", ReadAhead "read-ahead", Preload "preload", Memory "memory");

/// Read-ahead brings in about this many bytes in the time that one random read takes.
const BYTES_PER_READ: u64 = 256 << 10;
/// `Access::Auto` waits for at least this many reads, so that a few queries on a small file do not
/// read all of it.
const MIN_READS: u64 = 256;
/// The unit in which the pager remembers where passes are running.
const PASS_UNIT_BYTES: usize = 2 << 20;

/// Controls read-ahead for one mapped file.
pub(crate) struct Pager {
    map: Arc<Mmap>,
    access: Access,
    /// The number of reads left until `Access::Auto` turns on read-ahead. It is 0 after that, and
    /// for every other kind of access.
    reads_until_decision: AtomicU64,
    /// The byte ranges that have read-ahead permanently, once they have been chosen.
    permanent: OnceLock<Vec<Range<usize>>>,
    /// For each unit of the file, whether a pass has turned on read-ahead for all of it.
    in_pass: OnceLock<Box<[AtomicBool]>>,
    /// What batches have learnt about whether the file is in the page cache.
    pub residency: CacheResidency,
}

impl Pager {
    /// Advises the kernel at once, since even reading the header would otherwise start read-ahead.
    pub fn new(map: Arc<Mmap>, access: Access) -> Self {
        let all = 0..map.len();
        let is_auto = access == Access::Auto;
        let reads = if is_auto { (all.end as u64 / BYTES_PER_READ).max(MIN_READS) } else { 0 };
        let reads_until_decision = reads.into();
        let permanent = OnceLock::new();
        let pager = Self {
            map,
            access,
            reads_until_decision,
            permanent,
            in_pass: OnceLock::new(),
            residency: CacheResidency::default(),
        };
        match access {
            Access::Auto | Access::Random => advise(&pager.map, all, PagingAdvice::SinglePages),
            _ => pager.make_permanent(vec![all]),
        }
        pager
    }

    /// Counts `reads` that are about to be made, and turns on read-ahead if `Access::Auto` has now
    /// seen enough. `by_priority` lists the parts of the file, those most worth caching first.
    #[inline]
    pub fn expect_reads(&self, reads: u64, by_priority: impl FnOnce() -> Vec<Range<usize>>) {
        if self.reads_until_decision.load(Relaxed) > 0 && self.decides_after(reads) {
            self.make_permanent(parts_that_fit(self.map.len(), by_priority(), available_memory()));
        }
    }

    /// Subtracts `reads` from the countdown. Returns true for the one call that takes it to 0.
    #[cold]
    fn decides_after(&self, reads: u64) -> bool {
        let count_down = |left: u64| (left > 0).then(|| left.saturating_sub(reads));
        self.reads_until_decision
            .fetch_update(Relaxed, Relaxed, count_down)
            .is_ok_and(|was| was <= reads)
    }

    /// Turns on read-ahead for `parts`, for as long as the index is open.
    fn make_permanent(&self, parts: Vec<Range<usize>>) {
        for part in self.permanent.get_or_init(|| parts) {
            advise(&self.map, part.clone(), PagingAdvice::HugePages);
        }
    }

    /// Whether `offset` is in a part that has read-ahead permanently.
    pub fn reads_ahead_at(&self, offset: usize) -> bool {
        self.permanent.get().is_some_and(|parts| parts.iter().any(|part| part.contains(&offset)))
    }

    /// Asks the kernel to read `range` in one request, and does not wait for it. This does nothing
    /// where read-ahead is on. Only a fault on a missing page starts read-ahead, so a pass that
    /// requested each block before touching it would read the disk one block at a time.
    pub fn start_reading(&self, range: Range<usize>) {
        let unit = self.in_pass.get().and_then(|units| units.get(range.start / PASS_UNIT_BYTES));
        let is_in_pass = unit.is_some_and(|unit| unit.load(Relaxed));
        if !is_in_pass && !self.reads_ahead_at(range.start) {
            advise(&self.map, range, PagingAdvice::WillNeed);
        }
    }

    /// Turns on read-ahead for `range` until the result is dropped.
    pub fn read_ahead(&self, range: Range<usize>) -> ReadAheadGuard<'_> {
        advise(&self.map, range.clone(), PagingAdvice::HugePages);
        let whole_units = range.start.div_ceil(PASS_UNIT_BYTES)..range.end / PASS_UNIT_BYTES;
        self.mark_pass(whole_units, true);
        ReadAheadGuard { pager: self, range }
    }

    fn mark_pass(&self, units: Range<usize>, is_running: bool) {
        let count = self.map.len().div_ceil(PASS_UNIT_BYTES);
        let flags = self.in_pass.get_or_init(|| (0..count).map(|_| false.into()).collect());
        for flag in flags.iter().take(units.end).skip(units.start) {
            flag.store(is_running, Relaxed);
        }
    }

    /// Restores the kernel's default paging for `range`. This is for bytes that are handed to the
    /// caller, who may read them in any order.
    pub fn use_default_paging(&self, range: Range<usize>) {
        if self.access == Access::Auto && range.len() as u64 >= BYTES_PER_READ {
            advise(&self.map, range, PagingAdvice::Normal);
        }
    }

    /// Brings the whole file into the page cache by reading one byte of each page.
    pub fn preload(&self) {
        std::hint::black_box(self.map.iter().step_by(PAGE_BYTES).fold(0, |all, &byte| all ^ byte));
    }
}

/// Chooses the parts of a file that get read-ahead, given the `free` bytes of memory.
///
/// That is the whole file if it fits. Otherwise it is the parts that fit in three quarters of the
/// memory, by priority, since more read-ahead would evict what the next query needs.
fn parts_that_fit(
    file_len: usize,
    by_priority: Vec<Range<usize>>,
    free: Option<u64>,
) -> Vec<Range<usize>> {
    let Some(free) = free.filter(|&free| free < file_len as u64) else {
        return std::iter::once(0..file_len).collect();
    };
    let mut budget = free / 4 * 3;
    let mut chosen = Vec::new();
    for part in by_priority {
        if part.len() as u64 <= budget {
            budget -= part.len() as u64;
            chosen.push(part);
        }
    }
    chosen
}

/// Keeps read-ahead on for a range of the file. Dropping it turns read-ahead off again, except in
/// the parts that have it permanently.
#[must_use]
pub(crate) struct ReadAheadGuard<'a> {
    pager: &'a Pager,
    range: Range<usize>,
}

impl Drop for ReadAheadGuard<'_> {
    fn drop(&mut self) {
        let map = &self.pager.map;
        let range = self.range.clone();
        let touched_units = range.start / PASS_UNIT_BYTES..range.end.div_ceil(PASS_UNIT_BYTES);
        self.pager.mark_pass(touched_units, false);
        let permanent = || self.pager.permanent.get().into_iter().flatten();
        if permanent().any(|part| part.start <= range.start && range.end <= part.end) {
            return;
        }
        advise(map, range.clone(), PagingAdvice::SinglePagesAgain);
        for part in permanent().filter(|part| part.start < range.end && range.start < part.end) {
            advise(map, part.clone(), PagingAdvice::HugePages);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_does_not_fit_keeps_the_parts_that_do() {
        let chosen = |free| parts_that_fit(1000, vec![900..910, 0..400, 400..600, 600..900], free);
        assert_eq!(chosen(Some(400)), [900..910, 400..600]);
        assert_eq!(chosen(Some(900)), [900..910, 0..400, 400..600]);
        for ample in [Some(1000), None] {
            assert_eq!(chosen(ample).iter().map(Range::len).collect::<Vec<_>>(), [1000]);
        }
    }
}
