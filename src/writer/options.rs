//! [`BuildOptions`], and the steps around a builder: checking the options and the resources before
//! it runs, and offering a last chance to cancel before the new index replaces the old.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Arc, Mutex, PoisonError};
use std::{fmt, io};

use super::disk::{self, DiskPlan};
use super::input_memory::InputMemory;
use super::job::{BuildJob, TableCounts};
use super::memory;
use super::resources::{Resources, max_states_within};
use super::sections::{ExtraSections, FormatOptions, IdLookup, PreparedValues, Target};
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Message, Result};
use crate::exec::{Cluster, ScratchFolder};
use crate::format::{Decomposition, Layout, min_word_bytes};
use crate::os::{AtomicFile, DiskInfo, JobContext, Progress, ProgressCallback, available_memory};
use crate::table::{Table, Values};

/// The index of a larger table is evicted from the page cache by default. At this size it has about
/// 600 MB.
const MAX_CACHED_STATES: u64 = 1 << 25;

/// Writes a [`Table`] as an index. The same table and options always give the same bytes.
///
/// A build takes time linear in N. It works in memory if about three words a state are available,
/// and otherwise from disk, through [scratch](Self::scratch) files.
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
    forest: bool,
    stored: Vec<(String, &'a Values<'a>)>,
    threads: usize,
    keep_cached: bool,
    memory: Option<u64>,
    scratch: Option<PathBuf>,
    cluster: Option<Arc<Cluster<'a>>>,
    on_progress: Option<Arc<ProgressCallback<'a>>>,
    listener: Option<Arc<Listener<'a>>>,
}

/// The callback that [`BuildOptions::notices`] sets.
type Listener<'a> = dyn Fn(&Message) + Send + Sync + 'a;

impl<'a> BuildOptions<'a> {
    /// Starts from the defaults: the decomposition `heavy`, the layout `fast`, the smallest word
    /// that fits, and one thread per core.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how the table is cut into orbits.
    pub fn decomposition(self, decomposition: Decomposition) -> Self {
        Self { decomposition, ..self }
    }

    /// Sets which of the optional sections are written. They make queries faster and the file
    /// larger.
    pub fn layout(self, layout: Layout) -> Self {
        Self { layout, ..self }
    }

    /// Sets the size of a word to 4 or 8 bytes. Any other size fails the build, and so does 4 for
    /// more than 2³² states.
    pub fn word_bytes(self, word_bytes: u8) -> Self {
        Self { word_bytes: Some(word_bytes), ..self }
    }

    /// Adds the sections that make [`preimages`](crate::Index::preimages) and
    /// [`upstream`](crate::Index::upstream) fast, at three words for each orbit. The file then has
    /// format 1.1, which a reader of 1.0 still opens.
    pub fn upstream(self, upstream: bool) -> Self {
        Self { upstream, ..self }
    }

    /// Makes the build fail with [`BadTable`](ErrorKind::BadTable) unless the table is a forest, in
    /// which every path ends at a root that is its own successor. The error counts the cycles of
    /// more than one state, and names the states of the first few. The index is the same either
    /// way.
    pub fn forest(self, forest: bool) -> Self {
        Self { forest, ..self }
    }

    /// Stores `values` in the index under `name`, for [`sum`](crate::Index::sum). They take 8 bytes
    /// a state, or 16 if their sums need more bits. The file then has format 1.1.
    ///
    /// The build fails with [`BadTable`](ErrorKind::BadTable) if a value is missing. It fails with
    /// [`BadArgument`](ErrorKind::BadArgument) if there is not exactly one value for each state, or
    /// if `name` is empty, already used or longer than 112 bytes.
    ///
    /// ```
    /// use ffidx::{BuildOptions, Index, Sum, Table, Values};
    ///
    /// let table = Table::from_slice(&[1, 2, 1]);
    /// let costs = Values::from_slice(&[100, 2, 3]);
    /// let index = Index::from_bytes(BuildOptions::new().store("cost", &costs).to_bytes(&table)?)?;
    /// assert_eq!(index.sum("cost", 0, 2001)?, Sum::Integer(100 + 1000 * (2 + 3)));
    /// # Ok::<(), ffidx::Error>(())
    /// ```
    pub fn store(mut self, name: &str, values: &'a Values<'a>) -> Self {
        self.stored.push((name.to_owned(), values));
        self
    }

    /// Sets the number of threads. The default, 0, means one per core.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Leaves the new index in the page cache, for a program that will query it at once.
    ///
    /// By default an index of more than 2²⁵ states is evicted from the cache as it reaches the
    /// disk, so that a build does not push out an index that a service is answering from.
    pub fn keep_cached(self, keep_cached: bool) -> Self {
        Self { keep_cached, ..self }
    }

