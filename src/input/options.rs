//! The options for reading a table, and the constants by which messages refer to them.

use std::fmt;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::bytes::{OnProgress, report_progress};
use super::directions::Numbering;
use super::errors::{bad_input, parse_choice};
use super::plan::InputInfo;
use super::syntax::element::RawType;
use crate::error::choices::named;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::exec::{Cluster, MemoryBudget};
use crate::os::{available_memory, thread_count};
use crate::table::Places;

/// An option as a message mentions it: the setting, and its value unless that is empty. Each front
/// end spells it in its own way, so [`AS_LIST`] becomes `--form list` on the command line.
#[derive(Clone, Copy)]
pub(super) struct Mention(Setting, &'static str);

pub(super) const AS_LIST: Mention = Mention(Setting::Form, "list");
pub(super) const AS_COLUMN: Mention = Mention(Setting::Form, "column");
pub(super) const AS_ROWS: Mention = Mention(Setting::Form, "rows");
pub(super) const AS_CYCLES: Mention = Mention(Setting::Form, "cycles");
pub(super) const COLUMNS: Mention = Mention(Setting::Columns, "");
pub(super) const TWO_COLUMNS: Mention = Mention(Setting::Columns, "ID,NEXT");
pub(super) const FROM_ZERO: Mention = Mention(Setting::Base, "0");
pub(super) const FROM_ONE: Mention = Mention(Setting::Base, "1");
pub(super) const RAW: Mention = Mention(Setting::Raw, "");
pub(super) const AS_NAMES: Mention = Mention(Setting::Ids, "names");
pub(super) const AS_RASTER: Mention = Mention(Setting::Directions, "auto");

impl fmt::Display for Mention {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self(setting, "") => setting.mention().fmt(f),
            Self(setting, value) => setting.with_value(value).fmt(f),
        }
    }
}

/// Returns the advice for lines that could be either a list or rows.
pub(super) fn list_or_columns_advice() -> String {
    format!("give {AS_LIST} if every value is a successor, or {TWO_COLUMNS} for rows")
}

/// Options for reading a table. Most files need none. If a file does need one, its error or a
/// [warning](crate::Reading::warnings) says which.
///
/// Giving an option that cannot apply to the input is an error.
///
/// ```
/// let csv = "id,parent\n10,\n20,10\n35,20\n";
/// let reading = ffidx::ReadOptions::new().read(csv.as_bytes(), "tree.csv")?;
/// assert_eq!(reading.table.states(), 3);
/// # Ok::<(), ffidx::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct ReadOptions {
    // A field without a comment is set by the method of the same name.
    pub(super) base: Option<u64>,
    pub(super) columns: Option<[String; 2]>,
    /// In a file of values, the column of the ids, if the caller chose one.
    pub(super) id_column: Option<String>,
    /// In a file of values, the column of the values, if the caller chose one.
    pub(super) value_column: Option<String>,
    /// Whether `value_column` is only a preference: if the file has no column of that name, its
    /// only column of values is read instead.
    pub(super) value_column_is_optional: bool,
    pub(super) missing: Missing,
    pub(super) raw: Option<RawType>,
    pub(super) array: Option<String>,
    pub(super) form: Option<Form>,
    pub(super) ids: Option<IdKind>,
    pub(super) directions: Option<Numbering>,
    pub(super) transform: Option<[f64; 6]>,
    pub(super) crs: Option<String>,
    /// The path of the file being read. A raster's georeference may be in files beside it.
    pub(super) path: Option<PathBuf>,
    /// Where each part of the input starts, if it comes in parts.
    pub(super) places: Places,
    /// What [`choose_columns`](Self::choose_columns) found out about a data frame. It is kept for
    /// the summary and the warnings of the later call that reads the columns.
    pub(super) frame_info: Option<InputInfo>,
    pub(super) strict: bool,
    pub(super) memory: Option<u64>,
    pub(super) threads: usize,
    pub(super) max_states: Option<u64>,
    pub(super) max_values: Option<u64>,
    /// The transform that a raster of values should have.
    #[cfg(feature = "raster")]
    pub(super) expected_transform: Option<[f64; 6]>,
    pub(super) scratch: Option<PathBuf>,
    pub(super) cluster: Option<Arc<Cluster<'static>>>,
    pub(super) progress: Option<OnProgress>,
}

