//! The paper's loop for many queries at once.
//!
//! A round is a few passes. Each reads what an earlier one prefetched, and ends in a tight loop
//! of prefetches: address translation holds a prefetch up, and only neighbours overlap that wait.
//! Each pass is a function of its own, so that the compiler keeps what it needs in registers.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::questions::{Input, Question};
use crate::format::Span;
use crate::format::{Ends, FEW_ORBITS, Section, Word};
use crate::index::fault::{Fault, Found};
use crate::index::guard::Guard;
use crate::index::view::{View, slot};
use crate::index::walk::{Arrival, Stride};
use crate::os::prefetch;

const LANES: usize = 256;

/// Queries that wait for the same array.
struct Queue {
    k: [usize; LANES],
    /// A state while entering, and then a position.
    at: [u64; LANES],
    left: [u64; LANES],
    len: usize,
}

impl Queue {
    #[inline(always)]
    fn set(&mut self, lane: usize, k: usize, at: u64, left: u64) {
        let lane = lane % LANES;
        (self.k[lane], self.at[lane], self.left[lane]) = (k, at, left);
    }

    #[inline(always)]
    fn lanes(&self) -> Range<usize> {
        0..self.len.min(LANES)
    }
}

pub(super) struct Lanes {
    /// For σ⁻¹. These and the walking never exceed `LANES`.
    entering: Queue,
    /// For their orbit.
    walking: Queue,
    /// For σ.
    leaving: Queue,
    /// For each of the walking: its orbit, and with section `ends` that orbit's start and end.
    orbits: [u64; LANES],
    bounds: [(u64, u64); LANES],
}

#[inline(always)]
fn prefetch_all<T>(items: &[T], places: &[u64], positions_per_item: u64) {
    places.iter().for_each(|&at| prefetch(items, slot(at / positions_per_item)));
}

impl Lanes {
    pub fn new() -> Self {
        let empty = || Queue { k: [0; LANES], at: [0; LANES], left: [0; LANES], len: 0 };
        Self {
            entering: empty(),
            walking: empty(),
            leaving: empty(),
            orbits: [0; LANES],
            bounds: [(0, 0); LANES],
        }
    }

    pub fn is_empty(&self) -> bool {
        self.entering.len + self.walking.len + self.leaving.len == 0
    }

    /// Takes a query, unless all lanes are in use.
    #[inline(always)]
    pub fn try_add(&mut self, k: usize, state: u64, left: u64) -> bool {
        let has_room = self.entering.len + self.walking.len < LANES;
        if has_room {
            self.entering.set(self.entering.len, k, state, left);
            self.entering.len += 1;
        }
        has_room
    }

