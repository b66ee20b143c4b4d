//! [`RowSorter`], which takes the rows, plans the stages and puts their results together.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::cells::{Partition, RowWriter};
use super::job::{RANK_JOB, RankJob, Settings, StoredRows};
use super::link::{EDGES, Link, Pair};
use super::number::{Bucket, CELLS, Number, RANKS, REPEATS, Split};
use super::survey::{IdRange, Survey};
use crate::error::Result;
use crate::exec::{
    Cluster, Executor, Handler, MemoryBudget, Partitioning, Record, ScratchFolder, Shuffle, Spool,
    Wire,
};
use crate::format::NameType;
use crate::input::options::{Missing, ReadOptions};
use crate::input::resolve::summary::Summary;
use crate::os::JobContext;
use crate::table::{Ids, NameList, Table};

/// Fewer tasks run at once if each would have less memory than this.
const MIN_TASK_BYTES: usize = 16 << 20;
/// The size of a cluster is not known, so a stage gets this many tasks for it.
const CLUSTER_TASKS: u64 = 256;
/// A task should have at least this many rows or states.
const MIN_TASK_LEN: u64 = 1 << 12;
/// Larger buckets sort more slowly, since they outgrow the processor's caches.
const PREFERRED_BUCKET_BYTES: u64 = 16 << 20;
/// With more buckets than this, the pieces of the shuffles become too small.
const MAX_BUCKETS: u64 = 1 << 12;
const SAMPLES_PER_BUCKET: usize = 32;

/// Rows of numbers or of names, on their way to becoming a table.
pub struct RowSorter {
    settings: Settings,
    budget: MemoryBudget,
    cluster: Option<Arc<Cluster<'static>>>,
    /// How many tasks run at once on this machine.
    threads: usize,
    /// Takes the rows that this process reads.
    pub writer: RowWriter,
    /// The partitions that tasks have written.
    partitions: Vec<Partition>,
    scratch: Arc<ScratchFolder>,
}

/// The outcome of the stages.
pub struct RankedRows {
    /// It is `None` if every state is absent. Names have the type `UuidText` or `Text`.
    pub table: Option<Table<'static>>,
    /// All its counts are filled in.
    pub summary: Summary,
    pub id_range: IdRange,
    /// The number of ids that have rows.
    pub distinct_ids: u64,
    /// Whether some row has the successor `greatest − least + 1`. That may show the ids to be only
    /// row numbers, which `RowChecker::check_index` decides.
    pub leads_to_span: bool,
    /// The least successor that has no row, apart from the number 0.
    pub least_rowless: Option<Vec<u8>>,
    pub conflict: Option<Conflict>,
}

/// Two rows that give one id different successors, each with its number. Of all such pairs, this
/// has the earliest `later` row.
pub struct Conflict {
    pub id: Vec<u8>,
    pub first: (u64, Option<Vec<u8>>),
    pub later: (u64, Option<Vec<u8>>),
}

/// The stages of a ranking, for a worker.
pub fn handlers<'a>() -> Vec<Handler<RankJob<'a>>> {
    vec![
        Handler::of::<Survey>(),
        Handler::of::<Split>(),
        Handler::of::<Number>(),
        Handler::of::<Pair>(),
        Handler::of::<Link>(),
    ]
}

impl RowSorter {
    /// Starts on the rows of the input `name`. For numbers, `marks` are those that mean "no
    /// successor" unless they are ids. For names it is `None`.
    pub fn new(name: &str, marks: Option<&[u64]>, options: &ReadOptions) -> Result<Self> {
        let budget = options.budget(name);
        let memory = 2 * budget.sort_bytes;
        let cluster = options.cluster.clone();
        let threads = budget.threads.min(memory / MIN_TASK_BYTES).max(1);
        let settings = Settings {
            has_names: marks.is_none(),
            marks: marks.unwrap_or_default().to_vec(),
            drops_missing: options.missing == Missing::Absent,
            task_bytes: if cluster.is_some() { memory } else { memory / threads },
        };
        ScratchFolder::remove_leftovers(&budget.folder);
        let scratch = Arc::new(ScratchFolder::create(&budget.folder)?);
        let writer = RowWriter::new(scratch.path(), 0, settings.task_bytes / 2, 0)?;
        Ok(Self { settings, budget, cluster, threads, writer, partitions: Vec::new(), scratch })
    }

    pub fn has_names(&self) -> bool {
        self.settings.has_names
    }

    /// Lets `store` run a stage whose tasks store all the rows, each through a
    /// [`RankJob::row_writer`]. Returns false if `store` gives up.
    #[cfg(feature = "parquet")]
    pub fn store_with(
        &mut self,
        store: impl FnOnce(&RankJob<'_>, &mut Executor<'_>) -> Result<Option<Vec<Partition>>>,
    ) -> Result<bool> {
        self.partitions = self.with_job(1, store)?.unwrap_or_default();
        Ok(!self.partitions.is_empty())
    }

