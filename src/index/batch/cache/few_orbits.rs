//! The loops for tables of few orbits, such as a random permutation or a chain.
//!
//! There `s` and `p` stay in the cache, so a query has only two misses: in σ⁻¹ and in σ.

use crate::format::{Span, Word};
use crate::index::batch::walks::{AnswerSink, Group};
use crate::index::count::Budgets;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::{View, to_index};
use crate::index::walk::{Landing, OrbitStep, walk_orbit};
use crate::os::prefetch;

/// Answers the queries of `run` in one pipelined loop, which is fastest on a small table.
///
/// Each iteration prefetches σ⁻¹ for a later query, walks the current one and prefetches its σ, and
/// reads σ for an earlier one. It needs no array for each query, so `run` may have any length. The
/// steps come from `budgets`, and `run.budgets` is not used.
#[inline(never)]
pub(super) fn stream_few_orbits<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    run @ Group { xs, first, base, .. }: Group<'_>,
    budgets: Budgets<'_>,
    sink: &mut impl AnswerSink,
    spans: &mut SpanCache,
) -> QueryResult<()> {
    /// The number of queries between a prefetch and its read.
    const LAG: usize = 64;
    let prefetch_position = |x: &u64| prefetch(view.sigma_inv, to_index(x.wrapping_sub(base)));
    xs.iter().take(LAG).for_each(prefetch_position);
    // A ring buffer of the final positions whose states are being prefetched.
    let mut positions = [0; LAG];
    for at in 0..xs.len() + LAG {
        let position = &mut positions[at % LAG];
        if let Some(earlier) = at.checked_sub(LAG) {
            let id = view.word(view.sigma, *position)?.wrapping_add(view.id_base);
            sink.ids(first + earlier..first + earlier + 1).for_each(|answer| *answer = id);
        }
        let Some(&x) = xs.get(at) else { continue };
        if let Some(coming) = xs.get(at + LAG) {
            prefetch_position(coming);
        }
        let start = view.word_of_state(view.sigma_inv, x, base)?;
        let budget = budgets.get(first + at);
        *position = spans.walk(view, start, budget, |landing| run.land(view, sink, at, landing))?;
        prefetch(view.sigma, to_index(*position));
    }
    Ok(())
}

/// Replaces each query's starting position in `positions` by its final position. This is for a
/// large table, where the caller reads σ⁻¹ and σ in separate loops.
#[inline(never)]
pub(super) fn walk_few_orbits<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    group: Group<'_>,
    sink: &mut impl AnswerSink,
    positions: &mut [u64],
    spans: &mut SpanCache,
) -> QueryResult<()> {
    for (at, (position, &budget)) in positions.iter_mut().zip(group.budgets).enumerate() {
        let land = |landing| group.land(view, sink, at, landing);
        *position = spans.walk(view, *position, budget, land)?;
    }
    Ok(())
}

/// Remembers the orbit last found in each of up to 256 equal ranges of positions. Most positions
/// lie in a few long orbits, so this nearly always saves the binary search of `s`.
pub(super) struct SpanCache([Span; 256]);

impl SpanCache {
    pub fn new() -> Self {
        Self([Span::default(); 256])
    }

    /// The position at which `left` steps from `position` end. If the walk reaches its cycle,
    /// `land` computes that position.
    #[inline(always)]
    fn walk<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        mut position: u64,
        mut left: u64,
        land: impl FnOnce(Landing) -> QueryResult<u64>,
    ) -> QueryResult<u64> {
        loop {
            match walk_orbit(self.at(view, position)?, position, left) {
                OrbitStep::Landed(landing) => return land(landing),
                OrbitStep::Moved { position, done: true, .. } => return Ok(position),
                OrbitStep::Moved { position: back, left: rest, .. } => {
                    position = back;
                    left = rest;
                }
            }
        }
    }

    /// The orbit that holds `position`.
    #[inline(always)]
    fn at<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>, position: u64) -> QueryResult<Span> {
        #[cold]
        #[inline(never)]
        fn search<W: Word, G: Guard>(view: &View<'_, W, G>, position: u64) -> QueryResult<Span> {
            view.span_at(position)
        }
        // The ranges have a power of two as their length, so that a shift replaces a division.
        let shift = u64::BITS - (view.states() / 256).leading_zeros();
        let span = &mut self.0[(position >> shift) as usize % 256];
        if !span.contains(position) {
            *span = search(view, position)?;
        }
        Ok(*span)
    }
}
