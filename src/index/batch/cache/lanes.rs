//! The paper's loop for many queries at once.
//!
//! A round is a few passes, each of which reads what an earlier one prefetched. Each pass is a
//! function of its own, so that the compiler keeps what it needs in registers.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::finder::{Finder, LANES, prefetch_all};
use crate::format::Word;
use crate::index::batch::walks::{Question, Stretch};
use crate::index::fault::Found;
use crate::index::guard::Guard;
use crate::index::view::{Bounds, View};
use crate::index::walk::{Arrival, Stride, stride};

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

    #[inline(always)]
    fn places(&self) -> &[u64] {
        &self.at[self.lanes()]
    }
}

pub(super) struct Lanes {
    /// For σ⁻¹. These and the walking never exceed `LANES`.
    entering: Queue,
    /// For their orbit.
    walking: Queue,
    /// For σ.
    leaving: Queue,
    finder: Finder,
    /// The orbit of each of the walking.
    orbits: [Bounds; LANES],
}

impl Lanes {
    pub fn new() -> Self {
        let empty = || Queue { k: [0; LANES], at: [0; LANES], left: [0; LANES], len: 0 };
        Self {
            entering: empty(),
            walking: empty(),
            leaving: empty(),
            finder: Finder::new(),
            orbits: [Bounds::default(); LANES],
        }
    }

    pub fn is_empty(&self) -> bool {
        self.entering.len + self.walking.len + self.leaving.len == 0
    }

    /// How many more queries it can take.
    #[inline(always)]
    pub fn room(&self) -> usize {
        LANES - self.entering.len - self.walking.len
    }

    /// There must be room.
    #[inline(always)]
    pub fn add(&mut self, k: usize, state: u64, left: u64) {
        self.entering.set(self.entering.len, k, state, left);
        self.entering.len += 1;
    }

    /// Takes as many of the `waiting` queries as fit, and returns where it stopped.
    #[inline(never)]
    pub fn admit<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        stretch: Stretch<'_>,
        waiting: Range<usize>,
        question: &impl Question,
    ) -> Found<usize> {
        let taken = waiting.start..waiting.end.min(waiting.start + self.room());
        for (&x, k) in stretch.xs[taken.clone()].iter().zip(stretch.first + taken.start..) {
            self.add(k, view.dense_state(x, stretch.minus)?, question.budget(k));
        }
        Ok(taken.end)
    }

    /// Advances every query by one descent, and answers those that ended in the last round.
    pub fn round<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        stretch: Stretch<'_>,
        question: &mut impl Question,
    ) -> Found<()> {
        prefetch_all(view.sigma_inv, self.entering.places().iter().copied());
        self.leave(view, question)?;
        let walked_before = self.walking.len;
        self.enter(view)?;
        Finder::prefetch(view, &self.walking.places()[walked_before..]);
        self.finder.prepare(view, self.walking.places())?;
        self.find_bounds(view)?;
        self.stride(view, stretch, question)?;
        Finder::prefetch(view, self.walking.places());
        prefetch_all(view.sigma, self.leaving.places().iter().copied());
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

    /// A query that ends inside its orbit leaves here, without reading p.
    #[inline(never)]
    fn find_bounds<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> Found<()> {
        let mut kept = (0, 0);
        for lane in self.walking.lanes() {
            let (position, left) = (self.walking.at[lane], self.walking.left[lane]);
            let bounds = self.finder.bounds(view, lane, position)?;
            let done = left < bounds.end - position;
            self.orbits[kept.0 % LANES] = bounds;
            let reached = select_unpredictable(done, position.wrapping_add(left), position);
            kept = self.sort(lane, done, reached, left, kept);
        }
        (self.walking.len, self.leaving.len) = kept;
        prefetch_all(view.p, self.orbits[self.walking.lanes()].iter().map(|bounds| bounds.orbit));
        Ok(())
    }

    #[inline(never)]
    fn stride<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        stretch: Stretch<'_>,
        question: &mut impl Question,
    ) -> Found<()> {
        let mut kept = (0, self.leaving.len);
        for lane in self.walking.lanes() {
            let Queue { k, at, left, .. } = &self.walking;
            let span = view.span_within(self.orbits[lane])?;
            let (position, left, done) = match stride(span, at[lane], left[lane]) {
                Stride::Landed(landing) => {
                    (stretch.arrive(view, question, k[lane], Arrival::Landed(landing))?, 0, true)
                }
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
