//! The public methods of the three sweeps, and the choice between sweeping in memory and on disk.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, io};

use super::arrays::CHUNK_LEN;
use super::folds::{FoldKind, NONE};
use super::on_disk::DiskPlan;
use super::swept::{SWEEP_PROGRESS_SHARE, Swept};
use super::task::{CellEncoding, InitialCells, SweepTask};
use super::{in_memory, on_disk};
use crate::error::choices::named;
use crate::error::human::{Counted, Size};
use crate::error::{Error, ErrorKind, Message, Result, Setting};
use crate::exec::{Cluster, Partitioning};
use crate::format::ValueKind;
use crate::index::batch::Batch;
use crate::index::cursor::BinarySearch;
use crate::index::handle::Index;
use crate::index::reader::Reader;
use crate::os::{JobContext, Progress, ProgressCallback, ZeroedArray, available_memory};
use crate::table::{AlignedValues, StateIds, Values};

/// How many ids are looked up together, to match values to states.
const IDS_PER_BATCH: u64 = 1 << 12;

/// How [`Sweeper::accumulate`] combines the values upstream of a state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operation {
    /// Their sum, which is 0 if all are missing.
    #[default]
    Sum,
    /// The least, or none if all are missing.
    Min,
    /// The greatest, or none if all are missing.
    Max,
    /// The Strahler order, an integer. It is 1 at a leaf. Elsewhere it is the highest order among
    /// the predecessors, plus 1 if several have it. A cycle counts as one state.
    ///
    /// The values are a mask: a state whose value is 0 or missing has no answer, and passes
    /// nothing on.
    Strahler,
    /// The greatest sum of the values along a path that arrives at the state, without the state's
    /// own value. It is 0 at a leaf, and never negative. A cycle counts as one state.
    Longest,
}

named!(Operation, "operation": Sum "sum", Min "min", Max "max", Strahler "strahler", Longest "longest");

/// Answers a question for every state at once, on any index. Made by [`Index::sweeper`].
///
/// A sweep takes time linear in N, and 8 bytes of memory for each state. The Strahler order and
/// the longest path take 16 if values are given. With less memory a sweep works through
/// [scratch](Self::scratch) files, and gives exactly the same answers. If no values are given,
/// each state has the integer 1. A missing value is skipped, and [counted](Swept::warning).
/// Floats are rounded at each addition, in an order that depends only on the index.
///
/// ```
/// use ffidx::{BuildOptions, Index, Operation, Table, Values};
///
/// // 3 -> 1 -> 0 <- 2
/// let index = Index::from_bytes(BuildOptions::new().to_bytes(&Table::from_slice(&[0, 0, 0, 1]))?)?;
/// let areas = Values::from_slice(&[0.5, 1.0, 2.0, 4.0]);
/// let drained = index.sweeper().accumulate(Some(&areas), Operation::Sum)?;
/// assert_eq!(drained.into_vec::<f64>()?, [7.5, 5.0, 2.0, 4.0].map(Some));
/// assert_eq!(index.sweeper().first([1])?.into_vec::<u64>()?, [None, Some(1), None, Some(1)]);
/// # Ok::<(), ffidx::Error>(())
/// ```
///
/// # Errors
///
/// [`Overflow`](ErrorKind::Overflow) if a sum or a partial sum is outside ±(2⁶³ − 1), or for floats
/// is infinite; [`UnknownState`](ErrorKind::UnknownState) for a mark that is not a state;
/// [`BadArgument`](ErrorKind::BadArgument) unless there is one value for each state;
/// [`NoRoom`](ErrorKind::NoRoom), [`Io`](ErrorKind::Io), [`Damaged`](ErrorKind::Damaged) and
/// [`Cancelled`](ErrorKind::Cancelled).
#[derive(Clone)]
#[must_use]
pub struct Sweeper<'a> {
    reader: Reader<'a>,
    threads: usize,
    memory: Option<u64>,
    scratch: Option<PathBuf>,
    cluster: Option<Arc<Cluster<'a>>>,
    on_progress: Option<Arc<ProgressCallback<'a>>>,
    /// Forces a sweep on disk with these blocks, however much memory there is. Tests set it.
    pub(super) partitioning: Option<Partitioning>,
}

