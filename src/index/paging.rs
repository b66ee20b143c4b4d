//! Telling the kernel how a mapped file will be read.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use memmap2::Mmap;

use crate::error::choices::named;
use crate::os::available_memory;

/// How an index file comes into memory. It matters only while the file is not in the page cache.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// As `Random` until enough has been asked to pay for read-ahead; from then on as
    /// `ReadAhead`, provided that the file fits in memory.
    #[default]
    Auto,
    /// Reads only the pages that a query needs: for few queries, or a file larger than memory.
    Random,
    /// Reads megabytes at a time, into huge pages where the system can: for large batches.
    ReadAhead,
    /// As `ReadAhead`, and reads the whole file into the page cache while opening.
    Preload,
    /// Copies the file into the process's own memory, and does not map it.
    Memory,
}

named!(Access, "access": Auto "auto", Random "random", ReadAhead "read-ahead", Preload "preload", Memory "memory");

/// Read-ahead brings in this many bytes in the time of one read of a single page.
const BYTES_PER_READ: u64 = 256 << 10;
/// So that a handful of queries on a small file do not read all of it.
const FEWEST_READS: u64 = 256;
const PAGE_BYTES: usize = 4096;

pub(super) struct Pager {
    map: Arc<Mmap>,
    /// Reads to go until `Auto` decides; 0 once nothing is left to decide.
    undecided_for: AtomicU64,
    reads_ahead: AtomicBool,
}

impl Pager {
    /// Advises at once, since even reading the header would start read-ahead.
    pub fn new(map: Arc<Mmap>, access: Access) -> Self {
        let reads = if access == Access::Auto {
            (map.len() as u64 / BYTES_PER_READ).max(FEWEST_READS)
        } else {
            0
        };
        let pager = Self { map, undecided_for: reads.into(), reads_ahead: false.into() };
        match access {
            Access::Auto | Access::Random => pager.advise(false),
            _ => pager.start_reading_ahead(),
        }
        pager
    }

    #[inline]
    pub fn expect_reads(&self, reads: u64) {
        if self.undecided_for.load(Relaxed) > 0 {
            self.count(reads);
        }
    }

    #[cold]
    fn count(&self, reads: u64) {
        let count_down = |left: u64| (left > 0).then(|| left.saturating_sub(reads));
        let decides = self
            .undecided_for
            .fetch_update(Relaxed, Relaxed, count_down)
            .is_ok_and(|left| left <= reads);
        // In too little memory, read-ahead evicts what the next query needs.
        if decides && available_memory().is_none_or(|free| free >= self.map.len() as u64) {
            self.start_reading_ahead();
        }
    }

    /// Runs `scan`, which reads the file from end to end, with read-ahead.
    pub fn while_scanning<R>(&self, scan: impl FnOnce() -> R) -> R {
        self.advise(true);
        let result = scan();
        self.advise(self.reads_ahead.load(Relaxed));
        result
    }

    pub fn preload(&self) {
        std::hint::black_box(self.map.iter().step_by(PAGE_BYTES).fold(0, |all, &byte| all ^ byte));
    }

    fn start_reading_ahead(&self) {
        self.reads_ahead.store(true, Relaxed);
        self.advise(true);
        #[cfg(target_os = "linux")]
        let _ = self.map.advise(memmap2::Advice::HugePage);
    }

    /// Advice that the system refuses costs speed, nothing more.
    fn advise(&self, read_ahead: bool) {
        #[cfg(unix)]
        let _ = self.map.advise(if read_ahead {
            memmap2::Advice::Normal
        } else {
            memmap2::Advice::Random
        });
        #[cfg(not(unix))]
        let _ = read_ahead;
    }
}
