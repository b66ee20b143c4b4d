//! The sections of the ids. Each task writes those of one block of states, and hashes them. Each
//! task of a last stage then fills a range of the buckets of `id_hash`.

use zerocopy::IntoBytes;

use super::job::DiskJob;
use crate::error::Result;
use crate::exec::{Arena, Channel, Executor, Partitioning, Stage, wire_struct};
use crate::format::{Bucket, HashShape, Section};
use crate::os::ZeroedArray;
use crate::table::Ids;
use crate::writer::sections::{
    Array, FormatOptions, IdSections, NameSizes, Sink, WrittenRange, id_hash,
};

/// `[hash of the id of x, x]` for each state x, to the task that has its home bucket.
const HASHES: Channel<2> = Channel::new("hashes");
/// A task has a bucket for every 2³ rows of a block, and so about as many states as a block has.
const ROWS_PER_BUCKET_BITS: u32 = 3;

pub(super) fn write(
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    sink: &mut Sink<'_>,
    format: FormatOptions,
    on_cluster: bool,
) -> Result<()> {
    let blocks = job.blocks;
    let ids = &job.local.expect("this process runs the job").table.ids;
    let shared = on_cluster.then(|| ids.share(&job.shuffle.folder.join("ids"))).transpose()?;
    let measure = MeasureNames { ids: SharedIds(shared) };
    let named_blocks = if format.has_names { blocks.all() } else { 0..0 };
    let sizes = executor.run(job, &measure, named_blocks)?;
    let Some(sections) = IdSections::reserve(sink, ids, format.id_lookup(), &sizes)? else {
        return Ok(());
    };
    let shape = HashShape::for_states(job.states());
    let bits =
        (blocks.bits - ROWS_PER_BUCKET_BITS).max(shape.group_buckets.next_power_of_two().ilog2());
    let hash_ranges =
        format.allows(Section::IdHash).then_some(Partitioning { items: shape.buckets, bits });
    let write = WriteIds { ids: measure.ids, sections, hash_ranges };
    executor.run(job, &write, blocks.all())?.into_iter().for_each(|written| sink.record(written));

    let Some(ranges) = hash_ranges else { return Ok(()) };
    let fill = FillBuckets { array: id_hash::reserve(sink, job.states())?, ranges };
    executor.run(job, &fill, ranges.all())?.into_iter().for_each(|written| sink.record(written));
    executor.discard(HASHES, blocks.all());
    Ok(())
}

/// The ids for the workers of a cluster. Other tasks take them from the table.
struct SharedIds(Option<Ids>);

wire_struct!(SharedIds { 0 });

impl SharedIds {
    fn get<'a>(&'a self, job: &'a DiskJob<'_>) -> &'a Ids {
        self.0.as_ref().or(job.local.map(|local| &local.table.ids)).expect("a worker gets the ids")
    }
}

pub(super) struct MeasureNames {
    ids: SharedIds,
}

wire_struct!(MeasureNames { ids });

impl Stage<DiskJob<'_>> for MeasureNames {
    const NAME: &'static str = "measure-names";
    type Report = NameSizes;

    fn run(&self, job: &DiskJob<'_>, block: usize, _: Arena<'_>) -> Result<NameSizes> {
        let names = self.ids.get(job).names().expect("the stage runs only for names");
        NameSizes::measure(names, job.blocks.range(block))
    }
}

pub(super) struct WriteIds {
    ids: SharedIds,
    sections: IdSections,
    /// The buckets of each task of [`FillBuckets`], if the index has a hash table.
    hash_ranges: Option<Partitioning>,
}

wire_struct!(WriteIds { ids, sections, hash_ranges });

impl Stage<DiskJob<'_>> for WriteIds {
    const NAME: &'static str = "write-ids";
    type Report = Vec<WrittenRange>;

    fn run(&self, job: &DiskJob<'_>, block: usize, _: Arena<'_>) -> Result<Self::Report> {
        let ids = self.ids.get(job);
        let states = job.blocks.range(block);
        if let Some(ranges) = self.hash_ranges {
            let shape = HashShape::for_states(job.states());
            let mut outbox = job.shuffle.outbox(HASHES, block, ranges.count())?;
            id_hash::for_each_hash(ids, states.clone(), |hash, x| {
                outbox.push(ranges.block_of(shape.home(hash)), [hash, x])
            })?;
            outbox.finish()?;
        }
        job.write_index(&mut |writer| self.sections.write(writer, ids, block, states.clone()))
    }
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

    fn run(&self, job: &DiskJob<'_>, range: usize, _: Arena<'_>) -> Result<Self::Report> {
        let shape = HashShape::for_states(job.states());
        let first = self.ranges.range(range).start;
        // A small table is a single group, which may be larger than the arena.
        let mut buckets = ZeroedArray::<Bucket>::new(self.ranges.len_of(range))?;
        let buckets = buckets.items();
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
