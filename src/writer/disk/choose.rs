//! Cutting the graph into orbits, by the rule `heavy`.
//!
//! Each edge of f becomes either a *link* within an orbit, or the *end* of an orbit. A state off
//! the cycles links to its heaviest predecessor, which [`choose`] decides within the state's own
//! block. A cycle keeps only the heaviest of all its tails, wherever they enter. So all the edges
//! into a cycle are sent to the block of its representative, where [`cut`] decides.

use std::hint::select_unpredictable;
use std::ops::Range;

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::task_context::{Arena, TaskContext};
use crate::error::Result;
use crate::exec::Outbox;
use crate::writer::rules::{heavy_class, heavy_priority, promoted_weight};

pub(super) const CHOOSE_ARRAY_BYTES: u64 = size_of::<Candidate>() as u64;
pub(super) const CUT_ARRAY_BYTES: u64 = size_of::<CycleSummary>() as u64;

/// The kind of record in `candidates` for a predecessor off the cycles.
pub(super) const FROM_TREE: usize = 0;
/// The kind of record in `candidates` for a predecessor on a cycle.
pub(super) const FROM_CYCLE: usize = 1;

/// Returns the senders of the channels `links` and `ends`. Each block writes them twice: in
/// [`choose`] under its own number, and in [`cut`] under that number plus the number of blocks.
pub(super) fn edge_senders(task: &TaskContext<'_>) -> Range<usize> {
    0..2 * task.blocks.count()
}

/// A predecessor of some state.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct Candidate {
    /// Its weight, or a mark of N or more if it is on a cycle. 0 means that there is no
    /// predecessor.
    weight: u64,
    state: u64,
}

impl Candidate {
    /// Returns `a` if `condition` holds and otherwise `b`, without a branch.
    #[inline(always)]
    fn select(condition: bool, a: Self, b: Self) -> Self {
        Self {
            weight: select_unpredictable(condition, a.weight, b.weight),
            state: select_unpredictable(condition, a.state, b.state),
        }
    }
}

/// Decides the edges into those states of `block` that are off the cycles, and forwards the edges
/// into the others to [`cut`]. It also counts the leaves and the fixed points.
pub(super) fn choose(task: &TaskContext<'_>, block: usize, mut arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, order, channels, shuffle, .. } = task;
    let states = blocks.items;
    let first = blocks.range(block).start;
    let candidates =
        |kind| shuffle.inbox(channels.candidates, blocks.all(), order.bin(kind, block));
    let from_cycles = candidates(FROM_CYCLE)?;
    let from_trees = candidates(FROM_TREE)?;
    // The best predecessor of each state so far.
    let best = arena.zeroed::<Candidate>(blocks.len_of(block));
    let mut edges = EdgeWriter::open(task, block)?;
    let mut cycle_edges = shuffle.outbox(channels.cycle_edges, block)?;
    let mut forward = |mark: u64, y, x, weight| {
        let (bin, row) = blocks.locate(mark - states);
        cycle_edges.push(bin, [row, y, x, weight])
    };
    // These come first, so that each state on a cycle is known as such before its tails arrive.
    from_cycles.for_rows(best, |best, _, [row, x, mark]| {
        best[row as usize] = Candidate { weight: mark, state: x };
        forward(mark, first + row, x, 0)
    })?;
    from_trees.for_rows(best, |best, _, [row, x, weight]| {
        let rival = best[row as usize];
        if rival.weight >= states {
            return forward(rival.weight, first + row, x, weight);
        }
        let candidate = Candidate { weight, state: x };
        let mine = heavy_priority(weight, x);
        let theirs = heavy_priority(rival.weight, rival.state);
        // The outcome is unpredictable, so the pairs are compared without short-circuiting.
        let wins = (mine.0 > theirs.0) | ((mine.0 == theirs.0) & (mine.1 > theirs.1));
        best[row as usize] = Candidate::select(wins, candidate, rival);
        let loser = Candidate::select(wins, rival, candidate);
        edges.end(loser.state, first + row, loser.weight)
    })?;
    let mut leaves = 0;
    let mut fixed_points = 0;
    for (&Candidate { weight, state: x }, y) in best.iter().zip(first..) {
        leaves += u64::from(weight == 0);
        fixed_points += u64::from((weight >= states) & (x == y));
        edges.link_if((1..states).contains(&weight), x, y)?;
    }
    cycle_edges.finish()?;
    edges.finish()?;
    shuffle.store(channels.counts, block, [[leaves, fixed_points]])
}

