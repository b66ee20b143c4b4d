//! Moving the values to store from the order of the states to that of the positions.
//!
//! A block of positions also needs the total of all earlier blocks. Each sender adds up its own
//! share of that, so no stage has to wait for the sums of another block.

use super::job::DiskJob;
use crate::error::Result;
use crate::exec::{Arena, Channel};
use crate::writer::sections::Unit;

/// `[value]` for each state of the block. The round is the set of values. Only workers need this.
pub(super) const VALUES: Channel<1> = Channel::new("values");
/// Each block has two bins: `[row of σ⁻¹(x), value of x]` for each state x, and then the two halves
/// of the sender's total over all earlier blocks. The round is the set of values.
pub(super) const PLACED: Channel<2> = Channel::new("placed-values");

/// Fills `values` with those of `block` in one `set`.
fn read(job: &DiskJob<'_>, block: usize, set: usize, values: &mut [u64]) -> Result<()> {
    let Some(local) = job.local else {
        return job.shuffle.stored(VALUES.round(set), block)?.read_into(values);
    };
    let states = job.blocks.range(block);
    local.stored[set].for_each_run(states.clone(), job.shuffle.context, &mut |first, run| {
        values[(first - states.start) as usize..][..run.len()].copy_from_slice(run);
        Ok(())
    })
}

/// Copies a block of each of the `sets` of values to a scratch file, for the workers of a cluster.
pub(super) fn copy(
    job: &DiskJob<'_>,
    block: usize,
    sets: usize,
    mut arena: Arena<'_>,
) -> Result<()> {
    let values = arena.uncleared::<u64>(job.blocks.len_of(block));
    (0..sets).try_for_each(|set| {
        read(job, block, set, values)?;
        job.shuffle.store(VALUES.round(set), block, values.iter().map(|&value| [value]))
    })
}

/// Sends the values of `block` in one `set` to their `positions`.
pub(super) fn scatter(
    job: &DiskJob<'_>,
    block: usize,
    set: usize,
    unit: Unit,
    positions: &[u64],
    mut arena: Arena<'_>,
) -> Result<()> {
    let blocks = job.blocks;
    let values = arena.uncleared::<u64>(positions.len());
    read(job, block, set, values)?;
    let mut outbox = job.shuffle.outbox(PLACED.round(set), block, 2 * blocks.count())?;
    let mut totals = vec![0u128; blocks.count()];
    for (&value, &position) in values.iter().zip(positions) {
        let (target, row) = blocks.locate(position);
        totals[target] = totals[target].wrapping_add(unit.count(value));
        outbox.push(2 * target, [row, value])?;
    }
    let mut before = 0u128;
    for (target, total) in totals.into_iter().enumerate() {
        outbox.push(2 * target + 1, [before as u64, (before >> 64) as u64])?;
        before = before.wrapping_add(total);
    }
    outbox.finish()
}

/// Fills `values` for a block of positions, and returns the units of all earlier positions.
pub(super) fn gather(
    job: &DiskJob<'_>,
    block: usize,
    set: usize,
    values: &mut [u64],
) -> Result<u128> {
    let inbox = |bin| job.shuffle.inbox(PLACED.round(set), job.blocks.all(), bin);
    inbox(2 * block)?.scatter(values)?;
    let mut before = 0u128;
    inbox(2 * block + 1)?.for_each(|[low, high]| {
        before = before.wrapping_add(u128::from(high) << 64 | u128::from(low));
        Ok(())
    })?;
    Ok(before)
}
