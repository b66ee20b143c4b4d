//! The [`Driver`] for batches in memory, which overlaps the cache misses of a group of items.

use super::orbit_search::{Lane, find_orbits, leave_orbits};
use crate::format::Word;
use crate::index::dictionary::{Prefetching, ReadOrder};
use crate::index::driver::{Descent, Driver};
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::stack_array::with_stack_array;
use crate::index::view::View;

/// The number of items that go through each pass together.
pub(super) const LANES: usize = 192;

/// Makes reads from a file in memory, in passes over groups of [`LANES`] items.
pub(in crate::index::batch) struct CacheDriver<'a, W, G>(pub &'a View<'a, W, G>);

impl<W: Word, G: Guard> Driver<W, G> for CacheDriver<'_, W, G> {
    fn view(&self) -> &View<'_, W, G> {
        self.0
    }

    fn order(&self) -> impl ReadOrder {
        Prefetching { bytes: self.0.bytes }
    }

    /// The reads are independent and the loop is short, so the processor overlaps them unaided.
    #[inline(never)]
    fn gather<T>(
        &self,
        words: &[impl Word],
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> QueryResult<()> {
        for number in items.iter_mut().map(part) {
            *number = self.0.word(words, *number)?;
        }
        Ok(())
    }

    /// Gives each item a lane, whose payload is the item's number in its group. Two passes then
    /// alternate, one to find each lane's orbit and one to leave it, until no lane remains.
    #[inline(never)]
    fn descend<T, D: Descent>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut D,
    ) -> QueryResult<()> {
        items.chunks_mut(LANES).try_for_each(|group| {
            with_stack_array(group.len(), &mut |mut lanes: &mut [Lane<usize>]| {
                for ((number, item), lane) in group.iter_mut().enumerate().zip(&mut *lanes) {
                    lane.position = part(item).position();
                    lane.payload = number;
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

/// Finds the orbit of every lane. It is not inlined, so that all types of descent share one copy.
#[inline(never)]
fn find_all_orbits<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    lanes: &mut [Lane<usize>],
) -> QueryResult<usize> {
    find_orbits(view, lanes, |_| true)
}
