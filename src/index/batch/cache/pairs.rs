//! Pairs in the cache. The trunk settles most of them from their shortcuts, and the rest descend.

use super::driver::{CacheDriver, LANES};
use crate::format::{Section, U32, U64, Word};
use crate::index::batch::chunks::ChunkScheduler;
use crate::index::cursor::Driver;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::questions::pairs::{PairQuery, find_positions, find_states};
use crate::index::view::{View, slot};
use crate::os::prefetch;

const GROUP: usize = LANES;
/// How many pairs ahead their stops are prefetched.
const STOPS_AHEAD: usize = 8;

/// Answers the stretches that `chunks` gives.
pub(in crate::index::batch) fn answer_pairs<R: PairQuery, W: Word, G: Guard>(
    view: &View<'_, W, G>,
    (xs, ys): (&[u64], &[u64]),
    out: &mut [Option<R::Answer>],
    chunks: &mut ChunkScheduler<'_>,
) -> QueryResult<()> {
    let driver = CacheDriver(view);
    let mut pairs = [R::new(0, 0); GROUP];
    while let Some(chunk) = chunks.next()? {
        let firsts = (chunk.start..).step_by(GROUP);
        for (first, out) in firsts.zip(out[chunk].chunks_mut(GROUP)) {
            let pairs = &mut pairs[..out.len()];
            let ids = xs[first..].iter().zip(&ys[first..]);
            pairs.iter_mut().zip(ids).for_each(|(pair, (&x, &y))| *pair = R::new(x, y));
            find_states(&driver, pairs)?;
            if view.trunk.is_empty() {
                find_positions(&driver, pairs)?;
                R::follow(&driver, pairs)?;
            } else {
                follow_by_trunk(&driver, pairs)?;
            }
            R::write_answers(&driver, pairs, out)?;
        }
    }
    Ok(())
}

/// For pairs of states.
#[inline(never)]
fn follow_by_trunk<R: PairQuery, W: Word, G: Guard>(
    driver: &CacheDriver<'_, W, G>,
    pairs: &mut [R],
) -> QueryResult<()> {
    let view = driver.0;
    let codes = &mut [[0; 2]; GROUP][..pairs.len()];
    for (codes, pair) in codes.iter_mut().zip(&mut *pairs) {
        *codes = [0, 1].map(|side| *pair.side(side));
    }
    let states = codes.as_flattened_mut();
    match view.has_narrow_shortcuts() {
        true => driver.gather(view.section::<U32>(Section::Shortcuts), states, |at| at)?,
        false => driver.gather(view.section::<U64>(Section::Shortcuts), states, |at| at)?,
    }
    find_positions(driver, pairs)?;

    // The pairs that stay open are swapped to the front to descend together, and then back.
    let mut came_from = [0; GROUP];
    let mut open = 0;
    for at in 0..pairs.len() {
        for &code in codes.get(at + STOPS_AHEAD).into_iter().flatten() {
            prefetch(view.trunk, slot(view.split.unpack(code).0));
        }
        if !pairs[at].follow_by_trunk(view, codes[at])? {
            pairs.swap(open, at);
            (came_from[open], open) = (at, open + 1);
        }
    }
    R::follow(driver, &mut pairs[..open])?;
    came_from[..open].iter().enumerate().rev().for_each(|(front, &at)| pairs.swap(front, at));
    Ok(())
}