impl<B: AsRef<[u8]>> Index<B> {
    /// Prepares to answer questions about every state at once, by default on one thread.
    pub fn sweeper(&self) -> Sweeper<'_> {
        let reader = self.reader();
        Sweeper {
            reader,
            threads: 1,
            memory: None,
            scratch: None,
            cluster: None,
            on_progress: None,
            partitioning: None,
        }
    }
}

impl<'a> Sweeper<'a> {
    /// The most threads to use, or 0 for one per core. The answers do not depend on it.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// The most memory to use, in bytes. It includes the memory of values that were read from a
    /// file. By default it is what the system or the container has free.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// The folder for scratch files, which take up to 40 bytes for each state. By default it is the
    /// system's temporary folder.
    pub fn scratch(self, folder: impl Into<PathBuf>) -> Self {
        Self { scratch: Some(folder.into()), ..self }
    }

    /// Sweeps from disk, with the work on machines that see the [scratch](Self::scratch) folder and
    /// the index under the same paths. An index from a URL or a buffer is copied into that folder.
    ///
    /// `run` is as for [a build](crate::BuildOptions::cluster). Each task may take the whole
    /// [memory](Self::memory) limit. The values and the answers pass through this process.
    pub fn cluster(self, run: impl Fn(&[String]) -> io::Result<()> + Send + Sync + 'a) -> Self {
        Self { cluster: Some(Arc::new(run)), ..self }
    }

    /// Calls `on_progress` many times a second, on the thread that sweeps or takes the answers.
    /// If it returns `Break`, that call fails with [`Cancelled`](ErrorKind::Cancelled).
    pub fn progress(
        self,
        on_progress: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a,
    ) -> Self {
        Self { on_progress: Some(Arc::new(on_progress)), ..self }
    }

