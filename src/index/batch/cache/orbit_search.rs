//! Does the work of `OrbitSearch` for many positions at once, with one pass for each of its reads.

use crate::format::{Ends, FEW_ORBITS, Span, Word};
use crate::index::cursor::BinarySearch;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::{Bounds, View, to_index};
use crate::os::{prefetch, with_bit_instructions};

/// How many lanes ahead a read is prefetched.
pub(super) const AHEAD: usize = 32;

/// One query's slot in a pass.
#[derive(Clone, Copy, Default)]
pub(super) struct Lane<T> {
    pub position: u64,
    /// The orbit that holds `position`, once [`find_orbits`] has run.
    pub orbit: Bounds,
    /// Whatever else the caller needs to know about the query.
    pub payload: T,
}

/// Calls `step` on each lane, having prefetched `items[index_of(lane)]` [`AHEAD`] lanes earlier.
/// Moves the lanes for which `step` returns true to the front, and returns their number.
#[inline(always)]
fn pass<T: Copy, Item>(
    lanes: &mut [Lane<T>],
    items: &[Item],
    index_of: impl Fn(&Lane<T>) -> u64,
    mut step: impl FnMut(&mut Lane<T>) -> QueryResult<bool>,
) -> QueryResult<usize> {
    let prefetch_for = |lane: &Lane<T>| prefetch(items, to_index(index_of(lane)));
    lanes.iter().take(AHEAD).for_each(prefetch_for);
    let mut kept = 0;
    for number in 0..lanes.len() {
        if let Some(coming) = lanes.get(number + AHEAD) {
            prefetch_for(coming);
        }
        let mut lane = lanes[number];
        let stays = step(&mut lane)?;
        // Whether a lane stays cannot be predicted. So it is always stored, and the count moves
        // past it only if it stays, which needs no branch.
        lanes[kept] = lane;
        kept += usize::from(stays);
    }
    Ok(kept)
}

/// Finds the orbit of each lane. Moves the lanes for which `stays` then returns true to the front,
/// and returns their number.
#[inline(always)]
pub(super) fn find_orbits<W: Word, G: Guard, T: Copy>(
    view: &View<'_, W, G>,
    lanes: &mut [Lane<T>],
    mut stays: impl FnMut(&Lane<T>) -> bool,
) -> QueryResult<usize> {
    if view.ends.is_empty() {
        find_numbers(view, lanes)?;
        return pass(
            lanes,
            view.s,
            |lane| lane.orbit.orbit,
            |lane| {
                lane.orbit = view.bounds_holding(lane.orbit.orbit, lane.position)?;
                Ok(stays(lane))
            },
        );
    }
    // Decoding a record of `ends` counts bits. The processor's instructions for that reach only
    // code that is inlined here, hence the attributes.
    with_bit_instructions(
        #[inline(always)]
        || {
            pass(
                lanes,
                view.ends,
                |lane| lane.position / Ends::GROUP,
                #[inline(always)]
                |lane| {
                    lane.orbit = view.bounds_by_ends(lane.position)?;
                    Ok(stays(lane))
                },
            )
        },
    )
}

/// Reads `p` for the orbits that [`find_orbits`] found, and calls `continues` with each lane and
/// its span. Moves the lanes for which it returns true to the front, and returns their number.
#[inline(always)]
pub(super) fn leave_orbits<W: Word, G: Guard, T: Copy>(
    view: &View<'_, W, G>,
    lanes: &mut [Lane<T>],
    mut continues: impl FnMut(&mut Lane<T>, Span) -> QueryResult<bool>,
) -> QueryResult<usize> {
    pass(
        lanes,
        view.p,
        |lane| lane.orbit.orbit,
        |lane| continues(lane, view.complete_span(lane.orbit)?),
    )
}

/// Finds the number of each lane's orbit in a file without section `ends`. It reads `i` if there is
/// one, and otherwise runs the binary searches of `s` in lockstep, one probe of each in a pass.
#[inline(never)]
fn find_numbers<W: Word, G: Guard, T>(
    view: &View<'_, W, G>,
    lanes: &mut [Lane<T>],
) -> QueryResult<()> {
    if !view.i.is_empty() {
        for lane in lanes {
            lane.orbit.orbit = view.word(view.i, lane.position)?;
        }
        return Ok(());
    }
    lanes.iter_mut().for_each(|lane| lane.orbit.orbit = 0);
    // All the searches have the same length, so `level` tracks it for them. Its `found` stays 0, so
    // its middle is the distance from each lane's current orbit to that lane's next probe.
    let mut level = BinarySearch::over(view.s.len() as u64);
    while let Some(half) = level.middle() {
        // The first levels probe so few entries that these stay in the cache without prefetching.
        let is_deep = view.s.len() as u64 / half > FEW_ORBITS as u64;
        for number in 0..lanes.len() {
            if is_deep && let Some(coming) = lanes.get(number + AHEAD) {
                prefetch(view.s, to_index(coming.orbit.orbit + half));
            }
            let Lane { position, orbit: Bounds { orbit, .. }, .. } = &mut lanes[number];
            let mut search = BinarySearch { found: *orbit, ..level };
            search.narrow(view.word(view.s, *orbit + half)? <= *position);
            *orbit = search.found;
        }
        level.narrow(false);
    }
    Ok(())
}
