//! The orbits in their final positions, and the loops that visit them in order.
//!
//! Under every rule but `ordered`, no orbit descends into one of its own class. Threads can then
//! share the orbits of a class, as long as they finish one class before they start the next.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::bit_set::BitSet;
use super::cells::{AtomicCell, RightColumn};
use crate::error::Result;
use crate::format::Span;
use crate::os::{CHUNK, JobContext, PREFETCH_DISTANCE, in_parallel};
use crate::passes::PathTotals;

/// The orbits that end in this many positions are visited as one group.
const SCAN_POSITIONS: usize = 1 << 12;

/// All the orbits, laid end to end.
pub(super) struct Orbits<'a, C> {
    pub states: usize,
    /// The last position of each orbit.
    pub lasts: BitSet,
    /// At each of those positions, the orbit's p.
    pub backs: RightColumn<'a, C>,
    /// These cover all positions, in order.
    pub class_ranges: Vec<ClassRange>,
    pub context: &'a JobContext<'a>,
}

/// The positions of one class that threads can share, or of consecutive classes that they cannot.
pub(super) struct ClassRange {
    pub positions: Range<usize>,
    /// Whether its orbits may be visited in any order, and are enough to be worth several threads.
    pub is_parallel: bool,
}

/// The order in which a pass visits the orbits.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    /// From the first to the last, so an orbit comes after the one that it descends into.
    Downward,
    /// From the last to the first, so an orbit comes after all that descend into it.
    Upward,
}

impl Direction {
    /// Returns the index of the item that is visited `number`-th, out of `count` items.
    fn nth(self, number: usize, count: usize) -> usize {
        if self == Self::Downward { number } else { count - 1 - number }
    }
}

/// What one thread counts during a pass. Each pass uses only some of the fields. They share one
/// type so that the code that runs the threads is compiled once.
#[derive(Clone, Copy, Default)]
pub(super) struct PassCounters {
    pub totals: PathTotals,
    pub max_descents: u64,
    /// The greatest result of any basin.
    pub max_of_basins: u64,
    /// The number of states whose shortcuts do not fit a code of 4 bytes.
    pub too_far: u64,
}

impl PassCounters {
    fn merge(self, other: Self) -> Self {
        Self {
            totals: self.totals.merge(other.totals),
            max_descents: self.max_descents.max(other.max_descents),
            max_of_basins: self.max_of_basins.max(other.max_of_basins),
            too_far: self.too_far + other.too_far,
        }
    }
}

/// Works on a group of consecutive orbits, which are always given in increasing order.
type GroupVisitor<'a> = dyn Fn(&mut PassCounters, &[Span<usize>]) + Sync + 'a;

/// Converts a span to the type that the encoders and the shared passes take.
#[inline(always)]
pub(super) fn to_u64_span(Span { start, end, back }: Span<usize>) -> Span {
    Span { start: start as u64, end: end as u64, back: back as u64 }
}

/// Returns `spans`, and calls `prefetch` with the p of each some time before it is returned.
#[inline(always)]
pub(super) fn prefetching<'a>(
    spans: impl Iterator<Item = &'a Span<usize>> + Clone,
    prefetch: impl Fn(usize),
) -> impl Iterator<Item = &'a Span<usize>> {
    let mut ahead = spans.clone();
    ahead.by_ref().take(PREFETCH_DISTANCE).for_each(|span| prefetch(span.back));
    spans.inspect(move |_| {
        if let Some(span) = ahead.next() {
            prefetch(span.back);
        }
    })
}

impl<C: AtomicCell> Orbits<'_, C> {
    /// Returns all orbits in order, for a pass that makes no random accesses.
    #[inline(always)]
    pub fn spans(&self) -> impl Iterator<Item = Span<usize>> {
        self.spans_ending_in(0, 0..self.states)
    }

    /// Visits the orbits from the position `from` on, a group at a time, on several threads where
    /// their classes allow. Returns the counters of all threads, merged.
    pub fn visit_all(
        &self,
        from: usize,
        direction: Direction,
        visit: &GroupVisitor<'_>,
    ) -> Result<PassCounters> {
        let mut merged = PassCounters::default();
        for number in 0..self.class_ranges.len() {
            let ClassRange { positions, is_parallel } =
                &self.class_ranges[direction.nth(number, self.class_ranges.len())];
            let first = positions.start.max(from);
            let threads = if *is_parallel { self.context.threads } else { 1 };
            let share = if *is_parallel { CHUNK } else { self.states };
            let taken = AtomicUsize::new(0);
            let results = in_parallel(0..threads, |_| -> Result<PassCounters> {
                let mut counters = PassCounters::default();
                loop {
                    let start = first + taken.fetch_add(share, Relaxed);
                    if start >= positions.end {
                        return Ok(counters);
                    }
                    let part = start..positions.end.min(start + share);
                    self.visit(part, direction, &mut |group| visit(&mut counters, group))?;
                }
            });
            for counters in results {
                merged = merged.merge(counters?);
            }
        }
        Ok(merged)
    }

    /// Visits the orbits that end in `positions`, a group at a time, on this thread. The groups
    /// come in the order of `direction`, and the orbits within each in increasing order.
    pub fn visit(
        &self,
        positions: Range<usize>,
        direction: Direction,
        visit: &mut dyn FnMut(&[Span<usize>]),
    ) -> Result<()> {
        let mut spans = Vec::new();
        let scans = positions.len().div_ceil(SCAN_POSITIONS);
        for number in 0..scans {
            self.context.poll_cancel()?;
            let first = positions.start + direction.nth(number, scans) * SCAN_POSITIONS;
            let scanned = first..positions.end.min(first + SCAN_POSITIONS);
            // Inside a long orbit, searching back for its start each time would be quadratic.
            if self.lasts.ones(scanned.clone()).next().is_none() {
                continue;
            }
            let start = self.lasts.last_before(first).map_or(0, |last| last + 1);
            spans.clear();
            spans.extend(self.spans_ending_in(start, scanned));
            visit(&spans);
        }
        Ok(())
    }

    /// Returns the orbits that end in `positions`. The first of them begins at `start`.
    #[inline(always)]
    pub fn spans_ending_in(
        &self,
        mut start: usize,
        positions: Range<usize>,
    ) -> impl Iterator<Item = Span<usize>> {
        self.lasts.ones(positions).map(move |last| {
            let start = std::mem::replace(&mut start, last + 1);
            Span { start, end: last + 1, back: self.backs[last].get() }
        })
    }
}