    /// For each state, the `operation` over the values of all states that reach it, itself
    /// included. For a state on a cycle, those are its whole basin.
    pub fn accumulate(
        &self,
        values: Option<&Values<'_>>,
        operation: Operation,
    ) -> Result<Swept<'a>> {
        let kind = kind_of(values);
        let is_min = operation == Operation::Min;
        let (fold, encoding) = match (operation, kind) {
            (Operation::Sum, ValueKind::Float) => (FoldKind::FloatSum, CellEncoding::Summand(kind)),
            (Operation::Sum, _) => (FoldKind::IntegerSum, CellEncoding::Summand(kind)),
            (Operation::Strahler, _) => (FoldKind::Strahler, CellEncoding::Masked),
            (Operation::Longest, ValueKind::Float) => {
                (FoldKind::LongestFloats, CellEncoding::Summand(kind))
            }
            (Operation::Longest, _) => (FoldKind::LongestIntegers, CellEncoding::Summand(kind)),
            (Operation::Min | Operation::Max, _) => {
                (FoldKind::Greatest, CellEncoding::Rank { kind, is_min })
            }
        };
        self.sweep(fold, encoding, values, None)
    }

    /// For each state, the sum of the values on its path, up to but not including its entry. With
    /// no values that is its depth.
    pub fn along(&self, values: Option<&Values<'_>>) -> Result<Swept<'a>> {
        self.add_along(values, None)
    }

    /// As [`along`](Self::along), but up to and not including the first of the ids `marked`. A
    /// state whose path meets no mark, even on its cycle, has no answer.
    pub fn along_until(
        &self,
        values: Option<&Values<'_>>,
        marked: impl IntoIterator<Item = u64>,
    ) -> Result<Swept<'a>> {
        self.add_along(values, Some(&mut marked.into_iter()))
    }

    /// For each state, the first of the ids `marked` on its path, if there is one. For a marked
    /// state that is the state itself.
    pub fn first(&self, marked: impl IntoIterator<Item = u64>) -> Result<Swept<'a>> {
        self.find_first(&mut marked.into_iter())
    }

    fn add_along(
        &self,
        values: Option<&Values<'_>>,
        marks: Option<&mut dyn Iterator<Item = u64>>,
    ) -> Result<Swept<'a>> {
        let fold = match (kind_of(values), marks.is_some()) {
            (ValueKind::Float, true) => FoldKind::FloatsToMark,
            (ValueKind::Float, false) => FoldKind::FloatsToEntry,
            (_, true) => FoldKind::IntegersToMark,
            (_, false) => FoldKind::IntegersToEntry,
        };
        self.sweep(fold, CellEncoding::Summand(kind_of(values)), values, marks)
    }

    fn find_first(&self, marks: &mut dyn Iterator<Item = u64>) -> Result<Swept<'a>> {
        let reader = self.reader;
        // Any `u64` can be an id, so find one that is not, to stand for "no answer". The ids
        // increase, so those that equal their states come first, and the number after them is free.
        let unused_id = BinarySearch::over(reader.contents.info.states + 1)
            .run(|count| reader.report(reader.id_of(count - 1)).map(|id| id == count - 1))?;
        self.sweep(FoldKind::FirstMark, CellEncoding::Id(unused_id ^ NONE), None, Some(marks))
    }

    /// Matches the values to the states, and runs the sweep in memory or on disk.
    fn sweep(
        &self,
        fold: FoldKind,
        encoding: CellEncoding,
        values: Option<&Values<'_>>,
        marks: Option<&mut dyn Iterator<Item = u64>>,
    ) -> Result<Swept<'a>> {
        let has_marks = marks.is_some();
        let name = &self.reader.contents.name;
        let states = self.reader.contents.info.states;
        let context = &JobContext::new(self.threads, states, self.on_progress.as_deref());
        let reader = self.reader.whole_file(&|| context.poll_cancel().is_err())?;
        let _read_ahead = reader.read_ahead(0..reader.bytes.len());
        context.begin_stage("matching ids", 0.0);
        // The states are asked for in order, so their ids are found a batch at a time.
        let mut batch_start = 0;
        let mut batch_ids = Vec::new();
        let id_of = &mut |state: u64| {
            if state.wrapping_sub(batch_start) >= batch_ids.len() as u64 {
                context.poll_cancel()?;
                let batch =
                    Vec::from_iter(state..(state + IDS_PER_BATCH).min(states).max(state + 1));
                batch_ids.resize(batch.len(), 0);
                batch_start = state;
                Batch::new(reader).ids_of(&batch, &mut batch_ids)?;
            }
            Ok(batch_ids[(state - batch_start) as usize])
        };
        let labels = reader.labels();
        let name_of = &mut |state: u64, name: &mut Vec<u8>| {
            if state.is_multiple_of(CHUNK_LEN) {
                context.poll_cancel()?;
            }
            reader.report(labels.name_of(state)).map(|text| text.as_bytes().clone_into(name))
        };
        let state_ids = StateIds {
            owner: name,
            states,
            shape: reader.report(labels.shape())?,
            id_of,
            name_of: reader.contents.info.has_names.then_some(name_of),
            has_uuids: reader.contents.info.name_type.is_some_and(|kind| kind.is_uuid()),
            format_id: &|id| Ok(labels.format_id(id)),
            has_same_rows: false,
        };
        let aligned = values.map(|values| values.aligned(state_ids)).transpose()?;
        let values_bytes = values.map_or(0, Values::memory_bytes)
            + aligned.iter().map(AlignedValues::memory_bytes).sum::<u64>();
        let initial = &InitialCells::new(encoding, aligned);
        let no_marks = &mut std::iter::empty();
        let task = match marks {
            Some(marks) => SweepTask { reader, fold, initial, marks },
            None => SweepTask { reader, fold, initial, marks: no_marks },
        };

        let keeps_values = fold.kernel().keeps_values_apart() && values.is_some();
        let state_bytes = if keeps_values { 16 } else { 8 };
        let partitioning =
            self.choose_partitioning(state_bytes, values.map(|_| values_bytes), context.threads)?;
        let (cells, on_disk) = match partitioning {
            None => (in_memory::sweep(task, context, SWEEP_PROGRESS_SHARE)?, None),
            Some((blocks, local_tasks)) => {
                let parent = &self.scratch.clone().unwrap_or_else(std::env::temp_dir);
                let plan =
                    DiskPlan { blocks, local_tasks, parent, cluster: self.cluster.as_deref() };
                let answers = on_disk::sweep(task, plan, context, SWEEP_PROGRESS_SHARE)?;
                (ZeroedArray::new(1 << blocks.bits)?, Some(answers))
            }
        };
        // In a mask, a missing value is a usual way to leave a state out.
        let has_mask = values.is_some() && matches!(encoding, CellEncoding::Masked);
        let warning = match (values, initial.missing.load(Relaxed)) {
            (Some(values), missing @ 1..) if !has_mask => Some(Message::new(&format!(
                "{} has no finite value for {}, such as {}; such values were skipped",
                values.name,
                Counted(missing, "state"),
                labels.format_id(id_of(initial.first_missing.load(Relaxed))?),
            ))),
            _ => None,
        };
        // A minimum or a maximum does not exist where all values upstream are missing.
        let may_lack = has_marks
            || has_mask
            || warning.is_some() && matches!(encoding, CellEncoding::Rank { .. });
        let Self { threads, on_progress, .. } = self.clone();
        Ok(Swept {
            reader,
            threads,
            on_progress,
            encoding,
            may_lack,
            warning,
            cells,
            on_disk,
            loaded_block: None,
            taken: 0,
        })
    }

    /// Returns the blocks for a sweep on disk, or `None` if `state_bytes` for each state fit in the
    /// memory that is left beside the `values_bytes` that the values take, if there are any. With
    /// the blocks comes the number of tasks that fit at once, which is at most `threads`.
    fn choose_partitioning(
        &self,
        state_bytes: u64,
        values_bytes: Option<u64>,
        threads: usize,
    ) -> Result<Option<(Partitioning, usize)>> {
        let name = &self.reader.contents.name;
        let states = self.reader.contents.info.states;
        let allowed = self.memory.map(|memory| memory.saturating_sub(values_bytes.unwrap_or(0)));
        let memory = available_memory().into_iter().chain(allowed).min().unwrap_or(u64::MAX);
        // A quarter of the memory is left to the program and the page cache.
        let in_memory = states.saturating_mul(state_bytes).div_ceil(3).saturating_mul(4);
        if let Some(blocks) = self.partitioning {
            return Ok(Some((blocks, threads)));
        }
        if in_memory <= memory && self.cluster.is_none() {
            return Ok(None);
        }
        let planned = Partitioning::for_tasks(memory, states, on_disk::ROW_BYTES, threads);
        let for_executor = |(blocks, tasks): (Partitioning, usize)| {
            Some((if self.cluster.is_some() { blocks.for_cluster() } else { blocks }, tasks))
        };
        planned.map(for_executor).map_err(|on_disk| {
            let for_cells = if self.cluster.is_some() { on_disk } else { on_disk.min(in_memory) };
            let needed = for_cells + values_bytes.unwrap_or(0);
            let advice = if allowed == Some(memory) {
                // Values are read under the same limit, and keep up to a quarter of it, plus their
                // buffers. So they may take more under the new limit than they do under this one.
                let for_values =
                    values_bytes.map_or(0, |bytes| bytes.max(for_cells / 3) + (1 << 20));
                let size = format!("{}M", (for_cells + for_values).div_ceil(1 << 20));
                format!("give {}", Setting::Memory.with_value(size))
            } else {
                "free some or use a larger machine".into()
            };
            let message = format!("sweeping {name} needs {} of memory; {advice}", Size(needed));
            Error::new(ErrorKind::NoRoom, message)
        })
    }
}

fn kind_of(values: Option<&Values<'_>>) -> ValueKind {
    values.map_or(ValueKind::Integer, Values::kind)
}

impl fmt::Debug for Sweeper<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sweeper")
            .field("threads", &self.threads)
            .field("memory", &self.memory)
            .field("scratch", &self.scratch)
            .finish_non_exhaustive()
    }
}
