//! A number of steps in the form that a walk needs.
//!
//! A walk counts down a 64-bit *budget* until it reaches its cycle, and then reduces the steps that
//! are left modulo the period. A huge or negative number cannot end before the cycle. So it gets a
//! budget that never runs out, and the number itself is reduced once the period is known.

use super::steps::Steps;

/// A budget that is enough for any walk to reach its cycle.
pub(super) const ENDLESS: u64 = u64::MAX;

/// The number of steps of one query: a `u64`, or [`Steps`] of any size and sign.
pub(super) trait StepCount: Copy {
    /// The steps to start with: the number itself, or `ENDLESS` if it is huge or negative.
    fn budget(self) -> u64;

    /// How many steps to take from the entry of a cycle that was reached with `left` of the budget.
    /// Returns `None` for a negative number if the walk did not start on the cycle. `period` must
    /// not be 0.
    fn cycle_offset(self, left: u64, period: u64) -> Option<u64>;
}

impl StepCount for u64 {
    #[inline(always)]
    fn budget(self) -> u64 {
        self
    }

    #[inline(always)]
    fn cycle_offset(self, left: u64, period: u64) -> Option<u64> {
        Some(left % period)
    }
}

impl StepCount for &Steps {
    #[inline(always)]
    fn budget(self) -> u64 {
        self.to_u64().unwrap_or(ENDLESS)
    }

    #[inline(always)]
    fn cycle_offset(self, left: u64, period: u64) -> Option<u64> {
        match self.to_u64() {
            Some(_) => Some(left % period),
            None => offset_from_residue(self, self.residue(period), left, period),
        }
    }
}

/// As [`StepCount::cycle_offset`], for huge or negative `steps` that equal `residue` modulo the
/// period.
fn offset_from_residue(steps: &Steps, residue: u64, left: u64, period: u64) -> Option<u64> {
    let depth = ENDLESS - left;
    let depth_residue = depth % period;
    if steps.is_negative() && depth > 0 {
        return None;
    }
    Some(residue.checked_sub(depth_residue).unwrap_or_else(|| period - (depth_residue - residue)))
}

/// The numbers of steps of a batch. One type serves signed, unsigned and huge numbers, so that the
/// loops of a batch are compiled only once.
#[derive(Clone, Copy)]
pub(super) struct StepCounts<'a> {
    budgets: Budgets<'a>,
    /// A walk that has fewer steps left than this had its true number of steps as its budget, so
    /// it can take `left % period` without looking at `source`.
    pub exact_below: u64,
    source: Source<'a>,
}

/// The budgets of a batch: the same for all queries, or one for each.
#[derive(Clone, Copy)]
pub(super) enum Budgets<'a> {
    Shared(u64),
    Each(&'a [u64]),
}

impl Budgets<'_> {
    /// Skips the queries before number `first`.
    pub fn skip(self, first: usize) -> Self {
        match self {
            Self::Shared(budget) => Self::Shared(budget),
            Self::Each(budgets) => Self::Each(&budgets[first..]),
        }
    }

    /// The budget of query `k`.
    #[inline]
    pub fn get(self, k: usize) -> u64 {
        match self {
            Self::Shared(budget) => budget,
            Self::Each(budgets) => budgets[k],
        }
    }
}

/// Where to find the true numbers of steps, for which the budgets may only stand in.
#[derive(Clone, Copy)]
enum Source<'a> {
    /// The budgets are the numbers.
    Unsigned,
    /// The budgets are the bits of `i64`s. Those of a negative number are 2⁶³ or more, which is
    /// enough to reach any cycle.
    Signed,
    Shared(&'a Steps),
    Each(&'a [Steps]),
}

/// What is left of a budget of 2⁶³ after the longest possible walk, of 2⁵⁶ steps.
const MIN_LEFT_OF_ENDLESS: u64 = (1 << 63) - (1 << 56);

/// One thread's cache for a huge number that a batch shares: pairs of a period and the number's
/// residue, sorted by period. It stays small, since N states have fewer than √(2N) distinct
/// periods.
#[derive(Default)]
pub(super) struct ResidueCache(Vec<(u64, u64)>);

impl<'a> StepCounts<'a> {
    fn new(budgets: Budgets<'a>, source: Source<'a>) -> Self {
        let is_exact = matches!(source, Source::Unsigned);
        Self { budgets, exact_below: if is_exact { u64::MAX } else { MIN_LEFT_OF_ENDLESS }, source }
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

    /// `budgets[k]` must be the budget of `ms[k]`.
    pub fn each_by(ms: &'a [Steps], budgets: &'a [u64]) -> Self {
        Self::new(Budgets::Each(budgets), Source::Each(ms))
    }

    /// Skips the queries before number `first`.
    pub fn skip(mut self, first: usize) -> Self {
        self.budgets = self.budgets.skip(first);
        if let Source::Each(ms) = &mut self.source {
            *ms = &ms[first..];
        }
        self
    }

    pub fn budgets(&self) -> Budgets<'a> {
        self.budgets
    }

    pub fn budget(&self, k: usize) -> u64 {
        self.budgets.get(k)
    }

    pub fn is_negative(&self, k: usize) -> bool {
        match self.source {
            Source::Unsigned => false,
            Source::Signed => self.budget(k).cast_signed() < 0,
            Source::Shared(m) => m.is_negative(),
            Source::Each(ms) => ms[k].is_negative(),
        }
    }

    /// As [`StepCount::cycle_offset`], for query `k`.
    #[inline(always)]
    pub fn cycle_offset(
        &self,
        k: usize,
        left: u64,
        period: u64,
        cache: &mut ResidueCache,
    ) -> Option<u64> {
        if left < self.exact_below {
            Some(left % period)
        } else {
            self.offset_from_source(k, left, period, cache)
        }
    }

    #[cold]
    #[inline(never)]
    fn offset_from_source(
        &self,
        k: usize,
        left: u64,
        period: u64,
        ResidueCache(cache): &mut ResidueCache,
    ) -> Option<u64> {
        match self.source {
            Source::Signed if self.is_negative(k) => {
                // The whole budget is left only if the walk started on the cycle. Then `!left` is
                // |m| − 1, which cannot overflow even for `i64::MIN`.
                (left == self.budget(k)).then(|| period - 1 - !left % period)
            }
            Source::Unsigned | Source::Signed => Some(left % period),
            Source::Each(ms) => ms[k].cycle_offset(left, period),
            Source::Shared(m) => {
                let found = cache.binary_search_by_key(&period, |&(period, _)| period);
                let at = found.unwrap_or_else(|at| {
                    cache.insert(at, (period, m.residue(period)));
                    at
                });
                offset_from_residue(m, cache[at].1, left, period)
            }
        }
    }
}
