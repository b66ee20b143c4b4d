//! The kinds of batch. Each is a [`Job`], with one method for each of the two paths.

use std::marker::PhantomData;

use super::cache::{self, Thresholds};
use super::chunks::ChunkScheduler;
use super::disk::{DiskDriver, READ_BYTES, Rounds, try_collect, try_with_capacity};
use super::walks::{FateSink, IterateSink, Starts};
use crate::index::answers::Fate;
use crate::index::count::{Budgets, ENDLESS, ResidueCache, StepCounts};
use crate::index::cursor::OrbitSearch;
use crate::index::driver::Driver;
use crate::index::fault::{Fault, QueryResult};
use crate::index::questions::fate::{BasinSearch, expect_landing};
use crate::index::questions::pairs::{PairQuery, answer_by_descents};
use crate::index::reader::{Reader, with_view};
use crate::index::walk::{Arrival, Walk};

/// The queries of one batch, and how to answer them on each of the two paths.
///
/// The schedule may hand any part of the batch to either path. In both, `out[0]` receives the
/// answer to query number `first`.
pub(super) trait Job: Sync {
    type Answer: Send;

    /// Answers the chunks of `out` that `chunks` yields, assuming that the file is in memory.
    fn in_cache(
        &self,
        reader: Reader<'_>,
        first: usize,
        out: &mut [Self::Answer],
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<()>;

    /// Answers all of `out`, with reads sorted for the disk.
    fn on_disk(
        &self,
        rounds: Rounds<'_>,
        first: usize,
        out: &mut [Self::Answer],
    ) -> QueryResult<()>;

    /// Whether `on_disk` can take over a chunk that `in_cache` has left half answered. If not, the
    /// job always takes the disk path on a URL.
    fn can_restart(&self) -> bool {
        true
    }

    /// The most bytes that `on_disk` allocates for each query.
    fn memory_per_query(&self) -> usize;

    /// The number of the first query that causes `fault`, or `None` if no query is the cause. It is
    /// searched for after the failure, so that the loops need not track it.
    fn failed_query(&self, fault: Fault) -> Option<usize>;
}

/// Implements [`Job::failed_query`] for a job whose queries can fail only by an unknown id.
pub(super) fn find_unknown_id(ids: &[u64], fault: Fault) -> Option<usize> {
    let Fault::UnknownId(unknown) = fault else { return None };
    ids.iter().position(|&id| id == unknown)
}

/// A batch of queries for f^m(x).
pub(super) struct Iterations<'a> {
    /// The x of each query.
    pub starts: Starts<'a>,
    /// The m of each query.
    pub counts: StepCounts<'a>,
    pub thresholds: Thresholds,
}

impl Job for Iterations<'_> {
    type Answer = u64;

    fn in_cache(
        &self,
        reader: Reader<'_>,
        first: usize,
        out: &mut [u64],
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<()> {
        let starts = self.starts.from(first);
        let counts = self.counts.skip(first);
        let sink = &mut IterateSink::new(counts, out);
        with_view!(reader, |view| {
            cache::answer(view, starts, counts.budgets(), sink, chunks, self.thresholds)
        })
    }

    fn on_disk(&self, rounds: Rounds<'_>, first: usize, out: &mut [u64]) -> QueryResult<()> {
        let reader = rounds.reader;
        let counts = self.counts.skip(first);
        // To save memory, `out` holds each query's starting state, then its final position, then
        // the state there, and at last that state's id.
        let mut walks = with_view!(reader, |view| {
            self.starts.from(first).find_states(&DiskDriver { view, rounds }, out, |out| out)?;
            let start = |(k, &state)| Walk::new(view, state, counts.budget(k));
            try_collect(out.iter().enumerate().map(start))
        })?;
        rounds.run_cursors(&mut walks)?;
        let mut residues = ResidueCache::default();
        for (k, (walk, out)) in walks.into_iter().zip(&mut *out).enumerate() {
            *out = match walk.finished() {
                Arrival::At(position) => position,
                Arrival::Landed(landing) => {
                    let steps = counts.cycle_offset(k, landing.left, landing.period, &mut residues);
                    let off_cycle = || with_view!(reader, |view| view.off_cycle(*out));
                    landing.position_after(steps.ok_or_else(off_cycle)?)
                }
            };
        }
        with_view!(reader, |view| {
            let disk = DiskDriver { view, rounds };
            disk.gather(view.sigma, out, |out| out)?;
            disk.find_ids(out, |out| out)
        })
    }

    fn memory_per_query(&self) -> usize {
        size_of::<Walk>() + READ_BYTES
    }

    fn failed_query(&self, fault: Fault) -> Option<usize> {
        let Starts::Ids(xs) = self.starts else { return None };
        match fault {
            Fault::OffCycle(id) => {
                (0..xs.len()).find(|&k| xs[k] == id && self.counts.is_negative(k))
            }
            _ => find_unknown_id(xs, fault),
        }
    }
}

