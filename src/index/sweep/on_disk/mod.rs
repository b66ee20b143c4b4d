//! A sweep whose cells do not fit in memory, as [stages](crate::exec). A task holds one partition
//! of the positions, and reads both the index and its scratch files sequentially.
//!
//! First each value is sent to the partition of its position. Then the partitions are swept, and
//! each answer is sent to the block of its state. A *row* is an offset in a partition or a block.
//!
//! An orbit may descend into an earlier partition. Upward, it sends its total there. Downward, it
//! needs an answer from there, so all such requests are sent before the sweep starts. So the
//! partitions are swept in [waves](crate::exec::waves), and those of one wave at once.
//!
//! # Example
//!
//! Take the example of the parent module, with room for 4 cells. Orbit 0 is too long, and is split
//! into partition A (positions 0 to 3) and partition B (4 and 5). Partition C has orbits 1 and 2.
//! A and B are one wave, and C is another.
//!
//! Upward, C comes first. It sends the total 1 to row 0 of B, and the total 1 to row 2 of A. A pass
//! over the `pieces` A and B finds that the cycle has the total 8. Then A gets the answers 1 2 4 8,
//! and B the answers 8 8.
//!
//! Downward, C first requests row 2 of A and row 0 of B. Then B is swept to 0 0 and replies 0, and
//! A is swept to 3 2 1 0 and replies 1. From those replies C gets the answers 2 and 1.

mod job;
mod pieces;
mod shared_index;
mod stages;

use std::ops::Range;
use std::path::Path;

use job::{ANSWERS, INITIAL, LINKS, MARKS, REQUESTS, Settings, SweepJob};
use pieces::{FindCarries, StorePieces};
use shared_index::SharedIndex;
use stages::{ORDERED_ANSWERS, OrderAnswers, Place, Survey, SweepWave, VALUES};

use super::folds::Kernel;
use super::task::SweepTask;
use crate::error::Result;
use crate::exec::{
    Assignment, Cluster, Executor, Handler, Partitioning, ScratchFolder, Shuffle, Wire,
};
use crate::index::partitions::Partitions;
use crate::os::JobContext;

/// The kind of job in the tasks that a sweep sends to a cluster.
pub(crate) const SWEEP_JOB: &str = "sweep";
/// The memory for each row of a partition: its cell, and a second word. In a downward sweep, that
/// word holds the reply for one orbit. In an upward sweep it holds the state's own value, if the
/// fold keeps that apart from the cell.
pub(super) const ROW_BYTES: u64 = 16;

/// Where and how a sweep on disk runs.
#[derive(Clone, Copy)]
pub(super) struct DiskPlan<'a> {
    pub blocks: Partitioning,
    /// How many tasks fit in this machine's memory at once.
    pub local_tasks: usize,
    /// The folder in which the scratch folder is made.
    pub parent: &'a Path,
    pub cluster: Option<&'a Cluster<'a>>,
}

/// The answers of a finished sweep, in scratch files that group them by the block of their state.
pub(super) struct SpilledAnswers {
    pub blocks: Partitioning,
    /// The partitions, each of which wrote one file. It is `None` if workers have merged those.
    senders: Option<Range<usize>>,
    scratch: ScratchFolder,
}

impl SpilledAnswers {
    /// Reads the final cell of each state of `block` into the start of `cells`.
    pub fn load(&self, block: usize, cells: &mut [u64], context: &JobContext<'_>) -> Result<()> {
        let shuffle =
            Shuffle::new(self.scratch.path(), self.blocks, context).for_items(self.blocks.items);
        let cells = &mut cells[..self.blocks.len_of(block)];
        match self.senders.clone() {
            Some(senders) => shuffle.inbox(ANSWERS, senders, block)?.scatter(cells),
            None => shuffle.stored(ORDERED_ANSWERS, block)?.read_into(cells),
        }
    }
}

