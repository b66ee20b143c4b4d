//! From blocks of states to blocks of positions: σ from σ⁻¹, and each orbit's p.

use super::task_context::{Arena, TaskContext, rows_where};
use crate::error::Result;

pub(super) const ARRAY_BYTES: u64 = 8;

/// Sends each state of the block to its position, and p to each orbit that descends into it.
pub(super) fn scatter(task: &TaskContext<'_>, block: usize, mut arena: Arena<'_>) -> Result<()> {
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let mut stored = shuffle.inbox(channels.positions, [block], 0)?;
    let descents = shuffle.inbox(channels.descents, blocks.all(), block)?;
    let positions = arena.uncleared::<u64>(blocks.len(block));
    let mut placed = shuffle.outbox(channels.placed, block)?;
    for (position, x) in positions.iter_mut().zip(blocks.range(block)) {
        [*position] = stored.expect()?;
        placed.push(blocks.of(*position), [blocks.row(*position), x])?;
    }
    placed.finish()?;
    let mut backs = shuffle.outbox(channels.backs, block)?;
    descents.for_rows(positions, |positions, _, [row, last]| {
        backs.push(blocks.of(last), [blocks.row(last), positions[row as usize]])
    })?;
    backs.finish()
}

/// Puts what a block of positions was sent in order.
pub(super) fn gather(task: &TaskContext<'_>, block: usize, mut arena: Arena<'_>) -> Result<()> {
    const NOTHING: u64 = u64::MAX;
    let TaskContext { blocks, channels, shuffle, .. } = task;
    let values = arena.uncleared::<u64>(blocks.len(block));
    let receive = |channel, values: &mut [u64]| {
        let inbox = shuffle.inbox(channel, blocks.all(), block)?;
        inbox.for_rows(values, |values, _, [row, value]| {
            values[row as usize] = value;
            Ok(())
        })
    };
    receive(channels.placed, values)?;
    shuffle.store(channels.sigma, block, values.iter().map(|&state| [state]))?;

    values.fill(NOTHING);
    receive(channels.backs, values)?;
    let first = blocks.range(block).start;
    let lasts = rows_where(values, |&back| back != NOTHING);
    shuffle.store(channels.spans, block, lasts.map(|row| [first + row as u64, values[row]]))?;
    let last = values.iter().rposition(|&back| back != NOTHING);
    shuffle.store(channels.segment_ends, block, last.map(|row| [first + row as u64 + 1]))
}
