//! Each state's weight, and which states lie on cycles, by taking the blocks out one at a time.
//!
//! [`contract`] takes a block out of the graph. Each of its states hands its weight to the first state
//! on its way that remains, and each edge that leads into the block is moved on to there. An edge
//! waits with whichever of its ends goes first. A cycle closes in the last block that it touches.
//!
//! [`expand`] brings the blocks back in reverse. The weight at the far end of each moved edge is
//! then known, and is added to the states that the edge skipped.
//!
//! A number of N or more is a mark. As an exit it means "nothing remains on the way". As a weight
//! it means "on a cycle", and less N is that cycle's name: one of its states.

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::block_order::{INTO, OUT_OF};
use super::choose::{FROM_CYCLE, FROM_TREE};
use super::task_context::{Arena, TaskContext};
use crate::error::Result;
use crate::table::Table;

pub(super) const ARRAY_BYTES: u64 = 24;

/// Beside the two kinds of edge: a row, and weight for it.
const WEIGHT: usize = 2;

/// Copies a block of the table, and sends on the edges that lead to earlier blocks.
pub(super) fn read(task: &TaskContext<'_>, block: usize, table: &Table<'_>) -> Result<()> {
    const RUN: u64 = 4096;
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let mut next = shuffle.outbox(channels.next, block)?;
    let mut asks = shuffle.outbox(channels.table_edges, block)?;
    let range = blocks.range(block);
    let mut buffer = [0; RUN as usize];
    for first in range.clone().step_by(RUN as usize) {
        let values = &mut buffer[..RUN.min(range.end - first) as usize];
        table.read(first, values)?;
        for (&y, x) in values.iter().zip(first..) {
            next.push(0, [y])?;
            asks.push_if(blocks.is_before(y, x), blocks.of(y), [blocks.row(y), x])?;
        }
    }
    next.finish()?;
    asks.finish()
}

pub(super) fn contract(task: &TaskContext<'_>, block: usize, arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let (nodes, inner) = load(task, block, arena)?;
    let mut contractions = shuffle.outbox(channels.contractions, block)?;
    for (row, parent) in inner.edges() {
        nodes[parent].weight += std::mem::take(&mut nodes[row].weight);
    }
    for &Node { exit, weight } in &*nodes {
        let bin = blocks.bin(WEIGHT, blocks.of(exit));
        contractions.push_if(
            (weight > 0) & (exit < blocks.states),
            bin,
            [blocks.row(exit), weight],
        )?;
    }
    move_edges(task, block, nodes, |_, _, bin, record| contractions.push(bin, record))?;
    contractions.finish()
}

/// Then has each state claim its successor, with its weight or its cycle's mark.
pub(super) fn expand(task: &TaskContext<'_>, block: usize, arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let states = blocks.states;
    let first = blocks.range(block).start;
    let (nodes, inner) = load(task, block, arena)?;
    let merged = |a: u64, b: u64| if a.max(b) >= states { a.max(b) } else { a + b };

    let mut answers = shuffle.answers(channels.expansions, blocks.answering(block))?;
    let mut expansions = shuffle.outbox(channels.expansions, block)?;
    move_edges(task, block, nodes, |node, asker, bin, _| {
        let [weight] = answers.next_from(bin)?;
        node.weight = merged(node.weight, weight);
        asker.map_or(Ok(()), |asker| expansions.push(blocks.bin(INTO, asker), [weight]))
    })?;
    drop(answers);
    for (row, parent) in inner.edges() {
        nodes[parent].weight = merged(nodes[parent].weight, nodes[row].weight);
    }
    for (row, name) in inner.cycles() {
        nodes[row].weight = states + first + name as u64;
    }
    let moved =
        shuffle.inbox(channels.contractions, blocks.before(block), blocks.bin(OUT_OF, block))?;
    moved.for_rows(nodes, |nodes, asker, [row, _]| {
        expansions.push(blocks.bin(OUT_OF, asker), [nodes[row as usize].weight])
    })?;
    expansions.finish()?;

    let mut next = shuffle.inbox(channels.next, [block], 0)?;
    let mut candidates = shuffle.outbox(channels.candidates, block)?;
    for (&Node { weight, .. }, x) in nodes.iter().zip(first..) {
        let [y] = next.expect()?;
        let kind = if weight < states { FROM_TREE } else { FROM_CYCLE };
        candidates.push(blocks.bin(kind, blocks.of(y)), [blocks.row(y), x, weight])?;
    }
    candidates.finish()
}

