//! Turning data by state into data by position: σ from σ⁻¹, and the p of each orbit.
//!
//! [`scatter`] runs on blocks of states, and sends each record to the block of its position.
//! [`gather`] runs on blocks of positions, and puts the records in order.

use super::task_context::{Arena, TaskContext, rows_where};
use crate::error::Result;

/// One number for each state or position.
pub(super) const ARRAY_BYTES: u64 = 8;

/// Sends each state of `block` to its position. To each orbit whose last state leads into the block
/// it sends p, the position of the state that it leads to.
pub(super) fn scatter(task: &TaskContext<'_>, block: usize, mut arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let mut stored = shuffle.inbox(channels.positions, [block], 0)?;
    let descents = shuffle.inbox(channels.descents, blocks.all(), block)?;
    let positions = arena.uncleared::<u64>(blocks.len_of(block));
    let mut placed = shuffle.outbox(channels.placed, block)?;
    for (position, x) in positions.iter_mut().zip(blocks.range(block)) {
        [*position] = stored.read_exact()?;
        placed.push(blocks.block_of(*position), [blocks.row_of(*position), x])?;
    }
    placed.finish()?;
    let mut backs = shuffle.outbox(channels.backs, block)?;
    descents.for_rows(positions, |positions, _, [row, last]| {
        backs.push(blocks.block_of(last), [blocks.row_of(last), positions[row as usize]])
    })?;
    backs.finish()
}

/// Stores σ for a block of positions, and the orbits that end in it.
pub(super) fn gather(task: &TaskContext<'_>, block: usize, mut arena: Arena<'_>) -> Result<()> {
    /// Marks a position at which no orbit ends.
    const NO_END: u64 = u64::MAX;
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let values = arena.uncleared::<u64>(blocks.len_of(block));
    let receive = |channel, values: &mut [u64]| {
        let inbox = shuffle.inbox(channel, blocks.all(), block)?;
        inbox.for_rows(values, |values, _, [row, value]| {
            values[row as usize] = value;
            Ok(())
        })
    };
    receive(channels.placed, values)?;
    shuffle.store(channels.sigma, block, values.iter().map(|&state| [state]))?;

    values.fill(NO_END);
    receive(channels.backs, values)?;
    let first = blocks.range(block).start;
    let lasts = rows_where(values, |&back| back != NO_END);
    shuffle.store(channels.spans, block, lasts.map(|row| [first + row as u64, values[row]]))?;
    let last = values.iter().rposition(|&back| back != NO_END);
    shuffle.store(channels.segment_ends, block, last.map(|row| [first + row as u64 + 1]))
}
