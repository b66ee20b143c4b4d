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
//!   side, on all threads.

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
/// The most pieces of one long walk that one thread walks side by side.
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

    /// Whether a walker carries only a number, to which each state adds. The three methods below
    /// then let threads share one walk. They are not called otherwise.
    const IS_ADDITIVE: bool;
    /// The number that `walker` carries into its next state.
    fn carried(&self, walker: &Walker) -> usize;
    /// What `x` would add, or `None` if the walk would stop there.
    fn addend(&self, x: usize) -> Option<usize>;
    /// Does the work of `visit` at a state `x` that does not stop the walk, as if `walker` had come
    /// there with the number `carried`.
    fn pass(&self, walker: &mut Walker, x: usize, carried: usize);
}

/// Takes consecutive slices of a path, and returns whether it wants more.
type VisitPaths<'a> = &'a mut dyn FnMut(&[&[usize]]) -> bool;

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
            self.follow(walker.at, &mut |paths| visit_paths(job, &mut walker, paths))?;
        }
        Ok(())
    }

    /// Calls `visit` with the states x, f(x), f²(x), …, until it returns false. Each call gets
    /// consecutive slices of them. If there are several, each is worth a thread.
    pub fn follow(&mut self, mut x: usize, visit: VisitPaths<'_>) -> Result<()> {
        let mut paths = vec![Vec::new(); self.context.threads];
        // The walk may end anywhere in a slice. Starting with one piece and doubling keeps the work
        // wasted beyond its end in proportion to its length.
        let mut max_pieces = 1;
        loop {
            self.context.poll_cancel()?;
            let mut shares = Vec::new();
            while shares.len() < (max_pieces / MAX_PIECES).max(1) && self.hop_from(x).is_some() {
                let mut pieces = Vec::new();
                let mut len = 0;
                while pieces.len() < max_pieces.min(MAX_PIECES)
                    && let Some(hop) = self.hop_from(x)
                {
                    pieces.push((x, len..len + hop.steps as usize));
                    x = hop.to;
                    len += hop.steps as usize;
                }
                shares.push((pieces, len));
            }
            let count = shares.len().max(1);
            if shares.is_empty() {
                x = self.step_singly(x, &mut paths[0])?;
            } else {
                in_parallel(shares.into_iter().zip(&mut paths), |((mut pieces, len), path)| {
                    path.resize(len, 0);
                    self.walk_pieces(&mut pieces, path);
                });
                max_pieces = (MAX_PIECES * paths.len()).min(2 * max_pieces);
            }
            if !visit(&Vec::from_iter(paths[..count].iter().map(Vec::as_slice))) {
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

/// Takes `walker` along consecutive `paths`. Returns false if the job has stopped it.
fn visit_paths<J: WalkJob>(job: &J, walker: &mut Walker, paths: &[&[usize]]) -> bool {
    let prefetch_ahead = |path: &[usize], at: usize| {
        job.prefetch(path[(at + PREFETCH_DISTANCE).min(path.len() - 1)]);
    };
    if !J::IS_ADDITIVE || paths.len() == 1 {
        return paths.iter().all(|path| {
            path.iter().enumerate().all(|(at, &x)| {
                prefetch_ahead(path, at);
                walker.at = x;
                job.visit(walker)
            })
        });
    }
    // Each thread finds how far its slice can be passed, and what it adds on the way.
    let measured = in_parallel(paths, |path| {
        let addends = path.iter().enumerate().map_while(|(at, &x)| {
            prefetch_ahead(path, at);
            job.addend(x)
        });
        addends.fold((0, 0), |(len, total), addend| (len + 1, total + addend))
    });
    let mut carried = job.carried(walker);
    let mut shares = Vec::new();
    let mut stop = None;
    for (path, (len, total)) in paths.iter().zip(measured) {
        if len > 0 {
            shares.push((&path[..len], carried));
        }
        carried += total;
        stop = path.get(len);
        if stop.is_some() {
            break;
        }
    }
    let start = *walker;
    let walkers = in_parallel(shares, |(path, mut carried)| {
        let mut walker = start;
        for (at, &x) in path.iter().enumerate() {
            prefetch_ahead(path, at);
            job.pass(&mut walker, x, carried);
            carried = job.carried(&walker);
        }
        walker
    });
    *walker = walkers.last().copied().unwrap_or(start);
    stop.is_none_or(|&x| {
        walker.at = x;
        job.visit(walker)
    })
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
