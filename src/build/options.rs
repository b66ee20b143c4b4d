//! From orbits to a file.

use std::fmt;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64};

use super::room::Room;
use super::sections::encoder;
use super::sections::sink::{self, Target};
use crate::os::AtomicFile;
use crate::os::Progress;

use crate::build::memory::{Cell, Crew, Graph, Scratch, Watcher};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{Decomposition, Layout};
use crate::format::{U32, U64, Word, least_word_bytes};
use crate::table::Table;

/// Their index has about 600 MB.
const MOST_STATES_CACHED: u64 = 1 << 25;

/// Writes a [`Table`] as an index. The same table and options always give the same bytes.
///
/// A build takes time linear in N and about three words of memory a state.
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
    pub(super) decomposition: Decomposition,
    pub(super) layout: Layout,
    word_bytes: Option<u8>,
    threads: usize,
    keep_cached: bool,
    watcher: Option<Arc<Watcher<'a>>>,
}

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

    /// Has `watcher` called many times a second, on the thread that started the build.
    /// `Break` cancels the build.
    pub fn progress(
        self,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a,
    ) -> Self {
        Self { watcher: Some(Arc::new(watcher)), ..self }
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
        let path = path.as_ref();
        let file = AtomicFile::create(path, table.path.as_slice())?;
        let evicts = !self.keep_cached && table.states > MOST_STATES_CACHED;
        self.write(table, Target::File { file: &file, evicts }, Room::on_disk(&file))?;
        file.commit()
    }

    /// Returns the bytes that [`build`](Self::build) would write, and fails as it does.
    pub fn to_bytes(&self, table: &Table<'_>) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.write(table, Target::Memory(&mut bytes), Room::in_memory())?;
        Ok(bytes)
    }

    fn write(&self, table: &Table<'_>, target: Target<'_>, room: Room) -> Result<()> {
        match self.word_bytes_for(table)? {
            4 => self.write_with::<AtomicU32, U32>(table, target, &room),
            _ => self.write_with::<AtomicU64, U64>(table, target, &room),
        }
    }

    pub(super) fn write_with<C: Cell, W: Word>(
        &self,
        table: &Table<'_>,
        target: Target<'_>,
        room: &Room,
    ) -> Result<()> {
        room.check::<W>(self, table, None)?;
        let crew = Crew::new(self.threads, table.states, self.watcher.as_deref());
        let cells = usize::try_from(table.states).unwrap_or(usize::MAX).saturating_mul(3);
        let mut scratch = Scratch::new::<C>(cells)?;
        let graph = Graph::<C>::load(table, &mut scratch, &crew)?;
        let leaves = graph.leaf_count as u64;
        room.check::<W>(self, table, Some(leaves))?;
        let orbits = graph.decompose(self.decomposition)?;
        sink::write_file(target, &crew, |sink| {
            encoder::write_all::<C, W>(sink, &orbits, &table.ids, self, leaves)
        })
    }

    pub(super) fn word_bytes_for(&self, table: &Table<'_>) -> Result<u8> {
        if table.states == 0 {
            let name = table.name();
            return Err(Error::new(
                ErrorKind::BadTable,
                format!("{name} is empty; an index needs at least one state"),
            ));
        }
        let least = least_word_bytes(table.states);
        let problem = match self.word_bytes.unwrap_or(least) {
            bytes @ (4 | 8) if bytes >= least => return Ok(bytes),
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
            .field("threads", &self.threads)
            .finish_non_exhaustive()
    }
}

/// Writes `table` to `path` with the default [`BuildOptions`], and fails as
/// [`BuildOptions::build`] does.
pub fn build(table: &Table<'_>, path: impl AsRef<Path>) -> Result<()> {
    BuildOptions::new().build(table, path)
}
