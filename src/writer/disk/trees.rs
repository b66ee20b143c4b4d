//! Finding each state's weight, and which states are on cycles, by contracting the graph.
//!
//! A state's *weight* is the number of states that reach it, itself included. Its *exit* is the
//! first state on its path that lies in a block which has not been removed.
//!
//! [`contract`] removes one block. Each of its states sends its weight to its exit, and each edge
//! into the block is redirected to the exit of the state that it met. A cycle gets shorter in this
//! way, until it lies within one block and is found there.
//!
//! [`expand`] puts the blocks back in reverse order. The weight of the state that a redirected edge
//! starts from is final by then, and is added to the states that the edge skipped.
//!
//! Numbers of N or more are marks. The exit N means that no state of the path remains. The weight
//! N + r means that the state is on a cycle, whose *representative* is its state r.
//!
//! # Example
//!
//! This is the table from the docs of the builder in memory, in blocks of four states, which are
//! contracted in the order C, B, A.
//!
//! ```text
//! block      A           B           C
//! state      0  1  2  3  4  5  6  7  8  9
//! f          3  6  5  8  3  9  9  5  1  8
//! ```
//!
//! ```text
//! contract C   8 and 9 have the exit 1, and send it a weight of 2.
//!              The edges 3 → 8, 5 → 9 and 6 → 9 become 3 → 1, 5 → 1 and 6 → 1.
//! contract B   4 sends a weight of 1 to state 3. The states 5, 6 and 7 send 3 in all to state 1.
//!              The edges 1 → 6 and 2 → 5 become 1 → 1 and 2 → 1.
//! contract A   The edge 1 → 1 is a cycle. Nothing is left to send.
//! expand A     0, 2 and 3 have the weights 1, 1 and 3. State 1 gets the mark 10 + 1 = 11.
//! expand B     2 → 1 skipped 5, which with 2 and 7 has the weight 3. 4 and 7 have the weight 1.
//!              1 → 1 skipped 6, which gets the mark.
//! expand C     6 → 1 skipped 9 and 8, which get the mark too.
//! ```

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::block_order::{INCOMING, OUTGOING, RoutedEdge};
use super::choose::{FROM_CYCLE, FROM_TREE};
use super::task_context::{Arena, TaskContext};
use crate::error::Result;
use crate::table::Table;

/// A [`Node`] and the two arrays of [`InnerEdges`], for each state.
pub(super) const ARRAY_BYTES: u64 = 24;

/// The third kind of record in `contractions`, after the two kinds of edge: a weight for a row.
pub(super) const WEIGHT: usize = 2;

/// Copies one block of the table to a scratch file. Each edge that leads into a block which is
/// contracted earlier is also sent to that block.
pub(super) fn read(task: &TaskContext<'_>, block: usize, table: &Table<'_>) -> Result<()> {
    const READ_STATES: u64 = 4096;
    let TaskContext { blocks, order, channels, shuffle, .. } = task;
    let mut next = shuffle.outbox(channels.next, block)?;
    let mut edges = shuffle.outbox(channels.table_edges, block)?;
    let range = blocks.range(block);
    let mut buffer = [0; READ_STATES as usize];
    for first in range.clone().step_by(READ_STATES as usize) {
        let values = &mut buffer[..READ_STATES.min(range.end - first) as usize];
        table.read(first, values)?;
        for (&y, x) in values.iter().zip(first..) {
            next.push(0, [y])?;
            edges.push_if(order.is_before(y, x), blocks.block_of(y), [blocks.row_of(y), x])?;
        }
    }
    next.finish()?;
    edges.finish()
}

/// Removes `block` from the graph, by sending its weights and its incoming edges on to their exits.
pub(super) fn contract(task: &TaskContext<'_>, block: usize, arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, order, channels, shuffle, .. } = task;
    let (nodes, inner) = load(task, block, arena)?;
    let mut contractions = shuffle.outbox(channels.contractions, block)?;
    // Weights are gathered within the block first, so that each tree of it sends one record.
    for (row, parent) in inner.tree_edges() {
        nodes[parent].weight += std::mem::take(&mut nodes[row].weight);
    }
    for &Node { exit, weight } in &*nodes {
        let is_wanted = (weight > 0) & (exit < blocks.items);
        let bin = order.bin(WEIGHT, blocks.block_of(exit));
        contractions.push_if(is_wanted, bin, [blocks.row_of(exit), weight])?;
    }
    redirect_edges(task, block, nodes, |_, _, edge| {
        contractions.push(edge.bin, [edge.row, edge.other_end])
    })?;
    contractions.finish()
}

