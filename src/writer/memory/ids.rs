//! Writing the sections of the ids, on all threads.

use zerocopy::IntoBytes;

use super::output::Writers;
use crate::error::Result;
use crate::format::{Bucket, HashShape, Section};
use crate::os::{CHUNK, JobContext, ZeroedArray, in_parallel};
use crate::table::Table;
use crate::writer::job::BuildJob;
use crate::writer::sections::{Array, IdSections, NameSizes, Sink, id_hash};

/// The number of hashes that a thread searches for its own at once.
const GROUP: usize = 4096;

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
        writers.write_parts(parts as usize, &|writer, part| {
            sections.write(writer, &table.ids, part, states_of(part as u64))
        })?;
    }
    if !format.allows(Section::IdHash) {
        return Ok(());
    }

    // As many groups of buckets as fit in memory are filled at once.
    let shape = HashShape::for_states(table.states);
    let array = id_hash::reserve(sink, table.states)?;
    // The rest of the memory is for the hashes of a round, and for what the allocator still holds.
    let bucket_bytes = (extras.memory / 4 * 3).max(format.hash_memory(table.states));
    let groups = (bucket_bytes / array.item_bytes / shape.group_buckets).max(1);
    let affordable_threads = 2 + extras.memory / 8 / (CHUNK * size_of::<u64>()) as u64;
    let mut hashes =
        ZeroedArray::new(affordable_threads.min(context.threads as u64) as usize * CHUNK)?;
    let range_len = shape.buckets.min(groups * shape.group_buckets);
    for first in (0..shape.buckets).step_by(range_len as usize) {
        let items = range_len.min(shape.buckets - first);
        let mut buckets = ZeroedArray::<Bucket>::new(items as usize)?;
        let buckets = buckets.items();
        fill_buckets(buckets, first, table, hashes.items(), context)?;
        let filled = Array { offset: array.offset + first * array.item_bytes, items, ..array };
        writers.write(Some(filled), &|writer, range| {
            writer.extend(buckets[range.start as usize..range.end as usize].as_bytes())
        })?;
    }
    Ok(())
}

/// Fills the `buckets` from number `first` on, in rounds of as many states as `hashes` can hold. In
/// a round each thread hashes a chunk of the ids, and then inserts those of all chunks that belong
/// to its share of the buckets.
fn fill_buckets(
    buckets: &mut [Bucket],
    first: u64,
    table: &Table<'_>,
    hashes: &mut [u64],
    context: &JobContext<'_>,
) -> Result<()> {
    let shape = HashShape::for_states(table.states);
    let threads = hashes.len() / CHUNK;
    let share = buckets.len().div_ceil(threads).next_multiple_of(shape.group_buckets as usize);
    for first_state in (0..table.states).step_by(hashes.len()) {
        context.poll_cancel()?;
        let len = hashes.len().min((table.states - first_state) as usize);
        let chunks = hashes[..len].chunks_mut(CHUNK).zip((first_state..).step_by(CHUNK));
        let results = in_parallel(chunks, |(chunk, start)| {
            id_hash::for_each_hash(&table.ids, start..start + chunk.len() as u64, |hash, state| {
                chunk[(state - start) as usize] = hash;
                Ok(())
            })
        });
        results.into_iter().collect::<Result<()>>()?;
        in_parallel(buckets.chunks_mut(share).zip((first..).step_by(share)), |(own, first_own)| {
            let mut entries = [[0; 2]; GROUP];
            for (group, start) in hashes[..len].chunks(GROUP).zip((first_state..).step_by(GROUP)) {
                // Every entry is stored, but only this thread's are counted, which needs no branch.
                let mut count = 0;
                for (&hash, state) in group.iter().zip(start..) {
                    entries[count % GROUP] = [hash, state];
                    count +=
                        usize::from(shape.home(hash).wrapping_sub(first_own) < own.len() as u64);
                }
                id_hash::insert_all(shape, own, first_own, &entries[..count]);
            }
        });
    }
    Ok(())
}
