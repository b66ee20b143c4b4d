//! Writing `tributaries` and `inflows`, which serve the questions about what is upstream.
//!
//! `tributaries` lists the orbits that descend, sorted by the position that they descend into, with
//! a running sum of their weights. `inflows` says where each orbit's part of that list starts.
//!
//! A sample cuts the list into a range for each thread. Each picks its entries from a scan of all
//! orbits, which costs far less than sorting them, and writes its share of both sections.

use std::ops::Range;

use super::cells::AtomicCell;
use super::directory::Directory;
use super::upstream::Weights;
use crate::error::Result;
use crate::exec::{ExternalSorter, MemoryBudget};
use crate::format::Section;
use crate::os::{CHUNK, JobContext, in_parallel};
use crate::table::generate::uniform;
use crate::writer::sections::{ExtraSections, OrbitSections, RangeWriter, Sink};

/// Fewer threads work if each would have less memory than this.
const MIN_THREAD_BYTES: u64 = 32 << 20;
const SAMPLES_PER_THREAD: u64 = 256;

/// The p and the number of an orbit, by which the list is sorted.
type Key = (u64, u64);

/// Writes both sections, if the index has them.
pub(super) fn write<C: AtomicCell>(
    sink: &mut Sink<'_>,
    sections: &OrbitSections,
    directory: &Directory<'_, C>,
    weights: &Weights<'_, C>,
    extras: &ExtraSections<'_>,
    context: &JobContext<'_>,
) -> Result<()> {
    let Some(list) = sections.get(Section::Tributaries) else { return Ok(()) };
    let threads = (extras.memory / MIN_THREAD_BYTES).clamp(1, context.threads as u64);
    let sample = |count| {
        let orbit = uniform(0, count, directory.total().orbits);
        let span = directory.spans(orbit..orbit + 1).find(|span| !span.is_rho())?;
        Some((span.back, orbit))
    };
    let mut samples = Vec::from_iter((0..(threads - 1) * SAMPLES_PER_THREAD).filter_map(sample));
    samples.sort_unstable();
    let splitters =
        (1..threads).filter_map(|at| samples.get(samples.len() * at as usize / threads as usize));
    let bounds = Vec::from_iter([&(0, 0)].into_iter().chain(splitters).chain([&(u64::MAX, 0)]));

    // 32 bytes are enough to sort each entry.
    let memory = (extras.memory / threads).min(list.items.saturating_mul(32));
    let budget = &MemoryBudget::for_sorting(memory, extras.folder);
    let results = in_parallel(bounds.windows(2).enumerate(), |(part, bounds)| {
        let mut writers = [sink.writer()?, sink.writer()?];
        let share = Share { keys: *bounds[0]..*bounds[1], is_first: part == 0, sections, context };
        share.write(directory, weights, budget, &mut writers)?;
        writers.iter_mut().map(RangeWriter::flush).collect::<Result<Vec<_>>>()
    });
    for written in results {
        written?.into_iter().for_each(|written| sink.record(written));
    }
    Ok(())
}

/// One thread's range of the list.
struct Share<'a> {
    keys: Range<Key>,
    is_first: bool,
    sections: &'a OrbitSections,
    context: &'a JobContext<'a>,
}

impl Share<'_> {
    fn write<C: AtomicCell>(
        &self,
        directory: &Directory<'_, C>,
        weights: &Weights<'_, C>,
        budget: &MemoryBudget,
        [entries, inflows]: &mut [RangeWriter<'_>; 2],
    ) -> Result<()> {
        let Self { ref keys, is_first, sections, context } = *self;
        let mut sorter = ExternalSorter::new(budget)?;
        // The number and the weight of the entries before the current one.
        let mut count = 0;
        let mut weight_sum = 0u64;
        // It writes the inflows of the orbits that start after the p of its first key, up to that
        // of its last. Earlier shares have only entries before those, and later shares none.
        let mut own_orbits = 0..0;
        for (span, orbit) in directory.spans(0..directory.total().orbits).zip(0u64..) {
            if orbit.is_multiple_of(CHUNK as u64) {
                context.poll_cancel()?;
            }
            own_orbits.start += u64::from(!is_first & (span.start <= keys.start.0));
            own_orbits.end += u64::from(span.start <= keys.end.0);
            let key = (span.back, orbit);
            if span.is_rho() || key >= keys.end {
                continue;
            } else if key >= keys.start {
                sorter.push([span.back, orbit, weights.of(span)])?;
            } else {
                count += 1;
                weight_sum = weight_sum.wrapping_add(weights.of(span));
            }
        }
        sections.write(entries, Section::Tributaries, count, [])?;
        sections.write(inflows, Section::Inflows, own_orbits.start, [])?;
        let mut starts = directory.spans(own_orbits).map(|span| span.start).peekable();
        sorter.drain(|[back, orbit, weight]| {
            while starts.next_if(|&start| start <= back).is_some() {
                inflows.word(count)?;
            }
            count += 1;
            // The format keeps the running sum modulo the range of a word.
            weight_sum = weight_sum.wrapping_add(weight);
            entries.words([orbit, weight_sum])
        })?;
        // The remaining orbits start after the last position that these entries descend into.
        inflows.words(starts.map(|_| count))
    }
}
