//! Following each cycle round, and cutting it so that it forms a ρ-orbit with one of its tails.
//!
//! A *tail* here is the chosen predecessor, off the cycle, of a state on the cycle. Only the best
//! tail of a cycle keeps its orbit going, and that orbit ends just before it would repeat the
//! tail's entry. The other tails end their orbits. A cycle without a tail starts at its least
//! state.

use std::ops::Range;

use super::bit_set::BitSet;
use super::cells::{AtomicCell, LeftColumn, RightColumn};
use super::choose::ChosenEdges;
use super::scheduler::WalkScheduler;
use crate::error::Result;
use crate::error::human::Size;
use crate::os::{JobContext, PREFETCH_DISTANCE, out_of_memory, prefetch};
use crate::writer::rules::Rule;

/// The number of cycles that are followed at once, so that their cache misses overlap. It is odd so
/// that, in a table of 2^k states, the lanes do not all compete for the same cache sets.
const LANES: usize = 61;
/// The number of states that are collected before they are cut, so that the cutter can prefetch.
const QUEUE_LEN: usize = 4096;

/// A graph that is completely cut into orbits.
pub(super) struct CutGraph<'a, C> {
    pub next: &'a [C],
    /// The first state of each orbit holds its own number. Every other state holds another number.
    pub head_marks: LeftColumn<'a, C>,
    /// The last state of each orbit holds the key from which the orbit's class is computed.
    pub keys: RightColumn<'a, C>,
    /// The last state of each orbit.
    pub ends: BitSet,
}

impl<'a, C: AtomicCell> ChosenEdges<'a, C> {
    /// Adds to `ends` the last state of each cycle, and the tails that lost.
    pub fn cut_cycles(
        self,
        rule: &impl Rule,
        scheduler: &mut WalkScheduler<'_, C>,
        context: &JobContext<'_>,
    ) -> Result<CutGraph<'a, C>> {
        let Self { next, chosen, keys, cyclic, ends } = self;
        let states = next.len();
        let head_marks = chosen;
        let mut cutter = Cutter { states, chosen, head_marks, keys, rule, ends: &ends, open: None };
        context.begin_stage("cutting cycles", 0.48);
        let queue = CycleQueue { states: Vec::new(), cut: &mut |states| cutter.cut(states) };
        follow_cycles(next, &cyclic, queue, scheduler, context)?;
        Ok(CutGraph { next, head_marks, keys, ends })
    }
}

/// Sends every cycle through `queue`, and clears its states from `uncut`.
///
/// Short cycles are followed by many lanes in turn. A lane that finds its cycle to be long leaves
/// it to the scheduler, which walks many pieces of it at once.
fn follow_cycles<C: AtomicCell>(
    next: &[C],
    uncut: &BitSet,
    mut queue: CycleQueue<'_>,
    scheduler: &mut WalkScheduler<'_, C>,
    context: &JobContext<'_>,
) -> Result<()> {
    let states = next.len();
    let max_short_len = (states / 1024).clamp(64, 1 << 16);
    let lane_states = states.div_ceil(LANES);
    let lane = |first: usize| Lane {
        unseen: first..states.min(first + lane_states),
        path: Vec::new(),
        at: 0,
    };
    let mut lanes: Vec<_> = (0..states).step_by(lane_states).map(lane).collect();

    let mut rounds = 0usize;
    while !lanes.is_empty() {
        for lane in &mut lanes {
            // The lane may not have started yet, or another may have finished the same cycle.
            let Some(&first) = lane.path.first().filter(|&&first| uncut.get(first)) else {
                lane.restart(uncut, next);
                continue;
            };
            if lane.at == first {
                lane.path.iter().for_each(|&x| uncut.clear(x));
                queue.push(&lane.path, true);
                lane.restart(uncut, next);
            } else if lane.path.len() < max_short_len {
                uncut.prefetch(lane.at);
                let path_bytes = Size((max_short_len * size_of::<usize>()) as u64);
                lane.path.try_reserve(1).map_err(|_| out_of_memory(path_bytes))?;
                lane.step(next);
            } else {
                scheduler.follow(next[first].get(), &mut |path| {
                    let last = path.iter().position(|&x| x == first);
                    let path = last.map_or(path, |last| &path[..=last]);
                    path.iter().for_each(|&x| uncut.clear(x));
                    queue.push(path, last.is_some());
                    last.is_none()
                })?;
            }
        }
        lanes.retain(|lane| !lane.path.is_empty());
        rounds += 1;
        if rounds.is_multiple_of(1024) {
            context.poll_cancel()?;
        }
    }
    queue.flush();
    Ok(())
}

/// Follows, one after another, the cycles that have a state in one range of the states. Lanes whose
/// ranges are far apart seldom follow the same cycle.
struct Lane {
    /// The part of its range that it has not searched yet.
    unseen: Range<usize>,
    /// The states of the current cycle so far.
    path: Vec<usize>,
    /// The successor of the last of those.
    at: usize,
}

impl Lane {
    /// Starts on the next uncut state, or leaves the path empty if there is none.
    fn restart(&mut self, uncut: &BitSet, next: &[impl AtomicCell]) {
        self.path.clear();
        if let Some(first) = uncut.ones(self.unseen.clone()).next() {
            self.at = first;
            self.unseen.start = first + 1;
            self.step(next);
        }
    }

