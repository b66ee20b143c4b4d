//! The encoder of section `id_hash`.
//!
//! The hash of a state's id chooses its *home bucket*, and all its probes stay within that bucket's
//! *group* of consecutive buckets. States are inserted in increasing order. So any range of groups
//! can be filled by itself, and the bytes do not depend on how the work is cut.
//!
//! The builder in memory fills as many groups at once as fit, with one pass over the ids for each
//! such part. The builder on disk sends each id to the task that fills its group.

use zerocopy::IntoBytes;

use super::array::Array;
use super::id_sizes::{BUCKET_BYTES, hash_table_bytes};
use super::sink::Sink;
use crate::error::Result;
use crate::format::{Bucket, HashShape, Section, hash_name, hash_number};
use crate::os::{JobContext, PAGE_BYTES, PREFETCH_DISTANCE, ZeroedArray, prefetch};
use crate::table::Ids;

/// The number of ids that are hashed at once, so that their buckets can be prefetched.
const CHUNK_LEN: usize = 4096;

/// Makes space for the section, writes its padding, and returns where its buckets go.
pub(crate) fn reserve(sink: &mut Sink<'_>, states: u64) -> Result<Array> {
    let shape = HashShape::for_states(states);
    let start = sink.next_offset();
    // The padding makes each group one page of the file.
    let is_paged = shape.group_buckets < shape.buckets;
    let offset = if is_paged { start.next_multiple_of(PAGE_BYTES as u64) } else { start };
    sink.reserve(Section::IdHash, offset - start + hash_table_bytes(states))?;
    let mut writer = sink.writer()?;
    writer.seek(start)?;
    writer.extend(&[0; PAGE_BYTES][..(offset - start) as usize])?;
    sink.record(writer.flush()?);
    Ok(Array { offset, items: shape.buckets, item_bytes: BUCKET_BYTES })
}

/// Writes the section on this thread, within `memory` or that of one group.
pub(crate) fn write(
    sink: &mut Sink<'_>,
    ids: &Ids,
    states: u64,
    memory: u64,
    context: &JobContext<'_>,
) -> Result<()> {
    let shape = HashShape::for_states(states);
    let array = reserve(sink, states)?;
    let mut writer = sink.writer()?;
    array.seek(&mut writer, 0)?;
    let groups = (memory / BUCKET_BYTES / shape.group_buckets).max(1);
    let part_len = shape.buckets.min(groups * shape.group_buckets);
    for first in (0..shape.buckets).step_by(part_len as usize) {
        let part = first..shape.buckets.min(first + part_len);
        let mut buckets = ZeroedArray::<Bucket>::new((part.end - first) as usize)?;
        let buckets = buckets.items();
        let mut hash_of = hasher(ids);
        let mut entries = Vec::new();
        for first_state in (0..states).step_by(CHUNK_LEN) {
            context.poll_cancel()?;
            entries.clear();
            for state in first_state..states.min(first_state + CHUNK_LEN as u64) {
                entries.push([hash_of(state)?, state]);
            }
            entries.retain(|&[hash, _]| part.contains(&shape.home(hash)));
            insert_all(shape, buckets, first, &entries);
        }
        writer.extend(buckets.as_bytes())?;
    }
    sink.record(writer.flush()?);
    Ok(())
}

/// Returns a function from a state to the hash of its id, which must be called with the states in
/// increasing order.
pub(crate) fn hasher(ids: &Ids) -> Box<dyn FnMut(u64) -> Result<u64> + '_> {
    if let Ids::Named(names, _) = ids {
        let mut cursor = names.cursor();
        return Box::new(move |state| cursor.text_of(state).map(hash_name));
    }
    let mut id_of = ids.reader();
    Box::new(move |state| id_of(state).map(hash_number))
}

/// Inserts `entries` in order, each of which is a hash and its state. `buckets` are those from
/// number `first` on.
pub(crate) fn insert_all(
    shape: HashShape,
    buckets: &mut [Bucket],
    first: u64,
    entries: &[[u64; 2]],
) {
    let prefetch_for = |buckets: &[Bucket], &[hash, _]: &[u64; 2]| {
        prefetch(buckets, (shape.home(hash) - first) as usize);
    };
    entries.iter().take(PREFETCH_DISTANCE).for_each(|entry| prefetch_for(buckets, entry));
    for (at, &[hash, state]) in entries.iter().enumerate() {
        if let Some(coming) = entries.get(at + PREFETCH_DISTANCE) {
            prefetch_for(buckets, coming);
        }
        insert(shape, buckets, first, hash, state);
    }
}

/// Puts `state` in the first free slot that its probes reach. If they reach none it is left out,
/// and a reader finds it through the search tree of the ids.
#[inline(always)]
fn insert(shape: HashShape, buckets: &mut [Bucket], first: u64, hash: u64, state: u64) {
    for misses in 0..HashShape::MAX_PROBES {
        let bucket = &mut buckets[(shape.probe(hash, misses) - first) as usize];
        if !bucket.is_full() {
            bucket.slots[bucket.used_slots()] = shape.slot(hash, state).into();
            return;
        }
    }
}
