//! Peeling: from the leaves inwards, until only the cycles are left.
//!
//! A state's key is finished once all its predecessors have reported, which on a cycle they never
//! do.

use super::bit_set::BitSet;
use super::cells::{AtomicCell, LeftColumn, RightColumn};
use super::count::LoadedTable;
use super::scheduler::{WalkJob, WalkScheduler, Walker};
use crate::error::Result;
use crate::os::{JobContext, prefetch};
use crate::writer::rules::Rule;

/// A graph whose keys are known.
pub(super) struct PeeledGraph<'a, C> {
    pub next: &'a [C],
    /// Each state itself, which stands for "no predecessor chosen".
    pub unchosen: LeftColumn<'a, C>,
    /// What the rule knows of the states upstream, off the cycles.
    pub keys: RightColumn<'a, C>,
    pub cyclic: BitSet,
}

/// Each state reports to its successor, and the last to report there walks on.
struct Peel<'a, C, R> {
    next: &'a [C],
    /// The predecessors that have not reported yet.
    pending: LeftColumn<'a, C>,
    rule: &'a R,
}

impl<C: AtomicCell, R: Rule> WalkJob for Peel<'_, C, R> {
    #[inline(always)]
    fn begin(&self, leaf: usize) -> Walker {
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
        self.rule.propagate(walker.from, walker.at);
        walker.from = walker.at;
        let is_last = self.pending[walker.at].count_down();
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
}

impl<'a, C: AtomicCell> LoadedTable<'a, C> {
    pub fn peel<R: Rule>(
        self,
        rule: &R,
        scheduler: &mut WalkScheduler<'_, C>,
        context: &JobContext<'_>,
    ) -> Result<PeeledGraph<'a, C>> {
        let Self { next, predecessors: pending, keys, leaves, .. } = self;
        context.stage("peeling trees", 0.33);
        let threads = if R::PARALLEL { context.threads } else { 1 };
        scheduler.walk_all(threads, &leaves, &Peel { next, pending, rule })?;

        let cyclic = leaves;
        let unchosen = pending;
        context.stage("peeling trees", 0.34);
        context.for_chunks(next.len(), |chunk| {
            cyclic.fill(chunk, |x| {
                let still_waits = pending[x].get() != 0;
                unchosen[x].set(x);
                still_waits
            });
            Ok(())
        })?;
        Ok(PeeledGraph { next, unchosen, keys, cyclic })
    }
}
