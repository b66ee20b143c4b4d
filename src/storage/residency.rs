//! Remembers what recent batches have shown about whether the file is in the page cache.
//!
//! The system cannot be asked: `mincore` reports every page as present to a process that may not
//! write the file. So each batch watches its own page faults, and records the outcome here.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// This many batches in a row must run without waiting for the disk before the file counts as warm.
/// One is not enough, since a service may mix questions whose pages are cached with others.
const WARM_BATCHES: u32 = 64;
/// The value before the first batch.
const UNKNOWN: u32 = WARM_BATCHES + 1;
/// The value after a batch that waited for the disk.
const COLD: u32 = WARM_BATCHES + 2;

/// Whether the file is believed to be in the page cache.
///
/// It holds [`UNKNOWN`], [`COLD`], or the number of warm batches that are still needed. These share
/// one atomic word so that a batch can read them without a lock.
pub(crate) struct CacheResidency(AtomicU32);

impl Default for CacheResidency {
    fn default() -> Self {
        Self(UNKNOWN.into())
    }
}

impl CacheResidency {
    /// Whether enough batches have run warm that the next need not count its page faults.
    #[inline]
    pub fn is_known_warm(&self) -> bool {
        self.0.load(Relaxed) == 0
    }

    /// Whether the last batch had to wait for the disk, or `None` before the first batch.
    pub fn was_cold(&self) -> Option<bool> {
        match self.0.load(Relaxed) {
            UNKNOWN => None,
            value => Some(value == COLD),
        }
    }

    /// Starts the count of warm batches again, after a batch was unexpectedly slow.
    pub fn reset_confidence(&self) {
        self.0.fetch_max(WARM_BATCHES, Relaxed);
    }

    /// Records the outcome of a batch. Once the file is known to be warm, a warm batch writes
    /// nothing, so threads that share an index do not contend for this cache line.
    #[inline]
    pub fn record(&self, was_cold: bool) {
        match (was_cold, self.0.load(Relaxed)) {
            (true, _) => self.0.store(COLD, Relaxed),
            (false, 0) => {}
            (false, needed) => self.0.store(needed.min(WARM_BATCHES) - 1, Relaxed),
        }
    }
}
