//! Cuts a batch on the cache path into chunks, and notices when the file is not in memory.
//!
//! While that is uncertain, the chunks start small and grow, and the thread's waits for the disk are
//! counted after each. Once the file is known to be warm, the chunks are long and are only timed,
//! so a warm batch pays for one reading of the clock in thousands of queries.

use std::ops::Range;
use std::time::{Duration, Instant};

use crate::index::cancel::CancelCheck;
use crate::index::fault::QueryResult;
use crate::os::DiskUse;
use crate::storage::CacheResidency;

/// The length of the first chunk while the file may be cold. Each later chunk is 8 times as long.
const FIRST_CHUNK: usize = 8;
pub(super) const MAX_CHUNK: usize = 1 << 13;
/// At one page fault in this many queries, waiting for them costs more than the disk path's
/// sorting.
const QUERIES_PER_FAULT: u64 = 128;
/// A query on a file in memory takes less than this.
const MAX_WARM_QUERY_TIME: Duration = Duration::from_micros(1);
/// A page fault that reads the disk takes more than this.
const MIN_FAULT_TIME: Duration = Duration::from_micros(50);

/// Yields the queries `0..len` in chunks, and stops early once a chunk shows that the file is cold.
pub(super) struct ChunkScheduler<'a> {
    /// This is `None` if the bytes are not a mapped file. They are then assumed to be in memory.
    residency: Option<&'a CacheResidency>,
    cancel: &'a CancelCheck<'a>,
    len: usize,
    /// The chunk that was yielded last.
    current: Range<usize>,
    next_len: usize,
    monitor: Monitor,
    /// Whether pregathering for later chunks had to wait for the disk.
    pregather_was_cold: bool,
}

/// How a chunk is checked for page faults.
enum Monitor {
    /// By its duration. This holds the time at which the current chunk began.
    Timing(Instant),
    /// By a system call. This holds the counts before the current chunk.
    Counting(DiskUse),
    /// Not at all, because the batch is tiny or the bytes are not a mapped file.
    Nothing,
}

impl<'a> ChunkScheduler<'a> {
    pub fn new(
        len: usize,
        residency: Option<&'a CacheResidency>,
        cancel: &'a CancelCheck<'a>,
    ) -> Self {
        let (next_len, monitor) = match residency.filter(|_| len > FIRST_CHUNK) {
            None => (MAX_CHUNK, Monitor::Nothing),
            Some(residency) if residency.is_known_warm() => {
                (MAX_CHUNK, Monitor::Timing(Instant::now()))
            }
            Some(_) => (FIRST_CHUNK, Monitor::precise()),
        };
        Self { residency, cancel, len, current: 0..0, next_len, monitor, pregather_was_cold: false }
    }

    /// The number of queries in all.
    pub fn len(&self) -> usize {
        self.len
    }

    /// The number of queries before the chunk that was yielded last.
    pub fn before_current(&self) -> usize {
        self.current.start
    }

    /// The number of queries that have been yielded.
    pub fn done(&self) -> usize {
        self.current.end
    }

    /// Yields the next chunk, or `None` at the end or if the file is cold. The previous chunk must
    /// have been answered. Fails if the batch has been cancelled.
    pub fn next(&mut self) -> QueryResult<Option<Range<usize>>> {
        let is_cold = self.pregather_was_cold || (!self.current.is_empty() && self.was_cold());
        let start = self.current.end;
        if is_cold || start == self.len {
            return Ok(None);
        }
        self.cancel.check()?;
        self.current = start..self.len.min(start + self.next_len);
        self.next_len = MAX_CHUNK.min(8 * self.next_len);
        Ok(Some(self.current.clone()))
    }

    /// Returns whether pregathering should continue. Call it after each chunk's worth of reads.
    pub fn may_pregather_more(&mut self) -> QueryResult<bool> {
        self.cancel.check()?;
        self.pregather_was_cold = self.was_cold();
        // After a slow chunk, stop so that short chunks can find out whether the disk was the
        // cause.
        Ok(!self.pregather_was_cold && self.next_len == MAX_CHUNK)
    }

    /// Whether the work since the last call, a chunk's worth, had too many page faults.
    fn was_cold(&mut self) -> bool {
        let queries = self.current.len() as u32;
        let faults = match &mut self.monitor {
            Monitor::Nothing => 0,
            Monitor::Counting(before) => {
                let now = DiskUse::now().unwrap_or(*before);
                now.waits_since(std::mem::replace(before, now))
            }
            Monitor::Timing(began) => {
                let now = Instant::now();
                let took = now - std::mem::replace(began, now);
                let excess = took.saturating_sub(MAX_WARM_QUERY_TIME * queries);
                if excess < MIN_FAULT_TIME {
                    return false;
                }
                // The thread may only have been descheduled, so count faults from here on. Where
                // the system cannot count them, estimate them from the time.
                if let Some(residency) = self.residency {
                    residency.reset_confidence();
                }
                self.monitor = Monitor::precise();
                self.next_len = FIRST_CHUNK;
                match self.monitor {
                    Monitor::Timing(_) => excess.div_duration_f32(MIN_FAULT_TIME) as u64,
                    _ => 0,
                }
            }
        };
        faults >= (u64::from(queries) / QUERIES_PER_FAULT).max(2)
    }
}

impl Monitor {
    /// Counts page faults if the system can, and otherwise uses the clock.
    fn precise() -> Self {
        DiskUse::now().map_or_else(|| Self::Timing(Instant::now()), Self::Counting)
    }
}
