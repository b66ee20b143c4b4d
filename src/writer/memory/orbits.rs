//! The orbits in their places, and passes over them that know their next addresses.
//!
//! No orbit descends into one of its own class, so threads can share a pass, one class at a time.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::bit_set::BitSet;
use super::cells::{AtomicCell, RightColumn};
use crate::error::Result;
use crate::format::Span;
use crate::os::{CHUNK, JobContext, in_parallel};

/// Positions whose orbits are gathered at a time.
const SCAN_POSITIONS: usize = 1 << 12;
/// Orbits prefetched in one tight loop, where the misses overlap best.
const GROUP: usize = 256;

pub(super) struct Orbits<'a, C> {
    pub states: usize,
    /// The last position of each orbit.
    pub lasts: BitSet,
    /// At each of those, the orbit's p.
    pub backs: RightColumn<'a, C>,
    /// All positions, in order.
    pub class_ranges: Vec<ClassRange>,
    pub context: &'a JobContext<'a>,
}

/// The positions of one large class, or of a run of others.
pub(super) struct ClassRange {
    pub positions: Range<usize>,
    /// Whether its orbits may be visited in any order.
    pub is_parallel: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    /// An orbit comes after the one that it descends into.
    Downwards,
    /// An orbit comes after all that descend into it.
    Upwards,
}

impl Direction {
    /// Which of `count` things in the order of their positions comes `number`-th.
    fn nth(self, number: usize, count: usize) -> usize {
        if self == Self::Downwards { number } else { count - 1 - number }
    }
}

/// An orbit as the encoders take it.
#[inline(always)]
pub(super) fn to_u64_span(Span { start, end, back }: Span<usize>) -> Span {
    Span { start: start as u64, end: end as u64, back: back as u64 }
}

impl<C: AtomicCell> Orbits<'_, C> {
    /// The orbits in order, for a pass that reads nothing far away.
    #[inline(always)]
    pub fn spans(&self) -> impl Iterator<Item = Span<usize>> {
        self.spans_ending_in(0, 0..self.states)
    }

    /// Visits the orbits from the position `from` on, and shows `prefetch` each one's `back` some
    /// time before. Each thread counts in tallies of its own, which are returned.
    #[inline(always)]
    pub fn visit_all<T: Default + Send>(
        &self,
        (from, direction): (usize, Direction),
        prefetch: impl Fn(usize) + Sync,
        visit: impl Fn(&mut T, Span<usize>) + Sync,
    ) -> Result<Vec<T>> {
        let mut tallies = Vec::new();
        for number in 0..self.class_ranges.len() {
            let ClassRange { positions, is_parallel } =
                &self.class_ranges[direction.nth(number, self.class_ranges.len())];
            let first = positions.start.max(from);
            let taken = AtomicUsize::new(0);
            let (threads, share) =
                if *is_parallel { (self.context.threads, CHUNK) } else { (1, self.states) };
            tallies.extend(in_parallel(0..threads, |_| {
                let mut tally = T::default();
                loop {
                    let start = first + taken.fetch_add(share, Relaxed);
                    if start >= positions.end {
                        return Ok(tally);
                    }
                    let part = start..positions.end.min(start + share);
                    self.visit(part, direction, &prefetch, |span| visit(&mut tally, span))?;
                }
            }));
        }
        tallies.into_iter().collect()
    }

    /// The same on one thread, for the orbits that end in `positions`.
    #[inline(always)]
    pub fn visit(
        &self,
        positions: Range<usize>,
        direction: Direction,
        prefetch: impl Fn(usize),
        mut visit: impl FnMut(Span<usize>),
    ) -> Result<()> {
        let mut spans = Vec::new();
        let blocks = positions.len().div_ceil(SCAN_POSITIONS);
        for number in 0..blocks {
            self.context.poll_cancel()?;
            let first = positions.start + direction.nth(number, blocks) * SCAN_POSITIONS;
            let block = first..positions.end.min(first + SCAN_POSITIONS);
            if self.lasts.ones(block.clone()).next().is_none() {
                continue;
            }
            let start = self.lasts.last_before(first).map_or(0, |last| last + 1);
            spans.clear();
            spans.extend(self.spans_ending_in(start, block));
            if direction == Direction::Upwards {
                spans.reverse();
            }
            for group in spans.chunks(GROUP) {
                group.iter().for_each(|span| prefetch(span.back));
                group.iter().copied().for_each(&mut visit);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn spans_ending_in(
        &self,
        mut start: usize,
        block: Range<usize>,
    ) -> impl Iterator<Item = Span<usize>> {
        self.lasts.ones(block).map(move |last| {
            let start = std::mem::replace(&mut start, last + 1);
            Span { start, end: last + 1, back: self.backs[last].get() }
        })
    }
}
