//! A limit on memory that many threads draw from.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A reservation of at most this many bytes is small, and may use more than a large one.
const SMALL_BYTES: u64 = 1 << 20;
/// A reservation of at most this many bytes is tiny, and may use all of the limit.
const TINY_BYTES: u64 = 16 << 10;

/// A limit on the memory that several batches or requests use together. Its clones share it.
///
/// It only counts: each user [reserves](Self::reserve) what it is about to allocate. The last
/// eighth is kept for reservations of up to 1 MiB, and the last sixteenth for those of up to
/// 16 KiB, so that larger ones cannot shut those out.
///
/// ```
/// let memory = ffidx::service::SharedMemory::new(80 << 20);
/// let mut first = memory.reserve();
/// assert!(first.grow(60 << 20));
/// assert!(!memory.reserve().grow(15 << 20));
/// drop(first);
/// assert!(memory.reserve().grow(15 << 20));
/// ```
#[derive(Clone, Debug)]
pub struct SharedMemory {
    limit: u64,
    reserved: Arc<AtomicU64>,
}

/// A part of a [`SharedMemory`], which is given back when this is dropped.
#[derive(Debug)]
pub struct Reservation {
    memory: SharedMemory,
    bytes: u64,
}

impl SharedMemory {
    /// A limit of this many bytes, of which none is reserved.
    pub fn new(limit: u64) -> Self {
        Self { limit, reserved: Arc::default() }
    }

    /// The bytes that all reservations hold now.
    pub fn reserved(&self) -> u64 {
        self.reserved.load(Relaxed)
    }

    /// The most bytes that one reservation can hold, if there is no other.
    pub fn largest_reservation(&self) -> u64 {
        let largest_up_to = |bytes| self.limit_for(bytes).min(bytes);
        largest_up_to(TINY_BYTES).max(largest_up_to(SMALL_BYTES)).max(largest_up_to(u64::MAX))
    }

    /// Starts a reservation of no bytes.
    pub fn reserve(&self) -> Reservation {
        Reservation { memory: self.clone(), bytes: 0 }
    }

    /// The bytes that a large reservation could take now.
    pub(crate) fn free(&self) -> u64 {
        self.limit_for(u64::MAX).saturating_sub(self.reserved())
    }

    /// The most that all reservations may hold, once one of them has `bytes`.
    fn limit_for(&self, bytes: u64) -> u64 {
        if bytes <= TINY_BYTES {
            self.limit
        } else if bytes <= SMALL_BYTES {
            self.limit - self.limit / 16
        } else {
            self.limit - self.limit / 8
        }
    }
}

impl Reservation {
    /// The bytes that it holds.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Takes `more` bytes. If they are not free, it takes none and returns false. It never waits.
    #[must_use]
    pub fn grow(&mut self, more: u64) -> bool {
        let limit = self.memory.limit_for(self.bytes.saturating_add(more));
        let add = |reserved: u64| reserved.checked_add(more).filter(|&total| total <= limit);
        let has_grown = self.memory.reserved.fetch_update(Relaxed, Relaxed, add).is_ok();
        if has_grown {
            self.bytes += more;
        }
        has_grown
    }

    /// Gives back whatever it holds beyond `bytes`.
    pub fn shrink_to(&mut self, bytes: u64) {
        if self.bytes > bytes {
            self.memory.reserved.fetch_sub(self.bytes - bytes, Relaxed);
            self.bytes = bytes;
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}
