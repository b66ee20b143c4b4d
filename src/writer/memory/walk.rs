//! Walking each orbit from its *head*, its first state, to find its length and each state's place
//! in it.

use std::hint::select_unpredictable;

use super::bit_set::BitSet;
use super::cells::{AtomicCell, LeftColumn, RightColumn};
use super::cycles::CutGraph;
use super::scheduler::{WalkJob, WalkScheduler, Walker};
use crate::error::Result;
use crate::os::JobContext;

/// Orbits in which each state knows its place.
pub(super) struct WalkedOrbits<'a, C> {
    pub next: &'a [C],
    /// A head holds the key of its orbit's last state. Any other state holds its head.
    pub head_or_key: LeftColumn<'a, C>,
    /// A head holds the steps to its orbit's last state. Any other state holds the steps from its
    /// head.
    pub steps: RightColumn<'a, C>,
    pub heads: BitSet,
    pub ends: BitSet,
}

/// A walk along each orbit, which overwrites every state's link and key with its head and its
/// steps.
struct MeasureOrbits<'a, C> {
    /// The next state of the orbit. The last state of an orbit links to itself.
    links: LeftColumn<'a, C>,
    keys: RightColumn<'a, C>,
}

impl<C: AtomicCell> WalkJob for MeasureOrbits<'_, C> {
    #[inline(always)]
    fn begin(&self, head: usize) -> Walker {
        Walker { at: head, from: head, steps: 0 }
    }

    #[inline(always)]
    fn prefetch(&self, x: usize) {
        self.links.prefetch(x);
    }

    #[inline(always)]
    fn visit(&self, walker: &mut Walker) -> bool {
        let Walker { at, from: head, steps: walked } = *walker;
        let Self { links, keys } = *self;
        let link = links[at].get();
        let key = keys[at].get();
        links.prefetch(link);
        let head_or_key = links;
        let steps = keys;
        head_or_key[at].set(head);
        steps[at].set(walked);
        // Only the values of the last visit matter, but writing them each time saves a branch.
        head_or_key[head].set(key);
        steps[head].set(walked);
        *walker = Walker { at: link, from: head, steps: walked + 1 };
        link != at
    }

    const IS_ADDITIVE: bool = true;

    #[inline(always)]
    fn carried(&self, walker: &Walker) -> usize {
        walker.steps
    }

    #[inline(always)]
    fn addend(&self, x: usize) -> Option<usize> {
        (self.links[x].get() != x).then_some(1)
    }

    #[inline(always)]
    fn pass(&self, walker: &mut Walker, x: usize, walked: usize) {
        let Self { links: head_or_key, keys: steps } = *self;
        head_or_key[x].set(walker.from);
        steps[x].set(walked);
        walker.steps = walked + 1;
    }
}

impl<'a, C: AtomicCell> CutGraph<'a, C> {
    pub fn walk(
        self,
        mut scheduler: WalkScheduler<'_, C>,
        context: &JobContext<'_>,
    ) -> Result<WalkedOrbits<'a, C>> {
        let Self { next, head_marks, keys, ends } = self;
        let links = head_marks;
        let heads = BitSet::new(next.len())?;
        context.begin_stage("walking orbits", 0.49);
        context.for_chunks(next.len(), |chunk| {
            BitSet::fill([&heads], chunk, |x| {
                let is_head = head_marks[x].get() == x;
                links[x].set(select_unpredictable(ends.get(x), x, next[x].get()));
                [is_head]
            });
            Ok(())
        })?;
        context.begin_stage("walking orbits", 0.56);
        scheduler.walk_all(context.threads, &heads, &MeasureOrbits { links, keys })?;
        Ok(WalkedOrbits { next, head_or_key: links, steps: keys, heads, ends })
    }
}
