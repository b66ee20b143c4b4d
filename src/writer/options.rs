//! The options of a build, and what happens around the builder: the check for room before it, and
//! the last chance to cancel after it.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::{fmt, io};

use super::disk::{self, Cluster};
use super::job::{BuildJob, TableCounts};
use super::memory;
use super::resources::Resources;
use super::sections::{ExtraSections, FormatOptions, PreparedValues, Target};
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Message, Result};
use crate::exec::ScratchFolder;
use crate::format::{Decomposition, Layout, U32, U64, least_word_bytes};
use crate::os::{AtomicFile, DiskInfo, JobContext, Progress, ProgressCallback, available_memory};
use crate::table::{Table, Values};

/// Their index has about 600 MB.
const MAX_CACHED_STATES: u64 = 1 << 25;

/// Writes a [`Table`] as an index. The same table and options always give the same bytes.
///
/// A build takes time linear in N. It works in memory if there are about three words a state, and
/// otherwise from disk, through [scratch](Self::scratch) files.
///
/// ```
/// use ffidx::{BuildOptions, Decomposition, Index, Table};
///
/// let table = Table::from_slice(&[5, 6, 3, 5, 2, 2, 1]);
/// let bytes = BuildOptions::new().decomposition(Decomposition::Greedy).to_bytes(&table)?;
/// assert_eq!(Index::from_bytes(bytes)?.iterate(4, 10)?, 2);
/// # Ok::<(), ffidx::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct BuildOptions<'a> {
    decomposition: Decomposition,
    layout: Layout,
    word_bytes: Option<u8>,
    upstream: bool,
    stored: Vec<(String, &'a Values<'a>)>,
    threads: usize,
    keep_cached: bool,
    memory: Option<u64>,
    scratch: Option<PathBuf>,
    cluster: Option<Arc<Cluster<'a>>>,
    on_progress: Option<Arc<ProgressCallback<'a>>>,
    listener: Option<Arc<Listener<'a>>>,
}

type Listener<'a> = dyn Fn(&Message) + Send + Sync + 'a;

impl<'a> BuildOptions<'a> {
    /// The defaults: `heavy`, `fast`, the smallest word and one thread per core.
    pub fn new() -> Self {
        Self::default()
    }

    /// How the table is cut into orbits.
    pub fn decomposition(self, decomposition: Decomposition) -> Self {
        Self { decomposition, ..self }
    }

    /// Which sections are written.
    pub fn layout(self, layout: Layout) -> Self {
        Self { layout, ..self }
    }

    /// Words of 4 or 8 bytes. Any other size, or 4 for more than 2³² states, fails the build.
    pub fn word_bytes(self, word_bytes: u8) -> Self {
        Self { word_bytes: Some(word_bytes), ..self }
    }

    /// Adds the sections that make [`preimages`](crate::Index::preimages) and
    /// [`upstream`](crate::Index::upstream) fast, at three words for each orbit. The file then has
    /// format 1.1, which a reader of 1.0 still opens.
    pub fn upstream(self, upstream: bool) -> Self {
        Self { upstream, ..self }
    }

    /// Keeps `values` under `name`, for [`sum`](crate::Index::sum). They take 8 bytes a state, or
    /// 16 if their sums need more bits. The file then has format 1.1.
    ///
    /// The build fails with [`BadTable`](ErrorKind::BadTable) if one is missing, and with
    /// [`BadArgument`](ErrorKind::BadArgument) if they are not one for each state, or `name` is
    /// empty, taken or longer than 112 bytes.
    ///
    /// ```
    /// use ffidx::{BuildOptions, Index, Sum, Table, Values};
    ///
    /// let (table, costs) = (Table::from_slice(&[1, 2, 1]), Values::from_slice(&[100, 2, 3]));
    /// let index = Index::from_bytes(BuildOptions::new().store("cost", &costs).to_bytes(&table)?)?;
    /// assert_eq!(index.sum("cost", 0, 2001)?, Sum::Integer(100 + 1000 * (2 + 3)));
    /// # Ok::<(), ffidx::Error>(())
    /// ```
    pub fn store(mut self, name: &str, values: &'a Values<'a>) -> Self {
        self.stored.push((name.to_owned(), values));
        self
    }

    /// The number of threads, or 0 for one per core.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Leaves the new index in the page cache, for a program that will query it at once.
    ///
    /// By default an index of more than 2²⁵ states leaves the cache as it reaches the disk, so that
    /// a build does not push out the index that a service is answering from.
    pub fn keep_cached(self, keep_cached: bool) -> Self {
        Self { keep_cached, ..self }
    }

