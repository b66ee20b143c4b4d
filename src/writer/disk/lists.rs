//! Finding each state's position, by list ranking. The orbits are linked lists by now.
//!
//! [`join`] removes one block. Each *run* of consecutive states of an orbit within the block is
//! replaced, together with the links on both sides, by one link. The *gap* of that link is the
//! number of states that it skips. A link that skips a whole orbit is sent to the block of the
//! orbit's first state, its *head*, where [`sort`] gives it a place among the orbits. [`number`]
//! then puts the blocks back in reverse order, and each link learns where its gap starts.
//!
//! Marks stand for the two sides of an orbit: N + its head before it, and N + its class after it.
//!
//! # Example
//!
//! The example in `trees` has the orbit 0 3 8 1 6 9, of class 3. Its blocks are A = 0 to 3, B = 4
//! to 7 and C = 8 to 9. A number in parentheses is the gap of a link.
//!
//! ```text
//! before     0 → 3 → 8 → 1 → 6 → 9 → end
//! join C     0 → 3 →(1)→ 1 → 6 →(1)→ end
//! join B     0 → 3 →(1)→ 1 →(2)→ end
//! join A     start →(6)→ end
//! sort       This is the only orbit of the highest class, so it starts at position 0.
//! number A   0, 3 and 1 get the positions 0, 1 and 3. Their gaps start at 2 and at 4.
//! number B   6 gets the position 4. Its gap starts at 5.
//! number C   8 and 9 get the positions 2 and 5.
//! ```

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::block_order::{INCOMING, OUTGOING};
use super::channels::CLASSES;
use super::choose::edge_senders;
use super::task_context::{Arena, TaskContext, rows_where};
use crate::error::Result;

/// A [`Link`] and a flag for each state.
pub(super) const LIST_ARRAY_BYTES: u64 = 17;
/// A length and a class for each state.
pub(super) const SORT_ARRAY_BYTES: u64 = 9;

/// The link out of one state of a block.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct Link {
    /// The next state of the orbit that has not been removed, or the mark for the orbit's end.
    to: u64,
    /// The gap of the link. [`number`] overwrites it with the state's position.
    gap_or_position: u64,
}

/// The link that replaces a run and the links on both sides of it. Either end may be a mark.
#[derive(Clone, Copy)]
struct ContractedLink {
    from: u64,
    to: u64,
    gap: u64,
}

impl ContractedLink {
    /// Whether it skips a whole orbit, which is so if both ends are marks.
    #[inline(always)]
    fn is_whole_orbit(self, states: u64) -> bool {
        self.from.min(self.to) >= states
    }

    /// Returns the head of a whole orbit. For any other link the result means nothing.
    #[inline(always)]
    fn head(self, states: u64) -> u64 {
        self.from.wrapping_sub(states)
    }

    /// Returns the class of a whole orbit. For any other link the result means nothing.
    #[inline(always)]
    fn class(self, states: u64) -> u64 {
        self.to.wrapping_sub(states)
    }
}

/// States of one block that follow each other in a contracted orbit.
struct Run {
    /// The row of the first of them.
    first_row: usize,
    /// The number of states that the link into the run skips.
    incoming_gap: u64,
    /// The block that made that link and waits for a reply, if contraction made it.
    asker: Option<usize>,
}

/// Removes `block` from the orbits, and sends on the links that replace its runs.
pub(super) fn join(task: &TaskContext<'_>, block: usize, arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, order, channels, shuffle, .. } = task;
    let states = blocks.items;
    let mut joins = shuffle.outbox(channels.joins, block)?;
    let mut orbits = shuffle.outbox(channels.orbits, block)?;
    contract_runs(task, block, arena, |_, _, link| {
        // Both records are computed and one is dropped, which avoids an unpredictable branch.
        let is_orbit = link.is_whole_orbit(states);
        let edge = order.route(link.from, link.to);
        joins.push_if(!is_orbit, edge.bin, [edge.row, edge.other_end, link.gap])?;
        let (head_block, head_row) = blocks.locate(link.head(states));
        orbits.push_if(is_orbit, head_block, [head_row, link.class(states), link.gap])
    })?;
    joins.finish()?;
    orbits.finish()
}

