//! Walking each orbit from its *head*, its first state, to learn its length and its class.

use std::hint::select_unpredictable;
use std::marker::PhantomData;

use super::bit_set::BitSet;
use super::cells::{AtomicCell, LeftColumn, RightColumn};
use super::cycles::CutGraph;
use super::scheduler::{WalkJob, WalkScheduler, Walker};
use crate::error::Result;
use crate::os::JobContext;
use crate::writer::rules::Rule;

/// Orbits whose states know their places within them.
pub(super) struct WalkedOrbits<'a, C> {
    pub next: &'a [C],
    /// For a head, its orbit's class; for any other state, its head.
    pub head_or_class: LeftColumn<'a, C>,
    /// For a head, the steps to its orbit's end; for any other state, the steps from its head.
    pub steps: RightColumn<'a, C>,
    pub heads: BitSet,
    pub ends: BitSet,
}

/// Reads each state's link and key, and leaves its head and its steps in their place.
struct MeasureOrbits<'a, C, R> {
    /// The next state of the orbit, or the state itself at its end.
    links: LeftColumn<'a, C>,
    keys: RightColumn<'a, C>,
    rule: PhantomData<R>,
}

impl<C: AtomicCell, R: Rule> WalkJob for MeasureOrbits<'_, C, R> {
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
        let Self { links, keys, .. } = self;
        let link = links[at].get();
        let class = R::class(keys[at].get(), walked);
        links.prefetch(link);
        let head_or_class = *links;
        let steps = *keys;
        head_or_class[at].set(head);
        steps[at].set(walked);
        // Only the last visit's values stay, but writing each time saves a branch.
        head_or_class[head].set(class);
        steps[head].set(walked);
        *walker = Walker { at: link, from: head, steps: walked + 1 };
        link != at
    }
}

impl<'a, C: AtomicCell> CutGraph<'a, C> {
    pub fn walk<R: Rule>(
        self,
        mut scheduler: WalkScheduler<'_, C>,
        context: &JobContext<'_>,
    ) -> Result<WalkedOrbits<'a, C>> {
        let Self { next, head_marks, keys, ends } = self;
        let links = head_marks;
        let heads = BitSet::new(next.len())?;
        context.stage("walking orbits", 0.49);
        context.for_chunks(next.len(), |chunk| {
            heads.fill(chunk, |x| {
                let is_head = head_marks[x].get() == x;
                links[x].set(select_unpredictable(ends.get(x), x, next[x].get()));
                is_head
            });
            Ok(())
        })?;
        context.stage("walking orbits", 0.56);
        scheduler.walk_all(
            context.threads,
            &heads,
            &MeasureOrbits { links, keys, rule: PhantomData::<R> },
        )?;
        Ok(WalkedOrbits { next, head_or_class: links, steps: keys, heads, ends })
    }
}
