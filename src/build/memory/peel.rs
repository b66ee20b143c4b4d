//! Peeling: from the leaves inwards, until only the cycles are left.

use super::runner::{Runner, Walk, Walker};
use super::{Bits, CHOSEN, Cell, Graph, Node, PENDING, Rule};
use crate::error::Result;
use crate::os::prefetch;

/// Each state reports to its successor, and the last to report there walks on.
struct Peel<'a, C, R> {
    next: &'a [C],
    nodes: &'a [Node<C>],
    rule: &'a R,
}

impl<C: Cell, R: Rule> Walk for Peel<'_, C, R> {
    #[inline(always)]
    fn begin(&self, leaf: usize) -> Walker {
        prefetch(self.nodes, leaf + 64);
        Walker { at: self.next[leaf].get(), from: leaf, steps: 0 }
    }

    #[inline(always)]
    fn prefetch(&self, x: usize) {
        prefetch(self.nodes, x);
        self.rule.prefetch(x);
    }

    #[inline(always)]
    fn visit(&self, walker: &mut Walker) -> bool {
        self.rule.absorb(walker.from, walker.at);
        walker.from = walker.at;
        let is_last = self.nodes[walker.at][PENDING].count_down();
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

impl<C: Cell> Graph<'_, C> {
    /// Gives each state its key, and returns the states on cycles.
    pub(super) fn peel<R: Rule>(&self, rule: &R, runner: &mut Runner<'_, C>) -> Result<Bits> {
        let Self { next, nodes, crew, .. } = *self;
        crew.stage("peeling trees", 0.33);
        let threads = if R::PARALLEL { crew.threads } else { 1 };
        runner.walk_all(threads, &self.leaves, &Peel { next, nodes, rule })?;

        let cyclic = Bits::new(self.states())?;
        crew.stage("peeling trees", 0.34);
        crew.for_chunks(self.states(), |chunk| {
            cyclic.fill(chunk, |x| {
                let still_waits = nodes[x][PENDING].get() != 0;
                nodes[x][CHOSEN].set(x);
                still_waits
            });
            Ok(())
        })?;
        Ok(cyclic)
    }
}
