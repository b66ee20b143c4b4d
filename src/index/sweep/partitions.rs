//! Cutting the positions into tracts whose cells fit in memory.
//!
//! A sweep takes the orbits one way and the positions of each the other way. So a tract is a run of
//! whole orbits, or else a piece of one that is too long for that.

use std::ops::Range;

use crate::format::Word;
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::view::View;

pub(super) struct Partition {
    pub positions: Range<u64>,
    /// The pieces of one orbit have the same.
    pub orbits: Range<u64>,
}

impl Partition {
    pub fn len(&self) -> usize {
        (self.positions.end - self.positions.start) as usize
    }

    /// How many of its positions lie before `position`.
    pub fn rows_before(&self, position: u64) -> usize {
        (position.clamp(self.positions.start, self.positions.end) - self.positions.start) as usize
    }
}

/// They cover the positions in order, and none has more orbits than positions.
pub(super) struct Partitions(pub Vec<Partition>);

impl Partitions {
    /// With at most `rows` positions each.
    pub fn cut<W: Word, G: Guard>(view: &View<'_, W, G>, rows: u64) -> QueryResult<Self> {
        let mut partitions = Vec::new();
        let mut start = 0;
        let mut orbit = 0;
        while start < view.states() {
            let (next, end) = match start + rows < view.states() {
                true => view.orbit_at(start + rows).map(|(next, span)| (next, span.start))?,
                false => (view.s.len() as u64, view.states()),
            };
            let (next, end) = match end > start {
                true => (next, end),
                false => (orbit + 1, view.span(orbit)?.end),
            };
            if end <= start || next <= orbit || next - orbit > end - start {
                return Err(Fault::Broken);
            }
            let piece =
                |from: u64| Partition { positions: from..end.min(from + rows), orbits: orbit..next };
            partitions.extend((start..end).step_by(rows as usize).map(piece));
            (start, orbit) = (end, next);
        }
        Ok(Self(partitions))
    }

    /// The numbers of the tracts that are swept together: one, or all pieces of an orbit.
    pub fn groups(&self) -> Vec<Range<usize>> {
        let groups = self.0.chunk_by(|a, b| a.orbits == b.orbits);
        let mut end = 0;
        let numbers = |group: &[Partition]| {
            end += group.len();
            end - group.len()..end
        };
        groups.map(numbers).collect()
    }

    /// The tract of a position, and its row there.
    #[inline(always)]
    pub fn locate(&self, position: u64) -> QueryResult<(usize, u64)> {
        let number = self.0.partition_point(|partition| partition.positions.end <= position);
        Ok((number, position - self.0.get(number).ok_or(Fault::Broken)?.positions.start))
    }
}