/// Runs the whole sweep. `until` is the fraction of the job's progress that is reached at the end.
pub(super) fn sweep(
    mut task: SweepTask<'_, '_>,
    plan: DiskPlan<'_>,
    context: &JobContext<'_>,
    until: f64,
) -> Result<SpilledAnswers> {
    let SweepTask { reader, fold, initial, .. } = task;
    let DiskPlan { blocks, cluster, .. } = plan;
    let partitions = reader.report(Partitions::cut(reader, blocks.block_len()))?;
    let own_file = cluster.and_then(|_| SharedIndex::own_file(reader));
    let mut bytes = scratch_bytes(&task, plan, &partitions);
    if cluster.is_some() && own_file.is_none() {
        bytes += reader.bytes.len() as u64;
    }
    let name = format!("sweeping {}", reader.contents.name);
    let scratch = ScratchFolder::with_free_space(plan.parent, bytes, &name)?;
    let shuffle = Shuffle::new(scratch.path(), blocks, context).for_items(blocks.items);
    let settings = Settings { blocks, partitions, fold, uniform_cell: initial.uniform() };
    let mut executor = Executor::new(shuffle, ROW_BYTES * blocks.block_len(), plan.local_tasks);
    if let Some(cluster) = cluster {
        let index = own_file.map_or_else(|| SharedIndex::copy(reader, shuffle), Ok)?;
        executor.use_cluster(cluster, SWEEP_JOB, (index, settings.clone()).to_numbers());
    }
    let job = &SweepJob::new(settings, reader, shuffle, Some(initial));
    let partitions = &job.partitions;

    context.begin_stage("placing values", 0.3 * until);
    if cluster.is_some() {
        executor.run_here(job.blocks_with_values(), |block, arena| {
            stages::copy_values(job, block, arena)
        })?;
    }
    executor.run(job, &Place, job.blocks_with_values())?;
    executor.discard(VALUES, job.blocks_with_values());
    let mut marks = shuffle.outbox(MARKS, 0, partitions.all().len())?;
    task.place_marks(context, &mut |position, cell| {
        let (partition, row) = reader.report(partitions.locate(position))?;
        marks.push(partition, [row, cell])
    })?;
    marks.finish()?;

    context.begin_stage("placing values", 0.35 * until);
    let mut waves = partitions.waves(&executor.run(job, &Survey, partitions.all())?);
    if let Kernel::Up(_) = job.kernel {
        waves.reverse();
    }
    let mut swept = 0;
    for wave in waves {
        swept += wave.len();
        let share = swept as f64 / partitions.all().len() as f64;
        context.begin_stage("sweeping", (0.35 + 0.65 * share) * until);
        let carries = pieces::find_carries(job, &mut executor, wave.clone())?;
        executor.run(job, &SweepWave { wave: wave.clone(), carries }, wave.clone())?;
        executor.discard(pieces::CELLS, wave);
    }
    executor.discard(INITIAL, job.blocks_with_values());
    executor.discard(LINKS, partitions.all());
    executor.discard(REQUESTS, partitions.all());
    let mut senders = Some(partitions.all());
    if cluster.is_some() {
        executor.run(job, &OrderAnswers, blocks.all())?;
        executor.discard(ANSWERS, partitions.all());
        senders = None;
    }
    executor.clean_up(blocks.count())?;
    Ok(SpilledAnswers { blocks, senders, scratch })
}

/// An upper bound on the scratch space of a sweep. It has an answer and maybe a value for each
/// state, a link and a request for each orbit, and the cells of the split orbits.
fn scratch_bytes(task: &SweepTask<'_, '_>, plan: DiskPlan<'_>, partitions: &Partitions) -> u64 {
    let info = &task.reader.contents.info;
    let row = plan.blocks.row_bytes() as u64;
    let has_values = task.initial.values.is_some();
    let records = info.states * (1 + u64::from(has_values)) + info.orbits;
    let pieces = partitions.split_orbits(partitions.all()).into_iter().flatten();
    let split_states: usize = pieces.map(|piece| partitions.0[piece].len()).sum();
    let piece_row = if has_values && task.fold.kernel().keeps_values_apart() { 16 } else { 8 };
    let ordered = if plan.cluster.is_some() { 8 * info.states } else { 0 };
    records * (row + 8) + info.orbits * 2 * row + ordered.max(piece_row * split_states as u64)
}

/// Runs one task of a sweep on a worker, and returns its encoded report.
pub(crate) fn run_sweep_task(assignment: Assignment<'_>) -> Result<Vec<u64>> {
    let (shared, settings) = <(SharedIndex, Settings)>::take(&mut assignment.settings.iter());
    let index = shared.open()?;
    let reader = index.reader();
    let _read_ahead = reader.read_ahead(0..reader.bytes.len());
    let job = SweepJob::new(settings, reader, assignment.shuffle, None);
    let handlers = [
        Handler::of::<Place>(),
        Handler::of::<Survey>(),
        Handler::of::<StorePieces>(),
        Handler::of::<FindCarries>(),
        Handler::of::<SweepWave>(),
        Handler::of::<OrderAnswers>(),
    ];
    Handler::run(&handlers, &job, assignment)
}
