//! The placed orbits, cut into segments for the passes that follow their descents.
//!
//! The *segment* of a block of positions is the orbits that end in that block. Its first orbit may
//! start many blocks earlier, and a block that lies inside one long orbit has no segment. An orbit
//! descends only into an earlier one of a higher class, so the segments form a few
//! [waves](crate::exec::waves), and those of one wave run at once.

use std::ops::Range;

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::job::DiskJob;
use crate::error::Result;
use crate::exec::{Arena, Channel, Partitioning, Shuffle, U48, waves, wire_struct};
use crate::format::Span;
use crate::os::prefetch;

/// `[last position, p, weight, 1 + least state of its cycle or else 0]`, for each orbit that ends
/// in the block, in order.
pub(super) const SPANS: Channel<4> = Channel::new("spans");

/// What the orbits that end in one block add up to.
#[derive(Default)]
pub(super) struct SegmentCounts {
    orbits: u64,
    cycles: u64,
    /// The end and the p of the first orbit, whose start is not known within the block.
    first_span: Span,
    end: u64,
    /// The last position before the block that an orbit descends to.
    reach: Option<u64>,
    /// The weights of the orbits that descend. Over all blocks, that is the header's total.
    pub descents: u128,
}

wire_struct!(SegmentCounts { orbits, cycles, first_span, end, reach, descents });

impl SegmentCounts {
    /// Counts the next record of [`SPANS`], in the block that starts at `first`.
    #[inline(always)]
    pub fn add(&mut self, first: u64, [last, back, weight, cycle]: [u64; 4]) {
        self.end = last + 1;
        if self.orbits == 0 {
            self.first_span = Span { start: 0, end: self.end, back };
        }
        self.orbits += 1;
        if cycle > 0 {
            self.cycles += 1;
        } else {
            self.descents += u128::from(weight);
            self.reach = self.reach.max((back < first).then_some(back));
        }
    }
}

/// Where one segment lies.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub block: usize,
    pub first_span: Span,
    pub end: u64,
    /// The numbers of its first orbit and its first cycle.
    pub first_orbit: u64,
    pub first_cycle: u64,
    pub orbits: usize,
}

/// All segments, in order.
#[derive(Clone)]
pub(super) struct Segments {
    blocks: Partitioning,
    pub bounds: Vec<Bounds>,
    /// For each block, the segment that contains its first position.
    at_block: Vec<usize>,
    pub waves: Vec<Range<usize>>,
}

wire_struct!(Bounds { block, first_span, end, first_orbit, first_cycle, orbits });
wire_struct!(Segments { blocks, bounds, at_block, waves });

impl Segments {
    /// `counts` has an entry for each block.
    pub fn new(blocks: Partitioning, counts: &[SegmentCounts]) -> Self {
        let mut segments =
            Self { blocks, bounds: Vec::new(), at_block: Vec::new(), waves: Vec::new() };
        let mut start = 0;
        let mut first_orbit = 0;
        let mut first_cycle = 0;
        for (block, counts) in counts.iter().enumerate() {
            segments.at_block.push(segments.bounds.len());
            if counts.orbits > 0 {
                segments.bounds.push(Bounds {
                    block,
                    first_span: Span { start, ..counts.first_span },
                    end: counts.end,
                    first_orbit,
                    first_cycle,
                    orbits: counts.orbits as usize,
                });
                start = counts.end;
                first_orbit += counts.orbits;
                first_cycle += counts.cycles;
            }
        }
        // A reach may lie in the segment's own first orbit, and then hides the next nearest.
        let reach = |(segment, bounds): (usize, &Bounds)| {
            Some(segments.containing(counts[bounds.block].reach?).min(segment.checked_sub(1)?))
        };
        segments.waves = waves(segments.bounds.iter().enumerate().map(reach));
        segments
    }

    pub fn all(&self) -> Range<usize> {
        0..self.bounds.len()
    }

    /// Returns the segment that contains `position`.
    #[inline(always)]
    pub fn containing(&self, position: u64) -> usize {
        let segment = self.at_block[self.blocks.block_of(position)];
        segment + usize::from(position >= self.bounds[segment].end)
    }

