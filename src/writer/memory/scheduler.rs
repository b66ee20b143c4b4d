//! Walking along f with many cache misses in flight.
//!
//! Each step of a walk depends on the one before, so a lone walk waits for one miss at a time.
//! There are two remedies:
//!
//! - Many short walks are interleaved in *lanes*. Each lane prefetches its next state, and has it
//!   by the time that its turn comes again.
//! - One long walk is cut into pieces, as in list ranking. One state in 128 is a *sample*, and a
//!   *hop* records which sample comes next on the path, and after how many steps. Following the
//!   hops gives the start of many pieces at little cost, and the pieces are then walked side by
//!   side.

use std::ops::Range;

use super::bit_set::BitSet;
use super::cells::AtomicCell;
use crate::error::Result;
use crate::os::{
    CHUNK, JobContext, PREFETCH_DISTANCE, in_parallel, out_of_memory, prefetch, try_vec,
};

/// The number of walks that one thread interleaves.
const LANES: usize = 256;
/// With fewer walks than this left, it is faster to follow each one alone, in pieces.
const MIN_LANES: usize = 12;
/// Each run of this many consecutive states has one sample.
const SAMPLE_INTERVAL: usize = 128;
/// A path may never meet a sample, so the search for a hop gives up after this many steps.
const MAX_HOP_STEPS: u32 = 8 * SAMPLE_INTERVAL as u32;
/// The most pieces of one long walk that are walked side by side.
const MAX_PIECES: usize = 1024;

/// The state of one walk. The meaning of `from` and `steps` is up to the [`WalkJob`].
#[derive(Clone, Copy, Default)]
pub(super) struct Walker {
    /// The state to visit next.
    pub at: usize,
    /// An earlier state of the walk, such as the previous one or the first.
    pub from: usize,
    pub steps: usize,
}

/// A pass that walks along f from many states, and does some work at each state that it meets.
pub(super) trait WalkJob: Sync {
    /// Returns the walker that starts from `x`.
    fn begin(&self, x: usize) -> Walker;
    /// Prefetches what `visit` reads at `x`.
    fn prefetch(&self, x: usize);
    /// Does the work at `walker.at`, and returns whether the walk goes on.
    fn visit(&self, walker: &mut Walker) -> bool;
    /// Moves each of `walkers` to its next state, if `visit` has not done so.
    fn advance(&self, _walkers: &mut [Walker]) {}
}

/// The path from one sample to the next.
#[derive(Clone, Copy, Default)]
struct Hop {
    to: usize,
    /// This is 0 if no sample was met within `MAX_HOP_STEPS`.
    steps: u32,
}

/// Runs walks along the table `next`.
pub(super) struct WalkScheduler<'a, C> {
    next: &'a [C],
    context: &'a JobContext<'a>,
    /// The hop from each sample, or nothing if they have not been needed yet.
    hops: Vec<Hop>,
    /// How many more steps long walks may take one by one before the hops are computed. That costs
    /// a pass over the table, which a table without long walks is spared.
    single_steps_left: usize,
}

impl<'a, C: AtomicCell> WalkScheduler<'a, C> {
    pub fn new(next: &'a [C], context: &'a JobContext<'a>) -> Self {
        Self { next, context, hops: Vec::new(), single_steps_left: next.len() / 128 }
    }

    /// Walks from each of `starts` until `job` stops the walk.
    pub fn walk_all(&mut self, threads: usize, starts: &BitSet, job: &impl WalkJob) -> Result<()> {
        let context = self.context;
        let unfinished = context.run_on_chunks(threads, self.next.len(), |chunks| {
            interleave_walks(chunks.flat_map(|chunk| starts.ones(chunk)), job, context)
        })?;
        for mut walker in unfinished.into_iter().flatten() {
            self.follow(walker.at, &mut |path| {
                for (at, &x) in path.iter().enumerate() {
                    job.prefetch(path.get(at + PREFETCH_DISTANCE).copied().unwrap_or(x));
                    walker.at = x;
                    if !job.visit(&mut walker) {
                        return false;
                    }
                }
                true
            })?;
        }
        Ok(())
    }

    /// Calls `visit` with the states x, f(x), f²(x), …, a slice at a time, until it returns false.
    pub fn follow(&mut self, mut x: usize, visit: &mut dyn FnMut(&[usize]) -> bool) -> Result<()> {
        let mut path = Vec::new();
        let mut pieces = Vec::new();
        // The walk may end anywhere in a slice. Starting with one piece and doubling keeps the work
        // wasted beyond its end in proportion to its length.
        let mut max_pieces = 1;
        loop {
            self.context.poll_cancel()?;
            let mut len = 0;
            while let Some(hop) = self.hop_from(x).filter(|_| pieces.len() < max_pieces) {
                pieces.push((x, len..len + hop.steps as usize));
                x = hop.to;
                len += hop.steps as usize;
            }
            if pieces.is_empty() {
                x = self.step_singly(x, &mut path)?;
            } else {
                path.resize(len, 0);
                self.walk_pieces(&mut pieces, &mut path);
                max_pieces = MAX_PIECES.min(2 * max_pieces);
            }
            if !visit(&path) {
                return Ok(());
            }
        }
    }