/// What becomes of a state with no successor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// `root`: the state becomes its own successor.
    #[default]
    Root,
    /// `absent`: the state is left out of the table, and any state that leads to it becomes a root.
    Absent,
}

/// How to read an input that could be read in more than one way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// `list`: every value is a successor, however the lines are broken. Blank lines are skipped.
    List,
    /// `column`: each line holds one successor, and a blank line is a state with no successor.
    Column,
    /// `rows`: each line, or each pair, holds an id and its successor. If there are just two long
    /// lines, the first holds the ids. A successor without a row becomes a root, with no warning.
    Rows,
    /// `cycles`: a permutation in cycle notation, as in `(1,3,5)(2,4)`.
    Cycles,
}

/// Whether the ids of a table are numbers or names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IdKind {
    /// `numbers`: whole numbers of up to 64 bits.
    Numbers,
    /// `names`: any text, compared byte by byte. So `7` and `007` differ.
    Names,
}

named!(IdKind, "kind of ids": Numbers "numbers", Names "names");

/// An option that applies only to some forms of input; see [`ReadOptions::check_applicable`].
///
/// `List`, `Column`, `Rows` and `Cycles` stand for the values of [`Form`], and `Names` for
/// [`IdKind::Names`]. The others stand for the methods of the same name.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FormOption {
    Columns,
    Raw,
    Array,
    List,
    Column,
    Rows,
    Cycles,
    Names,
    Directions,
}

impl ReadOptions {
    /// Returns the default options, under which everything is detected from the content.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the first id, which must be 0 or 1. With any other value, reading fails with
    /// [`ErrorKind::BadArgument`]. If ids start at 1, a successor of 0 means "no successor".
    ///
    /// By default, a list of N values starts at 1 if it holds N and no 0, or if it is written in a
    /// language that counts from 1. Rows start at 1 if their least id is 1.
    pub fn base(self, base: u64) -> Self {
        Self { base: Some(base), ..self }
    }

    /// Chooses the columns of id and successor. Give each by its name, or by its number counted
    /// from 1.
    pub fn columns(self, id: &str, next: &str) -> Self {
        Self { columns: Some([id, next].map(|name| name.trim().to_owned())), ..self }
    }

    /// Sets what becomes of a state with no successor. The default is [`Missing::Root`].
    pub fn missing(self, missing: Missing) -> Self {
        Self { missing, ..self }
    }

    /// Reads the input as a binary array of this type, with no header.
    pub fn raw(self, raw: RawType) -> Self {
        Self { raw: Some(raw), ..self }
    }

    /// Chooses one array of a `.npz` archive.
    pub fn array(self, name: &str) -> Self {
        Self { array: Some(name.to_owned()), ..self }
    }

    /// Sets how to read an input that could be read in more than one way.
    pub fn form(self, form: Form) -> Self {
        Self { form: Some(form), ..self }
    }

    /// Sets whether the ids of rows are numbers or names.
    ///
    /// By default they are names if most of the first thousand are not numbers, or if two ids such
    /// as `7` and `007` would become one number. The second case needs another pass over the input,
    /// so in a stream, which cannot be read again, such a pair gives a warning instead.
    pub fn ids(self, kind: IdKind) -> Self {
        Self { ids: Some(kind), ..self }
    }

    /// Turns the first [warning](crate::Reading::warnings) into an error of the kind
    /// [`ErrorKind::BadTable`].
    pub fn strict(self, strict: bool) -> Self {
        Self { strict, ..self }
    }

    /// Limits the memory that reading uses, in bytes. The default is what the system or the
    /// container has free. Give the same limit to
    /// [`BuildOptions::memory`](crate::BuildOptions::memory), and reading and building together
    /// stay within it.
    ///
    /// A table that would take more than a quarter of the limit is sorted and kept in
    /// [scratch](Self::scratch) files. That is slower, but gives the same table, errors and
    /// warnings.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Sets the number of threads that sort and match ids and names. The default, 0, is one per
    /// core.
    pub fn threads(self, count: usize) -> Self {
        Self { threads: count, ..self }
    }

