//! Walks many queries from orbit to orbit at once. This works for any query on any file.
//!
//! Each query has a lane, and two passes alternate: one finds each lane's orbit, and the other
//! leaves it. Each pass drops the lanes that have finished. The passes are separate functions that
//! are not inlined, so that the compiler can keep each one's variables in registers.

use super::orbit_search::{self, AHEAD, Lane};
use crate::format::Word;
use crate::index::batch::walks::{AnswerSink, Group};
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::stack_array::with_stack_array;
use crate::index::view::{View, to_index};
use crate::index::walk::{OrbitStep, walk_orbit};
use crate::os::prefetch;

/// What a lane carries besides its position.
#[derive(Clone, Copy, Default)]
struct Query {
    /// The query's index in its group.
    at: usize,
    /// The number of steps still to take.
    left: u64,
}

/// The lane of one query.
type Walker = Lane<Query>;

/// For each index `at` in `members`, sets `positions[at]` to where that query of `group` ends.
pub(super) fn walk<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    group: Group<'_>,
    sink: &mut impl AnswerSink,
    members: &[u64],
    positions: &mut [u64],
) -> QueryResult<()> {
    with_stack_array(members.len(), &mut |mut lanes: &mut [Walker]| {
        enter(view, group, members, lanes)?;
        while !lanes.is_empty() {
            let leaving = end_inside(view, lanes, positions)?;
            let remaining = descend(view, group, sink, &mut lanes[..leaving], positions)?;
            lanes = &mut lanes[..remaining];
        }
        Ok(())
    })
}

/// Starts a lane for each member, at its position from σ⁻¹.
#[inline(never)]
fn enter<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    group: Group<'_>,
    members: &[u64],
    lanes: &mut [Walker],
) -> QueryResult<()> {
    let prefetch_position =
        |&at: &u64| prefetch(view.sigma_inv, to_index(group.state(at as usize)));
    members.iter().take(AHEAD).for_each(prefetch_position);
    for (number, (lane, &at)) in lanes.iter_mut().zip(members).enumerate() {
        if let Some(coming) = members.get(number + AHEAD) {
            prefetch_position(coming);
        }
        lane.position = view.word_of_state(view.sigma_inv, group.xs[at as usize], group.base)?;
        lane.payload = Query { at: at as usize, left: group.budgets[at as usize] };
    }
    Ok(())
}

/// Finds each lane's orbit, and drops the queries that end inside it, which saves their read of
/// `p`. Returns the number of lanes that remain.
#[inline(never)]
fn end_inside<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    lanes: &mut [Walker],
    positions: &mut [u64],
) -> QueryResult<usize> {
    orbit_search::find_orbits(
        view,
        lanes,
        |&Lane { position, orbit, payload: Query { at, left } }| {
            // This is stored for every lane to avoid a branch. If the query goes on, it is
            // overwritten.
            positions[at] = position.wrapping_add(left);
            left >= orbit.end - position
        },
    )
}

/// Takes each lane past the end of its orbit, and drops those that reach their cycle. Returns the
/// number of lanes that remain.
#[inline(never)]
fn descend<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    group: Group<'_>,
    sink: &mut impl AnswerSink,
    lanes: &mut [Walker],
    positions: &mut [u64],
) -> QueryResult<usize> {
    orbit_search::leave_orbits(view, lanes, |lane, span| {
        let Query { at, left } = lane.payload;
        match walk_orbit(span, lane.position, left) {
            OrbitStep::Landed(landing) => {
                positions[at] = group.land(view, sink, at, landing)?;
                Ok(false)
            }
            // `end_inside` has dropped the queries that end in this orbit, so this is a descent.
            OrbitStep::Moved { position, left, .. } => {
                lane.position = position;
                lane.payload.left = left;
                Ok(true)
            }
        }
    })
}
