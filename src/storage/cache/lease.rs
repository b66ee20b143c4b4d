//! Loads blocks for one call, and keeps them in memory while that call may read them.

use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::blocks::BlockCache;
use super::buffer::{Claim, Locked};
use super::table::{BlockState, Outcome};
use crate::storage::source::{FetchError, StopCheck};

/// What a lease does about a block that is not in memory.
#[derive(Clone, Copy)]
pub(crate) enum OnMiss<'a> {
    /// It fetches the block, and waits for it until this function returns true.
    Fetch(&'a StopCheck<'a>),
    /// It fails with [`LoadError::NotCached`].
    Fail,
}

/// Why a block cannot be read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LoadError {
    NotCached,
    Cancelled,
    /// This block fails its checksum.
    Damaged(usize),
    /// [`BlockCache::last_failure`] has the cause.
    Failed,
}

/// While it lasts, no block is freed that has been readable since it began.
pub(crate) struct Lease<'a> {
    pub cache: &'a BlockCache,
    on_miss: OnMiss<'a>,
    /// The time at which it began, by the clock of the block table.
    began: AtomicU64,
}

// The caller's test for stopping is called with no update half done. The iterators of the reader can
// refer to a lease, and release 1.0 let those cross `catch_unwind`.
impl RefUnwindSafe for Lease<'_> {}

/// What a request does if the cache is full of blocks that leases still hold.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum WhenFull {
    /// It exceeds the bound until those leases end. A query in mid-step cannot wait for that, since
    /// its own lease may be one of them.
    Exceed,
    /// It is not made.
    Decline,
}

/// The requests that are loading some blocks. It is empty if all those blocks were in memory.
pub(super) type Pending = Vec<Outcome>;

impl<'a> Lease<'a> {
    pub fn new(cache: &'a BlockCache, on_miss: OnMiss<'a>) -> Self {
        let began = cache.buffer.lock().table.begin_lease();
        Self { cache, on_miss, began: began.into() }
    }

    /// Makes these blocks readable.
    pub fn load(&self, blocks: Range<usize>) -> Result<(), LoadError> {
        let mut locked = self.cache.buffer.lock();
        if blocks.clone().all(|block| locked.touch(block)) {
            return Ok(());
        }
        drop(locked);
        if matches!(self.on_miss, OnMiss::Fail) {
            return Err(LoadError::NotCached);
        }
        let ahead = self.with_read_ahead(blocks.clone());
        let per_request = self.cache.request_blocks();
        let mut pending = Pending::new();
        for part in Vec::from_iter(ahead).chunks(per_request) {
            pending.extend(self.request(part, WhenFull::Decline).unwrap_or_default());
        }
        let needed = Vec::from_iter(blocks);
        for part in needed.chunks(per_request) {
            pending.extend(self.request(part, WhenFull::Exceed).unwrap_or_default());
        }
        self.wait(&needed, pending)
    }

    /// Makes these blocks readable for as long as the index is open.
    pub fn pin(&self, blocks: Range<usize>) -> Result<(), LoadError> {
        self.load(blocks.clone())?;
        let mut locked = self.cache.buffer.lock();
        blocks.for_each(|block| locked.pin(block));
        Ok(())
    }

    /// Extends `blocks` if they continue a run of cached blocks, by the length of that run. So a
    /// pass in either direction doubles its reads, and scattered queries read nothing extra.
    fn with_read_ahead(&self, blocks: Range<usize>) -> Range<usize> {
        const MIN_RUN: usize = 2;
        const MAX_RUN: usize = 1024;
        let buffer = &self.cache.buffer;
        let longest = (self.cache.capacity / 8).min(MAX_RUN);
        let run_of = |neighbours: &mut dyn Iterator<Item = usize>| {
            let run = neighbours.take(longest).take_while(|&block| buffer.readable.has(block));
            Some(run.count()).filter(|&count| count >= MIN_RUN).unwrap_or(0)
        };
        let before = run_of(&mut (0..blocks.start).rev());
        let after = run_of(&mut (blocks.end..buffer.blocks()));
        blocks.start.saturating_sub(after)..buffer.blocks().min(blocks.end + before)
    }

