//! Single loops for queries of one or two cache misses, prefetching a fixed distance ahead.

use std::ops::Range;

use super::lanes::Lanes;
use super::questions::{Input, Question};
use crate::format::Span;
use crate::format::{Section, U32, U64, Word};
use crate::index::fault::Found;
use crate::index::guard::Guard;
use crate::index::view::{View, slot};
use crate::os::prefetch;

/// How far ahead a read of memory is prefetched, and a read of the last cache.
const FAR_AHEAD: usize = 64;
const NEAR_AHEAD: usize = 16;

/// Answers the `waiting` queries that cover their shortcuts, and puts the others in `lanes`.
/// Returns where it stopped, which is early if the lanes are full.
pub(super) fn by_shortcuts<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    input: Input<'_>,
    waiting: Range<usize>,
    question: &mut impl Question,
    lanes: &mut Lanes,
) -> Found<usize> {
    match view.has_narrow_shortcuts() {
        true => by_codes::<U32, W, G>(view, input, waiting, question, lanes),
        false => by_codes::<U64, W, G>(view, input, waiting, question, lanes),
    }
}

#[inline(never)]
fn by_codes<Code: Word, W: Word, G: Guard>(
    view: &View<'_, W, G>,
    input @ Input { xs, first, minus }: Input<'_>,
    waiting: Range<usize>,
    question: &mut impl Question,
    lanes: &mut Lanes,
) -> Found<usize> {
    let codes = view.section::<Code>(Section::Shortcuts);
    let coming = |at: usize| xs.get(at).map(|x| slot(x.wrapping_sub(minus)));
    for (&x, at) in xs[waiting.clone()].iter().zip(waiting.start..) {
        coming(at + FAR_AHEAD).inspect(|&state| prefetch(codes, state));
        if let Some(code) = coming(at + NEAR_AHEAD).and_then(|state| codes.get(state)) {
            prefetch(view.trunk, slot(view.split.unpack(code.value()).0));
        }
        let (k, state) = (first + at, view.dense_state(x, minus)?);
        let left = question.budget(k);
        if let Some(arrival) = view.take_shortcut(view.word(codes, state)?, left)? {
            let position = input.arrive(view, question, k, arrival)?;
            question.answer_from(view, k, position)?;
        } else if !lanes.try_add(k, state, left) {
            return Ok(at);
        }
    }
    Ok(waiting.end)
}

/// For tables of few orbits, such as a random permutation or a chain: a miss in σ⁻¹, a miss in σ,
/// and between them only cached reads.
#[inline(never)]
pub(super) fn by_few_orbits<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    input @ Input { xs, first, minus }: Input<'_>,
    question: &mut impl Question,
) -> Found<()> {
    const KNOWN: usize = 256;
    // The orbit last found in each 256th of the positions, which nearly always saves the search.
    let (mut known, mut delayed) = ([Span::default(); KNOWN], [0; FAR_AHEAD]);
    let shift = u64::BITS - (view.states() / KNOWN as u64).leading_zeros();
    let mut span_at = |position: u64| {
        let span = &mut known[(position >> shift) as usize % KNOWN];
        if !span.holds(position) {
            *span = search_span(view, position)?;
        }
        Ok(*span)
    };
    for at in 0..xs.len() + FAR_AHEAD {
        let delayed = &mut delayed[at % FAR_AHEAD];
        if let Some(earlier) = at.checked_sub(FAR_AHEAD) {
            question.answer_from(view, first + earlier, *delayed)?;
        }
        let Some(&x) = xs.get(at) else { continue };
        xs.get(at + FAR_AHEAD).inspect(|x| prefetch(view.sigma_inv, slot(x.wrapping_sub(minus))));
        let position = view.word(view.sigma_inv, view.dense_state(x, minus)?)?;
        let arrival =
            View::<W, G>::descend_from(position, question.budget(first + at), &mut span_at)?;
        *delayed = input.arrive(view, question, first + at, arrival)?;
        prefetch(view.sigma, slot(*delayed));
    }
    Ok(())
}

#[cold]
#[inline(never)]
fn search_span<W: Word, G: Guard>(view: &View<'_, W, G>, position: u64) -> Found<Span> {
    view.span_at(position)
}