    fn with_job<R>(
        &self,
        rows: u64,
        work: impl FnOnce(&RankJob<'_>, &mut Executor<'_>) -> Result<R>,
    ) -> Result<R> {
        let poll = &*self.budget.poll_cancel;
        let on_progress =
            |_| if poll().is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
        let context = &JobContext::new(self.threads, rows, Some(&on_progress));
        let task_bytes = self.settings.task_bytes;
        let shuffle = Shuffle::with_buffer(self.scratch.path(), task_bytes / 8, context);
        // A row takes about as many bytes as four records of a build.
        let shuffle = shuffle.for_items(4 * rows);
        let mut executor = Executor::new(shuffle, task_bytes as u64 / 2, self.threads);
        if let Some(cluster) = &self.cluster {
            executor.use_cluster(&**cluster, RANK_JOB, self.settings.to_numbers());
        }
        work(&RankJob { settings: self.settings.clone(), shuffle }, &mut executor)
    }

    /// Runs the stages. There must be a row. If the successor 0 has no row, `zero_means_none` is
    /// asked about it, and is given the least id.
    pub fn finish(mut self, zero_means_none: &mut dyn FnMut(u64) -> bool) -> Result<RankedRows> {
        self.partitions.extend(self.writer.finish()?);
        let mut len = 0;
        let count_rows = |partition: &Partition| {
            len += partition.rows;
            len - partition.rows
        };
        let first_rows = Vec::from_iter(self.partitions.iter().map(count_rows));
        self.with_job(len, |job, executor| {
            let buckets = self.bucket_count(len);
            let survey = Survey {
                partitions: self.partitions.clone(),
                first_rows,
                rows_per_sample: (2 * len / (buckets * SAMPLES_PER_BUCKET as u64)).max(1),
                max_sample_bytes: self.settings.task_bytes
                    / 2
                    / buckets as usize
                    / SAMPLES_PER_BUCKET,
            };
            let mut id_range = IdRange::NONE;
            let mut samples = Vec::new();
            let mut marks_with_rows = Vec::new();
            for report in executor.run(job, &survey, 0..self.partitions.len())? {
                id_range = id_range.merge(report.id_range);
                samples.extend(report.samples);
                marks_with_rows.extend(report.marks_with_rows);
            }
            marks_with_rows.sort_unstable();
            marks_with_rows.dedup();
            let (least, _) = id_range.least;
            let zero_has_no_row = !self.settings.has_names && id_range.leads_to_zero && least > 0;
            let rows = StoredRows {
                partitions: survey.partitions,
                first_rows: survey.first_rows,
                marks_with_rows,
                zero_means_none: zero_has_no_row && zero_means_none(least),
            };
            let watched = (id_range.greatest - least).wrapping_add(1);
            let split = Split { rows, splitters: splitters(samples), watched };
            let leads_to_span = executor.run(job, &split, split.rows.all())?.contains(&true);
            let number = Number { rows: split.rows };
            let buckets = executor.run(job, &number, 0..split.splitters.len() + 1)?;
            executor.discard(CELLS, number.rows.all());
            let ranked = RankedRows {
                table: None,
                summary: Summary::default(),
                id_range,
                distinct_ids: buckets
                    .iter()
                    .map(|keys| keys.states + keys.absent - keys.added)
                    .sum(),
                leads_to_span,
                least_rowless: buckets.iter().find_map(|bucket| bucket.least_rowless.clone()),
                conflict: None,
            };
            self.link(job, executor, number.rows, buckets, ranked)
        })
    }

    /// The number of tasks that keep all threads or workers busy on so many rows or states.
    fn wanted_tasks(&self, len: u64) -> u64 {
        let tasks = if self.cluster.is_some() { CLUSTER_TASKS } else { 4 * self.threads as u64 };
        tasks.min(len.div_ceil(MIN_TASK_LEN)).max(1)
    }

    fn bucket_count(&self, rows: u64) -> u64 {
        /// What a sender needs for each bucket, in unfinished groups and in samples.
        const BYTES_PER_BUCKET: u64 = 8 << 10;
        /// What a sorter takes for each cell, beside its records.
        const SORT_BYTES_PER_CELL: u64 = 20;
        let task_bytes = self.settings.task_bytes as u64;
        let records: u64 = self.partitions.iter().map(|partition| partition.records).sum();
        let bytes = 16 * records + 2 * SORT_BYTES_PER_CELL * rows;
        // A bucket that is expected to fill half of the sorter hardly ever overflows it.
        let fitting = bytes.div_ceil(PREFERRED_BUCKET_BYTES.min(task_bytes / 4));
        fitting.max(self.wanted_tasks(rows)).min(MAX_BUCKETS).min(task_bytes / BYTES_PER_BUCKET)
    }

