//! Sweeps over the orbits in their places, one stretch at a time.
//!
//! A *stretch* is the orbits that end in one block of positions; the first may start many blocks
//! earlier. An orbit descends into an earlier one, so figures pass between stretches in one
//! direction only, and a single sweep finishes them.

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::plan::ARRAY_BYTES;
use super::site::{Arrays, Site};
use crate::error::Result;
use crate::format::Span;

pub(super) struct Stretches<'a> {
    pub site: &'a Site<'a>,
    /// Where the stretch of each block ends, and so the next starts. It may be empty.
    ends: Vec<u64>,
    /// For each block, the next whose stretch is not empty.
    following: Vec<usize>,
}

impl<'a> Stretches<'a> {
    pub fn load(site: &'a Site<'a>) -> Result<Self> {
        let Site { blocks, channels, shuffle, .. } = site;
        let mut ends = Vec::new();
        let mut following = Vec::new();
        for block in blocks.all() {
            let end = shuffle.inbox(channels.bounds, [block], 0)?.read()?.map(|[end]| end);
            ends.push(end.or(ends.last().copied()).unwrap_or(0));
            if end.is_some() {
                following.resize(block, block);
            }
        }
        Ok(Self { site, ends, following })
    }

    /// The block whose stretch holds `position`.
    #[inline(always)]
    pub fn holding(&self, position: u64) -> usize {
        let block = self.site.blocks.of(position);
        if position < self.ends[block] { block } else { self.following[block] }
    }

    fn start(&self, block: usize) -> u64 {
        block.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    pub fn open<'b>(&self, block: usize, arrays: &mut Arrays<'b>) -> Result<Stretch<'b>> {
        let Site { blocks, channels, shuffle, .. } = self.site;
        let first = blocks.range(block).start;
        let mut spans = shuffle.inbox(channels.spans, [block], 0)?;
        let lasts = arrays.stale::<u32>(spans.count()?);
        let backs = arrays.stale::<u64>(spans.count()?);
        let groups = arrays.zeros::<[u64; 2]>(blocks.len(block).div_ceil(64));
        for (row, back) in lasts.iter_mut().zip(&mut *backs) {
            let [last, p] = spans.expect()?;
            (*row, *back) = ((last - first) as u32, p);
            groups[*row as usize / 64][0] |= 1 << (*row % 64);
        }
        groups.iter_mut().fold(0, |count, [bits, before]| {
            *before = count;
            count + u64::from(bits.count_ones())
        });
        Ok(Stretch { start: self.start(block), first, lasts, backs, groups })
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
        let Site { channels, shuffle, .. } = self.site;
        let count = self.holding(end - 1) + 1;
        let carried = channels.carried(widths);
        (0..count).try_for_each(|block| self.ask_landings(block, end))?;
        let mut workspace = self.site.workspace(ARRAY_BYTES)?;
        for block in 0..count {
            shuffle.context.report_progress(block, count)?;
            let mut arrays = workspace.arrays();
            let stretch = self.open(block, &mut arrays)?;
            let kept = arrays.stale::<Kept>(stretch.orbits());
            let value = |kept: &[Kept], position| {
                let orbit = stretch.orbit_at(position);
                value_at(stretch.span(orbit), kept[orbit], position)
            };
            let mut earlier = shuffle.answers(carried, (0..block).map(|of| Some((of, block))))?;
            let spans = (0..stretch.orbits()).map(|orbit| (orbit, stretch.span(orbit)));
            for (orbit, span) in spans.take_while(|(_, span)| span.end <= end) {
                let inherited = match span.back {
                    _ if span.is_rho() => None,
                    back if back >= stretch.start => Some(value(kept, back)),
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
        let Site { channels, shuffle, .. } = self.site;
        let mut landings = shuffle.outbox(channels.landings, block)?;
        let start = self.start(block);
        shuffle.inbox(channels.spans, [block], 0)?.for_each(|_, [last, back]| {
            landings.push_if((last < end) & (back < start), self.holding(back), [back])
        })?;
        landings.finish()
    }
}

/// One stretch in memory. Its orbits are numbered from 0.
pub(super) struct Stretch<'a> {
    pub start: u64,
    /// The first position of its block.
    first: u64,
    /// The row at which each orbit ends, and its p.
    lasts: &'a [u32],
    backs: &'a [u64],
    /// For each 64 rows: a bit for each at which an orbit ends, and how many end before.
    groups: &'a [[u64; 2]],
}

impl Stretch<'_> {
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
