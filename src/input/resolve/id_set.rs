//! A set of ids that finds the rank of each in a few cache misses.

use super::store::{filled, reserve};
use crate::error::Result;
use crate::os::prefetch;
use crate::table::Ids;

pub struct IdSet {
    least: u64,
    len: usize,
    members: Members,
}

enum Members {
    /// No gaps.
    Run,
    /// For each 64 ids from the least on: a bit each, and the members before them.
    Marked(Vec<(u64, usize)>),
    /// `starts[k]` is the first of `ids` whose offset from the least, shifted, is at least k.
    Sorted { ids: Vec<u64>, starts: Vec<usize>, shift: u32 },
}

impl IdSet {
    /// The ids may repeat and come in any order.
    pub fn of(ids: impl Iterator<Item = u64> + Clone) -> Result<Self> {
        let (least, greatest, count) = ids
            .clone()
            .fold((u64::MAX, 0, 0), |(low, high, n), id| (low.min(id), high.max(id), n + 1));
        let Some(span) = greatest.checked_sub(least) else {
            return Ok(Self { least: 0, len: 0, members: Members::Run });
        };
        // Up to here the marks take no more memory than the sorted ids would.
        if span / 32 <= count as u64 {
            let mut words = filled(span as usize / 64 + 1, (0u64, 0))?;
            ids.for_each(|id| words[(id - least) as usize / 64].0 |= 1 << ((id - least) % 64));
            let mut len = 0;
            for (marks, before) in &mut words {
                *before = len;
                len += marks.count_ones() as usize;
            }
            let members = if len as u64 > span { Members::Run } else { Members::Marked(words) };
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

    pub fn is_run(&self) -> bool {
        matches!(self.members, Members::Run)
    }

    /// How many members are less than `id`, if it is one.
    #[inline]
    pub fn rank(&self, id: u64) -> Option<usize> {
        let offset = id.checked_sub(self.least)?;
        match &self.members {
            Members::Run => (offset < self.len as u64).then_some(offset as usize),
            Members::Marked(words) => {
                let &(marks, before) = words.get(usize::try_from(offset / 64).ok()?)?;
                let bit = 1 << (offset % 64);
                (marks & bit != 0).then(|| before + (marks & (bit - 1)).count_ones() as usize)
            }
            Members::Sorted { ids, starts, shift } => {
                let bucket = usize::try_from(offset >> shift).ok()?;
                let &[start, end] = starts.get(bucket..)?.first_chunk()?;
                Some(start + ids[start..end].binary_search(&id).ok()?)
            }
        }
    }

    /// Starts loading what `rank` will read for each of `wanted`, so that the misses overlap.
    pub fn prefetch(&self, wanted: impl Iterator<Item = u64> + Clone) {
        let offsets = wanted.map(|id| id.wrapping_sub(self.least));
        match &self.members {
            Members::Run => {}
            Members::Marked(words) => offsets.for_each(|at| prefetch(words, (at / 64) as usize)),
            Members::Sorted { ids, starts, shift } => {
                let buckets = offsets.map(|offset| (offset >> shift) as usize);
                buckets.clone().for_each(|bucket| prefetch(starts, bucket));
                for &start in buckets.filter_map(|bucket| starts.get(bucket)) {
                    prefetch(ids, start);
                    prefetch(ids, start + 4);
                }
            }
        }
    }

    pub fn into_ids(self) -> Result<Ids> {
        Ok(match self.members {
            Members::Run => Ids::Dense { base: self.least },
            Members::Sorted { ids, .. } => dense_if_possible(ids),
            Members::Marked(words) => {
                let mut ids = Vec::new();
                reserve(&mut ids, self.len)?;
                for (word, (mut marks, _)) in (0u64..).zip(words) {
                    while marks != 0 {
                        ids.push(self.least + 64 * word + u64::from(marks.trailing_zeros()));
                        marks &= marks - 1;
                    }
                }
                Ids::Sparse(ids.into())
            }
        })
    }
}

/// `ids` rise strictly.
pub fn dense_if_possible(ids: Vec<u64>) -> Ids {
    match ids[..] {
        [base] => Ids::Dense { base },
        [base, .., last] if last - base == ids.len() as u64 - 1 => Ids::Dense { base },
        _ => Ids::Sparse(ids.into()),
    }
}