/// A batch of queries for the fate of each of `ids`.
pub(super) struct Fates<'a> {
    pub ids: &'a [u64],
    pub thresholds: Thresholds,
}

impl Job for Fates<'_> {
    type Answer = Fate;

    fn in_cache(
        &self,
        reader: Reader<'_>,
        first: usize,
        out: &mut [Fate],
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<()> {
        let starts = Starts::Ids(&self.ids[first..]);
        let sink = &mut FateSink::new(out);
        with_view!(reader, |view| {
            cache::answer(view, starts, Budgets::Shared(ENDLESS), sink, chunks, self.thresholds)
        })
    }

    fn on_disk(&self, rounds: Rounds<'_>, first: usize, out: &mut [Fate]) -> QueryResult<()> {
        let starts = Starts::Ids(&self.ids[first..]);
        with_view!(rounds.reader, |view| {
            let disk = DiskDriver { view, rounds };
            // To save memory, `entry` holds the starting state, then the entry's position, then its
            // state, and at last its id.
            starts.find_states(&disk, out, |fate| &mut fate.entry)?;
            let start = |fate: &Fate| Walk::new(view, fate.entry, ENDLESS);
            let mut walks = try_collect(out.iter().map(start))?;
            rounds.run_cursors(&mut walks)?;
            let mut searches = try_with_capacity(out.len())?;
            for (walk, fate) in walks.into_iter().zip(&mut *out) {
                let landing = expect_landing(walk.finished())?;
                fate.depth = landing.depth();
                fate.entry = landing.entry;
                fate.period = landing.period;
                searches.push(BasinSearch::new(view, landing));
            }
            rounds.run_cursors(&mut searches)?;
            for (search, fate) in searches.into_iter().zip(&mut *out) {
                fate.cycle = search.least;
                fate.basin = search.basin;
            }
            disk.gather(view.sigma, out, |fate| &mut fate.entry)?;
            disk.find_ids(out, |fate| &mut fate.entry)?;
            disk.find_ids(out, |fate| &mut fate.cycle)
        })
    }

    fn memory_per_query(&self) -> usize {
        size_of::<Walk>() + size_of::<BasinSearch>() + READ_BYTES
    }

    fn failed_query(&self, fault: Fault) -> Option<usize> {
        find_unknown_id(self.ids, fault)
    }
}

/// A batch of queries of the type `Q`, about `xs[k]` and `ys[k]` for each k.
pub(super) struct Pairs<'a, Q> {
    xs: &'a [u64],
    ys: &'a [u64],
    query: PhantomData<fn() -> Q>,
}

impl<'a, Q> Pairs<'a, Q> {
    pub fn new(xs: &'a [u64], ys: &'a [u64]) -> Self {
        Self { xs, ys, query: PhantomData }
    }
}

impl<Q: PairQuery> Job for Pairs<'_, Q> {
    type Answer = Option<Q::Answer>;

    fn in_cache(
        &self,
        reader: Reader<'_>,
        first: usize,
        out: &mut [Self::Answer],
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<()> {
        let xs = &self.xs[first..];
        let ys = &self.ys[first..];
        with_view!(reader, |view| cache::answer_pairs::<Q, _, _>(view, xs, ys, out, chunks))
    }

    fn on_disk(
        &self,
        rounds: Rounds<'_>,
        first: usize,
        out: &mut [Self::Answer],
    ) -> QueryResult<()> {
        let numbers = first..first + out.len();
        let mut pairs = try_collect(numbers.map(|k| Q::new(self.xs[k], self.ys[k])))?;
        with_view!(rounds.reader, |view| {
            answer_by_descents(&DiskDriver { view, rounds }, &mut pairs, out)
        })
    }

    fn memory_per_query(&self) -> usize {
        size_of::<Q>() + size_of::<OrbitSearch>() + READ_BYTES
    }

    fn failed_query(&self, fault: Fault) -> Option<usize> {
        let Fault::UnknownId(id) = fault else { return None };
        self.xs.iter().zip(self.ys).position(|(&x, &y)| x == id || y == id)
    }
}
