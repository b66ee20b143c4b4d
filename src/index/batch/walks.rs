//! The inputs and outputs of a batch of walks, which is a batch of `iterate` or `fate` queries.

use std::ops::Range;

use crate::format::Word;
use crate::index::answers::Fate;
use crate::index::count::{ResidueCache, StepCounts};
use crate::index::driver::Driver;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::questions::fate::basin_of;
use crate::index::view::View;
use crate::index::walk::Landing;

/// The states that the queries start from.
#[derive(Clone, Copy)]
pub(super) enum Starts<'a> {
    /// Query k starts from the state with the k-th of these ids.
    Ids(&'a [u64]),
    /// Query k starts from this state plus k.
    StatesFrom(u64),
}

impl Starts<'_> {
    /// Drops the queries before number `first`.
    pub fn from(self, first: usize) -> Self {
        match self {
            Self::Ids(xs) => Self::Ids(&xs[first..]),
            Self::StatesFrom(state) => Self::StatesFrom(state + first as u64),
        }
    }

    /// Writes the starting state of query k to the field of `items[k]` that `part` selects.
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

/// The starting states of consecutive queries: query `at` starts from `xs[at] - base`. The two
/// fields mean the same as in a [`Group`].
#[derive(Clone, Copy)]
pub(super) struct States<'a> {
    pub xs: &'a [u64],
    pub base: u64,
}

/// Consecutive queries that go through each pass together. They are indexed by `at`, from 0.
#[derive(Clone, Copy)]
pub(super) struct Group<'a> {
    /// Query `at` starts from the state `xs[at] - base`.
    pub xs: &'a [u64],
    /// The number of steps that each query starts with.
    pub budgets: &'a [u64],
    /// The number by which the [`AnswerSink`] knows the group's first query.
    pub first: usize,
    /// The id of state 0 if `xs` holds the caller's ids, or 0 if it holds states. Subtracting it in
    /// the loops saves a pass to convert the ids.
    pub base: u64,
}

impl Group<'_> {
    /// The state that query `at` starts from. This does not check that there is such a state.
    #[inline(always)]
    pub fn state(self, at: usize) -> u64 {
        self.xs[at].wrapping_sub(self.base)
    }

    /// Tells `sink` that query `at` has reached its cycle. Returns the position of its answer.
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

/// Direct access to the answers of queries that ask only for a final state. The fastest loops need
/// this, and use `out` for intermediate values too.
pub(super) struct PlainAnswers<'a> {
    pub out: &'a mut [u64],
    /// If a walk reaches its cycle with fewer steps left than this, those are its true remaining
    /// steps. Otherwise its budget may stand for a huge or negative m. See [`StepCounts`].
    pub exact_below: u64,
}

/// Receives the results of walks, so that `iterate` and `fate` can share the loops of the cache
/// path.
///
/// The loops find one position for each query, and write the id of the state there to
/// [`ids`](Self::ids). If ids have gaps they write the state, and `find_ids` converts it later.
pub(super) trait AnswerSink {
    /// Takes the point at which query `k` reaches its cycle. Returns the position of its answer, or
    /// `None` if the query steps backwards from a state that is not on the cycle.
    fn land<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        k: usize,
        landing: Landing,
    ) -> QueryResult<Option<u64>>;

    /// The place for the resulting id of each of `queries`.
    fn ids(&mut self, queries: Range<usize>) -> impl Iterator<Item = &mut u64>;

    /// The answers to `queries` as one slice, if each answer is nothing but an id.
    fn plain_answers(&mut self, _queries: Range<usize>) -> Option<PlainAnswers<'_>> {
        None
    }

    /// Replaces the states in the answers to `queries` by their ids. Only ids with gaps need this.
    fn find_ids<W: Word, G: Guard>(
        &mut self,
        driver: &impl Driver<W, G>,
        queries: Range<usize>,
    ) -> QueryResult<()>;
}

/// The sink for f^m(x), whose answer is the state at which the steps run out.
pub(super) struct IterateSink<'a> {
    counts: StepCounts<'a>,
    out: &'a mut [u64],
    /// Caches a huge m modulo each period, so that the long division is done once for each.
    residues: ResidueCache,
}

impl<'a> IterateSink<'a> {
    pub fn new(counts: StepCounts<'a>, out: &'a mut [u64]) -> Self {
        Self { counts, out, residues: ResidueCache::default() }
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
        let steps = self.counts.cycle_offset(k, landing.left, landing.period, &mut self.residues);
        Ok(steps.map(|steps| landing.position_after(steps)))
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

/// The sink for `fate`. It fills in all fields but `entry`, which is the id that the loops write.
pub(super) struct FateSink<'a> {
    out: &'a mut [Fate],
    /// A direct-mapped cache of recent cycles. Most states end in a few cycles, so it nearly always
    /// saves the search of section `cycles`.
    cycles: [CachedCycle; 64],
}

#[derive(Clone, Copy)]
struct CachedCycle {
    /// The cycle's first position, or `u64::MAX` in an empty entry.
    position: u64,
    least_state: u64,
    /// The number of states that end in the cycle.
    basin: u64,
}

impl<'a> FateSink<'a> {
    pub fn new(out: &'a mut [Fate]) -> Self {
        Self { out, cycles: [CachedCycle { position: u64::MAX, least_state: 0, basin: 0 }; 64] }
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
        // Cycles often start at regular intervals, so take 6 bits of a multiplicative hash.
        let hash = landing.cycle.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58;
        let cached = &mut self.cycles[hash as usize];
        if cached.position != landing.cycle {
            let (least_state, basin) = basin_of(view, landing)?;
            *cached = CachedCycle { position: landing.cycle, least_state, basin };
        }
        let cycle = cached.least_state.wrapping_add(view.id_base);
        let basin = cached.basin;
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
