//! [`BlockCache`], which holds everything that belongs to one open URL.

use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, TryLockError};

use memmap2::Mmap;

use super::buffer::{Bitmap, BlockBuffer};
use crate::error::{Error, ErrorKind, Result};
use crate::format::BLOCK_BYTES;
use crate::os::PerProcess;
use crate::storage::paging::{Access, Pager};
use crate::storage::residency::CacheResidency;
use crate::storage::source::{BlockSource, FetchError, POLL_INTERVAL, StopCheck};

/// The cache holds at least this many blocks, which is 256 KiB.
const MIN_BLOCKS: usize = 16;
/// The most blocks in one request, which is 2 MiB.
const MAX_REQUEST_BLOCKS: usize = 128;

/// The blocks of a URL that are in memory, and the source of the others.
pub(crate) struct BlockCache {
    /// The URL without its secrets, for messages.
    name: String,
    pub(super) buffer: Arc<BlockBuffer>,
    pub(super) source: Box<dyn BlockSource>,
    /// The most blocks to keep, not counting the pinned ones.
    pub(super) capacity: usize,
    /// What batches have learnt about whether their blocks are cached.
    pub residency: CacheResidency,
    /// A query's own error is too small to hold the cause of a failed request, so that waits here.
    last_failure: PerProcess<Mutex<Option<FetchError>>>,
    copy: OnceLock<LocalCopy>,
    /// Held during the download, so that a second thread does not start another.
    downloading: PerProcess<Mutex<()>>,
}

// A panic can come only from the caller's callbacks, which are called with no update half done.
impl UnwindSafe for BlockCache {}
impl RefUnwindSafe for BlockCache {}

/// The whole file, downloaded and mapped.
pub(crate) struct LocalCopy {
    pub map: Arc<Mmap>,
    pub pager: Pager,
    /// The blocks that have been verified.
    pub verified: Bitmap,
}

impl BlockCache {
    pub fn new(
        name: String,
        buffer: BlockBuffer,
        source: Box<dyn BlockSource>,
        bytes: u64,
    ) -> Self {
        let capacity = usize::try_from(bytes / BLOCK_BYTES as u64).unwrap_or(usize::MAX);
        Self {
            name,
            buffer: Arc::new(buffer),
            source,
            capacity: capacity.max(MIN_BLOCKS),
            residency: CacheResidency::default(),
            last_failure: PerProcess::new(),
            copy: OnceLock::new(),
            downloading: PerProcess::new(),
        }
    }

    /// The whole file. Only the header, and the blocks whose bits are set, may be read.
    pub fn bytes(&self) -> &[u8] {
        self.buffer.bytes()
    }

    /// The bits of the blocks that may be read under a lease.
    pub fn readable(&self) -> &[AtomicU64] {
        &self.buffer.readable.0
    }

    /// The bits of the blocks that may be read without a lease.
    pub fn pinned(&self) -> &[AtomicU64] {
        &self.buffer.pinned.0
    }

    /// The most blocks to ask for in one request.
    pub(super) fn request_blocks(&self) -> usize {
        (self.capacity / 16).clamp(1, MAX_REQUEST_BLOCKS)
    }

    /// The most bytes that one answer should pin.
    pub fn max_pinned_bytes(&self) -> usize {
        (self.capacity / 16).saturating_mul(BLOCK_BYTES)
    }

    /// Tells the user how much a pass over these ranges of bytes will fetch, if that is much.
    pub fn announce_pass(&self, ranges: &[Range<usize>]) {
        const MIN_BLOCKS_TO_ANNOUNCE: usize = 64;
        let locked = self.buffer.lock();
        let blocks =
            ranges.iter().flat_map(|bytes| bytes.start / BLOCK_BYTES..bytes.end / BLOCK_BYTES);
        let missing = blocks.filter(|&block| locked.table.state(block).is_none()).count();
        drop(locked);
        if missing >= MIN_BLOCKS_TO_ANNOUNCE {
            self.source.announce((missing * BLOCK_BYTES) as u64);
        }
    }

    fn lock_last_failure(&self) -> MutexGuard<'_, Option<FetchError>> {
        let failure = self.last_failure.get_or_init(Mutex::default);
        failure.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn record_failure(&self, error: FetchError) {
        let mut last = self.lock_last_failure();
        // A replaced object stays replaced, so that error is the one that every caller should see.
        if *last != Some(FetchError::Replaced) {
            *last = Some(error);
        }
    }

    /// The error of the latest request that a query waited for in vain.
    pub fn last_failure(&self) -> Error {
        let failure = self.lock_last_failure().clone();
        failure.unwrap_or(FetchError::Cancelled).explain("read", &self.name)
    }

    /// The local copy, if the file has been downloaded.
    pub fn local_copy(&self) -> Option<&LocalCopy> {
        self.copy.get()
    }

    /// Downloads the file, unless that has been done.
    pub fn download(&self, should_stop: &StopCheck<'_>) -> Result<&LocalCopy> {
        let _only_one = loop {
            match self.downloading.get_or_init(Mutex::default).try_lock() {
                Ok(guard) => break guard,
                Err(TryLockError::Poisoned(poisoned)) => break poisoned.into_inner(),
                Err(TryLockError::WouldBlock) if should_stop() || self.source.should_stop() => {
                    return Err(FetchError::Cancelled.explain("read", &self.name));
                }
                Err(TryLockError::WouldBlock) => std::thread::sleep(POLL_INTERVAL),
            }
        };
        if let Some(copy) = self.copy.get() {
            return Ok(copy);
        }
        let map = Arc::new(self.source.download(should_stop)?);
        let verified = Bitmap::new(self.buffer.blocks()).map_err(|_| {
            Error::new(ErrorKind::NoRoom, format!("there is no memory left to read {}", self.name))
        })?;
        let pager = Pager::new(Arc::clone(&map), Access::Auto);
        Ok(self.copy.get_or_init(|| LocalCopy { map, pager, verified }))
    }
}