    /// The most memory to take, in bytes, with what a table that was read holds. By default it is
    /// what the system or the container has free.
    ///
    /// With too little to hold the table, the build works from disk: several times slower, but to
    /// the same bytes. Only [`Decomposition::Heavy`] can.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// The folder in which a build from disk keeps its files, which take up to nine words a state.
    /// By default it is that of the index, or for [`to_bytes`](Self::to_bytes) the temporary folder.
    /// Builds may share it.
    pub fn scratch(self, folder: impl Into<PathBuf>) -> Self {
        Self { scratch: Some(folder.into()), ..self }
    }

    /// Builds from disk, with most of the work on machines that see the [scratch](Self::scratch)
    /// folder under the same path.
    ///
    /// `run` is given tasks that may run at once. It must have each passed to
    /// [`run_task`](crate::run_task) somewhere, and return when all have succeeded. Each task may
    /// take the [memory](Self::memory) of the build.
    ///
    /// ```
    /// use ffidx::{BuildOptions, Table};
    ///
    /// let table = Table::from_fn(1009, |x| (x * x + 1) % 1009);
    /// let options = BuildOptions::new().cluster(|tasks| {
    ///     tasks.iter().try_for_each(|task| ffidx::run_task(task)).map_err(std::io::Error::other)
    /// });
    /// assert_eq!(options.to_bytes(&table)?, BuildOptions::new().to_bytes(&table)?);
    /// # Ok::<(), ffidx::Error>(())
    /// ```
    pub fn cluster(self, run: impl Fn(&[String]) -> io::Result<()> + Send + Sync + 'a) -> Self {
        Self { cluster: Some(Arc::new(run)), ..self }
    }

    /// Has `listener` told what a person should know, such as that the build works from disk.
    pub fn notices(self, listener: impl Fn(&Message) + Send + Sync + 'a) -> Self {
        Self { listener: Some(Arc::new(listener)), ..self }
    }

    /// Has `on_progress` called many times a second, on the thread that started the build.
    /// `Break` cancels the build.
    ///
    /// Only the last call has the fraction 1. It comes when the new index is safely on the disk,
    /// just before it replaces the old, and can still cancel.
    pub fn progress(
        self,
        on_progress: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a,
    ) -> Self {
        Self { on_progress: Some(Arc::new(on_progress)), ..self }
    }

    /// Writes the index to `path`. Whatever happens, `path` holds its old contents or the whole
    /// new index, and readers of the old file are not disturbed.
    ///
    /// # Errors
    ///
    /// [`BadTable`](ErrorKind::BadTable) for an empty table or a successor that is no state,
    /// [`NoRoom`](ErrorKind::NoRoom) if memory or disk will not do,
    /// [`BadArgument`](ErrorKind::BadArgument) if `path` is the table's own file,
    /// [`Cancelled`](ErrorKind::Cancelled) and [`Io`](ErrorKind::Io).
    pub fn build(&self, table: &Table<'_>, path: impl AsRef<Path>) -> Result<()> {
        let evict = self.evict(table.states);
        self.build_file(table, path.as_ref(), evict)
    }

    /// Returns the bytes that [`build`](Self::build) would write, and fails as it does.
    pub fn to_bytes(&self, table: &Table<'_>) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.write(table, Target::Memory(&mut bytes))?;
        self.report_end()?;
        Ok(bytes)
    }

    pub(super) fn evict(&self, states: u64) -> bool {
        !self.keep_cached && states > MAX_CACHED_STATES
    }

    pub(super) fn build_file(&self, table: &Table<'_>, path: &Path, evict: bool) -> Result<()> {
        let inputs = self.stored.iter().map(|(_, values)| &values.path).chain([&table.path]);
        let file = AtomicFile::create(path, &Vec::from_iter(inputs.flatten()))?;
        self.write(table, Target::File { file: &file, evict })?;
        file.flush(evict)?;
        self.report_end()?;
        file.commit()
    }

