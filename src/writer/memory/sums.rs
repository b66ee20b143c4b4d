//! Writing the running sums of stored values.
//!
//! The values come in the order of the states, and must be put in that of the positions. The
//! builder can spare one cell for each position, and a value may take several. So the positions are
//! taken in as many parts, each with a pass over all values.

use super::cells::{AtomicCell, LeftColumn};
use super::output::Writers;
use crate::error::Result;
use crate::os::{CHUNK, JobContext, PREFETCH_DISTANCE, ZeroedArray, prefetch};
use crate::writer::sections::{Array, PreparedValues};

/// Writes the sums of `values` to `array`. `positions` is σ⁻¹, and `spare` is overwritten.
pub(super) fn write<C: AtomicCell>(
    writers: &mut Writers<'_>,
    values: &PreparedValues<'_>,
    array: Array,
    positions: LeftColumn<'_, C>,
    spare: &[C],
    context: &JobContext<'_>,
) -> Result<()> {
    let states = spare.len();
    let cell_bits = 8 * size_of::<C>();
    let cells_per_value = 64 / cell_bits;
    let part_len = states.div_ceil(cells_per_value);
    // If the parts do not divide the positions, the last value of a part is kept here.
    let mut overflow = ZeroedArray::<C>::new(cells_per_value)?;
    let overflow = &*overflow.items();
    let cells_of = |row: usize| {
        spare.get(row * cells_per_value..(row + 1) * cells_per_value).unwrap_or(overflow)
    };
    let value_at = |row: usize| {
        let cells = cells_of(row).iter();
        cells.rfold(0u64, |bits, cell| bits.unbounded_shl(cell_bits as u32) | cell.get() as u64)
    };
    let unit = values.unit();
    let mut sum = 0u128;
    for first in (0..states).step_by(part_len) {
        let len = part_len.min(states - first);
        let row_of = |x: usize| positions.peek(x).wrapping_sub(first);
        context.for_chunks(states, |chunk| {
            values.for_each_run(chunk.start as u64..chunk.end as u64, context, &mut |start, run| {
                for (&bits, x) in run.iter().zip(start as usize..) {
                    prefetch(spare, row_of(x + PREFETCH_DISTANCE).min(len) * cells_per_value);
                    if row_of(x) < len {
                        for (cell, shift) in
                            cells_of(row_of(x)).iter().zip((0..).step_by(cell_bits))
                        {
                            cell.set((bits >> shift & u64::MAX >> (64 - cell_bits)) as usize);
                        }
                    }
                }
                Ok(())
            })
        })?;

        let add_up = |rows: std::ops::Range<usize>| {
            rows.fold(0u128, |sum, row| sum.wrapping_add(unit.count(value_at(row))))
        };
        let totals = context.run_on_chunks(context.threads, len, |chunks| {
            Vec::from_iter(chunks.map(|chunk| (chunk.start, add_up(chunk))))
        })?;
        // The first row of each chunk, and the sum of all positions before it.
        let mut before = totals.concat();
        before.sort_unstable();
        for (_, total) in &mut before {
            sum = sum.wrapping_add(std::mem::replace(total, sum));
        }
        let offset = array.offset + first as u64 * array.item_bytes;
        writers.write(Some(Array { offset, items: len as u64, ..array }), &|writer, rows| {
            let rows = rows.start as usize..rows.end as usize;
            let (chunk_start, sum) = before[rows.start / CHUNK];
            let sum = sum.wrapping_add(add_up(chunk_start..rows.start));
            unit.write_sums(writer, array, sum, rows.map(value_at))
        })?;
    }
    Ok(())
}