    /// Returns the hop from `x`, if `x` is a sample and its hop is known.
    fn hop_from(&self, x: usize) -> Option<Hop> {
        self.hops.get(x / SAMPLE_INTERVAL).copied().filter(|hop| is_sample(x) && hop.steps > 0)
    }

    /// Fills `path` with the states from `x` up to the next sample, but at most `SAMPLE_INTERVAL`
    /// of them. Returns the state that follows.
    fn step_singly(&mut self, mut x: usize, path: &mut Vec<usize>) -> Result<usize> {
        path.clear();
        while path.is_empty() || (path.len() < SAMPLE_INTERVAL && !is_sample(x)) {
            path.push(x);
            x = self.next[x].get();
        }
        self.single_steps_left = self.single_steps_left.saturating_sub(path.len());
        if self.single_steps_left == 0 && self.hops.is_empty() {
            self.find_hops()?;
        }
        Ok(x)
    }

    /// Walks all `pieces` side by side, and leaves none. Each is given as its first state and the
    /// slots of `path` that it fills.
    fn walk_pieces(&self, pieces: &mut Vec<(usize, Range<usize>)>, path: &mut [usize]) {
        while !pieces.is_empty() {
            pieces.retain_mut(|(x, slots)| {
                path[slots.start] = *x;
                slots.start += 1;
                *x = self.next[*x].get();
                prefetch(self.next, *x);
                slots.start < slots.end
            });
        }
    }

    /// Walks from every sample to the next, with `LANES` walks in flight on each thread.
    fn find_hops(&mut self) -> Result<()> {
        let next = self.next;
        let context = self.context;
        let mut hops = try_vec((next.len() / SAMPLE_INTERVAL) as u64).map_err(out_of_memory)?;
        hops.resize(next.len() / SAMPLE_INTERVAL, Hop::default());
        let share = hops.len().div_ceil(context.threads).max(1);
        in_parallel(hops.chunks_mut(share).enumerate(), |(part, hops)| {
            let mut waiting = hops.iter_mut().zip(part * share..).map(|(hop, run)| {
                hop.to = sample(run);
                (*hop, hop)
            });
            let mut lanes = Vec::new();
            for round in 0usize.. {
                lanes.extend(waiting.by_ref().take(LANES - lanes.len()));
                if lanes.is_empty() || (round % 1024 == 0 && context.poll_cancel().is_err()) {
                    break;
                }
                lanes.retain_mut(|(hop, result)| {
                    *hop = Hop { to: next[hop.to].get(), steps: hop.steps + 1 };
                    prefetch(next, hop.to);
                    if is_sample(hop.to) {
                        **result = *hop;
                    }
                    !is_sample(hop.to) && hop.steps < MAX_HOP_STEPS
                });
            }
        });
        self.hops = hops;
        context.check_not_cancelled()
    }
}

/// Interleaves the walks from `starts` until fewer than `MIN_LANES` are left, and returns those.
fn interleave_walks(
    mut starts: impl Iterator<Item = usize>,
    job: &impl WalkJob,
    context: &JobContext<'_>,
) -> Vec<Walker> {
    let mut lanes = [Walker::default(); LANES];
    let mut live = 0;
    for round in 1usize.. {
        for (lane, x) in lanes[live..].iter_mut().zip(&mut starts) {
            *lane = job.begin(x);
            job.prefetch(lane.at);
            live += 1;
        }
        if live < MIN_LANES || (round % (CHUNK / LANES) == 0 && context.poll_cancel().is_err()) {
            break;
        }
        // Whether a walk goes on is unpredictable, so the lanes are packed without a branch.
        let mut kept = 0;
        for at in 0..live {
            let mut walker = lanes[at];
            let goes_on = job.visit(&mut walker);
            lanes[kept] = walker;
            kept += usize::from(goes_on);
        }
        live = kept;
        job.advance(&mut lanes[..live]);
    }
    lanes[..live].to_vec()
}

/// Returns the sample of the `run`-th run of states. A hash picks it, so that a regular table, such
/// as one whose paths stay on odd states, does not miss all the samples.
#[inline(always)]
fn sample(run: usize) -> usize {
    let mixed = (run as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93);
    run * SAMPLE_INTERVAL + (mixed >> (64 - SAMPLE_INTERVAL.ilog2())) as usize
}

#[inline(always)]
fn is_sample(x: usize) -> bool {
    sample(x / SAMPLE_INTERVAL) == x
}
