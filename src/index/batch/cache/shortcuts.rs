//! Passes that take a group of queries through their shortcuts, for any m.

use crate::format::Word;
use crate::index::batch::walks::{AnswerSink, Group};
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::stack_array::with_stack_array;
use crate::index::view::{View, to_index};
use crate::index::walk::{TrunkWalk, landing_from};
use crate::os::prefetch;

/// How many queries ahead a stop is prefetched. A short distance is enough, because the trunk is
/// usually in the last-level cache.
pub(super) const STOPS_AHEAD: usize = 16;

/// Answers the queries of `group` that have enough steps to reach their stop.
///
/// `positions` holds each query's shortcut on entry, and the final position of those queries on
/// return. The indexes of the other queries are written to `uncovered`, and their number is
/// returned.
#[inline(never)]
pub(super) fn by_shortcuts<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    group: Group<'_>,
    sink: &mut impl AnswerSink,
    positions: &mut [u64],
    uncovered: &mut [u64],
) -> QueryResult<usize> {
    let mut listed = 0;
    // `walks` collects the queries that end before their cycle and beyond their stop's orbit, each
    // with its index in the group.
    with_stack_array(positions.len(), &mut |walks: &mut [(TrunkWalk, usize)]| {
        // Local copies can stay in registers, while captured variables would be reloaded.
        let (view, group) = (view, group);
        let positions = &mut positions[..group.budgets.len()];
        let mut walking = 0;
        for (at, &budget) in group.budgets.iter().enumerate() {
            if let Some(&coming) = positions.get(at + STOPS_AHEAD) {
                prefetch(view.trunk, to_index(view.split.unpack(coming).0));
            }
            let Some((number, left)) = view.take_shortcut(positions[at], budget) else {
                uncovered[listed] = at as u64;
                listed += 1;
                continue;
            };
            let stop = view.record(view.trunk, number)?;
            positions[at] = match landing_from(stop, left)? {
                Some(landing) => group.land(view, sink, at, landing)?,
                None => {
                    let mut walk =
                        TrunkWalk { stop: number, position: stop.position.value(), left };
                    let done = walk.advance(stop)?;
                    // The walk is always stored, and counted only if it goes on, to avoid a branch.
                    walks[walking] = (walk, at);
                    walking += usize::from(!done);
                    walk.position
                }
            };
        }
        while walking > 0 {
            walking = along_trunk(view, &mut walks[..walking], positions)?;
        }
        Ok(())
    })?;
    Ok(listed)
}

/// Takes each walk through one orbit of the trunk. Moves those that go on to the front, without a
/// branch, and returns their number.
#[inline(never)]
fn along_trunk<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    walks: &mut [(TrunkWalk, usize)],
    positions: &mut [u64],
) -> QueryResult<usize> {
    let mut kept = 0;
    for lane in 0..walks.len() {
        if let Some((coming, _)) = walks.get(lane + STOPS_AHEAD) {
            prefetch(view.trunk, to_index(coming.stop));
        }
        let (mut walk, at) = walks[lane];
        let done = walk.advance(view.record(view.trunk, walk.stop)?)?;
        walks[kept] = (walk, at);
        positions[at] = walk.position;
        kept += usize::from(!done);
    }
    Ok(kept)
}
