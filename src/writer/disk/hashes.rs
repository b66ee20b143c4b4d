//! The section `id_hash`. This process hashes the ids, and each task fills a range of the buckets.

use zerocopy::IntoBytes;

use super::job::DiskJob;
use crate::error::Result;
use crate::exec::{Arena, Channel, Executor, Partitioning, Stage, wire_struct};
use crate::format::{Bucket, HashShape};
use crate::table::Ids;
use crate::writer::sections::{Array, Sink, WrittenRange, id_hash};

/// `[hash of the id of x, x]` for each state x, to the task that has its home bucket.
const HASHES: Channel<2> = Channel::new("hashes");
/// A task has a bucket for every 2³ rows of a block, and so about as many states as a block has.
const ROWS_PER_BUCKET_BITS: u32 = 3;

pub(super) fn write(
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    sink: &mut Sink<'_>,
    ids: &Ids,
) -> Result<()> {
    let DiskJob { blocks, shuffle, .. } = *job;
    let shape = HashShape::for_states(job.states());
    if shape.group_buckets == shape.buckets {
        // A small table is a single group, which tasks cannot share.
        return id_hash::write(sink, ids, job.states(), 0, shuffle.context);
    }
    let bits = (blocks.bits - ROWS_PER_BUCKET_BITS).max(shape.group_buckets.ilog2());
    let ranges = Partitioning { items: shape.buckets, bits };
    let mut hash_of = id_hash::hasher(ids);
    for block in blocks.all() {
        shuffle.context.poll_cancel()?;
        let mut outbox = shuffle.outbox(HASHES, block, ranges.count())?;
        for x in blocks.range(block) {
            let hash = hash_of(x)?;
            outbox.push(ranges.block_of(shape.home(hash)), [hash, x])?;
        }
        outbox.finish()?;
    }
    let fill = FillBuckets { array: id_hash::reserve(sink, job.states())?, ranges };
    executor.run(job, &fill, ranges.all())?.into_iter().for_each(|written| sink.record(written));
    executor.discard(HASHES, blocks.all());
    Ok(())
}

/// Fills and writes one range of whole groups of buckets.
pub(super) struct FillBuckets {
    array: Array,
    ranges: Partitioning,
}

wire_struct!(FillBuckets { array, ranges });

impl Stage<DiskJob<'_>> for FillBuckets {
    const NAME: &'static str = "fill-buckets";
    type Report = Vec<WrittenRange>;

    fn run(&self, job: &DiskJob<'_>, range: usize, mut arena: Arena<'_>) -> Result<Self::Report> {
        let shape = HashShape::for_states(job.states());
        let first = self.ranges.range(range).start;
        let buckets = arena.zeroed::<Bucket>(self.ranges.len_of(range));
        // The senders come in order, so the states are inserted in increasing order.
        job.shuffle.inbox(HASHES, job.blocks.all(), range)?.for_groups(|_, entries| {
            id_hash::insert_all(shape, buckets, first, entries);
            Ok(())
        })?;
        job.write_index(&mut |writer| {
            self.array.seek(writer, first)?;
            writer.extend(buckets.as_bytes())
        })
    }
}
