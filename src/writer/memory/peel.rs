//! Peeling the trees off the graph, from the leaves inwards, to compute keys and find the cycles.
//!
//! This is a topological sort. A state's key is final once all its predecessors have reported their
//! keys to it, and the state then reports to its own successor. A state on a cycle never gets that
//! far, so the states that are still waiting at the end are exactly those on cycles.
//!
//! Under `heavy`, the last predecessor to report often outweighs all the others together. It is
//! then chosen at once, which spares the next pass three quarters of its cache misses.

use super::bit_set::BitSet;
use super::cells::{AtomicCell, LeftColumn, RightColumn};
use super::count::LoadedTable;
use super::scheduler::{WalkJob, WalkScheduler, Walker};
use crate::error::Result;
use crate::os::{JobContext, prefetch};
use crate::writer::rules::Rule;

/// At the end a state on a cycle waits for exactly one predecessor. The count of any other state
/// has reached 0, and its higher bits then serve as these flags.
const HAS_CHOSEN: usize = 2;
const IS_CHOSEN: usize = 4;

/// A graph whose keys are known.
pub(super) struct PeeledGraph<'a, C> {
    pub next: &'a [C],
    /// A state holds its own number if it has not chosen a predecessor yet.
    pub chosen: LeftColumn<'a, C>,
    /// The rule's key of each state. On a cycle it covers only the state's own trees.
    pub keys: RightColumn<'a, C>,
    /// The states on cycles.
    pub cyclic: BitSet,
    /// The states that have chosen a predecessor.
    pub decided: BitSet,
    /// The states off the cycles that have not been chosen.
    pub candidates: BitSet,
}

/// A walk from each leaf. It reports to one state after another, and goes on from a state only if
/// it was the last predecessor to report there.
struct Peel<'a, C, R> {
    next: &'a [C],
    /// For each state, the number of predecessors that have not reported yet.
    pending: LeftColumn<'a, C>,
    keys: RightColumn<'a, C>,
    rule: &'a R,
}

impl<C: AtomicCell, R: Rule> WalkJob for Peel<'_, C, R> {
    #[inline(always)]
    fn begin(&self, leaf: usize) -> Walker {
        // Leaves come in increasing order, so this fetches the keys of those that start soon.
        self.pending.prefetch(leaf + 64);
        Walker { at: self.next[leaf].get(), from: leaf, steps: 0 }
    }

    #[inline(always)]
    fn prefetch(&self, x: usize) {
        self.pending.prefetch(x);
        self.rule.prefetch(x);
    }

    #[inline(always)]
    fn visit(&self, walker: &mut Walker) -> bool {
        // The last predecessor has the state to itself. Two atomic operations cost more than this
        // branch, though it is unpredictable.
        if Self::IS_ADDITIVE && self.pending[walker.at].is_at_one() {
            let Walker { at, from, .. } = *walker;
            let weight = self.carried(walker);
            let wins = usize::from(weight > self.keys[at].get());
            self.pass(walker, at, weight);
            self.pending[at].set(wins * HAS_CHOSEN);
            self.pending[from].set(self.pending[from].get() + wins * IS_CHOSEN);
            prefetch(self.next, walker.at);
            return true;
        }
        self.rule.propagate(walker.from, walker.at);
        walker.from = walker.at;
        let is_last = self.pending[walker.at].count_down();
        // A walk that stops prefetches state 0 instead, which avoids an unpredictable branch.
        prefetch(self.next, walker.at * usize::from(is_last));
        is_last
    }

    #[inline(always)]
    fn advance(&self, walkers: &mut [Walker]) {
        for walker in walkers {
            walker.at = self.next[walker.at].get();
            self.prefetch(walker.at);
        }
    }

    const IS_ADDITIVE: bool = R::KEYS_ARE_WEIGHTS;

    #[inline(always)]
    fn carried(&self, walker: &Walker) -> usize {
        self.keys[walker.from].get() + 1
    }

    #[inline(always)]
    fn addend(&self, x: usize) -> Option<usize> {
        (self.pending[x].get() == 1).then(|| self.keys[x].get() + 1)
    }

    #[inline(always)]
    fn pass(&self, walker: &mut Walker, x: usize, weight: usize) {
        self.keys[x].set(self.keys[x].get() + weight);
        self.pending[x].set(0);
        walker.from = x;
    }
}

impl<'a, C: AtomicCell> LoadedTable<'a, C> {
    pub fn peel<R: Rule>(
        self,
        rule: &R,
        scheduler: &mut WalkScheduler<'_, C>,
        context: &JobContext<'_>,
    ) -> Result<PeeledGraph<'a, C>> {
        let pending = self.predecessors;
        context.begin_stage("peeling trees", 0.33);
        let threads = if R::PARALLEL { context.threads } else { 1 };
        scheduler.walk_all(
            threads,
            &self.leaves,
            &Peel { next: self.next, pending, keys: self.keys, rule },
        )?;
        self.mark_cycles(context)
    }

    /// Marks the states that still wait for a predecessor. This is apart from `peel` so that it is
    /// not compiled again for each rule.
    fn mark_cycles(self, context: &JobContext<'_>) -> Result<PeeledGraph<'a, C>> {
        let Self { next, predecessors: pending, keys, leaves, .. } = self;
        let cyclic = leaves;
        let decided = BitSet::new(next.len())?;
        let candidates = BitSet::new(next.len())?;
        let chosen = pending;
        context.begin_stage("peeling trees", 0.34);
        context.for_chunks(next.len(), |chunk| {
            BitSet::fill([&cyclic, &decided, &candidates], chunk, |x| {
                let flags = pending[x].get();
                let has_chosen = flags & HAS_CHOSEN != 0;
                // Any number but `x` serves. Unlike x + 1, this one cannot overflow.
                chosen[x].set(x ^ usize::from(has_chosen));
                [flags == 1, has_chosen, flags & !HAS_CHOSEN == 0]
            });
            Ok(())
        })?;
        Ok(PeeledGraph { next, chosen, keys, cyclic, decided, candidates })
    }
}
