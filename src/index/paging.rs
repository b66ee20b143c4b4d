//! Telling the kernel how a mapped file will be read.
//!
//! Read-ahead makes a pass over the file many times faster, and a lone query many times slower.
//! So a map starts out reading single pages. A pass turns read-ahead on for the range that it
//! sweeps, and once enough has been asked, the parts that fit in memory keep it for good.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use memmap2::Mmap;

use super::residency::CacheResidency;
use crate::error::choices::named;
use crate::os::{PAGE_BYTES, Paging, advise, available_memory};

/// How an index file comes into memory. It matters only while the file is not in the page cache.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// As `Random` until enough has been asked to pay for read-ahead; from then on as
    /// `ReadAhead`, for the sections that fit in memory.
    #[default]
    Auto,
    /// Reads only the pages that are needed, or a whole range where a batch needs much of it.
    Random,
    /// Reads megabytes at a time, into huge pages where the system can.
    ReadAhead,
    /// As `ReadAhead`, and reads the whole file into the page cache while opening.
    Preload,
    /// Copies the file into the process's own memory, and does not map it.
    Memory,
}

named!(Access, "access": Auto "auto", Random "random", ReadAhead "read-ahead", Preload "preload", Memory "memory");

/// Read-ahead brings in this many bytes in the time that one lone read waits.
const BYTES_PER_READ: u64 = 256 << 10;
/// So that a handful of queries on a small file do not read all of it.
const MIN_READS: u64 = 256;

pub(super) struct Pager {
    map: Arc<Mmap>,
    access: Access,
    /// Reads to go until `Auto` decides; 0 once nothing is left to decide.
    reads_until_decision: AtomicU64,
    /// The parts that read ahead for good.
    permanent: OnceLock<Vec<Range<usize>>>,
    pub residency: CacheResidency,
}

impl Pager {
    /// Advises at once, since even reading the header would start read-ahead.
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
            residency: CacheResidency::default(),
        };
        match access {
            Access::Auto | Access::Random => advise(&pager.map, all, Paging::SinglePages),
            _ => pager.make_permanent(vec![all]),
        }
        pager
    }

    /// Counts `reads` towards the decision of `Auto`. `by_priority` lists the parts of the file, those
    /// that repay their memory best first.
    #[inline]
    pub fn expect_reads(&self, reads: u64, by_priority: impl FnOnce() -> Vec<Range<usize>>) {
        if self.reads_until_decision.load(Relaxed) > 0 && self.decides_after(reads) {
            self.make_permanent(parts_that_fit(self.map.len(), by_priority(), available_memory()));
        }
    }

    #[cold]
    fn decides_after(&self, reads: u64) -> bool {
        let count_down = |left: u64| (left > 0).then(|| left.saturating_sub(reads));
        self.reads_until_decision
            .fetch_update(Relaxed, Relaxed, count_down)
            .is_ok_and(|was| was <= reads)
    }

    fn make_permanent(&self, parts: Vec<Range<usize>>) {
        for part in self.permanent.get_or_init(|| parts) {
            advise(&self.map, part.clone(), Paging::HugePages);
        }
    }

    /// Whether a fault at `offset` reads ahead in any case.
    pub fn reads_ahead_at(&self, offset: usize) -> bool {
        self.permanent.get().is_some_and(|parts| parts.iter().any(|part| part.contains(&offset)))
    }

    /// Starts reading `range` in one request, and does not wait for it.
    pub fn start_reading(&self, range: Range<usize>) {
        if !self.reads_ahead_at(range.start) {
            advise(&self.map, range, Paging::Soon);
        }
    }

    /// Reads ahead in `range` until the result is dropped.
    pub fn read_ahead(&self, range: Range<usize>) -> Sweep<'_> {
        advise(&self.map, range.clone(), Paging::HugePages);
        Sweep { pager: self, range }
    }

    /// Leaves `range` to the system's own judgement, since a caller may read it in any way.
    pub fn lend(&self, range: Range<usize>) {
        if self.access == Access::Auto && range.len() as u64 >= BYTES_PER_READ {
            advise(&self.map, range, Paging::Usual);
        }
    }

    pub fn preload(&self) {
        std::hint::black_box(self.map.iter().step_by(PAGE_BYTES).fold(0, |all, &byte| all ^ byte));
    }
}

/// In too little memory, read-ahead evicts what the next query needs.
fn parts_that_fit(
    file: usize,
    by_priority: Vec<Range<usize>>,
    free: Option<u64>,
) -> Vec<Range<usize>> {
    let Some(free) = free.filter(|&free| free < file as u64) else {
        return std::iter::once(0..file).collect();
    };
    let mut room = free / 4 * 3;
    let fits =
        |part: &Range<usize>| room.checked_sub(part.len() as u64).map(|it| room = it).is_some();
    by_priority.into_iter().filter(fits).collect()
}

#[must_use]
pub(super) struct Sweep<'a> {
    pager: &'a Pager,
    range: Range<usize>,
}

impl Drop for Sweep<'_> {
    fn drop(&mut self) {
        let map = &self.pager.map;
        let range = self.range.clone();
        let permanent = || self.pager.permanent.get().into_iter().flatten();
        if permanent().any(|part| part.start <= range.start && range.end <= part.end) {
            return;
        }
        advise(map, range.clone(), Paging::SinglePagesAgain);
        for part in permanent().filter(|part| part.start < range.end && range.start < part.end) {
            advise(map, part.clone(), Paging::HugePages);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_does_not_fit_keeps_the_parts_that_do() {
        let permanent =
            |free| parts_that_fit(1000, vec![900..910, 0..400, 400..600, 600..900], free);
        assert_eq!(permanent(Some(400)), [900..910, 400..600]);
        assert_eq!(permanent(Some(900)), [900..910, 0..400, 400..600]);
        for ample in [Some(1000), None] {
            assert_eq!(permanent(ample).iter().map(Range::len).collect::<Vec<_>>(), [1000]);
        }
    }
}