    /// Limits the memory of the build, in bytes. The limit includes what a table and its values
    /// hold if they were read from files. By default it is what the system or the container has
    /// free.
    ///
    /// If that is too little to build in memory, the build works from disk, which is several times
    /// slower and gives the same bytes. Only [`Decomposition::Heavy`] can be built from disk. If it
    /// is too little even for that, the build fails with [`NoRoom`](ErrorKind::NoRoom), and the
    /// message names a limit that is enough.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Returns an upper bound on the number of states that can be built within the limit on
    /// [memory](Self::memory), or `u64::MAX` if there is no limit.
    pub fn max_states(&self) -> u64 {
        self.memory.map_or(u64::MAX, max_states_within)
    }

    /// Sets the folder for the scratch files of a build from disk, which take up to nine words a
    /// state. By default it is the folder of the index, or for [`to_bytes`](Self::to_bytes) the
    /// temporary folder. Several builds may share it.
    pub fn scratch(self, folder: impl Into<PathBuf>) -> Self {
        Self { scratch: Some(folder.into()), ..self }
    }

    /// Builds from disk, with the work on machines that see the [scratch](Self::scratch) folder
    /// under the same path. They write the index in place if it goes to the same file system.
    /// Otherwise this process copies it there at the end.
    ///
    /// `run` is called many times, each time with tasks that may run in parallel. It must pass each
    /// task to [`run_task`](crate::run_task) on some machine, and return when all have succeeded.
    /// Each task may take the whole [memory](Self::memory) limit of the build.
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

    /// Sets a callback for messages that a user should see, such as that the build works from disk.
    pub fn notices(self, listener: impl Fn(&Message) + Send + Sync + 'a) -> Self {
        Self { listener: Some(Arc::new(listener)), ..self }
    }

    /// Sets a callback that is called many times a second, on the thread that started the build.
    /// Returning `Break` cancels the build.
    ///
    /// Only the last call has the fraction 1. It comes when the new index is safely on the disk,
    /// just before it replaces the old one, and it can still cancel.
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
    /// - [`BadTable`](ErrorKind::BadTable) if the table is empty, or a successor is not a state.
    /// - [`NoRoom`](ErrorKind::NoRoom) if there is not enough memory or disk space.
    /// - [`BadArgument`](ErrorKind::BadArgument) if `path` is the table's own file.
    /// - [`Cancelled`](ErrorKind::Cancelled) if the [progress](Self::progress) callback says so.
    /// - [`Io`](ErrorKind::Io) if a file cannot be read or written.
    pub fn build(&self, table: &Table<'_>, path: impl AsRef<Path>) -> Result<()> {
        self.build_file(table, path.as_ref(), self.should_evict(table.states))
    }

