//! Each kind of batch, as work for the cache path and for the disk path.

use std::marker::PhantomData;

use super::cache::{self, GROUP, Prefetcher};
use super::disk::{Disk, READ_BYTES};
use super::pace::Pace;
use super::walks::{BatchSteps, Counts, FateOf, Iterate, Starts};
use crate::format::Word;
use crate::index::answers::Fate;
use crate::index::count::{Count, ENDLESS};
use crate::index::cursor::{Driver, OrbitSearch};
use crate::index::fault::{Fault, Found};
use crate::index::guard::Guard;
use crate::index::questions::fate::{BasinSearch, landed};
use crate::index::questions::pairs::Relation;
use crate::index::view::View;
use crate::index::walk::{Arrival, Walk};

/// In both paths, `out` is for the queries from number `first` on.
pub(super) trait Job: Sync {
    type Answer: Send;
    /// The most memory that the disk path takes for a query.
    const BYTES_ON_DISK: usize;

    /// Answers the stretches that `pace` gives.
    fn in_cache<W: Word, G: Guard>(
        &self,
        view: &View<'_, W, G>,
        first: usize,
        out: &mut [Self::Answer],
        pace: &mut Pace<'_>,
    ) -> Found<()>;

    fn on_disk<W: Word, G: Guard>(
        &self,
        disk: &Disk<'_, W, G>,
        first: usize,
        out: &mut [Self::Answer],
    ) -> Found<()>;

    /// The first query that fails in this way, where a query is to blame.
    fn blame(&self, fault: Fault) -> Option<usize>;
}

pub(super) struct Iterations<'a, M> {
    pub starts: Starts<'a>,
    pub steps: M,
}

impl<M: BatchSteps> Job for Iterations<'_, M> {
    type Answer = u64;
    const BYTES_ON_DISK: usize = size_of::<Walk>() + READ_BYTES;

    fn in_cache<W: Word, G: Guard>(
        &self,
        view: &View<'_, W, G>,
        first: usize,
        out: &mut [u64],
        pace: &mut Pace<'_>,
    ) -> Found<()> {
        let counts = self.steps.counts_from(first);
        cache::answer(view, self.starts.from(first), &mut Iterate::new(counts, out), pace)
    }

    fn on_disk<W: Word, G: Guard>(
        &self,
        disk: &Disk<'_, W, G>,
        first: usize,
        out: &mut [u64],
    ) -> Found<()> {
        let (view, counts) = (disk.view, self.steps.counts_from(first));
        self.starts.from(first).find_states(disk, out, |out| out)?;
        let walk = |(k, &state)| Walk::new(view, state, counts.at(k).budget());
        let mut walks = disk.collect(out.iter().enumerate().map(walk))?;
        disk.run(&mut walks)?;
        for (k, (walk, out)) in walks.into_iter().zip(&mut *out).enumerate() {
            *out = match walk.arrival(view)? {
                Arrival::At(position) => position,
                Arrival::Landed(landing) => {
                    let position = landing.finish(counts.at(k), landing.period);
                    position.ok_or_else(|| view.off_cycle(*out))?
                }
            };
        }
        disk.gather(view.sigma, out, |out| out)?;
        disk.find_ids(out, |out| out)
    }

    fn blame(&self, fault: Fault) -> Option<usize> {
        let Starts::Ids(xs) = self.starts else { return None };
        match fault {
            Fault::Unknown(id) => xs.iter().position(|&x| x == id),
            Fault::OffCycle(id) => {
                (0..xs.len()).find(|&k| xs[k] == id && self.steps.is_negative(k))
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
        pace: &mut Pace<'_>,
    ) -> Found<()> {
        cache::answer(view, Starts::Ids(&self.0[first..]), &mut FateOf::new(out), pace)
    }

    fn on_disk<W: Word, G: Guard>(
        &self,
        disk: &Disk<'_, W, G>,
        first: usize,
        out: &mut [Fate],
    ) -> Found<()> {
        let view = disk.view;
        Starts::Ids(&self.0[first..]).find_states(disk, out, |fate| &mut fate.entry)?;
        let mut walks =
            disk.collect(out.iter().map(|fate| Walk::new(view, fate.entry, ENDLESS)))?;
        disk.run(&mut walks)?;
        let mut searches = disk.room_for(out.len())?;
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

    fn blame(&self, fault: Fault) -> Option<usize> {
        self.0.iter().position(|&x| matches!(fault, Fault::Unknown(id) if id == x))
    }
}

pub(super) struct Pairs<'a, R> {
    pub xs: &'a [u64],
    pub ys: &'a [u64],
    pub relation: PhantomData<fn() -> R>,
}

impl<R: Relation> Job for Pairs<'_, R> {
    type Answer = Option<R::Answer>;
    const BYTES_ON_DISK: usize = size_of::<R>() + size_of::<OrbitSearch>() + READ_BYTES;

    fn in_cache<W: Word, G: Guard>(
        &self,
        view: &View<'_, W, G>,
        first: usize,
        out: &mut [Self::Answer],
        pace: &mut Pace<'_>,
    ) -> Found<()> {
        let mut pairs = [R::new(0, 0); GROUP];
        while let Some(stretch) = pace.next()? {
            let firsts = (first + stretch.start..).step_by(GROUP);
            for (first, out) in firsts.zip(out[stretch].chunks_mut(GROUP)) {
                let (pairs, ids) =
                    (&mut pairs[..out.len()], self.xs[first..].iter().zip(&self.ys[first..]));
                pairs.iter_mut().zip(ids).for_each(|(pair, (&x, &y))| *pair = R::new(x, y));
                R::answer(&Prefetcher(view), pairs, out)?;
            }
        }
        Ok(())
    }

    fn on_disk<W: Word, G: Guard>(
        &self,
        disk: &Disk<'_, W, G>,
        first: usize,
        out: &mut [Self::Answer],
    ) -> Found<()> {
        let pairs = (first..first + out.len()).map(|k| R::new(self.xs[k], self.ys[k]));
        R::answer(disk, &mut disk.collect(pairs)?, out)
    }

    fn blame(&self, fault: Fault) -> Option<usize> {
        let Fault::Unknown(id) = fault else { return None };
        self.xs.iter().zip(self.ys).position(|(&x, &y)| x == id || y == id)
    }
}
