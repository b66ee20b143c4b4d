//! Each kind of batch, as work for the cache path and for the disk path.

use std::marker::PhantomData;

use super::cache;
use super::chunks::ChunkScheduler;
use super::disk::{DiskDriver, READ_BYTES};
use super::walks::{FateSink, IterateSink, Starts};
use crate::format::Word;
use crate::index::answers::Fate;
use crate::index::count::{Budgets, Counts, ENDLESS, Residues};
use crate::index::cursor::{Driver, OrbitSearch};
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::questions::fate::{BasinSearch, landed};
use crate::index::questions::pairs::{PairQuery, answer_by_descents};
use crate::index::view::View;
use crate::index::walk::{Arrival, Walk};

/// In both paths, `out` is for the queries from number `first` on.
pub(super) trait Job: Sync {
    type Answer: Send;
    /// The most memory that the disk path takes for a query.
    const BYTES_ON_DISK: usize;

    /// Answers the stretches that `chunks` gives.
    fn in_cache<W: Word, G: Guard>(
        &self,
        view: &View<'_, W, G>,
        first: usize,
        out: &mut [Self::Answer],
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<()>;

    fn on_disk<W: Word, G: Guard>(
        &self,
        disk: &DiskDriver<'_, W, G>,
        first: usize,
        out: &mut [Self::Answer],
    ) -> QueryResult<()>;

    /// The first query that fails in this way, where a query is to blame.
    fn failed_query(&self, fault: Fault) -> Option<usize>;
}

pub(super) struct Iterations<'a> {
    pub starts: Starts<'a>,
    pub counts: Counts<'a>,
}

impl Job for Iterations<'_> {
    type Answer = u64;
    const BYTES_ON_DISK: usize = size_of::<Walk>() + READ_BYTES;

    fn in_cache<W: Word, G: Guard>(
        &self,
        view: &View<'_, W, G>,
        first: usize,
        out: &mut [u64],
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<()> {
        let counts = self.counts.from(first);
        let sink = &mut IterateSink::new(counts, out);
        cache::answer(view, self.starts.from(first), counts.budgets(), sink, chunks)
    }

    fn on_disk<W: Word, G: Guard>(
        &self,
        disk: &DiskDriver<'_, W, G>,
        first: usize,
        out: &mut [u64],
    ) -> QueryResult<()> {
        let view = disk.view;
        let counts = self.counts.from(first);
        self.starts.from(first).find_states(disk, out, |out| out)?;
        let walk = |(k, &state)| Walk::new(view, state, counts.budget(k));
        let mut walks = disk.collect(out.iter().enumerate().map(walk))?;
        disk.run(&mut walks)?;
        let mut residues = Residues::default();
        for (k, (walk, out)) in walks.into_iter().zip(&mut *out).enumerate() {
            *out = match walk.arrival(view)? {
                Arrival::At(position) => position,
                Arrival::Landed(landing) => {
                    let turn = counts.turn(k, landing.left, landing.period, &mut residues);
                    landing.turned(turn.ok_or_else(|| view.off_cycle(*out))?)
                }
            };
        }
        disk.gather(view.sigma, out, |out| out)?;
        disk.find_ids(out, |out| out)
    }

    fn failed_query(&self, fault: Fault) -> Option<usize> {
        let Starts::Ids(xs) = self.starts else { return None };
        match fault {
            Fault::Unknown(id) => xs.iter().position(|&x| x == id),
            Fault::OffCycle(id) => {
                (0..xs.len()).find(|&k| xs[k] == id && self.counts.is_negative(k))
            }
            _ => None,
        }
    }
}

pub(super) struct Fates<'a>(pub &'a [u64]);

impl Job for Fates<'_> {
    type Answer = Fate;
    const BYTES_ON_DISK: usize = size_of::<Walk>() + size_of::<BasinSearch>() + READ_BYTES;

    fn in_cache<W: Word, G: Guard>(
        &self,
        view: &View<'_, W, G>,
        first: usize,
        out: &mut [Fate],
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<()> {
        let starts = Starts::Ids(&self.0[first..]);
        cache::answer(view, starts, Budgets::Shared(ENDLESS), &mut FateSink::new(out), chunks)
    }

    fn on_disk<W: Word, G: Guard>(
        &self,
        disk: &DiskDriver<'_, W, G>,
        first: usize,
        out: &mut [Fate],
    ) -> QueryResult<()> {
        let view = disk.view;
        Starts::Ids(&self.0[first..]).find_states(disk, out, |fate| &mut fate.entry)?;
        let mut walks =
            disk.collect(out.iter().map(|fate| Walk::new(view, fate.entry, ENDLESS)))?;
        disk.run(&mut walks)?;
        let mut searches = disk.try_with_capacity(out.len())?;
        for (walk, fate) in walks.into_iter().zip(&mut *out) {
            let landing = landed(walk.arrival(view)?)?;
            (fate.depth, fate.entry, fate.period) =
                (landing.depth(), landing.entry, landing.period);
            searches.push(BasinSearch::new(view, landing));
        }
        disk.run(&mut searches)?;
        for (search, fate) in searches.into_iter().zip(&mut *out) {
            (fate.cycle, fate.basin) = (search.least, search.basin);
        }
        disk.gather(view.sigma, out, |fate| &mut fate.entry)?;
        disk.find_ids(out, |fate| &mut fate.entry)?;
        disk.find_ids(out, |fate| &mut fate.cycle)
    }

    fn failed_query(&self, fault: Fault) -> Option<usize> {
        self.0.iter().position(|&x| matches!(fault, Fault::Unknown(id) if id == x))
    }
}

pub(super) struct Pairs<'a, R> {
    pub xs: &'a [u64],
    pub ys: &'a [u64],
    pub relation: PhantomData<fn() -> R>,
}

impl<R: PairQuery> Job for Pairs<'_, R> {
    type Answer = Option<R::Answer>;
    const BYTES_ON_DISK: usize = size_of::<R>() + size_of::<OrbitSearch>() + READ_BYTES;

    fn in_cache<W: Word, G: Guard>(
        &self,
        view: &View<'_, W, G>,
        first: usize,
        out: &mut [Self::Answer],
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<()> {
        cache::answer_pairs::<R, W, G>(view, (&self.xs[first..], &self.ys[first..]), out, chunks)
    }

    fn on_disk<W: Word, G: Guard>(
        &self,
        disk: &DiskDriver<'_, W, G>,
        first: usize,
        out: &mut [Self::Answer],
    ) -> QueryResult<()> {
        let pairs = (first..first + out.len()).map(|k| R::new(self.xs[k], self.ys[k]));
        answer_by_descents(disk, &mut disk.collect(pairs)?, out)
    }

    fn failed_query(&self, fault: Fault) -> Option<usize> {
        let Fault::Unknown(id) = fault else { return None };
        self.xs.iter().zip(self.ys).position(|(&x, &y)| x == id || y == id)
    }
}
