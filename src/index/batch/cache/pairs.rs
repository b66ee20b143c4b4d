//! Answers `distance` and `meet` for a file in memory.
//!
//! Most pairs can be answered from their two shortcuts and the trunk. The rest go from orbit to
//! orbit.

use super::driver::{CacheDriver, LANES};
use crate::format::{Section, U32, U64, Word};
use crate::index::batch::chunks::ChunkScheduler;
use crate::index::driver::Driver;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::questions::pairs::{PairQuery, find_positions, find_states};
use crate::index::view::{View, to_index};
use crate::os::prefetch;

/// The number of pairs that go through each pass together.
const GROUP: usize = LANES;
/// How many pairs ahead their stops are prefetched.
const STOPS_AHEAD: usize = 8;

/// Answers the pairs of ids `xs[k]` and `ys[k]`, for each chunk that `chunks` yields.
pub(in crate::index::batch) fn answer_pairs<Q: PairQuery, W: Word, G: Guard>(
    view: &View<'_, W, G>,
    xs: &[u64],
    ys: &[u64],
    out: &mut [Option<Q::Answer>],
    chunks: &mut ChunkScheduler<'_>,
) -> QueryResult<()> {
    let driver = CacheDriver(view);
    let mut pairs = [Q::new(0, 0); GROUP];
    while let Some(chunk) = chunks.next()? {
        let firsts = (chunk.start..).step_by(GROUP);
        for (first, out) in firsts.zip(out[chunk].chunks_mut(GROUP)) {
            let pairs = &mut pairs[..out.len()];
            let ids = xs[first..].iter().zip(&ys[first..]);
            pairs.iter_mut().zip(ids).for_each(|(pair, (&x, &y))| *pair = Q::new(x, y));
            find_states(&driver, pairs)?;
            if view.trunk.is_empty() {
                find_positions(&driver, pairs)?;
                Q::follow(&driver, pairs)?;
            } else {
                follow_by_trunk(&driver, pairs)?;
            }
            Q::write_answers(&driver, pairs, out)?;
        }
    }
    Ok(())
}

/// Follows pairs that hold states: through the trunk where possible, and otherwise by descents.
#[inline(never)]
fn follow_by_trunk<Q: PairQuery, W: Word, G: Guard>(
    driver: &CacheDriver<'_, W, G>,
    pairs: &mut [Q],
) -> QueryResult<()> {
    let view = driver.0;
    // `codes` first holds the two states of each pair, and the gather replaces them by shortcuts.
    let codes = &mut [[0; 2]; GROUP][..pairs.len()];
    for (codes, pair) in codes.iter_mut().zip(&mut *pairs) {
        *codes = [0, 1].map(|side| *pair.side(side));
    }
    let states = codes.as_flattened_mut();
    if view.has_narrow_shortcuts() {
        driver.gather(view.section::<U32>(Section::Shortcuts), states, |at| at)?;
    } else {
        driver.gather(view.section::<U64>(Section::Shortcuts), states, |at| at)?;
    }
    find_positions(driver, pairs)?;

    // The pairs that the trunk cannot answer are swapped to the front, so that they can descend
    // together. Undoing the swaps in reverse order then puts every pair back.
    let mut came_from = [0; GROUP];
    let mut unanswered = 0;
    for at in 0..pairs.len() {
        for &code in codes.get(at + STOPS_AHEAD).into_iter().flatten() {
            prefetch(view.trunk, to_index(view.split.unpack(code).0));
        }
        if !pairs[at].follow_by_trunk(view, codes[at])? {
            pairs.swap(unanswered, at);
            came_from[unanswered] = at;
            unanswered += 1;
        }
    }
    Q::follow(driver, &mut pairs[..unanswered])?;
    for (front, &at) in came_from[..unanswered].iter().enumerate().rev() {
        pairs.swap(front, at);
    }
    Ok(())
}
