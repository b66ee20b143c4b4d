//! Sweeps over the orbits in their places, one stretch at a time.
//!
//! A *stretch* is the orbits that end in one block of positions; the first may start many blocks
//! earlier. An orbit descends into an earlier one, so figures pass between stretches in one
//! direction only, and a single sweep finishes them.

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::plan::ARRAY_BYTES;
use super::task_context::{Arena, TaskContext};
use crate::error::Result;
use crate::format::Span;

pub(super) struct Segments<'a> {
    pub task: &'a TaskContext<'a>,
    /// Where the stretch of each block ends, and so the next starts. It may be empty.
    ends: Vec<u64>,
    /// For each block, the next whose stretch is not empty.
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

    /// The block whose stretch holds `position`.
    #[inline(always)]
    pub fn holding(&self, position: u64) -> usize {
        let block = self.task.blocks.of(position);
        if position < self.ends[block] { block } else { self.following[block] }
    }

    fn start(&self, block: usize) -> u64 {
        block.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    pub fn open<'b>(&self, block: usize, arena: &mut Arena<'b>) -> Result<Segment<'b>> {
        let TaskContext { blocks, channels, shuffle, .. } = self.task;
        let first = blocks.range(block).start;
        let mut spans = shuffle.inbox(channels.spans, [block], 0)?;
        let lasts = arena.uncleared::<u32>(spans.count()?);
        let backs = arena.uncleared::<u64>(spans.count()?);
        let groups = arena.zeroed::<[u64; 2]>(blocks.len(block).div_ceil(64));
        for (row, back) in lasts.iter_mut().zip(&mut *backs) {
            let [last, p] = spans.expect()?;
            (*row, *back) = ((last - first) as u32, p);
            groups[*row as usize / 64][0] |= 1 << (*row % 64);
        }
        groups.iter_mut().fold(0, |count, [bits, before]| {
            *before = count;
            count + u64::from(bits.count_ones())
        });
        Ok(Segment { start: self.start(block), first, lasts, backs, groups })
    }

    /// Carries a value down the positions before `end`, from each orbit to those that descend into
    /// it. `enter` is given each orbit in order, with the value at its p unless it is a ρ-orbit,
    /// and returns what `value_at` needs to give the value at any position of that orbit.
    pub fn downwards<const K: usize, Kept: Copy + FromBytes + IntoBytes + KnownLayout>(
        &self,
        end: u64,
        widths: [usize; K],
        mut enter: impl FnMut(Span, Option<[u64; K]>) -> Result<Kept>,
        value_at: impl Fn(Span, Kept, u64) -> [u64; K],
    ) -> Result<()> {
        let TaskContext { channels, shuffle, .. } = self.task;
        let count = self.holding(end - 1) + 1;
        let carried = channels.carried(widths);
        (0..count).try_for_each(|block| self.ask_landings(block, end))?;
        let mut workspace = self.task.workspace(ARRAY_BYTES)?;
        for block in 0..count {
            shuffle.context.report_progress(block, count)?;
            let mut arena = workspace.arena();
            let segment = self.open(block, &mut arena)?;
            let kept = arena.uncleared::<Kept>(segment.orbits());
            let value = |kept: &[Kept], position| {
                let orbit = segment.orbit_at(position);
                value_at(segment.span(orbit), kept[orbit], position)
            };
            let mut earlier = shuffle.answers(carried, (0..block).map(|of| Some((of, block))))?;
            let spans = (0..segment.orbits()).map(|orbit| (orbit, segment.span(orbit)));
            for (orbit, span) in spans.take_while(|(_, span)| span.end <= end) {
                let inherited = match span.back {
                    _ if span.is_rho() => None,
                    back if back >= segment.start => Some(value(kept, back)),
                    back => Some(earlier.next_from(self.holding(back))?),
                };
                kept[orbit] = enter(span, inherited)?;
            }
            drop(earlier);
            let mut answers = shuffle.outbox(carried, block)?;
            let asked = shuffle.inbox(channels.landings, block + 1..count, block)?;
            asked.for_each(|asker, [position]| answers.push(asker, value(kept, position)))?;
            answers.finish()?;
            shuffle.remove(channels.landings, [block]);
        }
        shuffle.remove(carried, 0..count);
        Ok(())
    }

    /// Sends p to its stretch, for each orbit before `end` that descends out of this one.
    fn ask_landings(&self, block: usize, end: u64) -> Result<()> {
        let TaskContext { channels, shuffle, .. } = self.task;
        let mut landings = shuffle.outbox(channels.landings, block)?;
        let start = self.start(block);
        shuffle.inbox(channels.spans, [block], 0)?.for_each(|_, [last, back]| {
            landings.push_if((last < end) & (back < start), self.holding(back), [back])
        })?;
        landings.finish()
    }
}

/// One stretch in memory. Its orbits are numbered from 0.
pub(super) struct Segment<'a> {
    pub start: u64,
    /// The first position of its block.
    first: u64,
    /// The row at which each orbit ends, and its p.
    lasts: &'a [u32],
    backs: &'a [u64],
    /// For each 64 rows: a bit for each at which an orbit ends, and how many end before.
    groups: &'a [[u64; 2]],
}

impl Segment<'_> {
    pub fn orbits(&self) -> usize {
        self.lasts.len()
    }

    #[inline(always)]
    pub fn span(&self, orbit: usize) -> Span {
        let end = |orbit: usize| self.first + u64::from(self.lasts[orbit]) + 1;
        let start = orbit.checked_sub(1).map_or(self.start, end);
        Span { start, end: end(orbit), back: self.backs[orbit] }
    }

    #[inline(always)]
    pub fn orbit_at(&self, position: u64) -> usize {
        let row = position.saturating_sub(self.first) as usize;
        let [bits, before] = self.groups[row / 64];
        before as usize + (bits & ((1 << (row % 64)) - 1)).count_ones() as usize
    }
}