/// Puts `block` back, which makes the weights of its states final. Each state is then sent to its
/// successor, as a candidate for the stage `choose`.
pub(super) fn expand(task: &TaskContext<'_>, block: usize, arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, order, channels, shuffle, .. } = task;
    let states = blocks.items;
    let first = blocks.range(block).start;
    let (nodes, inner) = load(task, block, arena)?;
    // Weights add up, but a cycle's mark replaces any weight.
    let merge = |a: u64, b: u64| if a.max(b) >= states { a.max(b) } else { a + b };

    // The edges are redirected in the same order as in `contract`, which matches each with its
    // reply.
    let mut replies = shuffle.replies(channels.expansions, order.reply_sources(block))?;
    let mut expansions = shuffle.outbox(channels.expansions, block)?;
    redirect_edges(task, block, nodes, |node, asker, edge| {
        let [weight] = replies.next_from(edge.bin)?;
        node.weight = merge(node.weight, weight);
        if let Some(asker) = asker {
            expansions.push(order.bin(INCOMING, asker), [weight])?;
        }
        Ok(())
    })?;
    drop(replies);
    for (row, parent) in inner.tree_edges() {
        nodes[parent].weight = merge(nodes[parent].weight, nodes[row].weight);
    }
    for (row, representative) in inner.cycle_rows() {
        nodes[row].weight = states + first + representative as u64;
    }
    // The blocks that redirected edges out of this one wait for the weights of their sources.
    let outgoing =
        shuffle.inbox(channels.contractions, order.before(block), order.bin(OUTGOING, block))?;
    outgoing.for_rows(nodes, |nodes, asker, [row, _]| {
        expansions.push(order.bin(OUTGOING, asker), [nodes[row as usize].weight])
    })?;
    expansions.finish()?;

    let mut next = shuffle.inbox(channels.next, [block], 0)?;
    let mut candidates = shuffle.outbox(channels.candidates, block)?;
    for (&Node { weight, .. }, x) in nodes.iter().zip(first..) {
        let [y] = next.read_exact()?;
        let kind = if weight < states { FROM_TREE } else { FROM_CYCLE };
        candidates.push(order.bin(kind, blocks.block_of(y)), [blocks.row_of(y), x, weight])?;
    }
    candidates.finish()
}

/// Calls `visit` for each edge into `block` from a block that remains.
///
/// `visit` gets the node that the edge leads to, the block that waits for a reply about the edge
/// (none does for an edge of the table itself), and the edge as redirected to that node's exit.
#[inline(always)]
fn redirect_edges(
    task: &TaskContext<'_>,
    block: usize,
    nodes: &mut [Node],
    mut visit: impl FnMut(&mut Node, Option<usize>, RoutedEdge) -> Result<()>,
) -> Result<()> {
    let TaskContext { blocks, order, channels, shuffle, .. } = task;
    let from_table = shuffle.inbox(channels.table_edges, blocks.all(), block)?;
    let redirected =
        shuffle.inbox(channels.contractions, order.before(block), order.bin(INCOMING, block))?;
    for (edges, needs_reply) in [(from_table, false), (redirected, true)] {
        edges.for_rows(nodes, |nodes, sender, [row, from]| {
            let node = &mut nodes[row as usize];
            let edge = order.route(from, node.exit);
            visit(node, needs_reply.then_some(sender), edge)
        })?;
    }
    Ok(())
}

/// A state of the block that is being removed or put back. No edge leads to a removed block.
#[derive(FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct Node {
    /// While the block is loaded, its successor in the contracted graph, which may be in the same
    /// block. Afterwards, its exit.
    exit: u64,
    /// 1, plus the weights that its removed predecessors have sent to it.
    weight: u64,
}

