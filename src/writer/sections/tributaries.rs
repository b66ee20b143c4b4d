//! The encoders of `tributaries` and `inflows`, which serve the questions about what is upstream.
//!
//! An orbit *descends* if its last state leads into another orbit. Its *weight* is the number of
//! states that reach its last state.
//!
//! `tributaries` lists the orbits that descend, sorted by the position that they descend into, with
//! a running sum of their weights. `inflows` says where each orbit's part of that list starts.

use super::sink::Sink;
use crate::error::Result;
use crate::exec::{ExternalSorter, MemoryBudget};
use crate::format::{Section, Span, Word};
use crate::os::{CHUNK, JobContext};

/// Writes both sections. `weighted_orbits` gives all orbits in order, each with its weight, and
/// `starts` gives their first positions.
pub(super) fn write<W: Word>(
    sink: &mut Sink<'_>,
    weighted_orbits: &mut dyn Iterator<Item = (Span, u64)>,
    starts: &mut dyn Iterator<Item = u64>,
    budget: &MemoryBudget,
    context: &JobContext<'_>,
) -> Result<()> {
    let mut sorter = ExternalSorter::new(budget)?;
    for ((span, weight), orbit) in weighted_orbits.zip(0u64..) {
        if orbit.is_multiple_of(CHUNK as u64) {
            context.poll_cancel()?;
        }
        if !span.is_rho() {
            sorter.push([span.back, orbit, weight])?;
        }
    }
    let mut starts = starts.peekable();
    let mut inflows = budget.spool::<W>(1);
    let mut count = 0;
    let mut weight_sum = 0u64;
    // The format keeps the running sum modulo the range of a word.
    let word_mask = u64::MAX >> (64 - 8 * size_of::<W>());
    sink.section(Section::Tributaries, |sink| {
        sorter.drain(|[back, orbit, weight]| {
            while starts.next_if(|&start| start <= back).is_some() {
                inflows.push(W::of(count))?;
            }
            count += 1;
            weight_sum = weight_sum.wrapping_add(weight) & word_mask;
            sink.push([orbit, weight_sum].map(W::of))
        })
    })?;
    sink.section(Section::Inflows, |sink| {
        inflows.for_each(1, |before| sink.push(before))?;
        // The remaining orbits start after the last position that any orbit descends into.
        starts.try_for_each(|_| sink.push(W::of(count)))
    })
}
