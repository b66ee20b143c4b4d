//! What a batch of walks starts from, what it asks of each walk, and where the answers go.

use std::ops::Range;

use crate::format::Word;
use crate::index::answers::Fate;
use crate::index::count::{Counts, Residues};
use crate::index::cursor::Driver;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::questions::fate::basin_of;
use crate::index::view::View;
use crate::index::walk::Landing;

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
    ) -> QueryResult<()> {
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

/// Queries that advance together. Query `first + at` is about the state `xs[at] - base`.
#[derive(Clone, Copy)]
pub(super) struct Group<'a> {
    pub xs: &'a [u64],
    /// The steps that each starts with.
    pub budgets: &'a [u64],
    pub first: usize,
    pub base: u64,
}

impl Group<'_> {
    #[inline(always)]
    pub fn state(self, at: usize) -> u64 {
        self.xs[at].wrapping_sub(self.base)
    }

    /// The position whose state answers query `first + at`.
    #[inline(always)]
    pub fn land<W: Word, G: Guard>(
        self,
        view: &View<'_, W, G>,
        sink: &mut impl AnswerSink,
        at: usize,
        landing: Landing,
    ) -> QueryResult<u64> {
        sink.land(view, self.first + at, landing)?.ok_or_else(|| view.off_cycle(self.state(at)))
    }
}

/// The answers of queries that ask only for the state where they end.
pub(super) struct PlainAnswers<'a> {
    pub out: &'a mut [u64],
    /// As in [`Counts`].
    pub exact_below: u64,
}

/// `k` is a query's number.
pub(super) trait AnswerSink {
    /// The position whose state answers a query that has reached its cycle, or `None` for steps
    /// back from off the cycle.
    fn land<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        k: usize,
        landing: Landing,
    ) -> QueryResult<Option<u64>>;

    /// Where the ids that answer `queries` go.
    fn ids(&mut self, queries: Range<usize>) -> impl Iterator<Item = &mut u64>;

    fn plain_answers(&mut self, _queries: Range<usize>) -> Option<PlainAnswers<'_>> {
        None
    }

    /// For ids with gaps: replaces the states in the answers to `queries`.
    fn find_ids<W: Word, G: Guard>(
        &mut self,
        driver: &impl Driver<W, G>,
        queries: Range<usize>,
    ) -> QueryResult<()>;
}

pub(super) struct IterateSink<'a> {
    counts: Counts<'a>,
    out: &'a mut [u64],
    residues: Residues,
}

impl<'a> IterateSink<'a> {
    pub fn new(counts: Counts<'a>, out: &'a mut [u64]) -> Self {
        Self { counts, out, residues: Residues::default() }
    }
}

impl AnswerSink for IterateSink<'_> {
    #[inline(always)]
    fn land<W: Word, G: Guard>(
        &mut self,
        _: &View<'_, W, G>,
        k: usize,
        landing: Landing,
    ) -> QueryResult<Option<u64>> {
        let turn = self.counts.turn(k, landing.left, landing.period, &mut self.residues);
        Ok(turn.map(|turn| landing.turned(turn)))
    }

    #[inline(always)]
    fn ids(&mut self, queries: Range<usize>) -> impl Iterator<Item = &mut u64> {
        self.out[queries].iter_mut()
    }

    fn plain_answers(&mut self, queries: Range<usize>) -> Option<PlainAnswers<'_>> {
        Some(PlainAnswers { out: &mut self.out[queries], exact_below: self.counts.exact_below })
    }

    fn find_ids<W: Word, G: Guard>(
        &mut self,
        driver: &impl Driver<W, G>,
        queries: Range<usize>,
    ) -> QueryResult<()> {
        driver.find_ids(&mut self.out[queries], |state| state)
    }
}

pub(super) struct FateSink<'a> {
    out: &'a mut [Fate],
    /// The first position, the least state and the basin of the cycles met last, which nearly
    /// always saves the search.
    known: [(u64, u64, u64); 64],
}

impl<'a> FateSink<'a> {
    pub fn new(out: &'a mut [Fate]) -> Self {
        Self { out, known: [(u64::MAX, 0, 0); 64] }
    }
}

impl AnswerSink for FateSink<'_> {
    #[inline(always)]
    fn land<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        k: usize,
        landing: Landing,
    ) -> QueryResult<Option<u64>> {
        // Scattered, since the first positions of cycles often fall in step.
        let known =
            &mut self.known[(landing.cycle.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58) as usize];
        if known.0 != landing.cycle {
            let (least, basin) = basin_of(view, landing)?;
            *known = (landing.cycle, least, basin);
        }
        let cycle = known.1.wrapping_add(view.id_base);
        let basin = known.2;
        self.out[k] =
            Fate { depth: landing.depth(), entry: 0, period: landing.period, cycle, basin };
        Ok(Some(landing.entry))
    }

    #[inline(always)]
    fn ids(&mut self, queries: Range<usize>) -> impl Iterator<Item = &mut u64> {
        self.out[queries].iter_mut().map(|fate| &mut fate.entry)
    }

    fn find_ids<W: Word, G: Guard>(
        &mut self,
        driver: &impl Driver<W, G>,
        queries: Range<usize>,
    ) -> QueryResult<()> {
        driver.find_ids(&mut self.out[queries.clone()], |fate| &mut fate.entry)?;
        driver.find_ids(&mut self.out[queries], |fate| &mut fate.cycle)
    }
}
