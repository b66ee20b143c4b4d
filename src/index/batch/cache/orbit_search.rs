//! `OrbitSearch` for many positions at once: each of its reads as a pass over all of them.

use crate::format::{Ends, FEW_ORBITS, Span, Word};
use crate::index::cursor::BinarySearch;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::{Bounds, View, slot};
use crate::os::{prefetch, with_bit_instructions};

/// How many lanes ahead a read is prefetched.
pub(super) const AHEAD: usize = 32;

/// A position, its orbit once that is found, and whatever its owner sends along.
#[derive(Clone, Copy, Default)]
pub(super) struct Lane<T> {
    pub position: u64,
    pub orbit: Bounds,
    pub payload: T,
}

/// Shows each lane to `step`, some time after it has prefetched the `item` that the lane names.
/// Packs those for which `step` says yes at the front, and counts them.
#[inline(always)]
fn pass<T: Copy, Item>(
    lanes: &mut [Lane<T>],
    (items, item): (&[Item], impl Fn(&Lane<T>) -> u64),
    mut step: impl FnMut(&mut Lane<T>) -> QueryResult<bool>,
) -> QueryResult<usize> {
    let start = |lane: &Lane<T>| prefetch(items, slot(item(lane)));
    lanes.iter().take(AHEAD).for_each(start);
    let mut kept = 0;
    for number in 0..lanes.len() {
        lanes.get(number + AHEAD).inspect(|coming| start(coming));
        let mut lane = lanes[number];
        let stays = step(&mut lane)?;
        lanes[kept] = lane;
        kept += usize::from(stays);
    }
    Ok(kept)
}

/// Finds the orbit of each lane. Packs those that `stays` keeps at the front, and counts them.
#[inline(always)]
pub(super) fn find_orbits<W: Word, G: Guard, T: Copy>(
    view: &View<'_, W, G>,
    lanes: &mut [Lane<T>],
    mut stays: impl FnMut(&Lane<T>) -> bool,
) -> QueryResult<usize> {
    if view.ends.is_empty() {
        find_numbers(view, lanes)?;
        return pass(lanes, (view.s, |lane| lane.orbit.orbit), |lane| {
            lane.orbit = view.bounds_holding(lane.orbit.orbit, lane.position)?;
            Ok(stays(lane))
        });
    }
    with_bit_instructions(
        #[inline(always)]
        || {
            pass(
                lanes,
                (view.ends, |lane| lane.position / Ends::GROUP),
                #[inline(always)]
                |lane| {
                    lane.orbit = view.bounds_by_ends(lane.position)?;
                    Ok(stays(lane))
                },
            )
        },
    )
}

/// Shows each lane its whole orbit, as [`find_orbits`] left it. Packs those that go on at the
/// front, and counts them.
#[inline(always)]
pub(super) fn leave_orbits<W: Word, G: Guard, T: Copy>(
    view: &View<'_, W, G>,
    lanes: &mut [Lane<T>],
    mut continues: impl FnMut(&mut Lane<T>, Span) -> QueryResult<bool>,
) -> QueryResult<usize> {
    pass(lanes, (view.p, |lane| lane.orbit.orbit), |lane| {
        continues(lane, view.span_within(lane.orbit)?)
    })
}

/// Without section `ends`: by `i`, or by a search of `s` that takes all lanes down a level at a time.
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
    let mut level = BinarySearch::over(view.s.len() as u64);
    while let Some(half) = level.middle() {
        let is_deep = view.s.len() as u64 / half > FEW_ORBITS as u64;
        for number in 0..lanes.len() {
            if is_deep && let Some(coming) = lanes.get(number + AHEAD) {
                prefetch(view.s, slot(coming.orbit.orbit + half));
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
