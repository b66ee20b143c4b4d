//! A number of steps as a walk uses it: a budget to spend on the way, and a turn round the cycle.
//!
//! A huge or negative number never ends before the cycle, so it walks with an endless budget and
//! is only reduced once the period is known.

use super::steps::Steps;

/// Steps enough for any walk to reach its cycle.
pub(super) const ENDLESS: u64 = u64::MAX;

pub(super) trait Count: Copy {
    /// The steps to start with: the number itself, or `ENDLESS` if it is huge or negative.
    fn budget(self) -> u64;
    /// How far to go round a cycle reached with `left` of the budget; `None` for steps back
    /// from a state that was not on it. `period` is not 0.
    fn turn(self, left: u64, period: u64) -> Option<u64>;
}

impl Count for u64 {
    #[inline(always)]
    fn budget(self) -> u64 {
        self
    }

    #[inline(always)]
    fn turn(self, left: u64, period: u64) -> Option<u64> {
        Some(left % period)
    }
}

impl Count for &Steps {
    #[inline(always)]
    fn budget(self) -> u64 {
        self.to_u64().unwrap_or(ENDLESS)
    }

    #[inline(always)]
    fn turn(self, left: u64, period: u64) -> Option<u64> {
        match self.to_u64() {
            Some(_) => Some(left % period),
            None => offset_from_residue(self, self.residue(period), left, period),
        }
    }
}

/// For huge or negative `steps`, which leave `residue` when divided by the period.
fn offset_from_residue(steps: &Steps, residue: u64, left: u64, period: u64) -> Option<u64> {
    let depth = ENDLESS - left;
    let depth_residue = depth % period;
    (!steps.is_negative() || depth == 0)
        .then(|| residue.checked_sub(depth_residue).unwrap_or_else(|| period - (depth_residue - residue)))
}

/// The numbers of steps of a batch. One type serves every kind, so the loops are compiled once.
#[derive(Clone, Copy)]
pub(super) struct Counts<'a> {
    budgets: Budgets<'a>,
    /// A walk with fewer steps left started with its very number as the budget.
    pub exact_below: u64,
    source: Source<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Budgets<'a> {
    Shared(u64),
    Each(&'a [u64]),
}

impl Budgets<'_> {
    /// Without the queries before number `first`.
    pub fn from(self, first: usize) -> Self {
        match self {
            Self::Shared(budget) => Self::Shared(budget),
            Self::Each(budgets) => Self::Each(&budgets[first..]),
        }
    }

    pub fn of(self, k: usize) -> u64 {
        match self {
            Self::Shared(budget) => budget,
            Self::Each(budgets) => budgets[k],
        }
    }
}

/// What knows the numbers.
#[derive(Clone, Copy)]
enum Source<'a> {
    Unsigned,
    /// The budgets, read as signed. A negative number's bits are budget enough.
    Signed,
    Shared(&'a Steps),
    Each(&'a [Steps]),
}

/// What is left of a budget of 2⁶³ after the longest walk.
const MIN_LEFT_OF_ENDLESS: u64 = (1 << 63) - (1 << 56);

/// Each period that a thread has met, with a shared number's residue. N states have under √(2N)
/// periods.
#[derive(Default)]
pub(super) struct Residues(Vec<(u64, u64)>);

impl<'a> Counts<'a> {
    fn new(budgets: Budgets<'a>, source: Source<'a>) -> Self {
        let is_exact = matches!(source, Source::Unsigned);
        Self {
            budgets,
            exact_below: if is_exact { u64::MAX } else { MIN_LEFT_OF_ENDLESS },
            source,
        }
    }

    pub fn shared(m: &'a Steps) -> Self {
        let source = if m.to_u64().is_some() { Source::Unsigned } else { Source::Shared(m) };
        Self::new(Budgets::Shared(m.budget()), source)
    }

    pub fn each(ms: &'a [u64]) -> Self {
        Self::new(Budgets::Each(ms), Source::Unsigned)
    }

    pub fn each_signed(ms: &'a [i64]) -> Self {
        Self::new(Budgets::Each(zerocopy::transmute_ref!(ms)), Source::Signed)
    }

    /// `budgets` are those of `ms`.
    pub fn each_by(ms: &'a [Steps], budgets: &'a [u64]) -> Self {
        Self::new(Budgets::Each(budgets), Source::Each(ms))
    }

    /// Without the queries before number `first`.
    pub fn from(mut self, first: usize) -> Self {
        self.budgets = self.budgets.from(first);
        if let Source::Each(ms) = &mut self.source {
            *ms = &ms[first..];
        }
        self
    }

    pub fn budgets(&self) -> Budgets<'a> {
        self.budgets
    }

    pub fn budget(&self, k: usize) -> u64 {
        self.budgets.of(k)
    }

    pub fn is_negative(&self, k: usize) -> bool {
        match self.source {
            Source::Unsigned => false,
            Source::Signed => self.budget(k).cast_signed() < 0,
            Source::Shared(m) => m.is_negative(),
            Source::Each(ms) => ms[k].is_negative(),
        }
    }

    /// As [`Count::turn`], for query `k`.
    #[inline(always)]
    pub fn turn(&self, k: usize, left: u64, period: u64, cache: &mut Residues) -> Option<u64> {
        match left < self.exact_below {
            true => Some(left % period),
            false => self.offset_from_source(k, left, period, cache),
        }
    }

    #[cold]
    #[inline(never)]
    fn offset_from_source(
        &self,
        k: usize,
        left: u64,
        period: u64,
        Residues(cache): &mut Residues,
    ) -> Option<u64> {
        match self.source {
            Source::Signed if self.is_negative(k) => {
                (left == self.budget(k)).then(|| period - 1 - !left % period)
            }
            Source::Unsigned | Source::Signed => Some(left % period),
            Source::Each(ms) => ms[k].turn(left, period),
            Source::Shared(m) => {
                let at = cache.binary_search_by_key(&period, |it| it.0).unwrap_or_else(|at| {
                    cache.insert(at, (period, m.residue(period)));
                    at
                });
                offset_from_residue(m, cache[at].1, left, period)
            }
        }
    }
}
