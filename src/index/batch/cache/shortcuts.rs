//! Passes for queries that may cover their shortcuts.

use super::stack_array::with_stack_array;
use crate::format::Word;
use crate::index::batch::walks::{AnswerSink, Group};
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::{View, slot};
use crate::index::walk::{TrunkWalk, landing_from};
use crate::os::prefetch;

/// How many queries ahead a stop is prefetched. The trunk is usually in the last cache.
pub(super) const STOPS_AHEAD: usize = 16;

/// Replaces each shortcut in `positions` that its query covers by the position where that ends. Lists
/// the other queries as `uncovered`, and counts them.
#[inline(never)]
pub(super) fn by_shortcuts<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    group: Group<'_>,
    sink: &mut impl AnswerSink,
    positions: &mut [u64],
    uncovered: &mut [u64],
) -> QueryResult<usize> {
    let mut listed = 0;
    with_stack_array(positions.len(), &mut |walks: &mut [(TrunkWalk, usize)]| {
        // Copies, which stay in registers as what the closure borrows would not.
        let (view, group, positions, mut walking) =
            (view, group, &mut positions[..group.budgets.len()], 0);
        for (at, &budget) in group.budgets.iter().enumerate() {
            if let Some(&coming) = positions.get(at + STOPS_AHEAD) {
                prefetch(view.trunk, slot(view.split.unpack(coming).0));
            }
            let Some((number, left)) = view.take_shortcut(positions[at], budget) else {
                (uncovered[listed], listed) = (at as u64, listed + 1);
                continue;
            };
            let stop = view.record(view.trunk, number)?;
            positions[at] = match landing_from(stop, left)? {
                Some(landing) => group.land(view, sink, at, landing)?,
                None => {
                    let mut walk =
                        TrunkWalk { stop: number, position: stop.position.value(), left };
                    let done = walk.stride(stop)?;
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

/// Takes each walk through one orbit. Keeps those that go on at the front, and counts them.
#[inline(never)]
fn along_trunk<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    walks: &mut [(TrunkWalk, usize)],
    positions: &mut [u64],
) -> QueryResult<usize> {
    let mut kept = 0;
    for lane in 0..walks.len() {
        if let Some((coming, _)) = walks.get(lane + STOPS_AHEAD) {
            prefetch(view.trunk, slot(coming.stop));
        }
        let (mut walk, at) = walks[lane];
        let done = walk.stride(view.record(view.trunk, walk.stop)?)?;
        (walks[kept], positions[at]) = ((walk, at), walk.position);
        kept += usize::from(!done);
    }
    Ok(kept)
}
