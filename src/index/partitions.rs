//! Cuts the positions into partitions whose cells fit in memory.
//!
//! A sweep visits the orbits in one direction, and the positions of each orbit in the other. So the
//! cuts must respect the orbits: a partition is either a run of whole orbits, or a piece of a
//! single orbit that is too long for one partition.

use std::ops::Range;

use crate::exec::{Numbers, Wire, waves, wire_struct};
use crate::index::fault::{Fault, QueryResult};
use crate::index::reader::Reader;

/// A range of positions whose cells are in memory together.
#[derive(Clone)]
pub(super) struct Partition {
    pub positions: Range<u64>,
    /// The numbers of its orbits. All pieces of a split orbit have the same range here.
    pub orbits: Range<u64>,
}

wire_struct!(Partition { positions, orbits });

impl Partition {
    pub fn len(&self) -> usize {
        (self.positions.end - self.positions.start) as usize
    }

    /// How many of its positions lie before `position`.
    pub fn rows_before(&self, position: u64) -> usize {
        (position.clamp(self.positions.start, self.positions.end) - self.positions.start) as usize
    }
}

/// Partitions that cover all positions, in order. None has more orbits than positions, even in a
/// damaged file.
#[derive(Clone)]
pub(super) struct Partitions(pub Vec<Partition>);

impl Wire for Partitions {
    fn put(&self, out: &mut Vec<u64>) {
        self.0.put(out);
    }

    fn take(numbers: &mut Numbers<'_>) -> Self {
        Self(Vec::take(numbers))
    }
}

impl Partitions {
    /// Makes partitions of at most `rows` positions each.
    pub fn cut(reader: Reader<'_>, rows: u64) -> QueryResult<Self> {
        let info = &reader.contents.info;
        let mut partitions = Vec::new();
        let mut start = 0;
        let mut orbit = 0;
        while start < info.states {
            // Stop before the first orbit that does not fit, which is number `next`.
            let mut next = info.orbits;
            let mut end = info.states;
            if start + rows < info.states {
                let (number, span) = reader.orbit_containing(start + rows)?;
                next = number;
                end = span.start;
            }
            if end <= start {
                // Not even one orbit fits, so take that one and split it.
                next = orbit + 1;
                end = reader.span_of_orbit(orbit)?.end;
            }
            if end <= start || next <= orbit || next - orbit > end - start {
                return Err(Fault::Inconsistent);
            }
            let piece = |from: u64| Partition {
                positions: from..end.min(from + rows),
                orbits: orbit..next,
            };
            partitions.extend((start..end).step_by(rows as usize).map(piece));
            start = end;
            orbit = next;
        }
        Ok(Self(partitions))
    }

    /// The numbers of all partitions.
    pub fn all(&self) -> Range<usize> {
        0..self.0.len()
    }

    /// Cuts the partitions `numbers` into *groups*. Each is one partition of whole orbits, or all
    /// pieces of a split orbit.
    pub fn groups(&self, numbers: Range<usize>) -> Vec<Range<usize>> {
        let mut end = numbers.start;
        let groups = self.0[numbers].chunk_by(|a, b| a.orbits == b.orbits);
        let numbers_of = |group: &[Partition]| {
            end += group.len();
            end - group.len()..end
        };
        groups.map(numbers_of).collect()
    }

    /// The pieces of each split orbit among the partitions `numbers`.
    pub fn split_orbits(&self, numbers: Range<usize>) -> Vec<Range<usize>> {
        self.groups(numbers).into_iter().filter(|group| group.len() > 1).collect()
    }

    /// Cuts the partitions into [`waves`] of whole groups. `reaches` has, for each partition, the
    /// last earlier position that an orbit which starts in it descends to.
    pub fn waves(&self, reaches: &[Option<u64>]) -> Vec<Range<usize>> {
        let groups = self.groups(self.all());
        let group_at = |position| {
            groups.partition_point(|group| self.0[group.end - 1].positions.end <= position)
        };
        let of_groups = waves(groups.iter().map(|group| reaches[group.start].map(group_at)));
        of_groups.iter().map(|wave| groups[wave.start].start..groups[wave.end - 1].end).collect()
    }

    /// The number of the partition that contains `position`, and the position's row in it.
    #[inline(always)]
    pub fn locate(&self, position: u64) -> QueryResult<(usize, u64)> {
        let number = self.0.partition_point(|partition| partition.positions.end <= position);
        Ok((number, position - self.0.get(number).ok_or(Fault::Inconsistent)?.positions.start))
    }
}
