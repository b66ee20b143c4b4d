//! Passes over the placed orbits, with one segment in memory at a time.
//!
//! The *segment* of a block of positions is the orbits that end in that block. Its first orbit may
//! start many blocks earlier, and a block that lies inside one long orbit has an empty segment. An
//! orbit descends only into an earlier one, so in any pass values travel between segments in one
//! direction, and each segment is loaded once.

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::plan::MAX_ARRAY_BYTES;
use super::task_context::{Arena, TaskContext};
use crate::error::Result;
use crate::format::Span;

/// The boundaries of all segments.
pub(super) struct Segments<'a> {
    pub task: &'a TaskContext<'a>,
    /// For each block, the position at which its segment ends and the next one starts.
    ends: Vec<u64>,
    /// For each block, the next block whose segment is not empty.
    following: Vec<usize>,
}

impl<'a> Segments<'a> {
    pub fn load(task: &'a TaskContext<'a>) -> Result<Self> {
        let TaskContext { blocks, channels, shuffle, .. } = task;
        let mut ends = Vec::new();
        let mut following = Vec::new();
        for block in blocks.all() {
            let end = shuffle.inbox(channels.segment_ends, [block], 0)?.read()?.map(|[end]| end);
            ends.push(end.or(ends.last().copied()).unwrap_or(0));
            if end.is_some() {
                following.resize(block, block);
            }
        }
        Ok(Self { task, ends, following })
    }

    /// Returns the block whose segment contains `position`.
    #[inline(always)]
    pub fn containing(&self, position: u64) -> usize {
        let block = self.task.blocks.block_of(position);
        if position < self.ends[block] { block } else { self.following[block] }
    }

    /// Returns the first position of the segment of `block`.
    fn start(&self, block: usize) -> u64 {
        block.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    /// Loads the segment of `block` into `arena`.
    pub fn open<'b>(&self, block: usize, arena: &mut Arena<'b>) -> Result<Segment<'b>> {
        let TaskContext { blocks, channels, shuffle, .. } = self.task;
        let first = blocks.range(block).start;
        let mut spans = shuffle.inbox(channels.spans, [block], 0)?;
        let lasts = arena.uncleared::<u32>(spans.count()?);
        let backs = arena.uncleared::<u64>(spans.count()?);
        let groups = arena.zeroed::<RankGroup>(blocks.len_of(block).div_ceil(64));
        for (row, back) in lasts.iter_mut().zip(&mut *backs) {
            let [last, p] = spans.read_exact()?;
            *row = (last - first) as u32;
            *back = p;
            groups[*row as usize / 64].ends |= 1 << (*row % 64);
        }
        let mut ends_before = 0;
        for group in &mut *groups {
            group.ends_before = ends_before;
            ends_before += u64::from(group.ends.count_ones());
        }
        Ok(Segment { start: self.start(block), first, lasts, backs, groups })
    }

    /// Runs a downward pass over the orbits before the position `end`. In such a pass each position
    /// has a value, of `K` fields with these `widths`, and an orbit derives its values from the one
    /// at its p.
    ///
    /// `enter` is called for each orbit in order, with the value at its p, or `None` for a ρ-orbit.
    /// It returns a summary of the orbit, from which `value_at` gives the value at any of its
    /// positions. Only the summaries are kept, since an orbit may be longer than memory.
    pub fn pass_downward<const K: usize, Summary: Copy + FromBytes + IntoBytes + KnownLayout>(
        &self,
        end: u64,
        widths: [usize; K],
        mut enter: impl FnMut(Span, Option<[u64; K]>) -> Result<Summary>,
        value_at: impl Fn(Span, Summary, u64) -> [u64; K],
    ) -> Result<()> {
        let TaskContext { channels, shuffle, .. } = self.task;
        let count = self.containing(end - 1) + 1;
        let landing_values = channels.landing_values(widths);
        // All requests go out first, so that a segment can answer them while it is in memory.
        for block in 0..count {
            self.request_landings(block, end)?;
        }
        let mut workspace = self.task.workspace(MAX_ARRAY_BYTES)?;
        for block in 0..count {
            shuffle.context.report_progress(block, count)?;
            let mut arena = workspace.arena();
            let segment = self.open(block, &mut arena)?;
            let summaries = arena.uncleared::<Summary>(segment.orbits());
            let value = |summaries: &[Summary], position| {
                let orbit = segment.orbit_at(position);
                value_at(segment.span(orbit), summaries[orbit], position)
            };
            let sources = (0..block).map(|earlier| Some((earlier, block)));
            let mut from_earlier = shuffle.replies(landing_values, sources)?;
            let spans = (0..segment.orbits()).map(|orbit| (orbit, segment.span(orbit)));
            for (orbit, span) in spans.take_while(|(_, span)| span.end <= end) {
                let inherited = if span.is_rho() {
                    None
                } else if span.back >= segment.start {
                    Some(value(summaries, span.back))
                } else {
                    Some(from_earlier.next_from(self.containing(span.back))?)
                };
                summaries[orbit] = enter(span, inherited)?;
            }
            drop(from_earlier);
            let mut replies = shuffle.outbox(landing_values, block)?;
            let requests = shuffle.inbox(channels.landings, block + 1..count, block)?;
            requests
                .for_each(|asker, [position]| replies.push(asker, value(summaries, position)))?;
            replies.finish()?;
            shuffle.remove(channels.landings, [block]);
        }
        shuffle.remove(landing_values, 0..count);
        Ok(())
    }

    /// For each orbit before `end` that descends out of the segment of `block`, asks the segment
    /// that it descends into for the value at its p.
    fn request_landings(&self, block: usize, end: u64) -> Result<()> {
        let TaskContext { channels, shuffle, .. } = self.task;
        let mut landings = shuffle.outbox(channels.landings, block)?;
        let start = self.start(block);
        shuffle.inbox(channels.spans, [block], 0)?.for_each(|_, [last, back]| {
            landings.push_if((last < end) & (back < start), self.containing(back), [back])
        })?;
        landings.finish()
    }
}

/// The ends of orbits among 64 consecutive rows, for finding the orbit of a position in one read.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct RankGroup {
    /// A bit for each row at which an orbit ends.
    ends: u64,
    /// The number of orbits that end in earlier rows of the block.
    ends_before: u64,
}

/// One segment in memory. Its orbits are numbered from 0.
pub(super) struct Segment<'a> {
    /// The first position of its first orbit.
    pub start: u64,
    /// The first position of its block.
    first: u64,
    /// The row of each orbit's last position.
    lasts: &'a [u32],
    /// The p of each orbit.
    backs: &'a [u64],
    groups: &'a [RankGroup],
}

impl Segment<'_> {
    /// Returns the number of its orbits.
    pub fn orbits(&self) -> usize {
        self.lasts.len()
    }

    #[inline(always)]
    pub fn span(&self, orbit: usize) -> Span {
        let end = |orbit: usize| self.first + u64::from(self.lasts[orbit]) + 1;
        let start = orbit.checked_sub(1).map_or(self.start, end);
        Span { start, end: end(orbit), back: self.backs[orbit] }
    }

    /// Returns the orbit of `position`, which must lie in the segment. A position before the block
    /// belongs to orbit 0.
    #[inline(always)]
    pub fn orbit_at(&self, position: u64) -> usize {
        let row = position.saturating_sub(self.first) as usize;
        let RankGroup { ends, ends_before } = self.groups[row / 64];
        ends_before as usize + (ends & ((1 << (row % 64)) - 1)).count_ones() as usize
    }
}
