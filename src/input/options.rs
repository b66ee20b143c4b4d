//! The choices that a file cannot make for itself, and how messages mention them.

use std::fmt;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::bytes::{OnProgress, report};
use super::plan::Origin;
use super::refusal::{bad, choose};
use super::syntax::element::RawType;
use crate::error::choices::named;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::exec::MemoryBudget;
use crate::os::available_memory;

/// An option in the text of a message, with its value unless that is empty.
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
            Self(setting, value) => setting.at(value).fmt(f),
        }
    }
}

/// The way out where lines could be a list or rows.
pub(super) fn list_or_columns() -> String {
    format!("give {AS_LIST} if every value is a successor, or {TWO_COLUMNS} for rows")
}

/// How to read a table. Most files need no option, and one that does says which in its error
/// or in a [warning](crate::Reading::warnings).
///
/// An option that cannot apply to the input is an error.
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
    pub(super) base: Option<u64>,
    pub(super) columns: Option<[String; 2]>,
    /// For values.
    pub(super) id_column: Option<String>,
    pub(super) value_column: Option<String>,
    /// A file that has no such column may give its only one.
    pub(super) takes_only_column: bool,
    pub(super) missing: Missing,
    pub(super) raw: Option<RawType>,
    pub(super) array: Option<String>,
    pub(super) form: Option<Form>,
    pub(super) ids: Option<IdKind>,
    pub(super) directions: Option<Directions>,
    /// The file that is being read, beside which a raster may keep its georeference.
    pub(super) path: Option<PathBuf>,
    /// How the columns of a data frame were chosen.
    pub(super) chosen: Option<Origin>,
    pub(super) strict: bool,
    pub(super) memory: Option<u64>,
    pub(super) scratch: Option<PathBuf>,
    pub(super) progress: Option<OnProgress>,
}

/// What becomes of a state with no successor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// `root`: it maps to itself.
    #[default]
    Root,
    /// `absent`: it is no state at all, and a state that leads to it becomes a root.
    Absent,
}

/// How to take text that could be read in more than one way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// `list`: every value is a successor, however the lines are broken. Blank lines are skipped.
    List,
    /// `column`: one successor a line, where a blank line is a state with no successor.
    Column,
    /// `rows`: each line, or each pair, holds an id and its successor. Of just two long lines, the
    /// first holds the ids. A successor with no row is meant as a root.
    Rows,
    /// `cycles`: a permutation in cycle notation, as in `(1,3,5)(2,4)`.
    Cycles,
}

/// What the ids of a table are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IdKind {
    /// `numbers`: whole numbers of up to 64 bits.
    Numbers,
    /// `names`: any text, compared byte by byte. So `7` and `007` differ.
    Names,
}

named!(IdKind, "kind of ids": Numbers "numbers", Names "names");

/// How a raster's codes name the eight neighbours. Each lists its codes from east, clockwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Directions {
    /// `auto`: whichever of the others has by far the fewest loops.
    Auto,
    /// `esri`, also of HydroSHEDS and MERIT: 1, 2, 4, 8, 16, 32, 64, 128.
    Esri,
    /// `whitebox`: 2, 4, 8, 16, 32, 64, 128, 1.
    Whitebox,
    /// `pcraster`: 6, 3, 2, 1, 4, 7, 8, 9.
    Pcraster,
    /// `taudem`: 1, 8, 7, 6, 5, 4, 3, 2.
    Taudem,
    /// `grass`: 8, 7, 6, 5, 4, 3, 2, 1.
    Grass,
}

named!(Directions, "scheme of directions":
    Auto "auto", Esri "esri", Whitebox "whitebox", Pcraster "pcraster", Taudem "taudem", Grass "grass");

