//! Makes the reads of a round where they are dense, while other threads load what comes next.
//!
//! The kernel reads only 2 MiB ahead of a thread, which leaves a fast disk idle half of the time.
//! So a few loaders touch the coming blocks, each in a unit of its own. They also take over the
//! checksums, and the kernel's work of finding memory for the pages.

use std::hint::black_box;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::read::{PageRead, READS_PER_VISIT, Visit};
use crate::format::BLOCK_BYTES;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::reader::Reader;
use crate::os::{available_memory, thread_count, try_spawn};

/// What a loader takes at a time: the huge page that it waits for, and the one that is read ahead.
const UNIT_BYTES: usize = 4 << 20;
/// Loaders mostly wait for the disk, so their number does not depend on the cores.
const LOADERS: usize = 3;
/// The loaders stay at most this many units ahead, so that no page is evicted before its use.
const MAX_UNITS_AHEAD: usize = 8;
/// Fewer units than this are not worth starting threads for.
const MIN_UNITS: usize = 3;

/// Passes the sorted `reads` to `visit`. `threads` is the batch's limit, and with 1 nothing is
/// loaded ahead.
pub(super) fn read_dense(
    reader: Reader<'_>,
    threads: usize,
    reads: &mut [PageRead],
    visit: &mut Visit<'_>,
) -> QueryResult<()> {
    let same_unit = |a: &PageRead, b: &PageRead| a.offset() / UNIT_BYTES == b.offset() / UNIT_BYTES;
    let is_long = threads != 1 && reads.chunk_by(same_unit).nth(MIN_UNITS - 1).is_some();
    let units_ahead = if is_long { affordable_units_ahead() } else { 0 };
    if units_ahead < 2 {
        return reads.chunks_mut(READS_PER_VISIT).try_for_each(visit);
    }
    let loading = Loading {
        reader,
        units: reads.chunk_by(same_unit).map(blocks_of).collect(),
        units_ahead,
        progress: Mutex::default(),
        advanced: Condvar::new(),
    };
    std::thread::scope(|scope| {
        let _stop = StopOnDrop(&loading);
        // This thread counts too. If no loader starts, it reads the pages itself as it visits them.
        for _ in 1..thread_count(1 + LOADERS) {
            try_spawn(scope, || loading.load_units());
        }
        for unit in reads.chunk_by_mut(same_unit) {
            unit.chunks_mut(READS_PER_VISIT).try_for_each(&mut *visit)?;
            loading.lock().visited += 1;
            loading.advanced.notify_one();
        }
        Ok(())
    })
}

/// The units ahead may take a third of the memory that is left for the page cache.
fn affordable_units_ahead() -> usize {
    let units = available_memory().map_or(u64::MAX, |free| free / 3 / UNIT_BYTES as u64);
    units.min(MAX_UNITS_AHEAD as u64) as usize
}

/// One file offset in each block that the sorted `reads` need.
fn blocks_of(reads: &[PageRead]) -> Vec<usize> {
    let sharing = reads.chunk_by(|a, b| a.offset() / BLOCK_BYTES == b.offset() / BLOCK_BYTES);
    sharing.map(|reads| reads[0].offset()).collect()
}

/// What the loaders share with the thread that visits the reads.
struct Loading<'a> {
    reader: Reader<'a>,
    /// For each unit that has reads, the offsets to touch.
    units: Vec<Vec<usize>>,
    units_ahead: usize,
    progress: Mutex<Progress>,
    advanced: Condvar,
}

/// Counts of units.
#[derive(Default)]
struct Progress {
    taken: usize,
    visited: usize,
}

impl Loading<'_> {
    fn lock(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits until the next unit is near enough to be loaded. Returns `None` if none is left.
    fn take_unit(&self) -> Option<&[usize]> {
        let is_too_far = |progress: &mut Progress| {
            progress.taken < self.units.len()
                && progress.taken > progress.visited + self.units_ahead
        };
        let waited = self.advanced.wait_while(self.lock(), is_too_far);
        let mut progress = waited.unwrap_or_else(PoisonError::into_inner);
        // The unit that is being visited needs no loader.
        let unit = progress.taken.max(progress.visited + 1);
        progress.taken = unit + 1;
        self.units.get(unit).map(Vec::as_slice)
    }

    fn load_units(&self) {
        let guard = self.reader.guard();
        while let Some(offsets) = self.take_unit() {
            // A damaged index may lead to any offset.
            for byte in offsets.iter().filter_map(|&offset| self.reader.bytes.get(offset)) {
                black_box(*byte);
                if let Some(guard) = guard {
                    // A damaged block stays unverified, so the query that reads it will report it.
                    let _ = guard.check_read(std::ptr::from_ref(byte).addr());
                }
            }
        }
    }
}

/// Ends the loaders however the visits end: also by a fault, a cancellation or a panic.
struct StopOnDrop<'a>(&'a Loading<'a>);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.lock().taken = self.0.units.len();
        self.0.advanced.notify_all();
    }
}
