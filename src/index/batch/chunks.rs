//! Finding out, while a batch runs in the cache, that its pages are not there.
//!
//! The batch runs in stretches. While the file is in doubt they start small and grow, and the
//! thread's major faults are counted after each. Once it is trusted, they are long and only timed,
//! so a warm batch pays two looks at the clock for thousands of queries.

use std::ops::Range;
use std::time::{Duration, Instant};

use crate::index::cancel::CancelCheck;
use crate::index::fault::QueryResult;
use crate::index::residency::CacheResidency;
use crate::os::major_faults;

const FIRST_CHUNK: usize = 8;
pub(super) const MAX_CHUNK: usize = 1 << 13;
/// From one fault in this many queries, waiting costs more than the disk path's sorting.
const QUERIES_PER_FAULT: u64 = 128;
/// No query in memory takes this long, and no read from a disk is as quick as the second.
const MAX_WARM_QUERY_TIME: Duration = Duration::from_micros(1);
const MIN_FAULT_TIME: Duration = Duration::from_micros(50);

/// Cuts the queries `0..len` into stretches, up to the first that shows the file to be cold.
pub(super) struct ChunkScheduler<'a> {
    /// `None` for bytes that are not a mapped file, which are taken to be in memory.
    residency: Option<&'a CacheResidency>,
    cancel: &'a CancelCheck<'a>,
    len: usize,
    /// The stretch last given out.
    current: Range<usize>,
    next_len: usize,
    monitor: Monitor,
    /// Whether reads ahead of the current stretch had to wait for the disk.
    pregather_was_cold: bool,
}

enum Monitor {
    /// When the current stretch began.
    Timing(Instant),
    /// The faults before the current stretch.
    Counting(u64),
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

    pub fn len(&self) -> usize {
        self.len
    }

    /// The queries that were given out.
    pub fn done(&self) -> usize {
        self.current.end
    }

    /// Once the last stretch is answered: the next, or `None` at the end or if the file is cold.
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

    /// After a read for each of as many later queries as the current stretch holds: whether to make
    /// more of them.
    pub fn may_pregather_more(&mut self) -> QueryResult<bool> {
        self.cancel.check()?;
        self.pregather_was_cold = self.was_cold();
        // After a slow spell, it is for short stretches to find out why.
        Ok(!self.pregather_was_cold && self.next_len == MAX_CHUNK)
    }

    fn was_cold(&mut self) -> bool {
        let queries = self.current.len() as u32;
        let faults = match &mut self.monitor {
            Monitor::Nothing => 0,
            Monitor::Counting(before) => {
                let now = major_faults().unwrap_or(*before);
                now.saturating_sub(std::mem::replace(before, now))
            }
            Monitor::Timing(began) => {
                let now = Instant::now();
                let took = now - std::mem::replace(began, now);
                let excess = took.saturating_sub(MAX_WARM_QUERY_TIME * queries);
                if excess < MIN_FAULT_TIME {
                    return false;
                }
                // It may only have been put off the processor, so count before believing it.
                self.residency.inspect(|residency| residency.reset_confidence());
                (self.monitor, self.next_len) = (Monitor::precise(), FIRST_CHUNK);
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
    /// By the clock where the system counts no faults.
    fn precise() -> Self {
        major_faults().map_or_else(|| Self::Timing(Instant::now()), Self::Counting)
    }
}
