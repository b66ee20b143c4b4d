//! The paper's loop for many queries at once.
//!
//! A round is two passes, one to find each query's orbit and one to leave it. Whether a query goes
//! on cannot be predicted, so each pass packs those that do without a branch. Each is a function of
//! its own, so that the compiler keeps what it needs in registers.

use super::orbit_search::{self, AHEAD, Lane};
use super::stack_array::with_stack_array;
use crate::format::Word;
use crate::index::batch::walks::{AnswerSink, Group};
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::{View, slot};
use crate::index::walk::{Stride, stride};
use crate::os::prefetch;

/// A lane's query, by its number in the group, and the steps that it has left.
type Walker = Lane<(usize, u64)>;

/// Puts into `positions` the position where each of the group's `members` ends.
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

#[inline(never)]
fn enter<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    group: Group<'_>,
    members: &[u64],
    lanes: &mut [Walker],
) -> QueryResult<()> {
    let start = |&at: &u64| prefetch(view.sigma_inv, slot(group.state(at as usize)));
    members.iter().take(AHEAD).for_each(start);
    for (number, (lane, &at)) in lanes.iter_mut().zip(members).enumerate() {
        members.get(number + AHEAD).inspect(|coming| start(coming));
        lane.position = view.word_of_state(view.sigma_inv, group.xs[at as usize], group.base)?;
        lane.payload = (at as usize, group.budgets[at as usize]);
    }
    Ok(())
}

/// Finds the orbits. A query that ends inside its own leaves here, without reading p.
#[inline(never)]
fn end_inside<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    lanes: &mut [Walker],
    positions: &mut [u64],
) -> QueryResult<usize> {
    orbit_search::find_orbits(view, lanes, |&Lane { position, orbit, payload: (at, left) }| {
        positions[at] = position.wrapping_add(left);
        left >= orbit.end - position
    })
}

#[inline(never)]
fn descend<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    group: Group<'_>,
    sink: &mut impl AnswerSink,
    lanes: &mut [Walker],
    positions: &mut [u64],
) -> QueryResult<usize> {
    orbit_search::leave_orbits(view, lanes, |Lane { position, payload: (at, left), .. }, span| {
        match stride(span, *position, *left) {
            Stride::Landed(landing) => {
                positions[*at] = group.land(view, sink, *at, landing)?;
                Ok(false)
            }
            Stride::Moved { position: back, left: rest, .. } => {
                (*position, *left) = (back, rest);
                Ok(true)
            }
        }
    })
}
