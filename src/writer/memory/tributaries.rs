//! Writing `tributaries` and `inflows`, which serve the questions about what is upstream.
//!
//! `tributaries` lists the orbits that descend, sorted by the position that they descend into, with
//! a running sum of their weights. `inflows` says where each orbit's part of that list starts.

use crate::error::Result;
use crate::exec::{ExternalSorter, MemoryBudget};
use crate::format::{Section, Span};
use crate::os::{CHUNK, JobContext};
use crate::writer::sections::{ExtraSections, OrbitSections, Sink};

/// Writes both sections, if the index has them. `weighted_orbits` gives all orbits in order, each
/// with its weight, and `starts` gives their first positions.
pub(super) fn write(
    sink: &mut Sink<'_>,
    sections: &OrbitSections,
    weighted_orbits: &mut dyn Iterator<Item = (Span, u64)>,
    starts: &mut dyn Iterator<Item = u64>,
    extras: &ExtraSections<'_>,
    context: &JobContext<'_>,
) -> Result<()> {
    let Some(list) = sections.get(Section::Tributaries) else { return Ok(()) };
    // 32 bytes are enough to sort each entry.
    let memory = extras.memory.min(list.items.saturating_mul(32));
    let budget = MemoryBudget::for_sorting(memory, extras.folder);
    let mut sorter = ExternalSorter::new(&MemoryBudget { threads: context.threads, ..budget })?;
    for ((span, weight), orbit) in weighted_orbits.zip(0u64..) {
        if orbit.is_multiple_of(CHUNK as u64) {
            context.poll_cancel()?;
        }
        if !span.is_rho() {
            sorter.push([span.back, orbit, weight])?;
        }
    }
    let mut entries = sink.writer()?;
    let mut inflows = sink.writer()?;
    list.seek(&mut entries, 0)?;
    sections.write(&mut inflows, Section::Inflows, 0, [])?;
    let mut starts = starts.peekable();
    let mut count = 0;
    // The format keeps the running sum modulo the range of a word.
    let mut weight_sum = 0u64;
    sorter.drain(|[back, orbit, weight]| {
        while starts.next_if(|&start| start <= back).is_some() {
            inflows.word(count)?;
        }
        count += 1;
        weight_sum = weight_sum.wrapping_add(weight);
        entries.words([orbit, weight_sum])
    })?;
    // The remaining orbits start after the last position that any orbit descends into.
    inflows.words(starts.map(|_| count))?;
    sink.record(entries.flush()?);
    sink.record(inflows.flush()?);
    Ok(())
}
