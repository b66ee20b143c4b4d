//! Bare loops of reads: the first and the last that a query makes.

use crate::format::{Section, U32, U64, Word};
use crate::index::batch::walks::{AnswerSink, Group};
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::{View, slot};
use crate::os::prefetch_once;

/// The most states for which misses are prefetched amid the arithmetic of other queries. Past that
/// the translations of addresses take too long to hide there. The unit tests' tables lie on both
/// sides of it.
pub(super) const MAX_STATES: u64 = if cfg!(test) { 10_000 } else { 3 << 25 };
/// How many queries ahead a read is prefetched.
const AHEAD: usize = 28;

/// Reads the *first word* of each state `xs[at] - base`: its shortcut or, in a file that has none,
/// its position.
pub(super) fn read_first_words<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    states: (&[u64], u64),
    words: &mut [u64],
) -> QueryResult<()> {
    match (view.trunk.is_empty(), view.has_narrow_shortcuts()) {
        (true, _) => gather(view, view.sigma_inv, states, words),
        (false, true) => gather(view, view.section::<U32>(Section::Shortcuts), states, words),
        (false, false) => gather(view, view.section::<U64>(Section::Shortcuts), states, words),
    }
}

#[inline(never)]
fn gather<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    section: &[impl Word],
    (xs, base): (&[u64], u64),
    words: &mut [u64],
) -> QueryResult<()> {
    let start = |x: &u64| prefetch_once(section, slot(x.wrapping_sub(base)));
    xs.iter().take(AHEAD).for_each(start);
    for (at, (word, &x)) in words.iter_mut().zip(xs).enumerate() {
        xs.get(at + AHEAD).inspect(|coming| start(coming));
        *word = view.word_of_state(section, x, base)?;
    }
    Ok(())
}

#[inline(never)]
pub(super) fn read_answers<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    Group { first, .. }: Group<'_>,
    sink: &mut impl AnswerSink,
    positions: &[u64],
) -> QueryResult<()> {
    let start = |&position: &u64| prefetch_once(view.sigma, slot(position));
    positions.iter().take(AHEAD).for_each(start);
    let ids = sink.ids(first..first + positions.len());
    for (at, (id, &position)) in ids.zip(positions).enumerate() {
        positions.get(at + AHEAD).inspect(|coming| start(coming));
        *id = view.word(view.sigma, position)?.wrapping_add(view.id_base);
    }
    Ok(())
}
