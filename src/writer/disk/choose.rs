//! Cutting the graph into orbits, by the rule `heavy`.
//!
//! A state off the cycles continues its heaviest predecessor, which its own block can tell. A
//! cycle keeps only the best of all its tails, so its edges meet in the block of its name. Either
//! way each edge of f becomes a link within an orbit, or the end of one.

use std::hint::select_unpredictable;

use super::task_context::{Arena, TaskContext};
use crate::error::Result;
use crate::exec::Outbox;
use crate::writer::rules::{heavy_class, heavy_priority, promoted_weight};

pub(super) const CHOOSE_BYTES: u64 = 16;
pub(super) const CUT_BYTES: u64 = 32;

/// The kinds of claim.
pub(super) const FROM_TREE: usize = 0;
pub(super) const FROM_CYCLE: usize = 1;

pub(super) fn choose(task: &TaskContext<'_>, block: usize, mut arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let states = blocks.states;
    let first = blocks.range(block).start;
    let candidates =
        |kind| shuffle.inbox(channels.candidates, blocks.all(), blocks.bin(kind, block));
    let from_cycles = candidates(FROM_CYCLE)?;
    let from_trees = candidates(FROM_TREE)?;
    // Each state's best claim so far: a weight or a cycle's mark, and the predecessor.
    let best = arena.zeroed::<[u64; 2]>(blocks.len(block));
    let mut edges = EdgeWriter::open(task, block)?;
    let mut cycle_edges = shuffle.outbox(channels.cycle_edges, block)?;
    let mut refer = |mark: u64, y, x, weight| {
        cycle_edges.push(blocks.of(mark - states), [blocks.row(mark - states), y, x, weight])
    };
    from_cycles.for_rows(best, |best, _, [row, x, mark]| {
        best[row as usize] = [mark, x];
        refer(mark, first + row, x, 0)
    })?;
    from_trees.for_rows(best, |best, _, [row, x, weight]| {
        let held = best[row as usize];
        let claim = [weight, x];
        if held[0] >= states {
            return refer(held[0], first + row, x, weight);
        }
        let mine = heavy_priority(weight, x);
        let theirs = heavy_priority(held[0], held[1]);
        let wins = (mine.0 > theirs.0) | ((mine.0 == theirs.0) & (mine.1 > theirs.1));
        let either =
            |a: [u64; 2], b: [u64; 2]| [0, 1].map(|at| select_unpredictable(wins, a[at], b[at]));
        best[row as usize] = either(claim, held);
        let [lost_weight, loser] = either(held, claim);
        edges.end(loser, first + row, lost_weight)
    })?;
    let mut leaves = 0;
    let mut fixed_points = 0;
    for (&[weight, x], y) in best.iter().zip(first..) {
        leaves += u64::from(weight == 0);
        fixed_points += u64::from((weight >= states) & (x == y));
        edges.link_if((1..states).contains(&weight), x, y)?;
    }
    cycle_edges.finish()?;
    edges.finish()?;
    shuffle.store(channels.counts, block, [[leaves, fixed_points]])
}

/// Cuts the cycles whose names are in the block, each just before the entry of its best tail, or
/// if it has none, before its least state.
pub(super) fn cut(task: &TaskContext<'_>, block: usize, mut arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let cycle_edges = || shuffle.inbox(channels.cycle_edges, blocks.all(), block);
    let priority = |y, x, weight| heavy_priority(weight, if weight == 0 { y } else { x });
    let mut edges = EdgeWriter::open(task, blocks.count() + block)?;
    let mut first_round = cycle_edges()?;
    if first_round.count()? == 0 {
        return edges.finish();
    }
    // For each name: the two halves of the best merit, the entry that has it, and the basin.
    let cycles = arena.zeroed::<[u64; 4]>(blocks.len(block));
    first_round.for_rows(cycles, |cycles, _, [row, y, x, weight]| {
        let [heaviest, tie, entry, basin] = &mut cycles[row as usize];
        if priority(y, x, weight) > (*heaviest, *tie) {
            ((*heaviest, *tie), *entry) = (priority(y, x, weight), y);
        }
        *basin += weight.max(1);
        Ok(())
    })?;
    cycle_edges()?.for_rows(cycles, |cycles, _, [row, y, x, weight]| {
        let [heaviest, tie, entry, basin] = cycles[row as usize];
        match weight {
            0 if y == entry => edges.end(x, y, promoted_weight(basin, blocks.states)),
            1.. if priority(y, x, weight) != (heaviest, tie) => edges.end(x, y, weight),
            _ => edges.link_if(true, x, y),
        }
    })?;
    edges.finish()
}

/// What becomes of each edge from x to y = f(x).
struct EdgeWriter<'a> {
    task: &'a TaskContext<'a>,
    links: Outbox<'a, 3>,
    ends: Outbox<'a, 3>,
}

impl<'a> EdgeWriter<'a> {
    fn open(task: &'a TaskContext<'a>, sender: usize) -> Result<Self> {
        let links = task.shuffle.outbox(task.channels.links, sender)?;
        Ok(Self { task, links, ends: task.shuffle.outbox(task.channels.ends, sender)? })
    }

    #[inline(always)]
    fn link_if(&mut self, wanted: bool, x: u64, y: u64) -> Result<()> {
        let (bin, near, far) = self.task.blocks.address(x, y);
        self.links.push_if(wanted, bin, [near, far, 0])
    }

    /// A weight of 0 stands for no edge.
    #[inline(always)]
    fn end(&mut self, x: u64, y: u64, weight: u64) -> Result<()> {
        let blocks = &self.task.blocks;
        let class = heavy_class(weight | 1);
        self.ends.push_if(weight > 0, blocks.of(x), [blocks.row(x), y, class.into()])
    }

    fn finish(self) -> Result<()> {
        self.links.finish()?;
        self.ends.finish()
    }
}
