//! Cutting the graph into orbits, by the rule `heavy`.
//!
//! A state off the cycles continues the orbit of its heaviest predecessor, which [`Choose`] decides
//! within the state's own block. A cycle keeps only the heaviest of all its tails, wherever they
//! enter. So each block sends what it knows of a cycle to the block of the representative, where
//! [`Cut`] decides.

use std::hint::select_unpredictable;

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::contraction::{Expand, for_rows_where};
use super::job::{DiskJob, NEXT};
use crate::error::Result;
use crate::exec::{Arena, Channel, Combiner, Executor, Stage, U48, wire_struct};
use crate::writer::rules::heavy_priority;

/// `[weight, or the mark of its cycle]` for each state of the block, in order.
pub(super) const WEIGHTS: Channel<1> = Channel::new("weights");
/// `[f(x), weight of x, x, weight of the rivals that x has beaten]`, for each x whose successor is
/// in another block. The weight is given as 0 if x is on a cycle.
const CANDIDATES: Channel<4> = Channel::new("candidates");
/// `[link to its chosen predecessor]` for each state of the block but the leaves, in order. On a
/// cycle that is the predecessor on the cycle. See [`back_link`].
pub(super) const CHOSEN: Channel<1> = Channel::new("chosen");
/// `[x]`, for each x that a state of another block has chosen.
pub(super) const WINNERS: Channel<1> = Channel::new("winners");
/// `[representative, the fields of a CycleSummary]`, for some of the states of one cycle.
const CYCLE_PARTS: Channel<7> = Channel::new("cycle-parts");
/// The cut of each cycle. Each block has a bin for each of the three kinds below.
pub(super) const CUTS: Channel<3> = Channel::new("cuts");
/// `[entry, link to the tail that leads to it or NO_LINK, 0]`.
pub(super) const ENTRY: usize = 0;
/// `[that tail, 0, 0]`.
pub(super) const TAIL: usize = 1;
/// `[last state of the ρ-orbit, size of the basin, least state of the cycle]`.
pub(super) const RHO_END: usize = 2;
pub(super) const CUT_KINDS: usize = 3;

/// The back link of a *head*, the first state of an orbit.
pub(super) const NO_LINK: u64 = 0;

/// Encodes a link back to `x`. Its lowest bit says that `x` is a leaf, and so a head.
#[inline(always)]
fn back_link(x: u64, weight: u64) -> u64 {
    2 * (x + 1) + u64::from(weight == 1)
}

/// Returns the state that a back link leads to, and whether it is known to be a head.
#[inline(always)]
pub(super) fn follow_link(link: u64) -> (u64, bool) {
    (link / 2 - 1, link % 2 == 1)
}

/// Whether a state with this entry in [`WEIGHTS`] is a leaf. In a table of one state, 1 is a mark.
#[inline(always)]
pub(super) fn is_leaf(weight: u64, states: u64) -> bool {
    (weight == 1) & (states > 1)
}

/// What the two stages count.
#[derive(Clone, Copy, Default)]
pub(super) struct OrbitCounts {
    pub leaves: u64,
    pub cyclic_states: u64,
    pub cycles: u64,
    /// The cycles that no tail leads into. Each is an orbit that starts at no leaf.
    pub bare_cycles: u64,
    pub fixed_points: u64,
}

wire_struct!(OrbitCounts { leaves, cyclic_states, cycles, bare_cycles, fixed_points });

/// Decides all orbits. `weights` is the expansion that gives the weights.
pub(super) fn run(
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    weights: Expand,
) -> Result<OrbitCounts> {
    let context = job.shuffle.context;
    let all = || job.blocks.all();
    context.begin_stage("weighing trees", 0.39);
    let nominate = Nominate { weights };
    nominate.weights.run_within(&nominate, job, executor)?;
    context.begin_stage("choosing orbits", 0.45);
    let of_states = executor.run(job, &Choose, all())?;
    executor.discard(CANDIDATES, all());
    context.begin_stage("cutting cycles", 0.46);
    let of_cycles = executor.run(job, &Cut, all())?;
    executor.discard(CYCLE_PARTS, all());
    let mut total = OrbitCounts::default();
    for counts in of_states.into_iter().chain(of_cycles) {
        total.leaves += counts.leaves;
        total.cyclic_states += counts.cyclic_states;
        total.cycles += counts.cycles;
        total.bare_cycles += counts.bare_cycles;
        total.fixed_points += counts.fixed_points;
    }
    Ok(total)
}

