//! Loops for queries of one or two cache misses.
//!
//! They take the queries in bursts. The prefetches of a burst stand together, apart from the
//! arithmetic: on a large file each waits for an address translation, and only neighbours overlap
//! that wait.

use std::ops::Range;

use super::finder::prefetch_all;
use super::lanes::Lanes;
use crate::format::{Section, Span, U32, U64, Word};
use crate::index::batch::walks::{Question, Stretch};
use crate::index::fault::Found;
use crate::index::guard::Guard;
use crate::index::view::View;
use crate::index::walk::{Arrival, OnTrunk, Stride, landing_from, stride};

const BURST: usize = 64;

/// The states of the burst that starts at query `at`, to prefetch by.
#[inline(always)]
fn burst_at(Stretch { xs, minus, .. }: Stretch<'_>, at: usize) -> impl Iterator<Item = u64> {
    xs.get(at..).unwrap_or_default().iter().take(BURST).map(move |x| x.wrapping_sub(minus))
}

/// Answers the `waiting` queries that cover their shortcuts, and puts the others in `lanes`.
/// Returns where it stopped, which is early if the lanes are full.
pub(super) fn by_shortcuts<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    stretch: Stretch<'_>,
    waiting: Range<usize>,
    question: &mut impl Question,
    lanes: &mut Lanes,
) -> Found<usize> {
    match view.has_narrow_shortcuts() {
        true => by_codes::<U32, W, G>(view, stretch, waiting, question, lanes),
        false => by_codes::<U64, W, G>(view, stretch, waiting, question, lanes),
    }
}

#[inline(never)]
fn by_codes<Code: Word, W: Word, G: Guard>(
    view: &View<'_, W, G>,
    stretch @ Stretch { xs, first, minus }: Stretch<'_>,
    waiting: Range<usize>,
    question: &mut impl Question,
    lanes: &mut Lanes,
) -> Found<usize> {
    let shortcuts = view.section::<Code>(Section::Shortcuts);
    let mut start = waiting.start;
    prefetch_all(shortcuts, burst_at(stretch, start));
    while start < waiting.end && lanes.room() >= BURST {
        let xs = &xs[start..waiting.end.min(start + BURST)];
        let mut codes = [0; BURST];
        for (code, &x) in codes.iter_mut().zip(xs) {
            *code = view.word(shortcuts, view.dense_state(x, minus)?)?;
        }
        prefetch_all(shortcuts, burst_at(stretch, start + BURST));
        for ((&code, &x), k) in codes.iter().zip(xs).zip(first + start..) {
            let left = question.budget(k);
            let Some((number, left)) = view.covered(code, left) else {
                lanes.add(k, x.wrapping_sub(minus), left);
                continue;
            };
            let mut stop = view.record(view.trunk, number)?;
            let position = match landing_from(stop, left)? {
                Some(landing) => stretch.arrive(view, question, k, Arrival::Landed(landing))?,
                None => {
                    let mut walk = OnTrunk { stop: number, position: stop.position.value(), left };
                    while !walk.stride(stop)? {
                        stop = view.record(view.trunk, walk.stop)?;
                    }
                    walk.position
                }
            };
            question.answer_from(view, k, position)?;
        }
        start += xs.len();
    }
    Ok(start)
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

/// For tables of few orbits, such as a random permutation or a chain: a miss in σ⁻¹, a miss in σ,
/// and between them only cached reads.
#[inline(never)]
pub(super) fn by_few_orbits<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    stretch @ Stretch { xs, first, minus }: Stretch<'_>,
    question: &mut impl Question,
    known: &mut KnownSpans,
) -> Found<()> {
    // Where the queries of the last burst end, while σ is on its way.
    let (mut ends, mut ended) = ([0; BURST], first..first);
    prefetch_all(view.sigma_inv, burst_at(stretch, 0));
    for (start, xs) in (0..).step_by(BURST).zip(xs.chunks(BURST).chain([&[][..]])) {
        let mut positions = [0; BURST];
        for (position, &x) in positions.iter_mut().zip(xs) {
            *position = view.word(view.sigma_inv, view.dense_state(x, minus)?)?;
        }
        for (k, &end) in ended.zip(&ends) {
            question.answer_from(view, k, end)?;
        }
        prefetch_all(view.sigma_inv, burst_at(stretch, start + BURST));
        ended = first + start..first + start + xs.len();
        for ((k, mut position), end) in ended.clone().zip(positions).zip(&mut ends) {
            let mut left = question.budget(k);
            let arrival = loop {
                match stride(known.at(view, position)?, position, left) {
                    Stride::Landed(landing) => break Arrival::Landed(landing),
                    Stride::Moved { position, done: true, .. } => break Arrival::At(position),
                    Stride::Moved { position: back, left: rest, .. } => {
                        (position, left) = (back, rest)
                    }
                }
            };
            *end = stretch.arrive(view, question, k, arrival)?;
        }
        prefetch_all(view.sigma, ends[..xs.len()].iter().copied());
    }
    Ok(())
}
