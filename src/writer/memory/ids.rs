//! Writing the sections of the ids, on all threads.

use zerocopy::IntoBytes;

use super::output::Writers;
use crate::error::Result;
use crate::format::{Bucket, HashShape, Section};
use crate::os::{CHUNK, JobContext, ZeroedArray, in_parallel};
use crate::table::Ids;
use crate::writer::job::BuildJob;
use crate::writer::sections::{Array, IdSections, NameSizes, Sink, id_hash};

pub(super) fn write(
    sink: &mut Sink<'_>,
    writers: &mut Writers<'_>,
    job: &BuildJob<'_>,
    context: &JobContext<'_>,
) -> Result<()> {
    let BuildJob { table, format, extras, .. } = *job;
    // Few parts are best, since a huge page of the file that two of them share is cached in pieces.
    let part_len = table.states.div_ceil(context.threads as u64);
    let parts = table.states.div_ceil(part_len);
    let states_of = |part: u64| part * part_len..table.states.min((part + 1) * part_len);
    let mut sizes = Vec::new();
    if let Some(names) = table.ids.names() {
        let measured = in_parallel(0..parts, |part| NameSizes::measure(names, states_of(part)));
        sizes = measured.into_iter().collect::<Result<_>>()?;
    }
    if let Some(sections) = IdSections::reserve(sink, &table.ids, format.id_lookup(), &sizes)? {
        writers.write_parts(parts, &|writer, part| {
            sections.write(writer, &table.ids, part as usize, states_of(part))
        })?;
    }
    if !format.allows(Section::IdHash) {
        return Ok(());
    }

    // As many groups of buckets as fit in memory are filled at once.
    let shape = HashShape::for_states(table.states);
    let array = id_hash::reserve(sink, table.states)?;
    let groups = (extras.memory / array.item_bytes / shape.group_buckets).max(1);
    let range_len = shape.buckets.min(groups * shape.group_buckets);
    for first in (0..shape.buckets).step_by(range_len as usize) {
        let items = range_len.min(shape.buckets - first);
        let mut buckets = ZeroedArray::<Bucket>::new(items as usize)?;
        let buckets = buckets.items();
        fill_buckets(buckets, first, &table.ids, table.states, context)?;
        let filled = Array { offset: array.offset + first * array.item_bytes, items, ..array };
        writers.write(Some(filled), &|writer, range| {
            writer.extend(buckets[range.start as usize..range.end as usize].as_bytes())
        })?;
    }
    Ok(())
}

/// Fills the `buckets` from number `first` on, in rounds. In a round each thread hashes a chunk of
/// the ids, and then inserts those of all chunks that belong to its share of the buckets.
fn fill_buckets(
    buckets: &mut [Bucket],
    first: u64,
    ids: &Ids,
    states: u64,
    context: &JobContext<'_>,
) -> Result<()> {
    let shape = HashShape::for_states(states);
    let wanted = first..first + buckets.len() as u64;
    let share =
        (buckets.len().div_ceil(context.threads) as u64).next_multiple_of(shape.group_buckets);
    let chunk_starts = Vec::from_iter((0..states).step_by(CHUNK));
    for round in chunk_starts.chunks(context.threads) {
        context.poll_cancel()?;
        let hashed = in_parallel(round, |&start| {
            let mut by_share = vec![Vec::new(); context.threads];
            id_hash::for_each_hash(ids, start..states.min(start + CHUNK as u64), |hash, state| {
                let home = shape.home(hash);
                if wanted.contains(&home) {
                    by_share[((home - first) / share) as usize].push([hash, state]);
                }
                Ok(())
            })?;
            Ok(by_share)
        });
        let hashed = hashed.into_iter().collect::<Result<Vec<_>>>()?;
        in_parallel(buckets.chunks_mut(share as usize).enumerate(), |(number, buckets)| {
            for by_share in &hashed {
                id_hash::insert_all(
                    shape,
                    buckets,
                    first + number as u64 * share,
                    &by_share[number],
                );
            }
        });
    }
    Ok(())
}
