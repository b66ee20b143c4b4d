//! One kind of read for a group of items, many in flight together.

use super::orbit_search::{Lane, find_orbits, leave_orbits};
use super::stack_array::with_stack_array;
use crate::format::{ID_FANOUT, Word};
use crate::index::cursor::{Descent, Driver};
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::{View, slot};
use crate::os::prefetch;

/// Items whose reads are in flight together.
pub(super) const LANES: usize = 192;

pub(super) struct CacheDriver<'a, W, G>(pub &'a View<'a, W, G>);

impl<W: Word, G: Guard> Driver<W, G> for CacheDriver<'_, W, G> {
    fn view(&self) -> &View<'_, W, G> {
        self.0
    }

    /// Takes the ids down the tree together, a level at a time.
    #[inline(never)]
    fn find_listed<T>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> QueryResult<()> {
        const AHEAD: usize = 16;
        let view = self.0;
        for group in items.chunks_mut(LANES) {
            let nodes = &mut [0; LANES][..group.len()];
            for level in view.id_levels() {
                let start_node = |node: u64| {
                    let lines = [0, ID_FANOUT / 2, ID_FANOUT - 1];
                    lines.into_iter().for_each(|at| prefetch(level, slot(node * ID_FANOUT + at)));
                };
                nodes.iter().take(AHEAD).copied().for_each(start_node);
                for (at, item) in group.iter_mut().enumerate() {
                    nodes.get(at + AHEAD).copied().into_iter().for_each(start_node);
                    nodes[at] = view.search_node(level, *part(item), nodes[at])?;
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
    ) -> QueryResult<()> {
        for place in items.iter_mut().map(part) {
            *place = self.0.word(words, *place)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn replace<T>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
        place: &dyn Fn(u64) -> usize,
        lookup: &dyn Fn(u64) -> QueryResult<u64>,
    ) -> QueryResult<()> {
        for group in items.chunks_mut(LANES / 4) {
            group.iter_mut().for_each(|item| self.0.prefetch(place(*part(item))));
            for number in group.iter_mut().map(&part) {
                *number = lookup(*number)?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn descend<T, D: Descent>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut D,
    ) -> QueryResult<()> {
        items.chunks_mut(LANES).try_for_each(|group| {
            with_stack_array(group.len(), &mut |mut lanes: &mut [Lane<usize>]| {
                for ((number, item), lane) in group.iter_mut().enumerate().zip(&mut *lanes) {
                    (lane.position, lane.payload) = (part(item).position(), number);
                }
                while !lanes.is_empty() {
                    find_all_orbits(self.0, lanes)?;
                    let remaining = leave_orbits(self.0, lanes, |lane, span| {
                        let descent = part(&mut group[lane.payload]);
                        let continues = descent.visit_orbit(span);
                        lane.position = descent.position();
                        Ok(continues)
                    })?;
                    lanes = &mut lanes[..remaining];
                }
                Ok(())
            })
        })
    }
}

/// Apart, so that every kind of descent shares it.
#[inline(never)]
fn find_all_orbits<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    lanes: &mut [Lane<usize>],
) -> QueryResult<usize> {
    find_orbits(view, lanes, |_| true)
}
