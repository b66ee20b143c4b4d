//! A set of ids in memory that finds the rank of an id in one or two cache misses.

use super::buffers::{filled, reserve};
use crate::error::Result;
use crate::os::prefetch;
use crate::table::Ids;

/// A set of ids. The rank of an id is the number of smaller ids in the set.
pub struct IdSet {
    least: u64,
    len: usize,
    members: Members,
}

/// The representation of the set, which depends on how dense the ids are.
enum Members {
    /// The ids have no gaps, so nothing needs storing.
    Range,
    /// For each 64 numbers from the least id on: a bit for each that is in the set, and the count
    /// of all members before them.
    Bitmap(Vec<(u64, usize)>),
    /// The sorted ids, cut into buckets of a few ids on average. An id is in bucket
    /// `(id - least) >> shift`, and bucket k is `ids[starts[k]..starts[k + 1]]`.
    Sorted { ids: Vec<u64>, starts: Vec<usize>, shift: u32 },
}

impl IdSet {
    /// Makes the set in two passes over `ids`, which may repeat and come in any order.
    pub fn of(ids: impl Iterator<Item = u64> + Clone) -> Result<Self> {
        let (least, greatest, count) = ids
            .clone()
            .fold((u64::MAX, 0, 0), |(low, high, n), id| (low.min(id), high.max(id), n + 1));
        let Some(span) = greatest.checked_sub(least) else {
            return Ok(Self { least: 0, len: 0, members: Members::Range });
        };
        // The bitmap takes 2 bits a number. With one id in 32 numbers, that equals the 8 bytes an
        // id that sorting takes.
        if span / 32 <= count as u64 {
            let mut words = filled(span as usize / 64 + 1, (0u64, 0))?;
            ids.for_each(|id| words[(id - least) as usize / 64].0 |= 1 << ((id - least) % 64));
            let mut len = 0;
            for (bits, before) in &mut words {
                *before = len;
                len += bits.count_ones() as usize;
            }
            let members = if len as u64 > span { Members::Range } else { Members::Bitmap(words) };
            return Ok(Self { least, len, members });
        }
        let mut sorted = Vec::new();
        reserve(&mut sorted, count)?;
        sorted.extend(ids);
        sorted.sort_unstable();
        sorted.dedup();
        let shift = span.ilog2() - (sorted.len() / 2).max(1).ilog2();
        let mut starts = filled((span >> shift) as usize + 2, 0)?;
        sorted.iter().for_each(|id| starts[((id - least) >> shift) as usize + 1] += 1);
        for bucket in 1..starts.len() {
            starts[bucket] += starts[bucket - 1];
        }
        Ok(Self {
            least,
            len: sorted.len(),
            members: Members::Sorted { ids: sorted, starts, shift },
        })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn least(&self) -> u64 {
        self.least
    }

    /// Whether the ids have no gaps.
    pub fn is_range(&self) -> bool {
        matches!(self.members, Members::Range)
    }

    /// The number of members less than `id`, or `None` if `id` is no member.
    #[inline]
    pub fn rank(&self, id: u64) -> Option<usize> {
        let offset = id.checked_sub(self.least)?;
        match &self.members {
            Members::Range => (offset < self.len as u64).then_some(offset as usize),
            Members::Bitmap(words) => {
                let &(bits, before) = words.get(usize::try_from(offset / 64).ok()?)?;
                let bit = 1 << (offset % 64);
                (bits & bit != 0).then(|| before + (bits & (bit - 1)).count_ones() as usize)
            }
            Members::Sorted { ids, starts, shift } => {
                let bucket = usize::try_from(offset >> shift).ok()?;
                let &[start, end] = starts.get(bucket..)?.first_chunk()?;
                Some(start + ids[start..end].binary_search(&id).ok()?)
            }
        }
    }

    /// Prefetches what `rank` will read for each of `wanted`, so that the cache misses overlap.
    pub fn prefetch(&self, wanted: impl Iterator<Item = u64> + Clone) {
        let offsets = wanted.map(|id| id.wrapping_sub(self.least));
        match &self.members {
            Members::Range => {}
            Members::Bitmap(words) => offsets.for_each(|at| prefetch(words, (at / 64) as usize)),
            Members::Sorted { ids, starts, shift } => {
                let buckets = offsets.map(|offset| (offset >> shift) as usize);
                buckets.clone().for_each(|bucket| prefetch(starts, bucket));
                for &start in buckets.filter_map(|bucket| starts.get(bucket)) {
                    prefetch(ids, start);
                    // A bucket often reaches into the next cache line.
                    prefetch(ids, start + 4);
                }
            }
        }
    }

    /// The members, as the ids of a table.
    pub fn into_ids(self) -> Result<Ids> {
        Ok(match self.members {
            Members::Range => Ids::Dense { base: self.least },
            Members::Sorted { ids, .. } => dense_if_possible(ids),
            Members::Bitmap(words) => {
                let mut ids = Vec::new();
                reserve(&mut ids, self.len)?;
                for (word, (mut bits, _)) in (0u64..).zip(words) {
                    while bits != 0 {
                        ids.push(self.least + 64 * word + u64::from(bits.trailing_zeros()));
                        bits &= bits - 1;
                    }
                }
                Ids::Sparse(ids.into())
            }
        })
    }
}

/// Turns strictly increasing `ids` into the ids of a table. Without gaps, only the first is kept.
pub fn dense_if_possible(ids: Vec<u64>) -> Ids {
    match ids[..] {
        [base] => Ids::Dense { base },
        [base, .., last] if last - base == ids.len() as u64 - 1 => Ids::Dense { base },
        _ => Ids::Sparse(ids.into()),
    }
}