    /// Runs the last two stages, and adds the table or a conflict to `ranked`.
    fn link(
        &self,
        job: &RankJob<'_>,
        executor: &mut Executor<'_>,
        rows: StoredRows,
        buckets: Vec<Bucket>,
        mut ranked: RankedRows,
    ) -> Result<RankedRows> {
        let mut before = Vec::new();
        let mut states = 0;
        let mut absent = 0;
        for bucket in &buckets {
            before.push((states, absent));
            states += bucket.states;
            absent += bucket.absent;
            ranked.summary.missing += bucket.missing;
            ranked.summary.added += bucket.added;
        }
        let max_block_len = self.settings.task_bytes as u64 / 2 / size_of::<u64>() as u64;
        let block_len = (states / self.wanted_tasks(states)).clamp(1, max_block_len);
        let blocks = Partitioning { items: states, bits: block_len.ilog2() };
        let pair = Pair { rows, before, blocks };
        let rows = &pair.rows;
        executor.run(job, &pair, rows.all())?;
        executor.discard(RANKS, 0..buckets.len());
        executor.discard(REPEATS, rows.all());
        let link = Link { partitions: rows.partitions.len(), blocks };
        let linked = executor.run(job, &link, blocks.all())?;

        let of_buckets = buckets.iter().flat_map(|bucket| bucket.conflict);
        if let Some(row) = of_buckets.chain(linked.iter().flat_map(|block| block.conflict)).min() {
            return Ok(RankedRows { conflict: Some(find_conflict(job, rows, row)?), ..ranked });
        }
        executor.discard(EDGES, rows.all());
        for (channel, writer) in rows.partitions.iter().map(|partition| partition.channel()) {
            executor.discard(channel, writer..writer + 1);
        }
        executor.clean_up(self.wanted_tasks(states) as usize)?;
        ranked.summary.orphaned = linked.iter().map(|block| block.orphaned).sum();
        if states > 0 {
            let mut successors = self.empty_spool();
            linked.into_iter().for_each(|block| successors.append(block.successors));
            let ids = self.ids_of(buckets)?;
            ranked.table =
                Some(Table { states, successors: Box::new(successors), ids, path: None });
        }
        Ok(ranked)
    }

    /// A spool for the files that tasks have saved.
    fn empty_spool<T: Record>(&self) -> Spool<T> {
        Spool::in_folder(Arc::clone(&self.scratch), self.cluster.is_some())
    }

    fn ids_of(&self, buckets: Vec<Bucket>) -> Result<Ids> {
        if self.settings.has_names {
            let are_uuids = buckets.iter().all(|bucket| bucket.are_uuids);
            let mut names = NameList::new(self.empty_spool());
            buckets.into_iter().for_each(|bucket| names.append(bucket.names));
            return Ok(Ids::Named(
                names,
                if are_uuids { NameType::UuidText } else { NameType::Text },
            ));
        }
        let mut ids = self.empty_spool();
        buckets.into_iter().for_each(|bucket| ids.append(bucket.numbers));
        let base = ids.cursor().at(0)?;
        let is_dense = ids.cursor().at(ids.len() - 1)? - base == ids.len() as u64 - 1;
        Ok(if is_dense { Ids::Dense { base } } else { Ids::Sparse(ids) })
    }
}

/// Picks the least key of each bucket but the first.
fn splitters(mut samples: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    samples.sort_unstable();
    let mut splitters = Vec::from_iter(samples.into_iter().step_by(SAMPLES_PER_BUCKET).skip(1));
    splitters.dedup();
    splitters
}

/// Reads the row `later`, and the first row that has the same id. This takes a pass over the rows.
fn find_conflict(job: &RankJob<'_>, rows: &StoredRows, later: u64) -> Result<Conflict> {
    // Returns the number, the id and the successor of the first row of `partition` that is wanted.
    let find = |partition: usize, is_wanted: &dyn Fn(u64, &[u8]) -> bool| {
        let mut found = None;
        rows.partitions[partition].for_each(job.shuffle, |row_in_partition, id, next| {
            let row = rows.first_rows[partition] + row_in_partition;
            if found.is_none() && is_wanted(row, id) {
                found = Some((id.to_vec(), (row, rows.successor(job, next).map(<[u8]>::to_vec))));
            }
            Ok(())
        })?;
        Ok(found)
    };
    let (id, later) = find(rows.partition_of(later), &|row, _| row == later)?.unwrap_or_default();
    let mut firsts = rows.all().filter_map(|at| find(at, &|_, other| other == id).transpose());
    let (_, first) = firsts.next().transpose()?.unwrap_or_default();
    Ok(Conflict { id: id.clone(), first, later })
}