/// Loads `block` as it stands once all the blocks before it have been removed.
fn load<'a>(
    task: &TaskContext<'_>,
    block: usize,
    mut arena: Arena<'a>,
) -> Result<(&'a mut [Node], InnerEdges<'a>)> {
    let TaskContext { blocks, order, channels, shuffle, .. } = task;
    let received =
        |kind| shuffle.inbox(channels.contractions, order.before(block), order.bin(kind, block));
    // Each inbox is opened one step early, so that the disk reads ahead meanwhile.
    let mut next = shuffle.inbox(channels.next, [block], 0)?;
    let redirected = received(OUTGOING)?;
    let nodes = arena.uncleared::<Node>(blocks.len_of(block));
    for node in &mut *nodes {
        *node = Node { exit: next.read_exact()?[0], weight: 1 };
    }
    let weights = received(WEIGHT)?;
    redirected.for_rows(nodes, |nodes, _, [row, successor]| {
        nodes[row as usize].exit = successor;
        Ok(())
    })?;
    weights.for_rows(nodes, |nodes, _, [row, weight]| {
        nodes[row as usize].weight += weight;
        Ok(())
    })?;

    let inner = InnerEdges::find(nodes, blocks.range(block).start, arena);
    for (row, _) in inner.cycle_rows() {
        nodes[row].exit = blocks.items;
    }
    for (row, parent) in inner.tree_edges().rev() {
        nodes[row].exit = nodes[parent].exit;
    }
    Ok((nodes, inner))
}

/// The edges that stay within one block. The state that such an edge leads to is the *parent*.
struct InnerEdges<'a> {
    /// The rows that the edges start from. Those off the block's cycles come first, each before its
    /// parent. The rows of the cycles follow, one cycle after another.
    rows: &'a [u32],
    /// For each of `rows`, the row of its parent, or on a cycle that of the cycle's representative.
    targets: &'a [u32],
    /// The number of `rows` that are off the cycles.
    off_cycles: usize,
}

impl<'a> InnerEdges<'a> {
    /// Sorts the edges topologically. `first` is the state of `nodes[0]`.
    fn find(nodes: &[Node], first: u64, mut arena: Arena<'a>) -> Self {
        let len = nodes.len();
        let parent_of = |row: usize| {
            let parent = nodes[row].exit.wrapping_sub(first);
            (parent < len as u64).then_some(parent as usize)
        };
        let rows = arena.uncleared::<u32>(len);
        // For each row, the number of its children that are not listed yet.
        let waiting = arena.zeroed::<u32>(len);
        (0..len).filter_map(parent_of).for_each(|parent| waiting[parent] += 1);

        // The list is also the queue: the rows from `off_cycles` on have yet to tell their parents.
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
        // The rows that still wait are on cycles.
        for start in 0..len {
            let mut row = start;
            while waiting[row] > 0 {
                waiting[row] = 0;
                rows[listed] = row as u32;
                listed += 1;
                row = (nodes[row].exit - first) as usize;
            }
        }

        let rows = &rows[..listed];
        let targets = waiting;
        // The first listed row of a cycle represents it, and the edge back to that row ends it.
        let mut representative = None;
        for (at, (&row, target)) in rows.iter().zip(&mut *targets).enumerate() {
            let parent = (nodes[row as usize].exit - first) as u32;
            *target = if at < off_cycles { parent } else { *representative.get_or_insert(row) };
            if representative == Some(parent) {
                representative = None;
            }
        }
        Self { rows, targets: &targets[..listed], off_cycles }
    }

    /// Returns each row off the cycles with its parent, children first.
    fn tree_edges(&self) -> impl DoubleEndedIterator<Item = (usize, usize)> {
        pairs(&self.rows[..self.off_cycles], &self.targets[..self.off_cycles])
    }

    /// Returns each row on a cycle with the row of that cycle's representative.
    fn cycle_rows(&self) -> impl Iterator<Item = (usize, usize)> {
        pairs(&self.rows[self.off_cycles..], &self.targets[self.off_cycles..])
    }
}

fn pairs(rows: &[u32], targets: &[u32]) -> impl DoubleEndedIterator<Item = (usize, usize)> {
    rows.iter().zip(targets).map(|(&row, &target)| (row as usize, target as usize))
}
