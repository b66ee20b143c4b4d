//! What a batch of walks starts from, what it asks of each walk, and where the answers go.

use std::ops::Range;

use crate::format::Word;
use crate::index::answers::Fate;
use crate::index::count::{Count, ENDLESS, Reciprocals, Remembered, one_of_64};
use crate::index::cursor::Driver;
use crate::index::fault::Found;
use crate::index::guard::Guard;
use crate::index::questions::fate::basin_of;
use crate::index::steps::Steps;
use crate::index::view::View;
use crate::index::walk::{Arrival, Landing};

#[derive(Clone, Copy)]
pub(super) enum Starts<'a> {
    Ids(&'a [u64]),
    /// Every state from this one on.
    StatesFrom(u64),
}

impl Starts<'_> {
    /// Without the queries before number `first`.
    pub fn from(self, first: usize) -> Self {
        match self {
            Self::Ids(xs) => Self::Ids(&xs[first..]),
            Self::StatesFrom(state) => Self::StatesFrom(state + first as u64),
        }
    }

    /// Puts the state of each query into a `part` of its item.
    pub fn find_states<W: Word, G: Guard, T>(
        self,
        driver: &impl Driver<W, G>,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> Found<()> {
        match self {
            Self::Ids(xs) => {
                items.iter_mut().zip(xs).for_each(|(item, &x)| *part(item) = x);
                driver.find_states(items, part)
            }
            Self::StatesFrom(first) => {
                items.iter_mut().zip(first..).for_each(|(item, state)| *part(item) = state);
                Ok(())
            }
        }
    }
}

/// The numbers of steps of a whole batch, which its threads share.
pub(super) trait BatchSteps: Sync {
    /// For one thread, and the queries from number `first` on.
    fn counts_from(&self, first: usize) -> impl Counts;

    fn is_negative(&self, k: usize) -> bool;
}

pub(super) trait Counts {
    fn at(&self, k: usize) -> impl Count;
}

impl BatchSteps for u64 {
    fn counts_from(&self, _first: usize) -> impl Counts {
        *self
    }

    fn is_negative(&self, _k: usize) -> bool {
        false
    }
}

impl Counts for u64 {
    #[inline(always)]
    fn at(&self, _k: usize) -> impl Count {
        *self
    }
}

impl BatchSteps for &Steps {
    fn counts_from(&self, _first: usize) -> impl Counts {
        Remembered::new(self)
    }

    fn is_negative(&self, _k: usize) -> bool {
        Steps::is_negative(self)
    }
}

impl Counts for Remembered<'_> {
    #[inline(always)]
    fn at(&self, _k: usize) -> impl Count {
        self
    }
}

/// A number that each query of a batch may have for itself.
pub(super) trait OwnSteps: Sync {
    fn count(&self) -> impl Count;
}

impl OwnSteps for u64 {
    #[inline(always)]
    fn count(&self) -> impl Count {
        *self
    }
}

impl OwnSteps for i64 {
    #[inline(always)]
    fn count(&self) -> impl Count {
        *self
    }
}

impl OwnSteps for Steps {
    #[inline(always)]
    fn count(&self) -> impl Count {
        self
    }
}

impl<M: OwnSteps> BatchSteps for &[M] {
    fn counts_from(&self, first: usize) -> impl Counts {
        &self[first..]
    }

    /// Only a step back cannot go round a cycle that it took a step to reach.
    fn is_negative(&self, k: usize) -> bool {
        self[k].count().turn(0, 1).is_none()
    }
}

impl<M: OwnSteps> Counts for &[M] {
    #[inline(always)]
    fn at(&self, k: usize) -> impl Count {
        self[k].count()
    }
}

/// Query `first + at` is about the state `xs[at] - minus`.
#[derive(Clone, Copy)]
pub(super) struct Stretch<'a> {
    pub xs: &'a [u64],
    pub first: usize,
    pub minus: u64,
}

impl Stretch<'_> {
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
                .ok_or_else(|| view.off_cycle(self.xs[k - self.first].wrapping_sub(self.minus))),
        }
    }
}

/// `k` is a query's number.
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

    /// For ids with gaps: replaces the states in the answers to `queries`.
    fn find_ids<W: Word, G: Guard>(
        &mut self,
        driver: &impl Driver<W, G>,
        queries: Range<usize>,
    ) -> Found<()>;
}

pub(super) struct Iterate<'a, C> {
    counts: C,
    out: &'a mut [u64],
    periods: Reciprocals,
}

impl<'a, C> Iterate<'a, C> {
    pub fn new(counts: C, out: &'a mut [u64]) -> Self {
        Self { counts, out, periods: Reciprocals::new() }
    }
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
        Ok(landing.finish(self.counts.at(k), self.periods.of(landing.period)))
    }

    #[inline(always)]
    fn answer(&mut self, k: usize, id: u64) {
        self.out[k] = id;
    }

    fn find_ids<W: Word, G: Guard>(
        &mut self,
        driver: &impl Driver<W, G>,
        queries: Range<usize>,
    ) -> Found<()> {
        driver.find_ids(&mut self.out[queries], |state| state)
    }
}

pub(super) struct FateOf<'a> {
    out: &'a mut [Fate],
    /// The first position, the least state and the basin of the cycles met last, which nearly
    /// always saves the search.
    known: [(u64, u64, u64); 64],
}

impl<'a> FateOf<'a> {
    pub fn new(out: &'a mut [Fate]) -> Self {
        Self { out, known: [(u64::MAX, 0, 0); 64] }
    }
}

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
        let known = &mut self.known[one_of_64(landing.cycle)];
        if known.0 != landing.cycle {
            let (least, basin) = basin_of(view, landing)?;
            *known = (landing.cycle, least, basin);
        }
        let (cycle, basin) = (known.1.wrapping_add(view.id_base), known.2);
        self.out[k] =
            Fate { depth: landing.depth(), entry: 0, period: landing.period, cycle, basin };
        Ok(Some(landing.entry))
    }

    #[inline(always)]
    fn answer(&mut self, k: usize, id: u64) {
        self.out[k].entry = id;
    }

    fn find_ids<W: Word, G: Guard>(
        &mut self,
        driver: &impl Driver<W, G>,
        queries: Range<usize>,
    ) -> Found<()> {
        driver.find_ids(&mut self.out[queries.clone()], |fate| &mut fate.entry)?;
        driver.find_ids(&mut self.out[queries], |fate| &mut fate.cycle)
    }
}
