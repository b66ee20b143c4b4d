//! [`FileAnnotation`], and the steps that text and Parquet share.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::annotate::annotator::Annotator;
use crate::annotate::options::AnnotateOptions;
use crate::error::{Error, ErrorKind, Message, Result};
use crate::index::Index;
use crate::input::ReadOptions;
use crate::input::whole_rows::{RowFiles, TableColumns};
use crate::table::Table;
use crate::writer::BuildOptions;

type Listener<'a> = Arc<dyn Fn(&Message) + Send + Sync + 'a>;

/// Copies rows from CSV or Parquet files, and adds columns to them.
///
/// The rows keep their order, their columns and their types. Without an [`index`](Self::index) they
/// are also the table, which is read as [`ReadOptions::open_all`] reads it.
///
/// ```
/// use ffidx::annotate::{AnnotateOptions, FileAnnotation};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("staff.csv");
/// std::fs::write(&path, "id,parent,pay\n7,,0.20\n3,7,0.10\n").unwrap();
/// let options = AnnotateOptions::new(["depth".parse()?, "cost=total:pay".parse()?]);
/// let mut text = Vec::new();
/// FileAnnotation::new(&[path], options).write_text(&mut text)?;
/// assert_eq!(text, b"id,parent,pay,depth,cost\n7,,0.20,0,0.30\n3,7,0.10,1,0.10\n");
/// # Ok::<(), ffidx::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct FileAnnotation<'a> {
    // A field without a comment is set by the method of the same name.
    pub(super) paths: Vec<PathBuf>,
    pub(super) options: AnnotateOptions<'a>,
    pub(super) index: Option<&'a Index>,
    pub(super) on: Option<String>,
    read: ReadOptions,
    pub(super) build: BuildOptions<'a>,
    pub(super) is_verbatim: bool,
    notices: Option<Listener<'a>>,
    warnings: Option<Listener<'a>>,
}

/// An annotator, and what a pass over the rows needs to know about their table.
pub(super) struct Prepared<'a> {
    pub annotator: Annotator<'a>,
    /// The id of the first row, if the rows have no column of ids.
    pub first_id: u64,
}

impl<'a> FileAnnotation<'a> {
    /// Takes the rows from these files or folders of parts. The path `-` is stdin.
    pub fn new(paths: &[impl AsRef<Path>], options: AnnotateOptions<'a>) -> Self {
        Self {
            paths: paths.iter().map(|path| path.as_ref().to_owned()).collect(),
            options,
            index: None,
            on: None,
            read: ReadOptions::new(),
            build: BuildOptions::new(),
            is_verbatim: false,
            notices: None,
            warnings: None,
        }
    }

    /// Looks the rows' ids up in `index`. They may then repeat, and need no successors.
    pub fn index(self, index: &'a Index) -> Self {
        Self { index: Some(index), ..self }
    }

    /// With an [`index`](Self::index), chooses the column of ids, by its name or by its number from
    /// 1. By default it is the only column, or the one with a name such as `id`.
    pub fn on(self, column: &str) -> Self {
        Self { on: Some(column.trim().to_owned()), ..self }
    }

    /// Without an [`index`](Self::index), sets how the rows are read as a table and how its
    /// temporary index is built. Memory, threads and scratch files follow the [`AnnotateOptions`].
    pub fn table(self, read: ReadOptions, build: BuildOptions<'a>) -> Self {
        Self { read, build, ..self }
    }

    /// Sets whether new text in CSV is written unchanged. By default, text that a spreadsheet would
    /// run as a formula gets an apostrophe (`'=a`). Cells that come from CSV never change.
    pub fn verbatim(self, is_verbatim: bool) -> Self {
        Self { is_verbatim, ..self }
    }

    /// Sets a callback for the line that says how the table was read.
    pub fn notices(self, listener: impl Fn(&Message) + Send + Sync + 'a) -> Self {
        Self { notices: Some(Arc::new(listener)), ..self }
    }

    /// Sets a callback for signs that the user may have meant something else. Show them.
    pub fn warnings(self, listener: impl Fn(&Message) + Send + Sync + 'a) -> Self {
        Self { warnings: Some(Arc::new(listener)), ..self }
    }

    pub(super) fn notify(&self, message: &Message) {
        if let Some(listener) = &self.notices {
            listener(message);
        }
    }

    pub(super) fn warn(&self, message: &Message) {
        if let Some(listener) = &self.warnings {
            listener(message);
        }
    }

    /// The options for reading the table, within the memory of the annotation.
    pub(super) fn read_options(&self) -> ReadOptions {
        let options = self.read.clone().scratch(self.options.scratch_folder());
        match self.options.memory {
            Some(bytes) => {
                options.memory(bytes).max_states(BuildOptions::new().memory(bytes).max_states())
            }
            None => options,
        }
    }

    /// An annotator for the index, or else for the `table` that the rows hold. An input with no
    /// rows has no table, so it gets an annotator for a dummy table of one state.
    pub(super) fn annotator(
        &self,
        files: &mut RowFiles,
        table: Option<&TableColumns>,
    ) -> Result<Prepared<'a>> {
        let options = self.options.clone();
        let (annotator, first_id) = match (self.index, table) {
            (Some(index), _) => (Annotator::for_index(index, options), 0),
            (None, None) => {
                (Annotator::for_table(&Table::from_slice(&[0]), BuildOptions::new(), options)?, 0)
            }
            (None, Some(columns)) => {
                self.options.stage("reading", 1).poll_cancel()?;
                let reading = files.read_table(&self.read_options())?;
                self.notify(&reading.description);
                reading.warnings.iter().for_each(|warning| self.warn(warning));
                let first_id = reading.table.ids.reader()(0)?;
                let mut annotator =
                    Annotator::for_table(&reading.table, self.build.clone(), options)?;
                // Only a row that the table left out may lack a state. Any other such row stays an
                // error.
                annotator.options.skips_unknown =
                    self.options.skips_unknown || columns.drops_missing;
                (annotator, first_id)
            }
        };
        Ok(Prepared { annotator, first_id })
    }
}

/// The error for rows without ids that are not the states of their table one by one.
pub(super) fn needs_ids(name: &str) -> Error {
    let message =
        format!("{name} has no column of ids, and not one row for each state; add such a column");
    Error::new(ErrorKind::BadTable, message)
}

impl fmt::Debug for FileAnnotation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileAnnotation")
            .field("paths", &self.paths)
            .field("options", &self.options)
            .field("index", &self.index)
            .field("on", &self.on)
            .finish_non_exhaustive()
    }
}
