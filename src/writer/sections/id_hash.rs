//! The encoder of section `id_hash`.
//!
//! The hash of a state's id chooses its *home bucket*, and all its probes stay within that bucket's
//! *group* of consecutive buckets. States are inserted in increasing order. So any range of groups
//! can be filled by itself, and the bytes do not depend on how the work is cut.
//!
//! | The memory holds | Method |
//! |---|---|
//! | the whole table | one pass over the ids |
//! | an eighth of it or more | one pass for each part, which skips the ids of the other parts |
//! | less | the hashes are sorted by group in scratch files, and each group is filled in turn |

use zerocopy::{FromZeros, IntoBytes};

use super::extra_sections::ExtraSections;
use super::range_writer::RangeWriter;
use super::sink::Sink;
use crate::error::Result;
use crate::exec::{ExternalSorter, MemoryBudget};
use crate::format::{Bucket, HashShape, Section};
use crate::os::{JobContext, PAGE_BYTES, PREFETCH_DISTANCE, ZeroedArray, prefetch};

/// With more parts than this, sorting is faster than hashing all ids once for each.
const MAX_PARTS: u64 = 8;
/// The number of ids that are hashed at once, so that their buckets can be prefetched.
const CHUNK_LEN: usize = 4096;
const BUCKET_BYTES: u64 = size_of::<Bucket>() as u64;
/// The scratch space that sorting takes for each state. A merge may hold every record twice.
pub(super) const SORT_BYTES_PER_STATE: u64 = 48;

/// Starts a pass over the ids. It returns a function from a state to the hash of its id, which must
/// be called with the states in increasing order.
pub(super) type Hashes<'a> = dyn Fn() -> Box<dyn FnMut(u64) -> Result<u64> + 'a> + 'a;

/// The size of the table for so many states, without its padding.
pub(super) fn table_bytes(states: u64) -> u64 {
    HashShape::for_states(states).buckets.saturating_mul(BUCKET_BYTES)
}

/// The least memory in which the table is written without scratch files.
pub(super) fn unsorted_memory(states: u64) -> u64 {
    let shape = HashShape::for_states(states);
    (shape.buckets / shape.group_buckets).div_ceil(MAX_PARTS) * shape.group_buckets * BUCKET_BYTES
}

pub(super) fn write(
    sink: &mut Sink<'_>,
    states: u64,
    hashes: &Hashes<'_>,
    extras: &ExtraSections<'_>,
    context: &JobContext<'_>,
) -> Result<()> {
    let encoder = HashEncoder { shape: HashShape::for_states(states), states, hashes, context };
    sink.section(Section::IdHash, |writer| {
        if encoder.shape.group_buckets < encoder.shape.buckets {
            // This makes each group one page of the file.
            let padding = writer.offset().next_multiple_of(PAGE_BYTES as u64) - writer.offset();
            writer.extend(&[0; PAGE_BYTES][..padding as usize])?;
        }
        if extras.memory >= unsorted_memory(states) {
            encoder.write_in_parts(writer, extras.memory)
        } else {
            let memory = extras.memory.min(states.saturating_mul(SORT_BYTES_PER_STATE));
            encoder.write_sorted(writer, &MemoryBudget::for_sorting(memory, extras.folder))
        }
    })
}

struct HashEncoder<'a, 'h> {
    shape: HashShape,
    states: u64,
    hashes: &'a Hashes<'h>,
    context: &'a JobContext<'a>,
}

/// A state, and the hash of its id.
#[derive(Clone, Copy)]
struct Entry {
    hash: u64,
    state: u64,
}

impl HashEncoder<'_, '_> {
    fn write_in_parts(&self, writer: &mut RangeWriter<'_>, memory: u64) -> Result<()> {
        let shape = self.shape;
        let fitting = memory / BUCKET_BYTES / shape.group_buckets * shape.group_buckets;
        let part_len = fitting.min(shape.buckets);
        for first in (0..shape.buckets).step_by(part_len as usize) {
            let part = first..shape.buckets.min(first + part_len);
            let mut buckets = ZeroedArray::<Bucket>::new((part.end - first) as usize)?;
            let buckets = buckets.items();
            self.for_chunks(&mut |entries| {
                entries.retain(|entry| part.contains(&shape.home(entry.hash)));
                for (k, &entry) in entries.iter().enumerate() {
                    if let Some(coming) = entries.get(k + PREFETCH_DISTANCE) {
                        prefetch(buckets, (shape.home(coming.hash) - first) as usize);
                    }
                    insert(shape, buckets, first, entry);
                }
                Ok(())
            })?;
            writer.extend(buckets.as_bytes())?;
        }
        Ok(())
    }

    fn write_sorted(&self, writer: &mut RangeWriter<'_>, budget: &MemoryBudget) -> Result<()> {
        let shape = self.shape;
        let mut sorter = ExternalSorter::<3>::new(budget)?;
        self.for_chunks(&mut |entries| {
            entries.iter().try_for_each(|&Entry { hash, state }| {
                sorter.push([shape.home(hash) / shape.group_buckets, state, hash])
            })
        })?;
        let mut buckets = vec![Bucket::new_zeroed(); shape.group_buckets as usize];
        // The number of the group that `buckets` holds.
        let mut current = 0;
        let mut advance_to = |group: u64, buckets: &mut [Bucket]| -> Result<()> {
            while current < group {
                writer.extend(buckets.as_bytes())?;
                buckets.zero();
                current += 1;
            }
            Ok(())
        };
        sorter.drain(|[group, state, hash]| {
            advance_to(group, &mut buckets)?;
            insert(shape, &mut buckets, group * shape.group_buckets, Entry { hash, state });
            Ok(())
        })?;
        advance_to(shape.buckets / shape.group_buckets, &mut buckets)
    }

    /// Calls `visit` with the entries of all states in order, a chunk at a time.
    fn for_chunks(&self, visit: &mut dyn FnMut(&mut Vec<Entry>) -> Result<()>) -> Result<()> {
        let mut hash_of = (self.hashes)();
        let mut entries = Vec::new();
        for first in (0..self.states).step_by(CHUNK_LEN) {
            self.context.poll_cancel()?;
            entries.clear();
            for state in first..self.states.min(first + CHUNK_LEN as u64) {
                entries.push(Entry { hash: hash_of(state)?, state });
            }
            visit(&mut entries)?;
        }
        Ok(())
    }
}

/// Puts `entry` in the first free slot that its probes reach. If they reach none it is left out,
/// and a reader finds it through the search tree of the ids. `buckets` are those from number
/// `first` on.
#[inline(always)]
fn insert(shape: HashShape, buckets: &mut [Bucket], first: u64, Entry { hash, state }: Entry) {
    for misses in 0..HashShape::MAX_PROBES {
        let bucket = &mut buckets[(shape.probe(hash, misses) - first) as usize];
        if !bucket.is_full() {
            bucket.slots[bucket.used_slots()] = shape.slot(hash, state).into();
            return;
        }
    }
}
