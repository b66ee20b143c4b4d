//! Finding the cycles, and cutting each so that it and one tail make a ρ-orbit.
//!
//! Of the tails chosen along a cycle the best is kept, and the cycle ends just before that tail's
//! entry. A cycle without tails starts at its least state.

use std::ops::Range;

use super::bit_set::BitSet;
use super::cells::{AtomicCell, LeftColumn, RightColumn};
use super::choose::ChosenEdges;
use super::scheduler::WalkScheduler;
use crate::error::Result;
use crate::error::human::Size;
use crate::os::{AHEAD, JobContext, out_of_memory, prefetch};
use crate::writer::rules::Rule;

/// Short cycles walked at once. Odd, so that lanes do not fall in step on tables of 2^k states.
const LANES: usize = 61;
/// States that wait to be cut, so that the cutter can prefetch.
const QUEUED: usize = 4096;

/// A graph that is all cut into orbits.
pub(super) struct CutGraph<'a, C> {
    pub next: &'a [C],
    /// A state itself if an orbit starts there, and otherwise some other state.
    pub head_marks: LeftColumn<'a, C>,
    /// At the end of each orbit, the key that it is placed by.
    pub keys: RightColumn<'a, C>,
    /// The last state of each orbit.
    pub ends: BitSet,
}

/// Looks for cycles through one stretch of the states. Lanes far apart seldom meet on a cycle.
struct Lane {
    unseen: Range<usize>,
    path: Vec<usize>,
    at: usize,
}

impl<'a, C: AtomicCell> ChosenEdges<'a, C> {
    /// Adds to `ends` the last state of each cycle, and the tails that lost.
    pub fn cut_cycles(
        self,
        rule: &impl Rule,
        scheduler: &mut WalkScheduler<'_, C>,
        context: &JobContext<'_>,
    ) -> Result<CutGraph<'a, C>> {
        let Self { next, chosen, keys, cyclic: uncut, ends } = self;
        let states = next.len();
        let head_marks = chosen;
        let longest_short = (states / 1024).clamp(64, 1 << 16);
        let queue = Vec::new();
        let open = None;
        let mut cutter =
            Cutter { states, chosen, head_marks, keys, rule, ends: &ends, queue, open };
        let lane_states = states.div_ceil(LANES);
        let lane = |first: usize| Lane {
            unseen: first..states.min(first + lane_states),
            path: Vec::new(),
            at: 0,
        };
        let mut lanes: Vec<_> = (0..states).step_by(lane_states).map(lane).collect();

        context.stage("cutting cycles", 0.48);
        let mut rounds = 0usize;
        while !lanes.is_empty() {
            for lane in &mut lanes {
                // Another lane may have finished the same cycle.
                let Some(&first) = lane.path.first().filter(|&&first| uncut.get(first)) else {
                    lane.restart(&uncut, next);
                    continue;
                };
                if lane.at == first {
                    lane.path.iter().for_each(|&x| uncut.clear(x));
                    cutter.push(&lane.path, true);
                    lane.restart(&uncut, next);
                } else if lane.path.len() < longest_short {
                    uncut.prefetch(lane.at);
                    let refused =
                        |_| out_of_memory(Size((longest_short * size_of::<usize>()) as u64));
                    lane.path.try_reserve(1).map_err(refused)?;
                    lane.step(next);
                } else {
                    scheduler.follow(next[first].get(), |path| {
                        let last = path.iter().position(|&x| x == first);
                        let path = last.map_or(path, |last| &path[..=last]);
                        path.iter().for_each(|&x| uncut.clear(x));
                        cutter.push(path, last.is_some());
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
        cutter.flush();
        Ok(CutGraph { next, head_marks, keys, ends })
    }
}

impl Lane {
    /// Starts on the next uncut state, or leaves the path empty if there is none.
    fn restart(&mut self, uncut: &BitSet, next: &[impl AtomicCell]) {
        self.path.clear();
        if let Some(first) = uncut.ones(self.unseen.clone()).next() {
            (self.at, self.unseen.start) = (first, first + 1);
            self.step(next);
        }
    }

    fn step(&mut self, next: &[impl AtomicCell]) {
        self.path.push(self.at);
        self.at = next[self.at].get();
        prefetch(next, self.at);
    }
}

/// Takes the states of one cycle after another, each in order from anywhere on it.
struct Cutter<'a, C, R> {
    states: usize,
    chosen: LeftColumn<'a, C>,
    /// Takes the place of `chosen`, state by state.
    head_marks: LeftColumn<'a, C>,
    keys: RightColumn<'a, C>,
    rule: &'a R,
    ends: &'a BitSet,
    /// Each state, and whether it is the last of its cycle.
    queue: Vec<(usize, bool)>,
    open: Option<OpenCycle>,
}

/// A state, and the state of the cycle before which it enters. `None` stands for the state that
/// will come last.
type Way = (usize, Option<usize>);

struct OpenCycle {
    least: Way,
    best_tail: Option<Way>,
    key: usize,
    previous: usize,
}

impl<C: AtomicCell, R: Rule> Cutter<'_, C, R> {
    fn push(&mut self, states: &[usize], closes: bool) {
        self.queue.extend(states.iter().map(|&x| (x, false)));
        if let Some(last) = self.queue.last_mut() {
            last.1 = closes;
        }
        if self.queue.len() >= QUEUED {
            self.flush();
        }
    }

    fn flush(&mut self) {
        let mut queue = std::mem::take(&mut self.queue);
        for (at, &(y, closes)) in queue.iter().enumerate() {
            let ahead = |by: usize| queue.get(at + by).map_or(y, |entry| entry.0);
            self.chosen.prefetch(ahead(AHEAD));
            let tail = self.chosen[ahead(AHEAD / 2)].get();
            self.keys.prefetch(tail);
            self.rule.prefetch(tail);
            let cycle = self.extend(y);
            if closes {
                self.close(&cycle);
            } else {
                self.open = Some(cycle);
            }
        }
        queue.clear();
        self.queue = queue;
    }

    #[inline(always)]
    fn extend(&mut self, y: usize) -> OpenCycle {
        let (mut cycle, before) = match self.open.take() {
            None => (
                OpenCycle {
                    least: (y, None),
                    best_tail: None,
                    key: self.keys[y].get(),
                    previous: y,
                },
                None,
            ),
            Some(cycle) => {
                let key = R::merge_on_cycle(cycle.key, self.keys[y].get());
                (OpenCycle { key, previous: y, ..cycle }, Some(cycle.previous))
            }
        };
        if y < cycle.least.0 {
            cycle.least = (y, before);
        }
        let tail = self.chosen[y].get();
        if tail != y {
            match cycle.best_tail {
                Some((best, _)) if self.rule.priority(best) > self.rule.priority(tail) => {
                    self.ends.set(tail)
                }
                beaten => {
                    beaten.inspect(|beaten| self.ends.set(beaten.0));
                    cycle.best_tail = Some((tail, before));
                }
            }
        }
        self.head_marks[y].set(y ^ 1);
        cycle
    }

    fn close(&self, cycle: &OpenCycle) {
        let (least, before_least) = cycle.least;
        let last = match cycle.best_tail {
            Some((tail, before)) if self.rule.may_continue(tail, least) => before,
            refused => {
                refused.inspect(|refused| self.ends.set(refused.0));
                self.head_marks[least].set(least);
                before_least
            }
        };
        let last = last.unwrap_or(cycle.previous);
        self.ends.set(last);
        self.keys[last].set(R::rho_key(cycle.key, self.states));
    }
}