/// The options that only some forms take.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Choice {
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
    /// Options that leave every choice to the content.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the first id, 0 or 1; any other fails the reading. Where ids start at 1, a successor
    /// of 0 means none. By default a list of N values starts at 1 if it holds N and no 0 or its
    /// language counts from 1, and rows do if their least id is 1.
    pub fn base(self, base: u64) -> Self {
        Self { base: Some(base), ..self }
    }

    /// Chooses the columns of id and successor, each by its name or by its number from 1.
    pub fn columns(self, id: &str, next: &str) -> Self {
        Self { columns: Some([id, next].map(|name| name.trim().to_owned())), ..self }
    }

    /// Says what becomes of a state with no successor; [`Missing::Root`] by default.
    pub fn missing(self, missing: Missing) -> Self {
        Self { missing, ..self }
    }

    /// Takes the input as an array of this type with no header.
    pub fn raw(self, raw: RawType) -> Self {
        Self { raw: Some(raw), ..self }
    }

    /// Chooses one array of a `.npz` archive.
    pub fn array(self, name: &str) -> Self {
        Self { array: Some(name.to_owned()), ..self }
    }

    /// Decides how to take ambiguous text.
    pub fn form(self, form: Form) -> Self {
        Self { form: Some(form), ..self }
    }

    /// Says whether the ids of rows are numbers or names. By default they are names where most of
    /// the first thousand are not numbers, or where two ids such as `7` and `007` would become one
    /// number. A stream cannot be read again, so there such a pair gives a warning.
    pub fn ids(self, kind: IdKind) -> Self {
        Self { ids: Some(kind), ..self }
    }

    /// Takes a grid as a raster of flow directions in this scheme. A GeoTIFF or an ASCII grid is
    /// one without it, and the loops of its cells then tell the scheme.
    #[cfg(feature = "raster")]
    pub fn directions(self, scheme: Directions) -> Self {
        Self { directions: Some(scheme), ..self }
    }

    /// Makes the first [warning](crate::Reading::warnings) an error of the kind
    /// [`ErrorKind::BadTable`].
    pub fn strict(self, strict: bool) -> Self {
        Self { strict, ..self }
    }

    /// The most memory to take, in bytes. By default it is what the system or the container has
    /// free. Give [`BuildOptions::memory`](crate::BuildOptions::memory) the same, and the two
    /// together keep to it.
    ///
    /// A table that would take more than a quarter is sorted and kept in [scratch](Self::scratch)
    /// files. That is slower, but gives the same table, errors and warnings.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// The folder for a table that outgrows [memory](Self::memory); by default the temporary one.
    /// Its files have no names, and go with the [`Table`](crate::Table) or the process.
    pub fn scratch(self, folder: impl Into<PathBuf>) -> Self {
        Self { scratch: Some(folder.into()), ..self }
    }

    /// Calls `report` every few megabytes with the bytes of the input consumed so far, and again
    /// while rows are sorted on disk or a named pipe or a non-blocking stream has nothing to give.
    /// [`ControlFlow::Break`] ends the reading with [`ErrorKind::Cancelled`].
    pub fn progress(self, report: impl Fn(u64) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(report)), ..self }
    }

    /// The options for one input, whose progress never falls. So a report of 0 repeats the last.
    pub(super) fn for_one_input(&self) -> Self {
        let most = AtomicU64::new(0);
        let options = self.clone();
        let Some(report) = self.progress.clone() else { return options };
        options.progress(move |done| report(most.fetch_max(done, Ordering::Relaxed).max(done)))
    }

    pub(super) fn wants_names(&self) -> bool {
        self.ids == Some(IdKind::Names)
    }

    /// The column of values that a file must have.
    pub(super) fn required_column(&self) -> Option<&String> {
        self.value_column.as_ref().filter(|_| !self.takes_only_column)
    }

    pub(super) fn scratch_folder(&self) -> PathBuf {
        self.scratch.clone().unwrap_or_else(std::env::temp_dir)
    }

    /// How the memory is shared out while `name` is read.
    pub(super) fn budget(&self, name: &str) -> MemoryBudget {
        // What a small build from disk needs, which a table in memory must leave.
        const FOR_THE_BUILDER: usize = 32 << 20;
        const NEGLIGIBLE: usize = 256 << 10;
        // A longer run would sort no faster, and could not be cancelled meanwhile.
        const LONGEST_RUN: usize = 256 << 20;
        let memory = self.memory.into_iter().chain(available_memory()).min();
        let memory = memory.and_then(|bytes| bytes.try_into().ok()).unwrap_or(usize::MAX);
        let progress = self.progress.clone();
        let name = name.to_owned();
        MemoryBudget {
            held_bytes: (memory.saturating_sub(FOR_THE_BUILDER) / 4).max(NEGLIGIBLE.min(memory)),
            sort_bytes: (memory / 4).clamp(NEGLIGIBLE / 4, LONGEST_RUN),
            folder: self.scratch_folder(),
            poll_cancel: Arc::new(move || report(progress.as_ref(), &name, 0)),
        }
    }

    pub(super) fn allow_only(&self, allowed: &[Choice], name: &str, form: &str) -> Result<()> {
        if let Some(base @ 2..) = self.base {
            let message = format!("{} must be 0 or 1, not {base}", Setting::Base.mention());
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        let has_own_ids = self.wants_names() || allowed.contains(&Choice::Directions);
        let given = [
            (Choice::Names, AS_NAMES, self.wants_names()),
            (Choice::Directions, Mention(Setting::Directions, ""), self.directions.is_some()),
            (Choice::Columns, COLUMNS, self.columns.is_some()),
            (Choice::Raw, RAW, self.raw.is_some()),
            (Choice::Array, Mention(Setting::Array, ""), self.array.is_some()),
            (Choice::List, AS_LIST, self.form == Some(Form::List)),
            (Choice::Column, AS_COLUMN, self.form == Some(Form::Column)),
            (Choice::Rows, AS_ROWS, self.form == Some(Form::Rows)),
            (Choice::Cycles, AS_CYCLES, self.form == Some(Form::Cycles)),
        ];
        let unfit = given.iter().find(|(choice, _, set)| *set && !allowed.contains(choice));
        let base = self.base.filter(|_| has_own_ids).map(|_| Mention(Setting::Base, ""));
        match unfit.map(|&(_, it, _)| it).or(base) {
            Some(it) => {
                Err(bad(name, format!("is read as {form}, so {it} does not apply; leave it out")))
            }
            None => Ok(()),
        }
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
        choose(text, &[Self::Root, Self::Absent])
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
        choose(text, &[Self::List, Self::Column, Self::Rows, Self::Cycles])
    }
}