    fn write(&self, table: &Table<'_>, target: Target<'_>) -> Result<()> {
        let (format, stored) = self.prepare(table)?;
        let beside = match target {
            Target::File { file, .. } => file.folder().to_owned(),
            Target::Memory(_) => std::env::temp_dir(),
        };
        let folder = self.scratch.as_ref().unwrap_or(&beside);
        // Before the free space is measured.
        ScratchFolder::remove_leftovers(folder);
        let (disk, name) = match target {
            Target::File { file, .. } => (file.disk(), file.path().display().to_string()),
            Target::Memory(_) => {
                (DiskInfo { is_in_memory: true, ..DiskInfo::default() }, "the index".into())
            }
        };
        let given = self.stored.iter().map(|(_, values)| values.held_bytes());
        let held = table.held_bytes()
            + given.chain(stored.iter().map(PreparedValues::held_bytes)).sum::<u64>();
        let allowed = self.memory.map(|memory| memory.saturating_sub(held));
        let resources =
            Resources { table, format, available: available_memory(), allowed, disk, name };
        let threads = self.threads;
        let on_progress = self.on_progress.as_deref();

        let Some(plan) = resources.plan(self.cluster.is_some())? else {
            resources.check_index(None, resources.in_memory_needs())?;
            let check_space = &|counts: TableCounts| {
                resources.check_index(Some(counts.leaves), resources.in_memory_needs())
            };
            let spare =
                resources.memory(0).map_or(u64::MAX, |all| all - resources.in_memory_needs());
            let extras = &ExtraSections { stored: &stored, memory: spare / 4 * 3, folder };
            let job = BuildJob { table, format, extras, threads, on_progress, check_space };
            return match format.word_bytes {
                4 => memory::build::<AtomicU32, U32>(&job, target),
                _ => memory::build::<AtomicU64, U64>(&job, target),
            };
        };
        let scratch = ScratchFolder::create(folder)?;
        let scratch_disk = scratch.disk();
        let check = |counts: Option<TableCounts>| {
            resources.check_index(counts.map(|counts| counts.leaves), plan.min_task_memory())?;
            resources.check_scratch(plan, counts, scratch_disk, folder)
        };
        check(None)?;
        if let Some((listener, memory)) = self.listener.as_ref().zip(resources.memory(0)) {
            listener(&Message::new(&format!(
                "building from disk, in {} of memory and {} to {} of scratch files in {}; \
                 in memory it would take {}",
                Size(memory),
                Size(plan.scratch_bytes(0).0),
                Size(plan.scratch_bytes(table.states).0),
                folder.display(),
                Size(resources.in_memory_needs()),
            )));
        }
        // The builder's own arrays are gone by the time that the index is written.
        let extras = &ExtraSections { stored: &stored, memory: plan.task_memory / 4, folder };
        let job = BuildJob {
            table,
            format,
            extras,
            threads,
            on_progress,
            check_space: &|counts| check(Some(counts)),
        };
        disk::build(&job, target, plan, scratch.path(), self.cluster.as_deref())
    }

    /// The recipe, and the values that it stores.
    pub(super) fn prepare(
        &self,
        table: &Table<'_>,
    ) -> Result<(FormatOptions, Vec<PreparedValues<'a>>)> {
        let format = self.format_for(table)?;
        let context = JobContext::new(1, 1, self.on_progress.as_deref());
        context.stage("checking values", 0.0);
        let stored = PreparedValues::prepare(&self.stored, table, &context)?;
        for notice in stored.iter().flat_map(|it| &it.notice) {
            self.listener.iter().for_each(|listener| listener(notice));
        }
        let stored_bytes = stored.iter().map(PreparedValues::bytes_per_state).sum();
        Ok((FormatOptions { stored_bytes, ..format }, stored))
    }

    fn report_end(&self) -> Result<()> {
        let context = JobContext::new(1, 1, self.on_progress.as_deref());
        context.stage("finishing", 1.0);
        context.report_progress(1, 1)
    }

    pub(super) fn format_for(&self, table: &Table<'_>) -> Result<FormatOptions> {
        if table.states == 0 {
            let name = table.name();
            return Err(Error::new(
                ErrorKind::BadTable,
                format!("{name} is empty; an index needs at least one state"),
            ));
        }
        let least = least_word_bytes(table.states);
        let problem = match self.word_bytes.unwrap_or(least) {
            word_bytes @ (4 | 8) if word_bytes >= least => {
                return Ok(FormatOptions {
                    decomposition: self.decomposition,
                    layout: self.layout,
                    word_bytes,
                    upstream: self.upstream,
                    stored_bytes: 0,
                    has_names: table.has_names(),
                    has_raster: table.raster().is_some(),
                });
            }
            4 => format!("{} states do not fit 4-byte words; use 8", table.states),
            bytes => format!("a word has 4 or 8 bytes, not {bytes}"),
        };
        Err(Error::new(ErrorKind::BadArgument, problem))
    }
}

impl fmt::Debug for BuildOptions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BuildOptions")
            .field("decomposition", &self.decomposition)
            .field("layout", &self.layout)
            .field("word_bytes", &self.word_bytes)
            .field("upstream", &self.upstream)
            .field("stored", &self.stored)
            .field("threads", &self.threads)
            .field("memory", &self.memory)
            .field("scratch", &self.scratch)
            .finish_non_exhaustive()
    }
}

/// Writes `table` to `path` with the default [`BuildOptions`], and fails as
/// [`BuildOptions::build`] does.
pub fn build(table: &Table<'_>, path: impl AsRef<Path>) -> Result<()> {
    BuildOptions::new().build(table, path)
}