    /// Starts one request that covers those of the sorted `blocks` which are neither in memory nor
    /// on their way. Returns `None` if it was declined.
    pub(super) fn request(&self, blocks: &[usize], when_full: WhenFull) -> Option<Pending> {
        let BlockCache { buffer, source, capacity, .. } = self.cache;
        let mut locked = buffer.lock();
        let mut pending = Pending::new();
        let mut span: Option<Range<usize>> = None;
        for &block in blocks {
            match locked.table.state(block) {
                None => span.get_or_insert(block..block).end = block + 1,
                Some(BlockState::Loading(outcome)) => join(&mut pending, outcome),
                Some(_) => drop(locked.touch(block)),
            }
        }
        let Some(span) = span else { return Some(pending) };
        let is_absent = |&block: &usize| locked.table.state(block).is_none();
        let absent = Vec::from_iter(span.clone().filter(is_absent));
        if !locked.make_room(absent.len(), *capacity) && when_full == WhenFull::Decline {
            return None;
        }
        let outcome = Outcome::default();
        pending.push(Arc::clone(&outcome));
        let claim = Claim::new(buffer, &mut locked, absent, outcome);
        drop(locked);
        source.fetch(span, Box::new(claim));
        Some(pending)
    }

    /// Waits until all `blocks` have been readable. `pending` holds the requests for them.
    pub(super) fn wait(&self, blocks: &[usize], mut pending: Pending) -> Result<(), LoadError> {
        let mut left = blocks;
        loop {
            let mut locked = self.cache.buffer.lock();
            left = &left[left.iter().take_while(|&&block| locked.touch(block)).count()..];
            let Some(&block) = left.first() else { return Ok(()) };
            if let Some(BlockState::Loading(outcome)) = locked.table.state(block) {
                join(&mut pending, outcome);
                locked.wait();
                self.check_stop()?;
                continue;
            }
            drop(locked);
            match pending.iter().find_map(|outcome| outcome.get()) {
                // The request succeeded long ago, and the block has been evicted since.
                None => {
                    let end = block + self.cache.request_blocks();
                    let near = &left[..left.partition_point(|&other| other < end)];
                    pending.extend(self.request(near, WhenFull::Exceed).unwrap_or_default());
                }
                Some(FetchError::Damaged) => return Err(LoadError::Damaged(block)),
                Some(error) => {
                    self.cache.record_failure(error.clone());
                    return Err(LoadError::Failed);
                }
            }
        }
    }

    /// Ends this lease and starts another. The holder must keep no reference into a block.
    pub(super) fn renew(&self) {
        self.restart(&mut self.cache.buffer.lock());
    }

    /// Renews this lease, and waits a little for other leases to end.
    pub(super) fn wait_for_room(&self) -> Result<(), LoadError> {
        let mut locked = self.cache.buffer.lock();
        self.restart(&mut locked);
        locked.wait();
        self.check_stop()
    }

    fn restart(&self, locked: &mut Locked<'_>) {
        let now = locked.table.begin_lease();
        locked.table.end_lease(self.began.swap(now, Relaxed));
    }

    /// Wakes the holders of other leases, which may be waiting for room.
    pub(super) fn notify_others(&self) {
        self.cache.buffer.lock().notify();
    }

    fn check_stop(&self) -> Result<(), LoadError> {
        let is_stopped = matches!(self.on_miss, OnMiss::Fetch(should_stop) if should_stop());
        if is_stopped || self.cache.source.should_stop() {
            Err(LoadError::Cancelled)
        } else {
            Ok(())
        }
    }
}

/// Adds a request to `pending`, unless it is the last one there.
fn join(pending: &mut Pending, outcome: &Outcome) {
    if !pending.last().is_some_and(|last| Arc::ptr_eq(last, outcome)) {
        pending.push(Arc::clone(outcome));
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        let mut locked = self.cache.buffer.lock();
        locked.table.end_lease(*self.began.get_mut());
        locked.notify();
    }
}