/// Visits each edge into the block: the state that it meets, the block that sent it if that awaits
/// an answer, and the bin and the record that it becomes.
#[inline(always)]
fn move_edges(
    task: &TaskContext<'_>,
    block: usize,
    nodes: &mut [Node],
    mut visit: impl FnMut(&mut Node, Option<usize>, usize, [u64; 2]) -> Result<()>,
) -> Result<()> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let from_table = shuffle.inbox(channels.table_edges, blocks.all(), block)?;
    let passed_on =
        shuffle.inbox(channels.contractions, blocks.before(block), blocks.bin(INTO, block))?;
    for (asks, is_awaited) in [(from_table, false), (passed_on, true)] {
        asks.for_rows(nodes, |nodes, sender, [row, from]| {
            let node = &mut nodes[row as usize];
            let (bin, near, far) = blocks.address(from, node.exit);
            visit(node, is_awaited.then_some(sender), bin, [near, far])
        })?;
    }
    Ok(())
}

/// A state when its block's turn has come, and so no edge leads to an earlier one.
#[derive(FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct Node {
    /// The nearest state known on its way; once loaded, the first outside the block.
    exit: u64,
    /// One, and what it has been handed.
    weight: u64,
}

fn load<'a>(
    task: &TaskContext<'_>,
    block: usize,
    mut arena: Arena<'a>,
) -> Result<(&'a mut [Node], InnerEdges<'a>)> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let sent =
        |kind| shuffle.inbox(channels.contractions, blocks.before(block), blocks.bin(kind, block));
    let mut next = shuffle.inbox(channels.next, [block], 0)?;
    let moved = sent(OUT_OF)?;
    let nodes = arena.uncleared::<Node>(blocks.len(block));
    for node in &mut *nodes {
        *node = Node { exit: next.expect()?[0], weight: 1 };
    }
    let handed = sent(WEIGHT)?;
    moved.for_rows(nodes, |nodes, _, [row, parent]| {
        nodes[row as usize].exit = parent;
        Ok(())
    })?;
    handed.for_rows(nodes, |nodes, _, [row, weight]| {
        nodes[row as usize].weight += weight;
        Ok(())
    })?;
    let inner = InnerEdges::find(nodes, blocks.range(block).start, arena);
    inner.cycles().for_each(|(row, _)| nodes[row].exit = blocks.states);
    inner.edges().rev().for_each(|(row, parent)| nodes[row].exit = nodes[parent].exit);
    Ok((nodes, inner))
}

/// The states whose parents are in the same block: first those off its cycles, each before its
/// parent, and then those on them.
struct InnerEdges<'a> {
    rows: &'a [u32],
    /// For each of those, the row of its parent, or on a cycle that of the cycle's name.
    targets: &'a [u32],
    off_cycles: usize,
}

impl<'a> InnerEdges<'a> {
    fn find(nodes: &[Node], first: u64, mut arena: Arena<'a>) -> Self {
        let len = nodes.len();
        let parent_of = |row: usize| {
            Some(nodes[row].exit.wrapping_sub(first))
                .filter(|&row| row < len as u64)
                .map(|row| row as usize)
        };
        let rows = arena.uncleared::<u32>(len);
        let waiting = arena.zeroed::<u32>(len);
        (0..len).filter_map(parent_of).for_each(|parent| waiting[parent] += 1);

        // The rows listed so far are also the queue of those to take up.
        let mut listed = 0;
        for row in (0..len).filter(|&row| parent_of(row).is_some() && waiting[row] == 0) {
            rows[listed] = row as u32;
            listed += 1;
        }
        let mut off_cycles = 0;
        while off_cycles < listed {
            let parent = (nodes[rows[off_cycles] as usize].exit - first) as usize;
            off_cycles += 1;
            waiting[parent] -= 1;
            if waiting[parent] == 0 && parent_of(parent).is_some() {
                rows[listed] = parent as u32;
                listed += 1;
            }
        }
        for start in 0..len {
            let mut row = start;
            while waiting[row] > 0 {
                (waiting[row], rows[listed]) = (0, row as u32);
                listed += 1;
                row = (nodes[row].exit - first) as usize;
            }
        }

        let rows = &rows[..listed];
        let targets = waiting;
        let mut name = None;
        for (at, (&row, target)) in rows.iter().zip(&mut *targets).enumerate() {
            let parent = (nodes[row as usize].exit - first) as u32;
            *target = if at < off_cycles { parent } else { *name.get_or_insert(row) };
            name.take_if(|name| *name == parent);
        }
        Self { rows, targets: &targets[..listed], off_cycles }
    }

    fn edges(&self) -> impl DoubleEndedIterator<Item = (usize, usize)> {
        pairs(&self.rows[..self.off_cycles], &self.targets[..self.off_cycles])
    }

    fn cycles(&self) -> impl Iterator<Item = (usize, usize)> {
        pairs(&self.rows[self.off_cycles..], &self.targets[self.off_cycles..])
    }
}

fn pairs(rows: &[u32], targets: &[u32]) -> impl DoubleEndedIterator<Item = (usize, usize)> {
    rows.iter().zip(targets).map(|(&row, &target)| (row as usize, target as usize))
}