/// Orders the orbits whose heads are in `block`, by increasing head within each class. It replies
/// to each with its offset in its class, and stores the total length of each class.
pub(super) fn sort(task: &TaskContext<'_>, block: usize, mut arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let orbits = || shuffle.inbox(channels.orbits, blocks.all(), block);
    let len = blocks.len_of(block);
    let lengths = arena.zeroed::<u64>(len);
    let classes = arena.zeroed::<u8>(len);
    orbits()?.for_rows(lengths, |lengths, _, [row, class, length]| {
        lengths[row as usize] = length;
        classes[row as usize] = class as u8;
        Ok(())
    })?;
    let second_pass = orbits()?;
    // A prefix sum for each class turns the lengths into offsets.
    let mut class_sizes = [0; CLASSES];
    for (length, &class) in lengths.iter_mut().zip(&*classes) {
        let size = &mut class_sizes[usize::from(class)];
        *size += std::mem::replace(length, *size);
    }
    let offsets = lengths;
    let mut starts = shuffle.outbox(channels.starts, block)?;
    second_pass.for_rows(offsets, |offsets, asker, [row, ..]| {
        starts.push(asker, [offsets[row as usize]])
    })?;
    starts.finish()?;
    shuffle.store(channels.class_sizes, block, class_sizes.map(|size| [size]))
}

/// Puts `block` back, and gives each of its states a position. For each orbit that ends in the
/// block, it also sends the last position to the successor of the last state, which will give p.
pub(super) fn number(task: &TaskContext<'_>, block: usize, arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, order, channels, shuffle, .. } = task;
    let states = blocks.items;
    let first = blocks.range(block).start;
    let class_starts = class_starts(task)?;
    let mut gap_starts = shuffle.replies(channels.gaps, order.reply_sources(block))?;
    let mut orbit_offsets =
        shuffle.replies(channels.starts, blocks.all().map(|sorter| Some((sorter, block))))?;
    let mut gaps = shuffle.outbox(channels.gaps, block)?;
    // The runs come in the same order as in `join`, which matches each with its reply.
    let placed = contract_runs(task, block, arena, |links, run, link| {
        let gap_start = if link.is_whole_orbit(states) {
            let head_block = blocks.block_of(link.head(states));
            let [offset] = orbit_offsets.next_from(head_block)?;
            class_starts[head_block][link.class(states) as usize] + offset
        } else {
            gap_starts.next_from(order.route(link.from, link.to).bin)?[0]
        };
        let mut position = gap_start + run.incoming_gap;
        let mut row = run.first_row;
        while let Some(Link { to, gap_or_position }) = links.get_mut(row) {
            let gap = std::mem::replace(gap_or_position, position);
            position += 1 + gap;
            row = row_from(first, *to);
        }
        // The gap of the incoming link is the start of the gap of the contracted one.
        if let Some(asker) = run.asker {
            gaps.push(order.bin(INCOMING, asker), [gap_start])?;
        }
        Ok(())
    })?;
    drop(gap_starts);
    drop(orbit_offsets);
    let position = |placed: &[Link], row: u64| placed[row as usize].gap_or_position;
    let outgoing =
        shuffle.inbox(channels.joins, order.before(block), order.bin(OUTGOING, block))?;
    outgoing.for_rows(placed, |placed, asker, [row, ..]| {
        gaps.push(order.bin(OUTGOING, asker), [position(placed, row) + 1])
    })?;
    gaps.finish()?;

    let ends = shuffle.inbox(channels.ends, edge_senders(task), block)?;
    shuffle.store(channels.positions, block, placed.iter().map(|link| [link.gap_or_position]))?;
    let mut descents = shuffle.outbox(channels.descents, block)?;
    ends.for_rows(placed, |placed, _, [row, y, _]| {
        descents.push(blocks.block_of(y), [blocks.row_of(y), position(placed, row)])
    })?;
    descents.finish()
}

