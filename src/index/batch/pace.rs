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

const FIRST_STRETCH: usize = 8;
pub(super) const LONGEST_STRETCH: usize = 1 << 13;
/// From one fault in this many queries, waiting costs more than the disk path's sorting.
const QUERIES_PER_FAULT: u64 = 128;
/// No query in memory takes this long, and no read from a disk is as quick as the second.
const SLOW_QUERY: Duration = Duration::from_micros(1);
const QUICK_FAULT: Duration = Duration::from_micros(50);

/// Cuts the queries `0..len` into stretches, up to the first that shows the file to be cold.
pub(super) struct ChunkScheduler<'a> {
    /// `None` for bytes that are not a mapped file, which are taken to be in memory.
    residency: Option<&'a CacheResidency>,
    cancel: &'a CancelCheck<'a>,
    len: usize,
    /// The stretch last given out.
    current: Range<usize>,
    next_len: usize,
    watch: Watch,
    /// Whether reads ahead of the current stretch had to wait for the disk.
    is_cold_ahead: bool,
}

enum Watch {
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
        let (next_len, watch) = match residency.filter(|_| len > FIRST_STRETCH) {
            None => (LONGEST_STRETCH, Watch::Nothing),
            Some(residency) if residency.is_trusted() => {
                (LONGEST_STRETCH, Watch::Timing(Instant::now()))
            }
            Some(_) => (FIRST_STRETCH, Watch::closely()),
        };
        Self { residency, cancel, len, current: 0..0, next_len, watch, is_cold_ahead: false }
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
        let is_cold = self.is_cold_ahead || (!self.current.is_empty() && self.was_cold());
        let start = self.current.end;
        if is_cold || start == self.len {
            return Ok(None);
        }
        self.cancel.check()?;
        self.current = start..self.len.min(start + self.next_len);
        self.next_len = LONGEST_STRETCH.min(8 * self.next_len);
        Ok(Some(self.current.clone()))
    }

    /// After a read for each of as many later queries as the current stretch holds: whether to make
    /// more of them.
    pub fn may_go_ahead(&mut self) -> QueryResult<bool> {
        self.cancel.check()?;
        self.is_cold_ahead = self.was_cold();
        // After a slow spell, it is for short stretches to find out why.
        Ok(!self.is_cold_ahead && self.next_len == LONGEST_STRETCH)
    }

    fn was_cold(&mut self) -> bool {
        let queries = self.current.len() as u32;
        let faults = match &mut self.watch {
            Watch::Nothing => 0,
            Watch::Counting(before) => {
                let now = major_faults().unwrap_or(*before);
                now.saturating_sub(std::mem::replace(before, now))
            }
            Watch::Timing(began) => {
                let now = Instant::now();
                let took = now - std::mem::replace(began, now);
                let excess = took.saturating_sub(SLOW_QUERY * queries);
                if excess < QUICK_FAULT {
                    return false;
                }
                // It may only have been put off the processor, so count before believing it.
                self.residency.inspect(|residency| residency.doubt());
                (self.watch, self.next_len) = (Watch::closely(), FIRST_STRETCH);
                match self.watch {
                    Watch::Timing(_) => excess.div_duration_f32(QUICK_FAULT) as u64,
                    _ => 0,
                }
            }
        };
        faults >= (u64::from(queries) / QUERIES_PER_FAULT).max(2)
    }
}

impl Watch {
    /// By the clock where the system counts no faults.
    fn closely() -> Self {
        major_faults().map_or_else(|| Self::Timing(Instant::now()), Self::Counting)
    }
}