/// What the edges into one cycle have shown so far.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct CycleSummary {
    /// The highest priority among those edges.
    priority: [u64; 2],
    /// The state of the cycle that the edge with this priority leads to.
    entry: u64,
    /// The number of states in the basin.
    basin: u64,
}

/// Cuts the cycles whose representatives are in `block`. Each is cut just before the entry of its
/// heaviest tail, or if it has no tail, just before its least state.
pub(super) fn cut(task: &TaskContext<'_>, block: usize, mut arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let cycle_edges = || shuffle.inbox(channels.cycle_edges, blocks.all(), block);
    // The priority of the edge x → y. The cycle's own edges have the weight 0, so any tail beats
    // them, and among them the edge into the least state wins.
    let priority_of = |y, x, weight| -> [u64; 2] {
        heavy_priority(weight, if weight == 0 { y } else { x }).into()
    };
    let mut edges = EdgeWriter::open(task, blocks.count() + block)?;
    let mut first_pass = cycle_edges()?;
    if first_pass.count()? == 0 {
        return edges.finish();
    }
    let cycles = arena.zeroed::<CycleSummary>(blocks.len_of(block));
    first_pass.for_rows(cycles, |cycles, _, [row, y, x, weight]| {
        let cycle = &mut cycles[row as usize];
        let priority = priority_of(y, x, weight);
        if (priority[0], priority[1]) > (cycle.priority[0], cycle.priority[1]) {
            cycle.priority = priority;
            cycle.entry = y;
        }
        // A tail brings its weight, and an edge of the cycle brings one state.
        cycle.basin += weight.max(1);
        Ok(())
    })?;
    cycle_edges()?.for_rows(cycles, |cycles, _, [row, y, x, weight]| {
        let cycle = cycles[row as usize];
        let is_tail = weight > 0;
        if !is_tail && y == cycle.entry {
            edges.end(x, y, promoted_weight(cycle.basin, blocks.items))
        } else if is_tail && priority_of(y, x, weight) != cycle.priority {
            edges.end(x, y, weight)
        } else {
            edges.link_if(true, x, y)
        }
    })?;
    edges.finish()
}

/// Writes the decision about each edge from x to y = f(x) to `links` or to `ends`.
struct EdgeWriter<'a> {
    task: &'a TaskContext<'a>,
    links: Outbox<'a, 3>,
    ends: Outbox<'a, 3>,
}

impl<'a> EdgeWriter<'a> {
    fn open(task: &'a TaskContext<'a>, sender: usize) -> Result<Self> {
        let links = task.shuffle.outbox(task.channels.links, sender)?;
        let ends = task.shuffle.outbox(task.channels.ends, sender)?;
        Ok(Self { task, links, ends })
    }

    /// Records that `y` follows `x` in an orbit, if `wanted`. That is no branch in the caller's
    /// loop.
    #[inline(always)]
    fn link_if(&mut self, wanted: bool, x: u64, y: u64) -> Result<()> {
        let edge = self.task.order.route(x, y);
        self.links.push_if(wanted, edge.bin, [edge.row, edge.other_end, 0])
    }

    /// Records that `x` ends an orbit of this `weight`. Does nothing for a weight of 0.
    #[inline(always)]
    fn end(&mut self, x: u64, y: u64, weight: u64) -> Result<()> {
        let (bin, row) = self.task.blocks.locate(x);
        // Setting the lowest bit gives 0 a logarithm, and changes no other.
        let class = heavy_class(weight | 1);
        self.ends.push_if(weight > 0, bin, [row, y, class.into()])
    }

    fn finish(self) -> Result<()> {
        self.links.finish()?;
        self.ends.finish()
    }
}
