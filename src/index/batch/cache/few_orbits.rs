//! The loops for tables of few orbits.

use crate::format::{Span, Word};
use crate::index::batch::walks::{AnswerSink, Group};
use crate::index::count::Budgets;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::{View, slot};
use crate::index::walk::{Landing, Stride, stride};
use crate::os::prefetch;

/// For tables of few orbits, such as a random permutation or a chain: a miss in σ⁻¹, a miss in σ,
/// and between them only cached reads. Both misses are prefetched, so `run` may have any length,
/// and its steps come apart from it.
#[inline(never)]
pub(super) fn stream_few_orbits<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    run @ Group { xs, first, base, .. }: Group<'_>,
    budgets: Budgets<'_>,
    sink: &mut impl AnswerSink,
    known: &mut SpanCache,
) -> QueryResult<()> {
    const LAG: usize = 64;
    let start = |x: &u64| prefetch(view.sigma_inv, slot(x.wrapping_sub(base)));
    xs.iter().take(LAG).for_each(start);
    let mut positions = [0; LAG];
    for at in 0..xs.len() + LAG {
        let place = &mut positions[at % LAG];
        if let Some(earlier) = at.checked_sub(LAG) {
            let id = view.word(view.sigma, *place)?.wrapping_add(view.id_base);
            sink.ids(first + earlier..first + earlier + 1).for_each(|answer| *answer = id);
        }
        let Some(&x) = xs.get(at) else { continue };
        xs.get(at + LAG).inspect(|x| start(x));
        let from = (view.word_of_state(view.sigma_inv, x, base)?, budgets.of(first + at));
        *place = known.end(view, from, |landing| run.land(view, sink, at, landing))?;
        prefetch(view.sigma, slot(*place));
    }
    Ok(())
}

/// The arithmetic alone, between bare loops of reads: moves `positions` from the position where each
/// query starts to the one where it ends.
#[inline(never)]
pub(super) fn walk_few_orbits<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    group: Group<'_>,
    sink: &mut impl AnswerSink,
    positions: &mut [u64],
    known: &mut SpanCache,
) -> QueryResult<()> {
    for (at, (place, &budget)) in positions.iter_mut().zip(group.budgets).enumerate() {
        *place = known.end(view, (*place, budget), |it| group.land(view, sink, at, it))?;
    }
    Ok(())
}

/// The orbit last found in each 256th of the positions, which nearly always saves the search.
pub(super) struct SpanCache([Span; 256]);

impl SpanCache {
    pub fn new() -> Self {
        Self([Span::default(); 256])
    }

    /// Where `left` steps from `position` end. `land` tells that for a walk that reaches its cycle.
    #[inline(always)]
    fn end<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        (mut position, mut left): (u64, u64),
        land: impl FnOnce(Landing) -> QueryResult<u64>,
    ) -> QueryResult<u64> {
        loop {
            match stride(self.at(view, position)?, position, left) {
                Stride::Landed(landing) => return land(landing),
                Stride::Moved { position, done: true, .. } => return Ok(position),
                Stride::Moved { position: back, left: rest, .. } => (position, left) = (back, rest),
            }
        }
    }

    #[inline(always)]
    fn at<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>, position: u64) -> QueryResult<Span> {
        #[cold]
        #[inline(never)]
        fn search<W: Word, G: Guard>(view: &View<'_, W, G>, position: u64) -> QueryResult<Span> {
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
