//! Following each cycle round, and passing it to the `cutter`.
//!
//! Short cycles are followed by many lanes on each thread. When a lane finds its cycle to be long,
//! all threads pause their lanes, and walk pieces of that cycle side by side.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::bit_set::BitSet;
use super::cells::{AtomicCell, LeftColumn, RightColumn};
use super::choose::ChosenEdges;
use super::cutter::{CutCycles, Cutter};
use super::scheduler::WalkScheduler;
use crate::error::Result;
use crate::error::human::Size;
use crate::os::{JobContext, PREFETCH_DISTANCE, in_parallel, out_of_memory, prefetch};
use crate::writer::rules::Rule;

/// The number of cycles that a thread follows at once, so that their cache misses overlap. It is
/// odd so that, in a table of 2^k states, the lanes do not all compete for the same cache sets.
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
        let cutter = &Cutter { states: next.len(), chosen, keys, rule, ends: &ends };
        context.begin_stage("cutting cycles", 0.48);
        let max_short_len = (next.len() / 1024 / context.threads).clamp(64, 1 << 16);
        let found_long = AtomicBool::new(false);
        Search { next, uncut: &cyclic, cutter, max_short_len, found_long, context }
            .run(scheduler)?;
        Ok(CutGraph { next, head_marks: chosen, keys, ends })
    }
}

/// What all threads share while they search for cycles.
struct Search<'a, C> {
    next: &'a [C],
    /// The states of the cycles that no thread has taken yet.
    uncut: &'a BitSet,
    cutter: &'a dyn CutCycles,
    /// The paths of all lanes together then take at most half a byte a state.
    max_short_len: usize,
    /// Tells all threads to pause.
    found_long: AtomicBool,
    context: &'a JobContext<'a>,
}

impl<C: AtomicCell> Search<'_, C> {
    fn run(&self, scheduler: &mut WalkScheduler<'_, C>) -> Result<()> {
        let states = self.next.len();
        let threads = self.context.threads;
        let lane_states = states.div_ceil(LANES * threads);
        let mut lanes_by_thread = Vec::from_iter((0..threads).map(|_| Vec::new()));
        for (number, first) in (0..states).step_by(lane_states).enumerate() {
            let unseen = first..states.min(first + lane_states);
            lanes_by_thread[number % threads].push(Lane { unseen, path: Vec::new(), at: 0 });
        }
        while !lanes_by_thread.is_empty() {
            let results = in_parallel(&mut lanes_by_thread, |lanes| self.cut_short_cycles(lanes));
            results.into_iter().collect::<Result<()>>()?;
            self.found_long.store(false, Relaxed);
            for lane in lanes_by_thread.iter().flatten() {
                if lane.path.len() == self.max_short_len && self.uncut.get(lane.path[0]) {
                    self.cut_long_cycle(lane.path[0], scheduler)?;
                }
            }
            lanes_by_thread.retain(|lanes| !lanes.is_empty());
        }
        Ok(())
    }

    /// Runs `lanes` until none is left, or any thread has found a long cycle.
    fn cut_short_cycles(&self, lanes: &mut Vec<Lane>) -> Result<()> {
        let Self { next, uncut, cutter, max_short_len, .. } = *self;
        let mut queue = Vec::new();
        let mut queued_ends = Vec::new();
        let mut rounds = 0usize;
        while !lanes.is_empty() && !self.found_long.load(Relaxed) {
            for lane in &mut *lanes {
                // The lane may not have started yet, or another may have finished the same cycle.
                let Some(&first) = lane.path.first().filter(|&&first| uncut.get(first)) else {
                    lane.restart(uncut, next);
                    continue;
                };
                if lane.at == first {
                    // Of the lanes that go round one cycle, the one that takes its least state
                    // wins.
                    if uncut.take(lane.path.iter().copied().fold(first, usize::min)) {
                        lane.path.iter().for_each(|&x| _ = uncut.take(x));
                        queue.extend_from_slice(&lane.path);
                        queued_ends.push(queue.len());
                    }
                    lane.restart(uncut, next);
                } else if lane.path.len() < max_short_len {
                    uncut.prefetch(lane.at);
                    let path_bytes = Size((max_short_len * size_of::<usize>()) as u64);
                    lane.path.try_reserve(1).map_err(|_| out_of_memory(path_bytes))?;
                    lane.step(next);
                } else {
                    self.found_long.store(true, Relaxed);
                }
                if queue.len() >= QUEUE_LEN {
                    cutter.cut_all(&queue, &queued_ends);
                    queue.clear();
                    queued_ends.clear();
                }
            }
            lanes.retain(|lane| !lane.path.is_empty());
            rounds += 1;
            if rounds.is_multiple_of(1024) {
                self.context.poll_cancel()?;
            }
        }
        cutter.cut_all(&queue, &queued_ends);
        Ok(())
    }

    /// Cuts the cycle of the state `last`.
    fn cut_long_cycle(&self, last: usize, scheduler: &mut WalkScheduler<'_, C>) -> Result<()> {
        let Self { next, uncut, cutter, .. } = *self;
        let mut cycle = None;
        scheduler.follow(next[last].get(), &mut |paths| {
            let end_in = |path: &&[usize]| path.iter().position(|&x| x == last);
            let ends = in_parallel(paths, end_in);
            let closing = ends.iter().position(Option::is_some);
            let wanted = paths.iter().zip(&ends).take(closing.map_or(usize::MAX, |at| at + 1));
            let arcs = in_parallel(wanted, |(path, end)| {
                let path = end.map_or(*path, |end| &path[..=end]);
                for (at, &x) in path.iter().enumerate() {
                    uncut.prefetch(path.get(at + PREFETCH_DISTANCE).copied().unwrap_or(x));
                    uncut.take(x);
                }
                cutter.summarise(path)
            });
            for arc in arcs.into_iter().flatten() {
                cycle = Some(cutter.merge(cycle, arc));
            }
            closing.is_none()
        })?;
        cutter.close(cycle.expect("a cycle has a state"));
        Ok(())
    }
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
