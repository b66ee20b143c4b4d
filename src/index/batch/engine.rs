//! The batch loop. Every read is prefetched well before it is made.
//!
//! A streaming front loop answers the queries whose shortcut takes them to their cycle. The rest
//! wait in lanes, and advance in rounds by one descent of the paper's loop.

use std::hint::select_unpredictable;

use super::questions::Question;
use crate::format::{Section, U32, U64, Word};
use crate::index::fault::{Fault, Found};
use crate::index::guard::Guard;
use crate::index::view::{View, slot};
use crate::index::walk::{Landing, Stride};
use crate::machine::prefetch;

/// Queries whose states are listed at a time, where they cannot be read from the input as it is.
pub(super) const STRETCH: usize = 1 << 14;
/// Queries in the paper's loop at once.
const LANES: usize = 128;
/// How far ahead the front loop prefetches a shortcut, and then the trunk entry that it names.
const FAR_AHEAD: usize = 96;
const NEAR_AHEAD: usize = 16;

/// Answers `question` for each of `ids`.
pub(super) fn answer<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    ids: &[u64],
    question: &mut impl Question,
) -> Found<()> {
    if !view.contents.info.sparse_ids {
        let base = view.contents.id_base;
        return Engine::new(view, Input { xs: ids, first: 0, minus: base }, question).run();
    }
    let mut states = [0; SPARSE_STRETCH];
    for (ids, first) in ids.chunks(SPARSE_STRETCH).zip((0..).step_by(SPARSE_STRETCH)) {
        view.find_sparse(ids, &mut states[..ids.len()])?;
        answer_states(view, &states[..ids.len()], first, question)?;
    }
    Ok(())
}

/// Short enough for the stack.
const SPARSE_STRETCH: usize = 2048;

/// Answers the queries from number `first` on, whose states are known.
pub(super) fn answer_states<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    states: &[u64],
    first: usize,
    question: &mut impl Question,
) -> Found<()> {
    Engine::new(view, Input { xs: states, first, minus: 0 }, question).run()?;
    if view.contents.info.sparse_ids {
        let (ids, end) = (view.section::<U64>(Section::Ids), first + states.len());
        for k in first..end {
            question.states_in((k + 32).min(end - 1)).for_each(|state| prefetch(ids, slot(*state)));
            for state in question.states_in(k) {
                *state = view.word(ids, *state)?;
            }
        }
    }
    Ok(())
}

/// Query `first + at` is about the state `xs[at] - minus`.
#[derive(Clone, Copy)]
struct Input<'a> {
    xs: &'a [u64],
    first: usize,
    minus: u64,
}

#[derive(Clone, Copy, Default)]
struct Lane {
    k: usize,
    /// A state while entering, and then a position.
    at: u64,
    left: u64,
    orbit: u64,
}

struct Lanes {
    lanes: [Lane; LANES],
    len: usize,
}

impl Lanes {
    #[inline(always)]
    fn push(&mut self, k: usize, at: u64, left: u64) {
        self.push_if(true, k, at, left);
    }

    /// Without a branch, for conditions that cannot be predicted.
    #[inline(always)]
    fn push_if(&mut self, keep: bool, k: usize, at: u64, left: u64) {
        let lane = &mut self.lanes[self.len % LANES];
        (lane.k, lane.at, lane.left) = (k, at, left);
        self.len += usize::from(keep);
    }

    #[inline(always)]
    fn live(&mut self) -> &mut [Lane] {
        &mut self.lanes[..self.len]
    }
}

struct Engine<'a, W, G, Q> {
    view: &'a View<'a, W, G>,
    input: Input<'a>,
    question: &'a mut Q,
    /// Waiting for σ⁻¹. Together with `walking`, never more than `LANES`.
    entering: Lanes,
    /// Waiting for `i`.
    walking: Lanes,
    /// Waiting for σ.
    leaving: Lanes,
}

impl<'a, W: Word, G: Guard, Q: Question> Engine<'a, W, G, Q> {
    fn new(view: &'a View<'a, W, G>, input: Input<'a>, question: &'a mut Q) -> Self {
        let empty = || Lanes { lanes: [Lane::default(); LANES], len: 0 };
        Self { view, input, question, entering: empty(), walking: empty(), leaving: empty() }
    }

    fn run(&mut self) -> Found<()> {
        let view = self.view;
        let mut admitted = 0;
        while admitted < self.input.xs.len() || self.walking.len + self.leaving.len > 0 {
            admitted = match (view.trunk.is_empty(), view.has_narrow_shortcuts()) {
                (true, _) => self.admit(admitted)?,
                (false, true) => {
                    self.admit_by_shortcut(admitted, view.section::<U32>(Section::Shortcuts))?
                }
                (false, false) => {
                    self.admit_by_shortcut(admitted, view.section::<U64>(Section::Shortcuts))?
                }
            };
            self.leave()?;
            self.enter()?;
            self.find_orbits()?;
            self.stride()?;
        }
        Ok(())
    }