    /// Takes as many of the `waiting` queries as fit, and returns where it stopped.
    #[inline(never)]
    pub fn admit<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        input: Input<'_>,
        waiting: Range<usize>,
        question: &impl Question,
    ) -> Found<usize> {
        for (&x, at) in input.xs[waiting.clone()].iter().zip(waiting.start..) {
            let k = input.first + at;
            if !self.try_add(k, view.dense_state(x, input.minus)?, question.budget(k)) {
                return Ok(at);
            }
        }
        Ok(waiting.end)
    }

    /// Advances every query by one descent, and answers those that ended in the last round.
    pub fn round<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        input: Input<'_>,
        question: &mut impl Question,
    ) -> Found<()> {
        let ends = view.section::<Ends>(Section::Ends);
        let prefetch_orbits = |positions: &[u64]| match (ends.is_empty(), view.i.is_empty()) {
            (false, _) => prefetch_all(ends, positions, Ends::GROUP),
            (true, false) => prefetch_all(view.i, positions, 1),
            (true, true) => {}
        };
        prefetch_all(view.sigma_inv, &self.entering.at[self.entering.lanes()], 1);
        self.leave(view, question)?;
        let walked_before = self.walking.len;
        self.enter(view)?;
        prefetch_orbits(&self.walking.at[walked_before..self.walking.len]);
        if ends.is_empty() {
            self.find_orbits(view)?;
            self.stride(view, input, question, |lanes, lane| {
                view.span_holding(lanes.orbits[lane], lanes.walking.at[lane])
            })?;
        } else {
            self.find_bounds(view, ends)?;
            self.stride(view, input, question, |lanes, lane| {
                let ((start, end), back) =
                    (lanes.bounds[lane], view.word(view.p, lanes.orbits[lane])?);
                if back < end { Ok(Span { start, end, back }) } else { Err(Fault::Broken) }
            })?;
        }
        prefetch_orbits(&self.walking.at[self.walking.lanes()]);
        prefetch_all(view.sigma, &self.leaving.at[self.leaving.lanes()], 1);
        Ok(())
    }

    #[inline(never)]
    fn leave<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        question: &mut impl Question,
    ) -> Found<()> {
        for lane in self.leaving.lanes() {
            question.answer_from(view, self.leaving.k[lane], self.leaving.at[lane])?;
        }
        self.leaving.len = 0;
        Ok(())
    }

    #[inline(never)]
    fn enter<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> Found<()> {
        let Self { entering, walking, .. } = self;
        for lane in entering.lanes() {
            let position = view.word(view.sigma_inv, entering.at[lane])?;
            walking.set(walking.len + lane, entering.k[lane], position, entering.left[lane]);
        }
        walking.len += std::mem::take(&mut entering.len);
        Ok(())
    }

    /// By `i`, or else by a binary search of `s`, all lanes a level at a time.
    #[inline(never)]
    fn find_orbits<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> Found<()> {
        let (orbits, positions) = (&mut self.orbits[self.walking.lanes()], &self.walking.at);
        if view.i.is_empty() {
            let mut len = view.s.len() as u64;
            orbits.fill(0);
            while len > 1 {
                let half = len / 2;
                len -= half;
                if view.s.len() as u64 / len > FEW_ORBITS as u64 {
                    prefetch_all(&view.s[slot(half)..], orbits, 1);
                }
                for (orbit, &position) in orbits.iter_mut().zip(positions) {
                    *orbit = select_unpredictable(
                        view.word(view.s, *orbit + half)? <= position,
                        *orbit + half,
                        *orbit,
                    );
                }
            }
        } else {
            for (orbit, &position) in orbits.iter_mut().zip(positions) {
                *orbit = view.word(view.i, position)?;
            }
            prefetch_all(view.s, orbits, 1);
        }
        prefetch_all(view.p, orbits, 1);
        Ok(())
    }

    /// By `ends`. A query that ends inside its orbit leaves here, without reading p.
    #[inline(never)]
    fn find_bounds<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        ends: &[Ends],
    ) -> Found<()> {
        let mut kept = (0, 0);
        for lane in self.walking.lanes() {
            let (position, left) = (self.walking.at[lane], self.walking.left[lane]);
            let (orbit, start, end) = view.bounds_at(ends, position)?;
            let done = left < end - position;
            (self.orbits[kept.0 % LANES], self.bounds[kept.0 % LANES]) = (orbit, (start, end));
            kept = self.sort(
                lane,
                done,
                select_unpredictable(done, position.wrapping_add(left), position),
                left,
                kept,
            );
        }
        (self.walking.len, self.leaving.len) = kept;
        prefetch_all(view.p, &self.orbits[self.walking.lanes()], 1);
        Ok(())
    }

    #[inline(never)]
    fn stride<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        input: Input<'_>,
        question: &mut impl Question,
        span_of: impl Fn(&Self, usize) -> Found<Span>,
    ) -> Found<()> {
        let mut kept = (0, self.leaving.len);
        for lane in self.walking.lanes() {
            let (position, left, done) = match span_of(self, lane)?
                .stride(self.walking.at[lane], self.walking.left[lane])
            {
                Stride::Landed(landing) => (
                    input.arrive(view, question, self.walking.k[lane], Arrival::Landed(landing))?,
                    0,
                    true,
                ),
                Stride::Moved { position, left, done } => (position, left, done),
            };
            kept = self.sort(lane, done, position, left, kept);
        }
        (self.walking.len, self.leaving.len) = kept;
        Ok(())
    }

    /// Moves a walking query up, or over to the leaving, and counts it there. Which it is cannot
    /// be predicted, so it is written to both.
    #[inline(always)]
    fn sort(
        &mut self,
        lane: usize,
        done: bool,
        position: u64,
        left: u64,
        (walks, leaves): (usize, usize),
    ) -> (usize, usize) {
        let k = self.walking.k[lane];
        self.walking.set(walks, k, position, left);
        (self.leaving.k[leaves % LANES], self.leaving.at[leaves % LANES]) = (k, position);
        (walks + usize::from(!done), leaves + usize::from(done))
    }
}