    fn step(&mut self, next: &[impl AtomicCell]) {
        self.path.push(self.at);
        self.at = next[self.at].get();
        prefetch(next, self.at);
    }
}

/// A state of a cycle, on its way to the cutter.
#[derive(Clone, Copy)]
struct QueuedState {
    state: usize,
    /// Whether it is the last that is sent of its cycle.
    closes_cycle: bool,
}

/// Collects the states of cycles, and passes them to the cutter in batches.
struct CycleQueue<'a> {
    states: Vec<QueuedState>,
    /// This is `dyn` so that the search for cycles is not compiled again for each rule.
    cut: &'a mut dyn FnMut(&[QueuedState]),
}

impl CycleQueue<'_> {
    /// Adds consecutive states of a cycle. `closes_cycle` says that they are its last.
    #[inline]
    fn push(&mut self, states: &[usize], closes_cycle: bool) {
        self.states.extend(states.iter().map(|&state| QueuedState { state, closes_cycle: false }));
        if let Some(last) = self.states.last_mut() {
            last.closes_cycle = closes_cycle;
        }
        if self.states.len() >= QUEUE_LEN {
            self.flush();
        }
    }

    fn flush(&mut self) {
        (self.cut)(&self.states);
        self.states.clear();
    }
}

/// Decides where to cut each cycle. It sees the states of one cycle after another, each cycle in
/// order but starting anywhere.
struct Cutter<'a, C, R> {
    states: usize,
    chosen: LeftColumn<'a, C>,
    /// The same column as `chosen`, which it replaces state by state.
    head_marks: LeftColumn<'a, C>,
    keys: RightColumn<'a, C>,
    rule: &'a R,
    ends: &'a BitSet,
    /// The cycle of which some states, but not all, have been seen.
    open: Option<OpenCycle>,
}

/// One possible way to cut a cycle.
#[derive(Clone, Copy)]
struct CutPoint {
    /// The tail that would lead into the cycle, or the state of the cycle that would come first.
    state: usize,
    /// The state that would then end the orbit. `None` stands for the last one that will be seen.
    last: Option<usize>,
}

/// What is known of a cycle from the states seen so far.
struct OpenCycle {
    /// The cut before its least state.
    least: CutPoint,
    /// The cut before the entry of its best tail.
    best_tail: Option<CutPoint>,
    /// The keys of those states, merged.
    key: usize,
    /// The state that was seen last.
    previous: usize,
}

impl<C: AtomicCell, R: Rule> Cutter<'_, C, R> {
    fn cut(&mut self, queue: &[QueuedState]) {
        for (at, &QueuedState { state, closes_cycle }) in queue.iter().enumerate() {
            // The prefetch has two steps: first a state's row, and later the key of its tail.
            let ahead = |by: usize| queue.get(at + by).map_or(state, |queued| queued.state);
            self.chosen.prefetch(ahead(PREFETCH_DISTANCE));
            let tail = self.chosen[ahead(PREFETCH_DISTANCE / 2)].get();
            self.keys.prefetch(tail);
            self.rule.prefetch(tail);
            let cycle = self.extend(state);
            if closes_cycle {
                self.close(&cycle);
            } else {
                self.open = Some(cycle);
            }
        }
    }

    /// Takes the open cycle, or starts a new one, and returns it with the state `y` added.
    #[inline(always)]
    fn extend(&mut self, y: usize) -> OpenCycle {
        let before = self.open.as_ref().map(|cycle| cycle.previous);
        let key = self.keys[y].get();
        let here = CutPoint { state: y, last: before };
        let mut cycle = match self.open.take() {
            None => OpenCycle { least: here, best_tail: None, key, previous: y },
            Some(cycle) => {
                OpenCycle { key: R::merge_on_cycle(cycle.key, key), previous: y, ..cycle }
            }
        };
        if y < cycle.least.state {
            cycle.least = here;
        }
        let tail = self.chosen[y].get();
        if tail != y {
            let candidate = CutPoint { state: tail, last: before };
            match cycle.best_tail {
                None => cycle.best_tail = Some(candidate),
                Some(best) if self.rule.priority(best.state) > self.rule.priority(tail) => {
                    self.ends.set(tail);
                }
                Some(beaten) => {
                    self.ends.set(beaten.state);
                    cycle.best_tail = Some(candidate);
                }
            }
        }
        // Any number but `y` says that `y` is no head. Unlike y + 1, this one cannot overflow.
        self.head_marks[y].set(y ^ 1);
        cycle
    }

    /// Makes the cut, once all the states of `cycle` have been seen.
    fn close(&self, cycle: &OpenCycle) {
        let least = cycle.least;
        let cut = match cycle.best_tail {
            Some(tail) if self.rule.may_continue(tail.state, least.state) => tail,
            best_tail => {
                if let Some(tail) = best_tail {
                    self.ends.set(tail.state);
                }
                self.head_marks[least.state].set(least.state);
                least
            }
        };
        let last = cut.last.unwrap_or(cycle.previous);
        self.ends.set(last);
        self.keys[last].set(R::rho_key(cycle.key, self.states));
    }
}
