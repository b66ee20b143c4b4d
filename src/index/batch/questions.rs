//! What a batch asks of each walk, and where the answers go.

use crate::format::Word;
use crate::index::Fate;
use crate::index::fault::{Fault, Found};
use crate::index::guard::Guard;
use crate::index::steps::Count;
use crate::index::view::View;
use crate::index::walk::{Arrival, ENDLESS, Landing};

/// Query `first + at` is about the state `xs[at] - minus`.
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    pub xs: &'a [u64],
    pub first: usize,
    pub minus: u64,
}

impl Input<'_> {
    /// The position whose state answers query `k`.
    #[inline(always)]
    pub fn arrive<W: Word, G: Guard>(
        self,
        view: &View<'_, W, G>,
        question: &mut impl Question,
        k: usize,
        arrival: Arrival,
    ) -> Found<u64> {
        match arrival {
            Arrival::At(position) => Ok(position),
            Arrival::Landed(landing) => question
                .land(view, k, landing)?
                .ok_or_else(|| off_cycle(view, self.xs[k - self.first].wrapping_sub(self.minus))),
        }
    }
}

#[cold]
fn off_cycle<W: Word, G: Guard>(view: &View<'_, W, G>, state: u64) -> Fault {
    view.id_of(state).map_or_else(|fault| fault, Fault::OffCycle)
}

/// `k` is a query's number in the batch.
pub(super) trait Question {
    /// The steps that query `k` starts with.
    fn budget(&self, k: usize) -> u64;

    /// The position whose state answers a query that has reached its cycle, or `None` for steps
    /// back from off the cycle.
    fn land<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        k: usize,
        landing: Landing,
    ) -> Found<Option<u64>>;

    fn answer(&mut self, k: usize, id: u64);

    /// Answers with the state at `position`.
    #[inline(always)]
    fn answer_from<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        k: usize,
        position: u64,
    ) -> Found<()> {
        view.word(view.sigma, position)
            .map(|state| self.answer(k, state.wrapping_add(view.id_base)))
    }

    /// The states in an answer, which sparse ids must then replace.
    fn states_in(&mut self, k: usize) -> impl Iterator<Item = &mut u64>;
}

pub(super) trait Counts {
    fn at(&self, k: usize) -> impl Count;
}

pub(super) struct Same<M>(pub M);
pub(super) struct Each<'a, M>(pub &'a [M]);

impl<M: Count> Counts for Same<M> {
    #[inline(always)]
    fn at(&self, _k: usize) -> impl Count {
        self.0
    }
}

impl<M: Count> Counts for Each<'_, M> {
    #[inline(always)]
    fn at(&self, k: usize) -> impl Count {
        self.0[k]
    }
}

pub(super) struct Iterate<'a, C> {
    pub counts: C,
    pub out: &'a mut [u64],
}

impl<C: Counts> Question for Iterate<'_, C> {
    #[inline(always)]
    fn budget(&self, k: usize) -> u64 {
        self.counts.at(k).budget()
    }

    #[inline(always)]
    fn land<W: Word, G: Guard>(
        &mut self,
        _: &View<'_, W, G>,
        k: usize,
        landing: Landing,
    ) -> Found<Option<u64>> {
        Ok(landing.finish(self.counts.at(k)))
    }

    #[inline(always)]
    fn answer(&mut self, k: usize, id: u64) {
        self.out[k] = id;
    }

    #[inline(always)]
    fn states_in(&mut self, k: usize) -> impl Iterator<Item = &mut u64> {
        std::iter::once(&mut self.out[k])
    }
}

pub(super) struct FateOf<'a>(pub &'a mut [Fate]);

impl Question for FateOf<'_> {
    #[inline(always)]
    fn budget(&self, _k: usize) -> u64 {
        ENDLESS
    }

    #[inline(always)]
    fn land<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        k: usize,
        landing: Landing,
    ) -> Found<Option<u64>> {
        let Landing { left, entry, cycle, period } = landing;
        let (least, basin) = view.basin_of(cycle, period)?;
        self.0[k] = Fate {
            depth: ENDLESS - left,
            entry: 0,
            period,
            cycle: least.wrapping_add(view.id_base),
            basin,
        };
        Ok(Some(entry))
    }

    #[inline(always)]
    fn answer(&mut self, k: usize, id: u64) {
        self.0[k].entry = id;
    }

    #[inline(always)]
    fn states_in(&mut self, k: usize) -> impl Iterator<Item = &mut u64> {
        let Fate { entry, cycle, .. } = &mut self.0[k];
        [entry, cycle].into_iter()
    }
}