/// Returns, for each block and each class, the first position of the orbits with that class whose
/// heads are in that block. They are laid out by decreasing class, and then by increasing block.
fn class_starts(task: &TaskContext<'_>) -> Result<Vec<[u64; CLASSES]>> {
    let mut class_sizes = task.shuffle.inbox(task.channels.class_sizes, task.blocks.all(), 0)?;
    let mut starts = vec![[0; CLASSES]; task.blocks.count()];
    for size in starts.as_flattened_mut() {
        [*size] = class_sizes.read_exact()?;
    }
    // A prefix sum turns the sizes into starts.
    let mut placed = 0;
    for class in (0..CLASSES).rev() {
        for of_block in &mut starts {
            placed += std::mem::replace(&mut of_block[class], placed);
        }
    }
    Ok(starts)
}

/// Loads the link out of each state of `block`, and returns those links. On the way it calls
/// `visit` for each run, with the links, the run, and the link that replaces it.
#[inline(always)]
fn contract_runs<'a>(
    task: &TaskContext<'_>,
    block: usize,
    mut arena: Arena<'a>,
    mut visit: impl FnMut(&mut [Link], Run, ContractedLink) -> Result<()>,
) -> Result<&'a mut [Link]> {
    let TaskContext { blocks, order, channels, shuffle, .. } = task;
    let states = blocks.items;
    let first = blocks.range(block).start;
    let len = blocks.len_of(block);
    // Opens the links of one kind, each inbox with whether its senders wait for replies.
    let received = |kind| -> Result<_> {
        let bin = order.bin(kind, block);
        let original = shuffle.inbox(channels.links, edge_senders(task), bin)?;
        let contracted = shuffle.inbox(channels.joins, order.before(block), bin)?;
        Ok([(original, false), (contracted, true)])
    };
    let ends = shuffle.inbox(channels.ends, edge_senders(task), block)?;
    let links = arena.uncleared::<Link>(len);
    let has_link_in = arena.zeroed::<u8>(len);
    ends.for_rows(links, |links, _, [row, _, class]| {
        links[row as usize] = Link { to: states + class, gap_or_position: 0 };
        Ok(())
    })?;
    for (inbox, _) in received(OUTGOING)? {
        inbox.for_rows(links, |links, _, [row, to, gap]| {
            links[row as usize] = Link { to, gap_or_position: gap };
            if let Some(flag) = has_link_in.get_mut(row_from(first, to)) {
                *flag = 1;
            }
            Ok(())
        })?;
    }

    let mut contract = |links: &mut [Link], from: u64, run: Run| {
        let mut to = first + run.first_row as u64;
        let mut gap = run.incoming_gap;
        while let Some(link) = links.get(row_from(first, to)) {
            to = link.to;
            gap += 1 + link.gap_or_position;
        }
        visit(links, run, ContractedLink { from, to, gap })
    };
    for (inbox, needs_reply) in received(INCOMING)? {
        inbox.for_rows(links, |links, sender, [row, from, incoming_gap]| {
            has_link_in[row as usize] = 1;
            let asker = needs_reply.then_some(sender);
            contract(links, from, Run { first_row: row as usize, incoming_gap, asker })
        })?;
    }
    // A state that no link leads to is the head of its orbit.
    for first_row in rows_where(has_link_in, |&flag| flag == 0) {
        let head_mark = states + first + first_row as u64;
        contract(links, head_mark, Run { first_row, incoming_gap: 0, asker: None })?;
    }
    Ok(links)
}

/// Returns the row of `x` in the block that starts at `first`. If `x` is a mark or lies in another
/// block, the result is past the last row.
#[inline(always)]
fn row_from(first: u64, x: u64) -> usize {
    usize::try_from(x.wrapping_sub(first)).unwrap_or(usize::MAX)
}