    /// Returns the bytes that [`build`](Self::build) would write, and fails as it does.
    pub fn to_bytes(&self, table: &Table<'_>) -> Result<Vec<u8>> {
        let bytes = Mutex::default();
        self.write(table, Target::Memory(&bytes))?;
        self.report_end()?;
        Ok(bytes.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    /// Whether the index of so many states is evicted from the page cache as it is written.
    pub(super) fn should_evict(&self, states: u64) -> bool {
        !self.keep_cached && states > MAX_CACHED_STATES
    }

    pub(super) fn build_file(&self, table: &Table<'_>, path: &Path, evict: bool) -> Result<()> {
        let inputs = self.stored.iter().map(|(_, values)| &values.path).chain([&table.path]);
        let inputs = Vec::from_iter(inputs.flatten().flat_map(|paths| paths.all()));
        let file = AtomicFile::create(path, &inputs)?;
        let _scratch = self.write(table, Target::File { file: &file, evict })?;
        file.flush(evict)?;
        self.report_end()?;
        file.commit()
    }

    /// Chooses a builder, and has it write the index to `target`.
    ///
    /// Returns the scratch folder if there is one. It may hold the only name of the index, and so
    /// must be kept until that is committed.
    fn write(&self, table: &Table<'_>, target: Target<'_>) -> Result<Option<ScratchFolder>> {
        let (format, stored) = self.prepare(table)?;
        let default_folder = match target {
            Target::File { file, .. } => file.folder().to_owned(),
            Target::Memory(_) => std::env::temp_dir(),
        };
        let folder = self.scratch.as_ref().unwrap_or(&default_folder);
        // The leftovers of killed builds go first, so that their space counts as free.
        ScratchFolder::remove_leftovers(folder);
        let (disk, name) = match target {
            Target::File { file, .. } => (file.disk(), file.path().display().to_string()),
            Target::Memory(_) => {
                (DiskInfo { is_in_memory: true, ..DiskInfo::default() }, "the index".into())
            }
        };
        let inputs = InputMemory::of(table, &self.stored, &stored);
        let available = available_memory();
        let resources =
            Resources { table, format, available, limit: self.memory, inputs, disk, name };
        match resources.plan(self.cluster.is_some(), self.threads)? {
            None => self.build_in_memory(&resources, &stored, folder, target).map(|()| None),
            Some(plan) => self.build_from_disk(&resources, plan, &stored, folder, target).map(Some),
        }
    }

    fn build_in_memory(
        &self,
        resources: &Resources<'_>,
        stored: &[PreparedValues<'_>],
        folder: &Path,
        target: Target<'_>,
    ) -> Result<()> {
        let needed = resources.memory_for_in_memory_build();
        resources.check_index(None, needed)?;
        let spare = resources.builder_memory().map_or(u64::MAX, |memory| memory - needed);
        let memory = (spare / 4 * 3).max(resources.format.hash_memory(resources.table.states));
        let job = BuildJob {
            table: resources.table,
            format: resources.format,
            extras: &ExtraSections { stored, memory, folder },
            forest: self.forest,
            threads: self.threads,
            on_progress: self.on_progress.as_deref(),
            check_space: &|counts| resources.check_index(Some(counts.leaves), needed),
        };
        match job.format.word_bytes {
            4 => memory::build::<AtomicU32>(&job, target),
            _ => memory::build::<AtomicU64>(&job, target),
        }
    }

    fn build_from_disk(
        &self,
        resources: &Resources<'_>,
        plan: DiskPlan,
        stored: &[PreparedValues<'_>],
        folder: &Path,
        target: Target<'_>,
    ) -> Result<ScratchFolder> {
        let scratch = ScratchFolder::create(folder)?;
        let scratch_disk = scratch.disk();
        let check_space = |counts: Option<TableCounts>| {
            resources.check_index(counts.map(|counts| counts.leaves), plan.min_task_memory())?;
            resources.check_scratch(plan, counts, scratch_disk, folder)
        };
        check_space(None)?;
        if let Some(memory) = resources.builder_memory() {
            self.notify(&Message::new(&format!(
                "building from disk, in {} of memory and {} to {} of scratch files in {}; \
                 in memory it would take {}",
                Size(memory),
                Size(plan.peak_scratch_bytes(0)),
                Size(plan.peak_scratch_bytes(resources.table.states)),
                folder.display(),
                Size(resources.memory_for_in_memory_build()),
            )));
        }
        let job = BuildJob {
            table: resources.table,
            format: resources.format,
            // The tasks take all the memory, and no encoder needs more.
            extras: &ExtraSections { stored, memory: 0, folder },
            forest: self.forest,
            threads: self.threads,
            on_progress: self.on_progress.as_deref(),
            check_space: &|counts| check_space(Some(counts)),
        };
        disk::build(&job, target, plan, scratch.path(), self.cluster.as_deref())?;
        Ok(scratch)
    }

    /// Checks the options and the stored values against `table`. This reads all the values once.
    pub(super) fn prepare(
        &self,
        table: &Table<'_>,
    ) -> Result<(FormatOptions, Vec<PreparedValues<'a>>)> {
        let format = self.format_for(table)?;
        let context = JobContext::new(1, 1, self.on_progress.as_deref());
        context.begin_stage("checking values", 0.0);
        let stored = PreparedValues::prepare(&self.stored, table, &context)?;
        for notice in stored.iter().flat_map(|values| &values.notice) {
            self.notify(notice);
        }
        let stored_bytes = stored.iter().map(PreparedValues::bytes_per_state).sum();
        Ok((FormatOptions { stored_bytes, ..format }, stored))
    }

    fn notify(&self, message: &Message) {
        if let Some(listener) = &self.listener {
            listener(message);
        }
    }

    /// Reports the fraction 1, and fails if the callback cancels.
    fn report_end(&self) -> Result<()> {
        let context = JobContext::new(1, 1, self.on_progress.as_deref());
        context.begin_stage("finishing", 1.0);
        context.report_progress(1, 1)
    }

    /// Settles the format of the index of `table`, apart from any stored values.
    pub(super) fn format_for(&self, table: &Table<'_>) -> Result<FormatOptions> {
        if table.states == 0 {
            let message = format!("{} is empty; an index needs at least one state", table.name());
            return Err(Error::new(ErrorKind::BadTable, message));
        }
        let min_word_bytes = min_word_bytes(table.states);
        let word_bytes = self.word_bytes.unwrap_or(min_word_bytes);
        if !matches!(word_bytes, 4 | 8) {
            let message = format!("a word has 4 or 8 bytes, not {word_bytes}");
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        if word_bytes < min_word_bytes {
            let message = format!("{} states do not fit 4-byte words; use 8", table.states);
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        Ok(FormatOptions {
            decomposition: self.decomposition,
            layout: self.layout,
            word_bytes,
            upstream: self.upstream,
            stored_bytes: 0,
            has_names: table.has_names(),
            has_uuids: table.name_type().is_some_and(|name_type| name_type.is_uuid()),
            suitable_lookup: IdLookup::for_table(table)?,
            has_raster: table.raster().is_some(),
        })
    }
}

impl fmt::Debug for BuildOptions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BuildOptions")
            .field("decomposition", &self.decomposition)
            .field("layout", &self.layout)
            .field("word_bytes", &self.word_bytes)
            .field("upstream", &self.upstream)
            .field("forest", &self.forest)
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
