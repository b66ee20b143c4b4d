//! Bare loops of reads, and the pass between them for tables of few orbits.

use crate::format::{Span, Word};
use crate::index::batch::walks::{Group, Question};
use crate::index::fault::Found;
use crate::index::guard::Guard;
use crate::index::view::View;
use crate::index::walk::{Stride, stride};

/// For tables of few orbits, such as a random permutation or a chain: a miss in σ⁻¹, a miss in σ,
/// and between them only cached reads.
#[inline(never)]
pub(super) fn by_few_orbits<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    group: Group<'_>,
    question: &mut impl Question,
    places: &mut [u64],
    known: &mut KnownSpans,
) -> Found<()> {
    gather(view, view.sigma_inv, (group.xs, group.minus), places)?;
    for (at, (place, &budget)) in places.iter_mut().zip(group.budgets).enumerate() {
        let (mut position, mut left) = (*place, budget);
        *place = loop {
            match stride(known.at(view, position)?, position, left) {
                Stride::Landed(landing) => break group.land(view, question, at, landing)?,
                Stride::Moved { position, done: true, .. } => break position,
                Stride::Moved { position: back, left: rest, .. } => (position, left) = (back, rest),
            }
        };
    }
    read_answers(view, group, question, places)
}

#[inline(never)]
pub(super) fn gather<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    words: &[impl Word],
    (xs, minus): (&[u64], u64),
    places: &mut [u64],
) -> Found<()> {
    for (place, &x) in places.iter_mut().zip(xs) {
        *place = view.word_of_state(words, x, minus)?;
    }
    Ok(())
}

#[inline(never)]
pub(super) fn read_answers<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    Group { first, .. }: Group<'_>,
    question: &mut impl Question,
    positions: &[u64],
) -> Found<()> {
    for (id, &position) in question.ids(first..first + positions.len()).zip(positions) {
        *id = view.word(view.sigma, position)?.wrapping_add(view.id_base);
    }
    Ok(())
}

/// The orbit last found in each 256th of the positions, which nearly always saves the search.
pub(super) struct KnownSpans([Span; 256]);

impl KnownSpans {
    pub fn new() -> Self {
        Self([Span::default(); 256])
    }

    #[inline(always)]
    fn at<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>, position: u64) -> Found<Span> {
        #[cold]
        #[inline(never)]
        fn search<W: Word, G: Guard>(view: &View<'_, W, G>, position: u64) -> Found<Span> {
            view.span_at(position)
        }
        let shift = u64::BITS - (view.states() / 256).leading_zeros();
        let span = &mut self.0[(position >> shift) as usize % 256];
        if !span.holds(position) {
            *span = search(view, position)?;
        }
        Ok(*span)
    }
}
