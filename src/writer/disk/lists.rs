//! Each state's position. The orbits are now plain lists, which shrink as the blocks are taken out.
//!
//! [`join`] takes a block out: each run of its states, with the links on both sides, becomes one
//! link that counts the *gap* that it spans. A link waits with whichever of its ends goes first.
//! One that spans a whole orbit goes to the block of its head, where [`sort`] gives it a start.
//! [`number`] brings the blocks back in reverse, and tells each link where its gap starts.
//!
//! A number of N or more is a mark. Before an orbit it is N plus the head, and after one, N plus
//! the class.

use super::block_order::{INTO, OUT_OF};
use super::channels::CLASSES;
use super::task_context::{Arena, TaskContext, rows_where};
use crate::error::Result;

pub(super) const LIST_BYTES: u64 = 17;
pub(super) const SORT_BYTES: u64 = 9;

/// The link that a run of states and the links beside it become.
#[derive(Clone, Copy)]
struct ContractedLink {
    from: u64,
    to: u64,
    gap: u64,
}

impl ContractedLink {
    /// Whether it spans a whole orbit, and that orbit's head and class if so.
    #[inline(always)]
    fn as_orbit(self, states: u64) -> (bool, u64, u64) {
        let is_orbit = self.from.min(self.to) >= states;
        (is_orbit, self.from.wrapping_sub(states), self.to.wrapping_sub(states))
    }
}

/// The states from `row` on that follow one another within a block.
struct Run {
    row: usize,
    /// That of the link into it.
    gap: u64,
    /// The block that sent that link, if it awaits an answer.
    asker: Option<usize>,
}

pub(super) fn join(task: &TaskContext<'_>, block: usize, arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let mut joins = shuffle.outbox(channels.joins, block)?;
    let mut orbits = shuffle.outbox(channels.orbits, block)?;
    join_runs(task, block, arena, |_, _, joined| {
        let (is_orbit, head, class) = joined.as_orbit(blocks.states);
        let (bin, near, far) = blocks.address(joined.from, joined.to);
        joins.push_if(!is_orbit, bin, [near, far, joined.gap])?;
        orbits.push_if(is_orbit, blocks.of(head), [blocks.row(head), class, joined.gap])
    })?;
    joins.finish()?;
    orbits.finish()
}

/// Orders the orbits whose heads are in the block: within each class, by rising head.
pub(super) fn sort(task: &TaskContext<'_>, block: usize, mut arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let orbits = || shuffle.inbox(channels.orbits, blocks.all(), block);
    let len = blocks.len(block);
    let lengths = arena.zeroed::<u64>(len);
    let classes = arena.zeroed::<u8>(len);
    orbits()?.for_rows(lengths, |lengths, _, [row, class, length]| {
        (lengths[row as usize], classes[row as usize]) = (length, class as u8);
        Ok(())
    })?;
    let again = orbits()?;
    let mut class_sizes = [0; CLASSES];
    for (length, &class) in lengths.iter_mut().zip(&*classes) {
        let tally = &mut class_sizes[usize::from(class)];
        *tally += std::mem::replace(length, *tally);
    }
    let offsets = lengths;
    let mut starts = shuffle.outbox(channels.starts, block)?;
    again.for_rows(offsets, |offsets, asker, [row, ..]| {
        starts.push(asker, [offsets[row as usize]])
    })?;
    starts.finish()?;
    shuffle.store(channels.class_sizes, block, class_sizes.map(|tally| [tally]))
}

