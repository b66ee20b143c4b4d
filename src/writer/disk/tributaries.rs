//! The section `tributaries`, by a sample sort of the orbits that descend.
//!
//! Any number of orbits may descend to one position, so the blocks of positions would not divide
//! the work. Instead a random sample of the keys gives *splitters*, which cut the sorted list into
//! buckets of about equal size.

use super::job::DiskJob;
use super::segments::{Segment, Segments};
use crate::error::Result;
use crate::exec::{Arena, Channel, Executor, Partitioning, Stage, U48, wire_struct};
use crate::table::generate::uniform;
use crate::writer::sections::{Array, Sink, WrittenRange};

/// Each bucket has two bins. The first has `[p, orbit, weight]` for each orbit. The second has the
/// number and the weight of the sender's orbits in all earlier buckets, and their number in this.
const BUCKETS: Channel<3> = Channel::new("tributaries");
/// With this many samples for each, a bucket practically never has twice its expected size.
const SAMPLES_PER_BUCKET: usize = 64;

/// The p and the number of an orbit, by which the list is sorted.
pub(super) type Key = (u64, u64);

/// Samples the keys of a segment so that a bucket is expected to have half a block of entries.
pub(super) fn sample(blocks: Partitioning, segment: &Segment<'_>, first_orbit: u64) -> Vec<Key> {
    let one_in = blocks.block_len() / (2 * SAMPLES_PER_BUCKET as u64);
    let orbits = segment.spans().zip(first_orbit..);
    let sampled = orbits.filter(|(span, orbit)| !span.is_rho() && uniform(0, *orbit, one_in) == 0);
    sampled.map(|(span, orbit)| (span.back, orbit)).collect()
}

pub(super) fn write(
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    sink: &mut Sink<'_>,
    array: Array,
    segments: &Segments,
    mut samples: Vec<Key>,
) -> Result<()> {
    samples.sort_unstable();
    let splitters = Vec::from_iter(samples.into_iter().step_by(SAMPLES_PER_BUCKET).skip(1));
    let buckets = 0..splitters.len() + 1;
    executor.run(
        job,
        &SplitTributaries { segments: segments.clone(), splitters },
        segments.all(),
    )?;
    let sort = SortTributaries { array, senders: segments.all().end };
    executor.run(job, &sort, buckets)?.into_iter().for_each(|written| sink.record(written));
    executor.discard(BUCKETS, segments.all());
    Ok(())
}

/// Sends each orbit of a segment that descends to its bucket.
pub(super) struct SplitTributaries {
    segments: Segments,
    /// The least key of each bucket but the first.
    splitters: Vec<Key>,
}

wire_struct!(SplitTributaries { segments, splitters });

impl Stage<DiskJob<'_>> for SplitTributaries {
    const NAME: &'static str = "split-tributaries";
    type Report = ();

    fn run(&self, job: &DiskJob<'_>, number: usize, mut arena: Arena<'_>) -> Result<()> {
        let bounds = self.segments.bounds[number];
        let weights = arena.uncleared::<U48>(bounds.orbits);
        let keep_weight = |orbit: usize, [weight, _]: [u64; 2]| weights[orbit].set(weight);
        let segment = self.segments.open(job, number, &mut arena, keep_weight)?;
        // The number and the weight of the orbits in each bucket.
        let mut totals = vec![[0u64; 2]; self.splitters.len() + 1];
        let mut outbox = job.shuffle.outbox(BUCKETS, number, 2 * totals.len())?;
        for ((span, weight), orbit) in segment.spans().zip(&*weights).zip(bounds.first_orbit..) {
            if !span.is_rho() {
                let bucket = self.splitters.partition_point(|&key| key <= (span.back, orbit));
                totals[bucket][0] += 1;
                totals[bucket][1] += weight.get();
                outbox.push(2 * bucket, [span.back, orbit, weight.get()])?;
            }
        }
        let mut before = [0; 2];
        for (bucket, [count, weight]) in totals.into_iter().enumerate() {
            outbox.push(2 * bucket + 1, [before[0], before[1], count])?;
            before = [before[0] + count, before[1] + weight];
        }
        outbox.finish()
    }
}

/// Sorts one bucket, and writes its part of the section.
pub(super) struct SortTributaries {
    array: Array,
    senders: usize,
}

wire_struct!(SortTributaries { array, senders });

impl Stage<DiskJob<'_>> for SortTributaries {
    const NAME: &'static str = "sort-tributaries";
    type Report = Vec<WrittenRange>;

    fn run(&self, job: &DiskJob<'_>, bucket: usize, mut arena: Arena<'_>) -> Result<Self::Report> {
        let inbox = |bin| job.shuffle.inbox(BUCKETS, 0..self.senders, bin);
        let mut totals = [0; 3];
        inbox(2 * bucket + 1)?.for_each(|share| {
            totals = std::array::from_fn(|field| totals[field] + share[field]);
            Ok(())
        })?;
        let [first_entry, weight_before, len] = totals;
        let mut oversized;
        let entries = if 2 * len <= 3 * job.blocks.block_len() {
            arena.uncleared::<[u64; 3]>(len as usize)
        } else {
            oversized = vec![[0; 3]; len as usize];
            &mut oversized[..]
        };
        let mut records = inbox(2 * bucket)?;
        for entry in &mut *entries {
            *entry = records.read_exact()?;
        }
        entries
            .sort_unstable_by_key(|&[back, orbit, _]| u128::from(back) << 64 | u128::from(orbit));
        job.write_index(&mut |writer| {
            self.array.seek(writer, first_entry)?;
            // The format keeps the running sum modulo the range of a word.
            let mut sum = weight_before;
            writer.words(entries.iter().flat_map(|&[_, orbit, weight]| {
                sum += weight;
                [orbit, sum]
            }))
        })
    }
}
