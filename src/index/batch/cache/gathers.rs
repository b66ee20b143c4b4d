//! Loops that do nothing but read: one for the first read of each query, and one for the last.
//!
//! A query reads each of these words once. `prefetch_once` keeps them from evicting what is worth
//! caching, above all the page tables that the next miss needs.

use crate::format::{Section, U32, U64, Word};
use crate::index::batch::walks::{AnswerSink, Group, States};
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::{View, to_index};
use crate::os::prefetch_once;

/// How many queries ahead a read is prefetched.
const AHEAD: usize = 28;

/// Reads into `words` the first word of each of `states`. That is its shortcut or, in a
/// file without shortcuts, its position.
pub(super) fn read_first_words<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    states: States<'_>,
    words: &mut [u64],
) -> QueryResult<()> {
    match (view.trunk.is_empty(), view.has_narrow_shortcuts()) {
        (true, _) => gather(view, view.sigma_inv, states, words),
        (false, true) => gather(view, view.section::<U32>(Section::Shortcuts), states, words),
        (false, false) => gather(view, view.section::<U64>(Section::Shortcuts), states, words),
    }
}

/// Sets `words[at]` to `section[xs[at] - base]`, and fails on an unknown id.
#[inline(never)]
fn gather<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    section: &[impl Word],
    States { xs, base }: States<'_>,
    words: &mut [u64],
) -> QueryResult<()> {
    let prefetch_word = |x: &u64| prefetch_once(section, to_index(x.wrapping_sub(base)));
    xs.iter().take(AHEAD).for_each(prefetch_word);
    for (at, (word, &x)) in words.iter_mut().zip(xs).enumerate() {
        if let Some(coming) = xs.get(at + AHEAD) {
            prefetch_word(coming);
        }
        *word = view.word_of_state(section, x, base)?;
    }
    Ok(())
}

/// Reads the state at each of `positions`, and gives it to `sink` as the group's answers.
#[inline(never)]
pub(super) fn read_answers<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    Group { first, .. }: Group<'_>,
    sink: &mut impl AnswerSink,
    positions: &[u64],
) -> QueryResult<()> {
    let prefetch_state = |&position: &u64| prefetch_once(view.sigma, to_index(position));
    positions.iter().take(AHEAD).for_each(prefetch_state);
    let ids = sink.ids(first..first + positions.len());
    for (at, (id, &position)) in ids.zip(positions).enumerate() {
        if let Some(coming) = positions.get(at + AHEAD) {
            prefetch_state(coming);
        }
        *id = view.word(view.sigma, position)?.wrapping_add(view.id_base);
    }
    Ok(())
}
