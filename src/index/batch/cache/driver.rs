//! One kind of read for a group of items, all prefetched before the first is made.

use super::finder::{Finder, LANES, prefetch_all};
use crate::format::{ID_FANOUT, Word};
use crate::index::cursor::{Descent, Driver};
use crate::index::fault::Found;
use crate::index::guard::Guard;
use crate::index::view::{Bounds, View, slot};
use crate::os::prefetch;

/// Items whose reads are in flight together.
pub(in crate::index::batch) const GROUP: usize = LANES;

pub(in crate::index::batch) struct Prefetcher<'a, W, G>(pub &'a View<'a, W, G>);

impl<W: Word, G: Guard> Driver<W, G> for Prefetcher<'_, W, G> {
    fn view(&self) -> &View<'_, W, G> {
        self.0
    }

    /// Takes the ids down the tree together, a level at a time.
    #[inline(never)]
    fn find_sparse<T>(&self, items: &mut [T], part: impl Fn(&mut T) -> &mut u64) -> Found<()> {
        const AHEAD: usize = 16;
        let view = self.0;
        for group in items.chunks_mut(GROUP) {
            let nodes = &mut [0; GROUP][..group.len()];
            for level in view.id_levels() {
                let start_node = |node: u64| {
                    let lines = [0, ID_FANOUT / 2, ID_FANOUT - 1];
                    lines.into_iter().for_each(|at| prefetch(level, slot(node * ID_FANOUT + at)));
                };
                nodes.iter().take(AHEAD).copied().for_each(start_node);
                for (at, item) in group.iter_mut().enumerate() {
                    nodes.get(at + AHEAD).copied().into_iter().for_each(start_node);
                    nodes[at] = view.child_towards(level, *part(item), nodes[at])?;
                }
            }
            for (id, &state) in group.iter_mut().map(&part).zip(&*nodes) {
                *id = view.state_if_listed(*id, state)?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn gather<T>(
        &self,
        words: &[impl Word],
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> Found<()> {
        for group in items.chunks_mut(GROUP) {
            prefetch_all(words, group.iter_mut().map(|item| *part(item)));
            for place in group.iter_mut().map(&part) {
                *place = self.0.word(words, *place)?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn descend<T, D: Descent>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut D,
    ) -> Found<()> {
        let (view, mut finder) = (self.0, Finder::new());
        // For each lane: its item, that item's position, and the orbit there.
        let (mut numbers, mut positions) = ([0u16; LANES], [0; LANES]);
        let mut orbits = [Bounds::default(); LANES];
        for group in items.chunks_mut(LANES) {
            for (lane, item) in group.iter_mut().enumerate() {
                (numbers[lane], positions[lane]) = (lane as u16, part(item).position());
            }
            let mut live = group.len();
            while live > 0 {
                Finder::prefetch(view, &positions[..live]);
                finder.prepare(view, &positions[..live])?;
                for lane in 0..live {
                    orbits[lane] = finder.bounds(view, lane, positions[lane])?;
                }
                prefetch_all(view.p, orbits[..live].iter().map(|bounds| bounds.orbit));
                // Whether a descent goes on cannot be predicted, so the lanes pack without a branch.
                let mut kept = 0;
                for lane in 0..live {
                    let (number, span) = (numbers[lane], view.span_within(orbits[lane])?);
                    let descent = part(&mut group[usize::from(number)]);
                    let goes_on = descent.cross(span);
                    (numbers[kept % LANES], positions[kept % LANES]) = (number, descent.position());
                    kept += usize::from(goes_on);
                }
                live = kept;
            }
        }
        Ok(())
    }
}
