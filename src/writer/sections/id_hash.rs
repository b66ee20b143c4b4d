//! The encoder of section `id_hash`.
//!
//! The hash of a state's id chooses its *home bucket*, and all its probes stay within that bucket's
//! *group* of consecutive buckets. States are inserted in increasing order. So any range of groups
//! can be filled by itself, and the bytes do not depend on how the work is cut.

use std::ops::Range;

use super::array::Array;
use super::id_sizes::{BUCKET_BYTES, hash_table_bytes};
use super::sink::Sink;
use crate::error::Result;
use crate::format::{Bucket, HashShape, Section, hash_name, hash_number};
use crate::os::{PAGE_BYTES, PREFETCH_DISTANCE, prefetch};
use crate::table::Ids;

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

/// Calls `visit` with the hash of the id of each of `states`, and with that state.
#[inline(always)]
pub(crate) fn for_each_hash(
    ids: &Ids,
    mut states: Range<u64>,
    mut visit: impl FnMut(u64, u64) -> Result<()>,
) -> Result<()> {
    if let Some(names) = ids.names() {
        let mut cursor = names.cursor_near(states.start);
        return states.try_for_each(|state| visit(hash_name(cursor.text_of(state)?), state));
    }
    let mut id_of = ids.reader();
    states.try_for_each(|state| visit(hash_number(id_of(state)?), state))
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