/// Then tells the successor of each orbit's last state where that orbit ends.
pub(super) fn number(task: &TaskContext<'_>, block: usize, arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let first = blocks.range(block).start;
    let class_starts = class_starts(task)?;
    let mut gap_starts = shuffle.answers(channels.gaps, blocks.answering(block))?;
    let mut starts = shuffle.answers(channels.starts, blocks.all().map(|of| Some((of, block))))?;
    let mut gaps = shuffle.outbox(channels.gaps, block)?;
    // Each row's gap gives way to its position, once its run has been joined.
    let placed = join_runs(task, block, arena, |links, Run { mut row, gap, asker }, joined| {
        let start = match joined.as_orbit(blocks.states) {
            (false, ..) => gap_starts.next_from(blocks.address(joined.from, joined.to).0)?[0],
            (true, head, class) => {
                let [offset] = starts.next_from(blocks.of(head))?;
                class_starts[blocks.of(head)][class as usize] + offset
            }
        };
        let mut position = start + gap;
        while let Some([to, gap]) = links.get_mut(row) {
            position += 1 + std::mem::replace(gap, position);
            row = row_from(first, *to);
        }
        asker.map_or(Ok(()), |asker| gaps.push(blocks.bin(INTO, asker), [start]))
    })?;
    drop((gap_starts, starts));
    let position = |placed: &[[u64; 2]], row: u64| placed[row as usize][1];
    let joins = shuffle.inbox(channels.joins, blocks.before(block), blocks.bin(OUT_OF, block))?;
    joins.for_rows(placed, |placed, asker, [row, ..]| {
        gaps.push(blocks.bin(OUT_OF, asker), [position(placed, row) + 1])
    })?;
    gaps.finish()?;

    let ends = shuffle.inbox(channels.ends, 0..2 * blocks.count(), block)?;
    shuffle.store(channels.positions, block, placed.iter().map(|&[_, position]| [position]))?;
    let mut descents = shuffle.outbox(channels.descents, block)?;
    ends.for_rows(placed, |placed, _, [row, y, _]| {
        descents.push(blocks.of(y), [blocks.row(y), position(placed, row)])
    })?;
    descents.finish()
}

/// Where the orbits of each block and class start: by falling class, and then by rising block.
fn class_starts(task: &TaskContext<'_>) -> Result<Vec<[u64; CLASSES]>> {
    let mut class_sizes = task.shuffle.inbox(task.channels.class_sizes, task.blocks.all(), 0)?;
    let mut starts = vec![[0; CLASSES]; task.blocks.count()];
    let mut placed = 0;
    for tally in starts.as_flattened_mut() {
        [*tally] = class_sizes.expect()?;
    }
    for class in (0..CLASSES).rev() {
        for of_block in &mut starts {
            placed += std::mem::replace(&mut of_block[class], placed);
        }
    }
    Ok(starts)
}

/// Visits each run of the block, with every row's link out of it, and returns those links.
#[inline(always)]
fn join_runs<'a>(
    task: &TaskContext<'_>,
    block: usize,
    mut arena: Arena<'a>,
    mut visit: impl FnMut(&mut [[u64; 2]], Run, ContractedLink) -> Result<()>,
) -> Result<&'a mut [[u64; 2]]> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let states = blocks.states;
    let first = blocks.range(block).start;
    let len = blocks.len(block);
    let sent = |kind| -> Result<_> {
        let chosen =
            shuffle.inbox(channels.links, 0..2 * blocks.count(), blocks.bin(kind, block))?;
        let joined =
            shuffle.inbox(channels.joins, blocks.before(block), blocks.bin(kind, block))?;
        Ok([(chosen, false), (joined, true)])
    };
    let ends = shuffle.inbox(channels.ends, 0..2 * blocks.count(), block)?;
    let links = arena.uncleared::<[u64; 2]>(len);
    let has_link_in = arena.zeroed::<u8>(len);
    ends.for_rows(links, |links, _, [row, _, class]| {
        links[row as usize] = [states + class, 0];
        Ok(())
    })?;
    for (inbox, _) in sent(OUT_OF)? {
        inbox.for_rows(links, |links, _, [row, to, gap]| {
            links[row as usize] = [to, gap];
            if let Some(reached) = has_link_in.get_mut(row_from(first, to)) {
                *reached = 1;
            }
            Ok(())
        })?;
    }

    let mut join = |links: &mut [[u64; 2]], from: u64, run: Run| {
        let mut to = first + run.row as u64;
        let mut gap = run.gap;
        while let Some(link) = links.get(row_from(first, to)) {
            (to, gap) = (link[0], gap + 1 + link[1]);
        }
        visit(links, run, ContractedLink { from, to, gap })
    };
    for (inbox, is_awaited) in sent(INTO)? {
        inbox.for_rows(links, |links, sender, [row, from, gap]| {
            has_link_in[row as usize] = 1;
            join(links, from, Run { row: row as usize, gap, asker: is_awaited.then_some(sender) })
        })?;
    }
    for row in rows_where(has_link_in, |&reached| reached == 0) {
        join(links, states + first + row as u64, Run { row, gap: 0, asker: None })?;
    }
    Ok(links)
}

/// The row of `x` in the block that starts at `first`, or a number past its rows.
#[inline(always)]
fn row_from(first: u64, x: u64) -> usize {
    usize::try_from(x.wrapping_sub(first)).unwrap_or(usize::MAX)
}