    /// Fills the free lanes with the queries from `from` on, and returns where it stopped.
    #[inline(never)]
    fn admit(&mut self, from: usize) -> Found<usize> {
        let Input { xs, first, minus } = self.input;
        let until = xs.len().min(from + LANES - self.walking.len);
        for (&x, k) in xs[from..until].iter().zip(first + from..) {
            let state = self.view.dense_state(x, minus)?;
            prefetch(self.view.sigma_inv, slot(state));
            self.entering.push(k, state, self.question.budget(k));
        }
        Ok(until)
    }

    /// As `admit`, but queries that land by their shortcut need no lane.
    #[inline(never)]
    fn admit_by_shortcut(&mut self, from: usize, codes: &[impl Word]) -> Found<usize> {
        let (view, Input { xs, first, minus }) = (self.view, self.input);
        let (base, split, least) =
            (view.contents.id_base, view.contents.split, view.contents.shortcuts_from);
        // The first shortcut stands in, always cached, where a query will not read its own.
        let wanted = |question: &Q, at: usize| match xs.get(at) {
            Some(x) if question.budget(first + at) >= least => slot(x.wrapping_sub(minus)),
            _ => 0,
        };
        let mut free = LANES - self.walking.len;
        for at in from..xs.len() {
            if free == 0 {
                return Ok(at);
            }
            prefetch(codes, wanted(self.question, at + FAR_AHEAD));
            if let Some(code) = codes.get(wanted(self.question, at + NEAR_AHEAD)) {
                prefetch(view.trunk, slot(split.unpack(code.value()).0));
            }
            let (k, state) = (first + at, view.dense_state(xs[at], minus)?);
            let left = self.question.budget(k);
            let taken = if left >= least {
                view.take_shortcut(view.word(codes, state)?, left)?
            } else {
                None
            };
            match taken {
                Some(Stride::Landed(landing)) => {
                    let position = self.land(k, landing)?;
                    self.question.answer(k, view.word(view.sigma, position)?.wrapping_add(base));
                    continue;
                }
                Some(Stride::Moved { position, left, .. }) => {
                    prefetch(view.i, slot(position));
                    self.walking.push(k, position, left);
                }
                None => {
                    prefetch(view.sigma_inv, slot(state));
                    self.entering.push(k, state, left);
                }
            }
            free -= 1;
        }
        Ok(xs.len())
    }

    #[inline(always)]
    fn land(&mut self, k: usize, landing: Landing) -> Found<u64> {
        match self.question.land(self.view, self.view.contents.id_base, k, landing)? {
            Some(position) => Ok(position),
            None => Err(self.off_cycle(k)),
        }
    }

    #[cold]
    fn off_cycle(&self, k: usize) -> Fault {
        let Input { xs, first, minus } = self.input;
        self.view
            .id_of(xs[k - first].wrapping_sub(minus))
            .map_or_else(|fault| fault, Fault::OffCycle)
    }

    #[inline(never)]
    fn enter(&mut self) -> Found<()> {
        let view = self.view;
        for lane in self.entering.live() {
            let position = view.word(view.sigma_inv, lane.at)?;
            prefetch(view.i, slot(position).min(view.i.len()));
            self.walking.push(lane.k, position, lane.left);
        }
        self.entering.len = 0;
        Ok(())
    }

    #[inline(never)]
    fn find_orbits(&mut self) -> Found<()> {
        let (view, lanes) = (self.view, self.walking.live());
        if view.i.is_empty() {
            // A binary search of `s`, all lanes a level at a time.
            lanes.iter_mut().for_each(|lane| lane.orbit = 0);
            let mut len = view.s.len() as u64;
            while len > 1 {
                let half = len / 2;
                len -= half;
                for lane in &mut *lanes {
                    let passes = view.word(view.s, lane.orbit + half)? <= lane.at;
                    lane.orbit = select_unpredictable(passes, lane.orbit + half, lane.orbit);
                    prefetch(view.s, slot(lane.orbit + len / 2));
                }
            }
            lanes.iter().for_each(|lane| prefetch(view.p, slot(lane.orbit)));
            return Ok(());
        }
        for lane in lanes {
            lane.orbit = view.word(view.i, lane.at)?;
            prefetch(view.s, slot(lane.orbit).wrapping_add(1));
            prefetch(view.p, slot(lane.orbit));
        }
        Ok(())
    }

    #[inline(never)]
    fn stride(&mut self) -> Found<()> {
        let view = self.view;
        let descended = if view.i.is_empty() { view.sigma } else { view.i };
        for at in 0..std::mem::take(&mut self.walking.len) {
            let Lane { k, at: position, left, orbit } = self.walking.lanes[at % LANES];
            let (position, left, done) =
                match view.span_holding(orbit, position)?.stride(position, left) {
                    Stride::Landed(landing) => (self.land(k, landing)?, 0, true),
                    Stride::Moved { position, left, done } => (position, left, done),
                };
            prefetch(select_unpredictable(done, view.sigma, descended), slot(position));
            self.leaving.push_if(done, k, position, 0);
            self.walking.push_if(!done, k, position, left);
        }
        Ok(())
    }

    #[inline(never)]
    fn leave(&mut self) -> Found<()> {
        let (view, base) = (self.view, self.view.contents.id_base);
        for lane in self.leaving.live() {
            self.question.answer(lane.k, view.word(view.sigma, lane.at)?.wrapping_add(base));
        }
        self.leaving.len = 0;
        Ok(())
    }
}
