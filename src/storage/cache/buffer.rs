//! The memory of a block cache, which the readers share with the threads that fetch.

use std::io;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use zerocopy::FromZeros;

use super::table::{BlockState, BlockTable, Outcome};
use crate::format::{BLOCK_BYTES, block_range};
use crate::os::{PerProcess, SparseBuffer};
use crate::storage::source::{BlockSink, FetchError, POLL_INTERVAL};

/// One bit for each block.
pub(crate) struct Bitmap(pub Box<[AtomicU64]>);

impl Bitmap {
    pub fn new(blocks: usize) -> io::Result<Self> {
        let words = <[AtomicU64]>::new_box_zeroed_with_elems(blocks.div_ceil(64));
        words.map(Self).map_err(|_| io::ErrorKind::OutOfMemory.into())
    }

    pub fn has(&self, block: usize) -> bool {
        self.0.get(block / 64).is_some_and(|word| word.load(Acquire) >> (block % 64) & 1 == 1)
    }

    pub fn insert(&self, block: usize) {
        self.0[block / 64].fetch_or(1 << (block % 64), Release);
    }

    fn remove(&self, block: usize) {
        self.0[block / 64].fetch_and(!(1 << (block % 64)), Release);
    }
}

/// A sparse copy of the file.
pub(crate) struct BlockBuffer {
    memory: SparseBuffer,
    /// The bytes that the blocks cover.
    pub(super) body: Range<usize>,
    /// The blocks that may be read under a lease.
    pub(super) readable: Bitmap,
    /// The blocks that may be read without one.
    pub(super) pinned: Bitmap,
    table: PerProcess<SharedTable>,
}

struct SharedTable {
    table: Mutex<BlockTable>,
    changed: Condvar,
}

#[allow(unsafe_code)]
impl BlockBuffer {
    /// Creates the buffer for a file of `len` bytes, and copies the bytes `start` to its beginning
    /// so that the header can be parsed. It has no blocks until [`set_body`](Self::set_body).
    pub fn new(len: usize, start: &[u8]) -> io::Result<Self> {
        let memory = SparseBuffer::new(len)?;
        // SAFETY: nothing else refers to the new memory.
        unsafe { memory.write(0, start) };
        let blocks = len.div_ceil(BLOCK_BYTES);
        Ok(Self {
            memory,
            body: 0..0,
            readable: Bitmap::new(blocks)?,
            pinned: Bitmap::new(blocks)?,
            table: PerProcess::new(),
        })
    }

    pub fn set_body(&mut self, body: Range<usize>) {
        self.body = body;
    }

    /// The whole file. Only the header, and the blocks whose bits are set, may be read.
    pub fn bytes(&self) -> &[u8] {
        self.memory.bytes()
    }

    pub(super) fn blocks(&self) -> usize {
        self.body.end.div_ceil(BLOCK_BYTES)
    }

    pub(super) fn lock(&self) -> Locked<'_> {
        let SharedTable { table, changed } = self.table.get_or_init(|| SharedTable {
            table: Mutex::new(self.table_from_bitmaps()),
            changed: Condvar::new(),
        });
        Locked {
            buffer: self,
            table: table.lock().unwrap_or_else(PoisonError::into_inner),
            changed,
        }
    }

    /// The first table of a process. After a fork it keeps the parent's readable blocks.
    fn table_from_bitmaps(&self) -> BlockTable {
        let mut table = BlockTable::default();
        let mut gap_start = 0;
        let words = (0..).step_by(64).zip(&self.readable.0);
        let in_use = words.filter(|(_, word)| word.load(Acquire) != 0);
        let blocks = in_use.flat_map(|(first, _)| first..first + 64);
        for block in blocks.filter(|&block| self.readable.has(block)) {
            let is_pinned = self.pinned.has(block);
            table.set(
                block,
                Some(if is_pinned { BlockState::Pinned } else { BlockState::Readable }),
            );
            self.discard(gap_start..block);
            gap_start = block + 1;
        }
        self.discard(gap_start..self.blocks());
        table
    }

    /// Gives back the memory of blocks that are not in the table. The caller must keep other
    /// threads from the table meanwhile.
    fn discard(&self, blocks: Range<usize>) {
        let start = block_range(blocks.start, &self.body).start;
        // SAFETY: a block that is not in the table has no writer, its bits are clear, and every
        // lease that may have seen them set has ended.
        unsafe { self.memory.discard(start..self.body.end.min(blocks.end * BLOCK_BYTES)) }
    }
}