    /// Says how many states a build can take, as
    /// [`BuildOptions::max_states`](crate::BuildOptions::max_states) gives it. A table that has to
    /// be parsed and has far more then fails with [`NoRoom`](crate::ErrorKind::NoRoom) before its
    /// end is read.
    pub fn max_states(self, count: u64) -> Self {
        Self { max_states: Some(count), ..self }
    }

    /// Sets the folder for a table that outgrows [`memory`](Self::memory). The default is the
    /// system's temporary folder. The files there are removed when the [`Table`](crate::Table) is
    /// dropped. Those that a killed process leaves are removed by the next job in that folder.
    pub fn scratch(self, folder: impl Into<PathBuf>) -> Self {
        Self { scratch: Some(folder.into()), ..self }
    }

    /// Has a cluster sort the ids or names of a table of rows, as
    /// [`BuildOptions::cluster`](crate::BuildOptions::cluster) has it build the index. Its machines
    /// must see the [scratch](Self::scratch) folder under the same path, and each task may take the
    /// whole [memory](Self::memory) limit. They also read a Parquet table, if they can see its
    /// files.
    ///
    /// The table then stays in their files, so a build on a cluster must use the same machines.
    pub fn cluster(
        self,
        run: impl Fn(&[String]) -> std::io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self { cluster: Some(Arc::new(run)), ..self }
    }