/// Whether the predecessor `x` of this `weight` beats the `rival`. The outcome is unpredictable, so
/// the pairs are compared without short-circuiting.
#[inline(always)]
fn beats(weight: u64, x: u64, rival_weight: u64, rival: u64) -> bool {
    let mine = heavy_priority(weight, x);
    let theirs = heavy_priority(rival_weight, rival);
    (mine.0 > theirs.0) | ((mine.0 == theirs.0) & (mine.1 > theirs.1))
}

/// Finishes the weights, and sends each state to its successor as a candidate.
pub(super) struct Nominate {
    weights: Expand,
}

wire_struct!(Nominate { weights });

impl Stage<DiskJob<'_>> for Nominate {
    const NAME: &'static str = "nominate";
    type Report = ();

    fn run(&self, job: &DiskJob<'_>, block: usize, mut arena: Arena<'_>) -> Result<()> {
        let DiskJob { blocks, shuffle, .. } = *job;
        let weights = self.weights.numbers(job, block, &mut arena)?;
        shuffle.store(WEIGHTS, block, weights.iter().map(|&weight| [weight]))?;
        let mut next = shuffle.stored(NEXT, block)?;
        let outbox = shuffle.outbox(CANDIDATES, block, blocks.count())?;
        let mut candidates = Combiner::new(
            outbox,
            |y| blocks.block_of(y),
            |a, b| {
                let (winner, loser) = if beats(a[1], a[2], b[1], b[2]) { (a, b) } else { (b, a) };
                [winner[0], winner[1], winner[2], winner[3] + loser[1] + loser[3]]
            },
        );
        for (&weight, x) in weights.iter().zip(blocks.range(block)) {
            let [y] = next.read_exact()?;
            if blocks.block_of(y) == block {
                continue;
            } else if weight < job.states() {
                candidates.push([y, weight, x, 0])?;
            } else {
                candidates.push_alone([y, 0, x, 0])?;
            }
        }
        candidates.finish()
    }
}

/// What one state knows of its predecessors.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct Predecessors {
    /// The heaviest of those off the cycles, and its weight, which is 0 if there is none.
    best: U48,
    best_weight: U48,
    /// The weight of all those.
    total_weight: U48,
    /// The one on a cycle, if the state is on it too.
    on_cycle: U48,
}

impl Predecessors {
    /// Takes in a record of [`CANDIDATES`].
    #[inline(always)]
    fn consider(&mut self, weight: u64, x: u64, beaten: u64) {
        if weight == 0 {
            return self.on_cycle.set(x);
        }
        let wins = beats(weight, x, self.best_weight.get(), self.best.get());
        self.best.set(select_unpredictable(wins, x, self.best.get()));
        self.best_weight.set(weight.max(self.best_weight.get()));
        self.total_weight.add(weight + beaten);
    }
}

/// Links each state of a block to one predecessor, and summarises the block's part of each cycle.
pub(super) struct Choose;

wire_struct!(Choose {});

impl Stage<DiskJob<'_>> for Choose {
    const NAME: &'static str = "choose";
    type Report = OrbitCounts;

    fn run(&self, job: &DiskJob<'_>, block: usize, mut arena: Arena<'_>) -> Result<OrbitCounts> {
        let DiskJob { blocks, shuffle, .. } = *job;
        let states = job.states();
        let first = blocks.range(block).start;
        let candidates = shuffle.inbox(CANDIDATES, blocks.all(), block)?;
        let weights = arena.uncleared::<u64>(blocks.len_of(block));
        let rows = arena.zeroed::<Predecessors>(weights.len());
        shuffle.stored(WEIGHTS, block)?.read_into(weights)?;
        let mut next = shuffle.stored(NEXT, block)?;
        for (&weight, x) in weights.iter().zip(first..) {
            let [y] = next.read_exact()?;
            if blocks.block_of(y) == block {
                rows[(y - first) as usize].consider(if weight < states { weight } else { 0 }, x, 0);
            }
        }
        candidates.for_keys(
            rows,
            |y| (y - first) as usize,
            |rows, _, [row, weight, x, beaten]| {
                rows[row as usize].consider(weight, x, beaten);
                Ok(())
            },
        )?;

        let mut counts = OrbitCounts { leaves: weights.len() as u64, ..OrbitCounts::default() };
        let mut chosen = shuffle.outbox(CHOSEN, block, 1)?;
        let mut winners = shuffle.outbox(WINNERS, block, blocks.count())?;
        let outbox = shuffle.outbox(CYCLE_PARTS, block, blocks.count())?;
        let mut cycle_parts =
            Combiner::new(outbox, |state| blocks.block_of(state), merge_cycle_parts);
        for_rows_where(
            weights,
            |&weight| !is_leaf(weight, states),
            |weights, row| {
                let Predecessors { best, best_weight, total_weight, on_cycle } = rows[row];
                let mut link = back_link(best.get(), best_weight.get());
                if let Some(representative) = weights[row].checked_sub(states) {
                    let y = first + row as u64;
                    let basin = 1 + total_weight.get();
                    let before = on_cycle.get();
                    cycle_parts.push([
                        representative,
                        best_weight.get(),
                        best.get(),
                        y,
                        before,
                        basin,
                        y,
                    ])?;
                    link = back_link(before, 0);
                    counts.cyclic_states += 1;
                }
                counts.leaves -= 1;
                chosen.push(0, [link])?;
                let (winner, _) = follow_link(link);
                winners.push_if(blocks.block_of(winner) != block, blocks.block_of(winner), [winner])
            },
        )?;
        chosen.finish()?;
        winners.finish()?;
        cycle_parts.finish().map(|()| counts)
    }
}