/// The table while it is locked. Its methods keep the bitmaps and the memory in step with it.
pub(super) struct Locked<'a> {
    buffer: &'a BlockBuffer,
    pub table: MutexGuard<'a, BlockTable>,
    changed: &'a Condvar,
}

impl Locked<'_> {
    /// Returns whether the block is in memory, and makes it readable again if it was retired.
    pub fn touch(&mut self, block: usize) -> bool {
        match self.table.state(block) {
            Some(BlockState::Readable | BlockState::Pinned) => true,
            Some(BlockState::Retired(_)) => {
                self.make_readable(block);
                true
            }
            Some(BlockState::Loading(_)) | None => false,
        }
    }

    fn make_readable(&mut self, block: usize) {
        self.table.set(block, Some(BlockState::Readable));
        self.buffer.readable.insert(block);
    }

    /// Keeps a block for good. The caller's lease must have seen it readable.
    pub fn pin(&mut self, block: usize) {
        assert!(self.touch(block), "the lease keeps the block in memory");
        self.table.set(block, Some(BlockState::Pinned));
        self.buffer.pinned.insert(block);
    }

    /// Evicts blocks, and returns whether `wanted` more now fit in `capacity`.
    pub fn make_room(&mut self, wanted: usize, capacity: usize) -> bool {
        let eviction = self.table.make_room(wanted, capacity);
        for &block in &eviction.retired {
            self.buffer.readable.remove(block);
        }
        for run in eviction.freed.chunk_by(|block, next| block + 1 == *next) {
            self.buffer.discard(run[0]..run[0] + run.len());
        }
        self.table.used() + wanted <= capacity
    }

    /// Wakes the threads that wait for a block or for room.
    pub fn notify(&self) {
        if self.table.waiting > 0 {
            self.changed.notify_all();
        }
    }

    /// Unlocks the table, and waits for a notification or for [`POLL_INTERVAL`].
    pub fn wait(mut self) {
        self.table.waiting += 1;
        let woken = self.changed.wait_timeout(self.table, POLL_INTERVAL);
        let (mut table, _) = woken.unwrap_or_else(PoisonError::into_inner);
        table.waiting -= 1;
    }
}

/// The right of one request to write the blocks that it has marked as loading. Dropping it makes
/// those that have arrived readable, and forgets the others.
pub(super) struct Claim {
    buffer: Arc<BlockBuffer>,
    /// The blocks, in increasing order.
    blocks: Vec<usize>,
    has_arrived: Vec<bool>,
    outcome: Outcome,
}

impl Claim {
    /// Marks `blocks` as loading. They must be sorted, and not be in the table. The claim must be
    /// dropped after the lock.
    pub fn new(
        buffer: &Arc<BlockBuffer>,
        locked: &mut Locked<'_>,
        blocks: Vec<usize>,
        outcome: Outcome,
    ) -> Self {
        for &block in &blocks {
            assert!(locked.table.state(block).is_none(), "a block has one writer");
            locked.table.set(block, Some(BlockState::Loading(Arc::clone(&outcome))));
        }
        Self { buffer: Arc::clone(buffer), has_arrived: vec![false; blocks.len()], blocks, outcome }
    }
}

impl BlockSink for Claim {
    #[allow(unsafe_code)]
    fn put(&mut self, block: usize, bytes: &[u8]) {
        // A request may span blocks that are cached already.
        let Ok(at) = self.blocks.binary_search(&block) else { return };
        let range = block_range(block, &self.buffer.body);
        assert_eq!(range.len(), bytes.len());
        // SAFETY: only this claim writes the block, and it is not read before `drop` sets its bit.
        unsafe { self.buffer.memory.write(range.start, bytes) };
        self.has_arrived[at] = true;
    }

    fn fail(&mut self, error: FetchError) {
        self.outcome.get_or_init(|| error);
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let mut locked = self.buffer.lock();
        for (&block, &has_arrived) in self.blocks.iter().zip(&self.has_arrived) {
            if has_arrived {
                locked.make_readable(block);
            } else {
                self.outcome.get_or_init(|| FetchError::other("the request was abandoned"));
                locked.table.set(block, None);
            }
        }
        locked.notify();
    }
}
