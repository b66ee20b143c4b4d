//! The paper's loop for many queries at once.
//!
//! A round is two passes, one to find each query's orbit and one to leave it. Whether a query goes
//! on cannot be predicted, so each pass packs those that do without a branch. Each is a function of
//! its own, so that the compiler keeps what it needs in registers.

use super::finder::{self, AHEAD, Lane};
use super::room::with_free_space;
use crate::format::Word;
use crate::index::batch::walks::{Group, Question};
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::{View, slot};
use crate::index::walk::{Stride, stride};
use crate::os::prefetch;

/// A lane's query, by its number in the group, and the steps that it has left.
type Walker = Lane<(usize, u64)>;

/// Puts into `places` the position where each of the group's `members` ends.
pub(super) fn walk<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    group: Group<'_>,
    question: &mut impl Question,
    members: &[u64],
    places: &mut [u64],
) -> QueryResult<()> {
    with_free_space(members.len(), &mut |mut lanes: &mut [Walker]| {
        enter(view, group, members, lanes)?;
        while !lanes.is_empty() {
            let leaving = end_inside(view, lanes, places)?;
            let going_on = descend(view, group, question, &mut lanes[..leaving], places)?;
            lanes = &mut lanes[..going_on];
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
        lane.position = view.word_of_state(view.sigma_inv, group.xs[at as usize], group.minus)?;
        lane.load = (at as usize, group.budgets[at as usize]);
    }
    Ok(())
}

/// Finds the orbits. A query that ends inside its own leaves here, without reading p.
#[inline(never)]
fn end_inside<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    lanes: &mut [Walker],
    places: &mut [u64],
) -> QueryResult<usize> {
    finder::find_orbits(view, lanes, |&Lane { position, orbit, load: (at, left) }| {
        places[at] = position.wrapping_add(left);
        left >= orbit.end - position
    })
}

#[inline(never)]
fn descend<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    group: Group<'_>,
    question: &mut impl Question,
    lanes: &mut [Walker],
    places: &mut [u64],
) -> QueryResult<usize> {
    finder::leave_orbits(view, lanes, |Lane { position, load: (at, left), .. }, span| match stride(
        span, *position, *left,
    ) {
        Stride::Landed(landing) => {
            places[*at] = group.land(view, question, *at, landing)?;
            Ok(false)
        }
        Stride::Moved { position: back, left: rest, .. } => {
            (*position, *left) = (back, rest);
            Ok(true)
        }
    })
}