    /// Calls `report` every few megabytes with the number of input bytes consumed so far. It is
    /// also called, with an unchanged number, while rows are sorted on disk, and while a named pipe
    /// or a non-blocking stream has no data.
    ///
    /// If it returns [`ControlFlow::Break`], reading fails with [`ErrorKind::Cancelled`].
    pub fn progress(self, report: impl Fn(u64) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(report)), ..self }
    }

    /// Returns a copy of the options for reading one input, whose reported progress never
    /// decreases. Code that only wants to check for cancellation can therefore report 0, and the
    /// caller sees the previous number again.
    pub(super) fn for_one_input(&self) -> Self {
        let highest = AtomicU64::new(0);
        let options = self.clone();
        let Some(report) = self.progress.clone() else { return options };
        options.progress(move |done| report(highest.fetch_max(done, Ordering::Relaxed).max(done)))
    }

    /// Fails if the caller has cancelled the reading of the input `name`.
    pub(super) fn poll_cancel(&self, name: &str) -> Result<()> {
        report_progress(self.progress.as_ref(), name, 0)
    }

    /// Whether the caller has asked for the ids to be read as names.
    pub(super) fn wants_names(&self) -> bool {
        self.ids == Some(IdKind::Names)
    }

    /// Whether the options allow text that looks like numbers to be read as names.
    pub(super) fn may_choose_names(&self) -> bool {
        self.ids != Some(IdKind::Numbers) && self.base.is_none()
    }

    /// All columns that the caller has asked for, each by its name or its number.
    pub(super) fn given_columns(&self) -> impl Iterator<Item = &String> {
        self.columns.iter().flatten().chain(&self.id_column).chain(&self.value_column)
    }

    /// The column that a file of values must have, if the caller insists on one.
    pub(super) fn required_column(&self) -> Option<&String> {
        self.value_column.as_ref().filter(|_| !self.value_column_is_optional)
    }

    pub(super) fn scratch_folder(&self) -> PathBuf {
        self.scratch.clone().unwrap_or_else(std::env::temp_dir)
    }

    /// Divides the memory limit for reading the input `name`. About a quarter may hold the table,
    /// and another quarter is for sorting.
    pub(super) fn budget(&self, name: &str) -> MemoryBudget {
        // A table in memory must leave this much free, which a small build from disk needs.
        const BUILDER_RESERVE_BYTES: usize = 32 << 20;
        // A table of this size is not worth moving to disk, unless the limit is lower still.
        const SMALL_TABLE_BYTES: usize = 256 << 10;
        const MIN_SORT_BYTES: usize = 64 << 10;
        // Sorting more at once would be no faster, and cannot be cancelled while it runs.
        const MAX_SORT_BYTES: usize = 256 << 20;
        let memory = self.memory.into_iter().chain(available_memory()).min();
        let memory = memory.and_then(|bytes| bytes.try_into().ok()).unwrap_or(usize::MAX);
        let progress = self.progress.clone();
        let name = name.to_owned();
        MemoryBudget {
            spool_bytes: (memory.saturating_sub(BUILDER_RESERVE_BYTES) / 4)
                .max(SMALL_TABLE_BYTES.min(memory)),
            sort_bytes: (memory / 4).clamp(MIN_SORT_BYTES, MAX_SORT_BYTES),
            threads: thread_count(self.threads),
            folder: self.scratch_folder(),
            poll_cancel: Arc::new(move || report_progress(progress.as_ref(), &name, 0)),
        }
    }

    /// The memory that rows may take before they move to disk. A cluster gets all of them.
    #[inline]
    pub(super) fn max_row_bytes(&self, budget: &MemoryBudget) -> usize {
        if self.cluster.is_some() { 0 } else { budget.spool_bytes }
    }

    /// Fails if the caller has set an option that is not in `allowed`, or a base that is invalid or
    /// does not apply. The error says that the input `name` is read as `form`.
    pub(super) fn check_applicable(
        &self,
        allowed: &[FormOption],
        name: &str,
        form: &str,
    ) -> Result<()> {
        if let Some(base @ 2..) = self.base {
            let message = format!("{} must be 0 or 1, not {base}", Setting::Base.mention());
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        // Names and the cells of a raster are not numbered from a base.
        let has_own_ids = self.wants_names() || allowed.contains(&FormOption::Directions);
        let given = [
            (FormOption::Names, AS_NAMES, self.wants_names()),
            (FormOption::Directions, Mention(Setting::Directions, ""), self.directions.is_some()),
            (FormOption::Directions, Mention(Setting::Transform, ""), self.transform.is_some()),
            (FormOption::Directions, Mention(Setting::Crs, ""), self.crs.is_some()),
            (FormOption::Columns, COLUMNS, self.columns.is_some()),
            (FormOption::Raw, RAW, self.raw.is_some()),
            (FormOption::Array, Mention(Setting::Array, ""), self.array.is_some()),
            (FormOption::List, AS_LIST, self.form == Some(Form::List)),
            (FormOption::Column, AS_COLUMN, self.form == Some(Form::Column)),
            (FormOption::Rows, AS_ROWS, self.form == Some(Form::Rows)),
            (FormOption::Cycles, AS_CYCLES, self.form == Some(Form::Cycles)),
        ];
        let disallowed = given
            .into_iter()
            .find(|(choice, _, is_set)| *is_set && !allowed.contains(choice))
            .map(|(_, option, _)| option);
        let option = match disallowed {
            Some(option) => option,
            None if has_own_ids && self.base.is_some() => Mention(Setting::Base, ""),
            None => return Ok(()),
        };
        Err(bad_input(name, format!("is read as {form}, so {option} does not apply; leave it out")))
    }
}

impl fmt::Debug for ReadOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReadOptions")
            .field("base", &self.base)
            .field("columns", &self.columns)
            .field("missing", &self.missing)
            .field("raw", &self.raw)
            .field("array", &self.array)
            .field("form", &self.form)
            .field("ids", &self.ids)
            .field("directions", &self.directions)
            .field("strict", &self.strict)
            .field("memory", &self.memory)
            .field("scratch", &self.scratch)
            .finish_non_exhaustive()
    }
}

impl fmt::Display for Missing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Root => "root",
            Self::Absent => "absent",
        })
    }
}

impl FromStr for Missing {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse_choice(text, &[Self::Root, Self::Absent])
    }
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::List => "list",
            Self::Column => "column",
            Self::Rows => "rows",
            Self::Cycles => "cycles",
        })
    }
}

impl FromStr for Form {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse_choice(text, &[Self::List, Self::Column, Self::Rows, Self::Cycles])
    }
}
