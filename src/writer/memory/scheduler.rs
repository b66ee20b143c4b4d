//! Walking along f with many cache misses in flight.
//!
//! Many short walks are interleaved. One long walk is cut at sampled states, and its pieces are
//! walked ahead of it, all at once (list ranking).

use std::ops::Range;

use super::bit_set::BitSet;
use super::cells::AtomicCell;
use crate::error::Result;
use crate::os::{AHEAD, CHUNK, JobContext, in_parallel, out_of_memory, prefetch, try_vec};

/// Walks in flight on one thread.
const LANES: usize = 256;
/// With fewer walks than this left, following each through its pieces is faster.
const MIN_LANES: usize = 12;
/// One state in each run of this many is a sample.
const SAMPLE_INTERVAL: usize = 128;
/// A walk may never meet a sample, so a hop gives up after this many steps.
const MAX_HOP_STEPS: u32 = 8 * SAMPLE_INTERVAL as u32;
const MAX_PIECES: usize = 1024;

#[derive(Clone, Copy, Default)]
pub(super) struct Walker {
    /// The state to visit next.
    pub at: usize,
    /// A state that it passed.
    pub from: usize,
    pub steps: usize,
}

/// A job done by walking along f from many states.
pub(super) trait WalkJob: Sync {
    /// The walker that starts from `x`.
    fn begin(&self, x: usize) -> Walker;
    /// Prefetches what `visit` reads at `x`.
    fn prefetch(&self, x: usize);
    /// Does the work at `walker.at`, and tells whether to go on.
    fn visit(&self, walker: &mut Walker) -> bool;
    /// Moves walkers on after their visits, if `visit` did not.
    fn advance(&self, _walkers: &mut [Walker]) {}
}

/// The way from one sample to the next. No steps means that none was met.
#[derive(Clone, Copy, Default)]
struct Hop {
    to: usize,
    steps: u32,
}

pub(super) struct WalkScheduler<'a, C> {
    next: &'a [C],
    context: &'a JobContext<'a>,
    /// By sample. Finding them costs a pass, so it waits until the single steps are used up.
    hops: Vec<Hop>,
    single_steps_left: usize,
}

impl<'a, C: AtomicCell> WalkScheduler<'a, C> {
    pub fn new(next: &'a [C], context: &'a JobContext<'a>) -> Self {
        Self { next, context, hops: Vec::new(), single_steps_left: next.len() / 128 }
    }

    /// Walks from each of `starts` until `walk` stops it.
    pub fn walk_all(&mut self, threads: usize, starts: &BitSet, walk: &impl WalkJob) -> Result<()> {
        let context = self.context;
        let stragglers = context.share(threads, self.next.len(), |chunks| {
            walk_while_many(chunks.flat_map(|chunk| starts.ones(chunk)), walk, context)
        })?;
        for mut walker in stragglers.into_iter().flatten() {
            self.follow(walker.at, |path| {
                path.iter().enumerate().all(|(at, &x)| {
                    walk.prefetch(path.get(at + AHEAD).copied().unwrap_or(x));
                    walker.at = x;
                    walk.visit(&mut walker)
                })
            })?;
        }
        Ok(())
    }

    /// Shows `visit` the states x, f(x), f²(x), … in slices, until it returns false.
    pub fn follow(&mut self, mut x: usize, mut visit: impl FnMut(&[usize]) -> bool) -> Result<()> {
        let mut path = Vec::new();
        let mut pieces = Vec::new();
        // Doubling bounds the work wasted on running past the end.
        let mut reach = 1;
        loop {
            self.context.poll_cancel()?;
            let mut len = 0;
            while let Some(hop) = self.hop_from(x).filter(|_| pieces.len() < reach) {
                pieces.push((x, len..len + hop.steps as usize));
                (x, len) = (hop.to, len + hop.steps as usize);
            }
            if pieces.is_empty() {
                x = self.step_singly(x, &mut path)?;
            } else {
                path.resize(len, 0);
                self.walk_pieces(&mut pieces, &mut path);
                reach = MAX_PIECES.min(2 * reach);
            }
            if !visit(&path) {
                return Ok(());
            }
        }
    }

    fn hop_from(&self, x: usize) -> Option<Hop> {
        self.hops.get(x / SAMPLE_INTERVAL).copied().filter(|hop| is_sample(x) && hop.steps > 0)
    }

    /// Fills `path` from `x` up to the next sample or for a short while, and returns what follows.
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

    /// Each piece is its first state and the slots of `path` that it fills.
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
        context.check()
    }
}

/// Interleaves the walks from `starts`, and returns the last few unfinished.
fn walk_while_many(
    mut starts: impl Iterator<Item = usize>,
    walk: &impl WalkJob,
    context: &JobContext<'_>,
) -> Vec<Walker> {
    let mut lanes = [Walker::default(); LANES];
    let mut live = 0;
    for round in 1usize.. {
        for (lane, x) in lanes[live..].iter_mut().zip(&mut starts) {
            *lane = walk.begin(x);
            walk.prefetch(lane.at);
            live += 1;
        }
        if live < MIN_LANES || (round % (CHUNK / LANES) == 0 && context.poll_cancel().is_err()) {
            break;
        }
        // Whether a walk goes on is unpredictable, so the lanes are packed without a branch.
        let mut kept = 0;
        for at in 0..live {
            let mut walker = lanes[at];
            let goes_on = walk.visit(&mut walker);
            lanes[kept] = walker;
            kept += usize::from(goes_on);
        }
        live = kept;
        walk.advance(&mut lanes[..live]);
    }
    lanes[..live].to_vec()
}

/// The sample among the states from `run * SAMPLE_INTERVAL` on, scattered so that no usual table avoids them.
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