/// What is known of a cycle from some of its states: the weight of the heaviest tail or 0, that
/// tail, the state to cut before, the state that leads to that one, the size of the basin, and the
/// least state.
type CycleSummary = [U48; 6];

/// Merges two records of [`CYCLE_PARTS`]. A cycle without a tail is cut before its least state.
#[inline(always)]
fn merge_cycle_parts(a: [u64; 7], b: [u64; 7]) -> [u64; 7] {
    let tie_breaker =
        |[_, weight, tail, entry, ..]: [u64; 7]| if weight > 0 { tail } else { entry };
    let [representative, weight, tail, entry, last, ..] =
        if beats(a[1], tie_breaker(a), b[1], tie_breaker(b)) { a } else { b };
    [representative, weight, tail, entry, last, a[5] + b[5], a[6].min(b[6])]
}

/// Cuts the cycles whose representatives are in a block, each just before the entry of its
/// heaviest tail.
pub(super) struct Cut;

wire_struct!(Cut {});

impl Stage<DiskJob<'_>> for Cut {
    const NAME: &'static str = "cut";
    type Report = OrbitCounts;

    fn run(&self, job: &DiskJob<'_>, block: usize, mut arena: Arena<'_>) -> Result<OrbitCounts> {
        let DiskJob { blocks, shuffle, .. } = *job;
        let first = blocks.range(block).start;
        let parts = shuffle.inbox(CYCLE_PARTS, blocks.all(), block)?;
        let cycles =
            arena.zeroed::<CycleSummary>(if parts.is_empty() { 0 } else { blocks.len_of(block) });
        let is_seen = |&[.., basin, _]: &CycleSummary| basin.get() > 0;
        parts.for_keys(
            cycles,
            |state| (state - first) as usize,
            |cycles, _, mut part| {
                let cycle = &mut cycles[part[0] as usize];
                if is_seen(cycle) {
                    let [weight, tail, entry, last, basin, least] = cycle.map(U48::get);
                    part =
                        merge_cycle_parts(part, [part[0], weight, tail, entry, last, basin, least]);
                }
                let [_, fields @ ..] = part;
                *cycle = fields.map(U48::new);
                Ok(())
            },
        )?;

        let mut counts = OrbitCounts::default();
        let mut cuts = shuffle.outbox(CUTS, block, CUT_KINDS * blocks.count())?;
        let bin = |state, kind| CUT_KINDS * blocks.block_of(state) + kind;
        for_rows_where(cycles, is_seen, |cycles, row| {
            let [weight, tail, entry, last, basin, least] = cycles[row].map(U48::get);
            counts.cycles += 1;
            counts.bare_cycles += u64::from(weight == 0);
            counts.fixed_points += u64::from(entry == last);
            let link = if weight > 0 { back_link(tail, weight) } else { NO_LINK };
            cuts.push(bin(entry, ENTRY), [entry, link, 0])?;
            cuts.push_if(weight > 0, bin(tail, TAIL), [tail, 0, 0])?;
            cuts.push(bin(last, RHO_END), [last, basin, least])
        })?;
        cuts.finish().map(|()| counts)
    }
}
