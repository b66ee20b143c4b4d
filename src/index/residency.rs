//! What recent batches have shown about whether the file is in the page cache.
//!
//! The system will not say: `mincore` calls every page present to a process that may not write
//! the file. So batches find out as they go, and leave what they learn here for the next.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// Batches that must run warm before the next is trusted to. A service may mix questions that are
/// cached with questions that are not.
const WARM_BATCHES: u32 = 64;
const UNKNOWN: u32 = WARM_BATCHES + 1;
const COLD: u32 = WARM_BATCHES + 2;

/// The warm batches still needed, or one of the two marks above that.
pub(super) struct CacheResidency(AtomicU32);

impl Default for CacheResidency {
    fn default() -> Self {
        Self(UNKNOWN.into())
    }
}

impl CacheResidency {
    #[inline]
    pub fn is_known_warm(&self) -> bool {
        self.0.load(Relaxed) == 0
    }

    /// Whether the last batch had to wait for the disk; `None` before the first.
    pub fn was_cold(&self) -> Option<bool> {
        Some(self.0.load(Relaxed)).filter(|&mark| mark != UNKNOWN).map(|mark| mark == COLD)
    }

    pub fn reset_confidence(&self) {
        self.0.fetch_max(WARM_BATCHES, Relaxed);
    }

    /// Writes nothing once trusted, so threads that share an index share no cache line.
    #[inline]
    pub fn record(&self, was_cold: bool) {
        match (was_cold, self.0.load(Relaxed)) {
            (true, _) => self.0.store(COLD, Relaxed),
            (false, 0) => {}
            (false, needed) => self.0.store(needed.min(WARM_BATCHES) - 1, Relaxed),
        }
    }
}