    /// Returns the segment of `block` if it has one, and the segment after that if there is one.
    /// The first orbit of the latter covers the rest of the block.
    pub fn around(&self, block: usize) -> (Option<usize>, Option<usize>) {
        let segment = self.at_block[block];
        let own = (self.bounds[segment].block == block).then_some(segment);
        let following = segment + usize::from(own.is_some());
        (own, (following < self.bounds.len()).then_some(following))
    }

    /// Returns the wave that `segment` belongs to.
    pub fn wave_of(&self, segment: usize) -> Range<usize> {
        self.waves[self.waves.partition_point(|wave| wave.end <= segment)].clone()
    }

    /// Loads a segment into `arena`. `extra` gets the number of each orbit in the segment, and the
    /// last two fields of its record.
    #[inline(always)]
    pub fn open<'a>(
        &self,
        job: &DiskJob<'_>,
        segment: usize,
        arena: &mut Arena<'a>,
        mut extra: impl FnMut(usize, [u64; 2]),
    ) -> Result<Segment<'a>> {
        let Bounds { block, first_span, orbits, .. } = self.bounds[segment];
        let first = self.blocks.range(block).start;
        let mut spans = job.shuffle.stored(SPANS, block)?;
        let lasts = arena.uncleared::<u32>(orbits);
        let backs = arena.uncleared::<U48>(orbits);
        let groups = arena.zeroed::<RankGroup>(self.blocks.len_of(block).div_ceil(64));
        for (orbit, (row, back)) in lasts.iter_mut().zip(&mut *backs).enumerate() {
            let [last, p, rest @ ..] = spans.read_exact()?;
            *row = (last - first) as u32;
            back.set(p);
            groups[*row as usize / 64].ends |= 1 << (*row % 64);
            extra(orbit, rest);
        }
        let mut ends_before = 0;
        for group in &mut *groups {
            group.ends_before = ends_before;
            ends_before += u64::from(group.ends.count_ones());
        }
        Ok(Segment { start: first_span.start, first, lasts, backs, groups })
    }
}

/// Calls `work` with a function that streams all orbits in order, each with its weight.
pub(super) fn with_orbits<R>(
    shuffle: Shuffle<'_>,
    blocks: Partitioning,
    work: impl for<'s> FnOnce(&'s dyn Fn() -> Box<dyn Iterator<Item = (Span, u64)> + 's>) -> Result<R>,
) -> Result<R> {
    shuffle.streaming(|streams| {
        work(&|| {
            let mut start = 0;
            Box::new(streams.records(SPANS, blocks.count()).map(move |[last, back, weight, _]| {
                (
                    Span { start: std::mem::replace(&mut start, last + 1), end: last + 1, back },
                    weight,
                )
            }))
        })
    })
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

/// One segment in memory. Its orbits are numbered from 0. The default has none.
#[derive(Default)]
pub(super) struct Segment<'a> {
    /// The first position of its first orbit.
    pub start: u64,
    /// The first position of its block.
    first: u64,
    /// The row of each orbit's last position.
    lasts: &'a [u32],
    /// The p of each orbit.
    backs: &'a [U48],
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
        Span { start, end: end(orbit), back: self.backs[orbit].get() }
    }

    #[inline(always)]
    pub fn spans(&self) -> impl Iterator<Item = Span> {
        (0..self.orbits()).map(|orbit| self.span(orbit))
    }

    /// Returns a bit for each of the 64 positions from `first` on, set where an orbit ends.
    #[inline(always)]
    pub fn lasts_from(&self, first: u64) -> u64 {
        self.groups.get((first - self.first) as usize / 64).map_or(0, |group| group.ends)
    }

    /// As [`orbit_at`](Self::orbit_at), and it also prefetches the span of that orbit.
    #[inline(always)]
    pub fn prefetch_orbit_at(&self, position: u64) -> usize {
        let orbit = self.orbit_at(position);
        prefetch(self.lasts, orbit);
        prefetch(self.backs, orbit);
        orbit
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
