//! The choices that a file cannot make for itself.

use std::fmt;
use std::ops::ControlFlow;
use std::str::FromStr;
use std::sync::Arc;

use super::{Origin, RawType, bad};
use crate::error::{Error, ErrorKind, Result};

pub(super) type Progress = Arc<dyn Fn(u64) -> ControlFlow<()> + Send + Sync>;

/// How to read a table. Most files need no option, and one that does says which in its error.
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
    pub(super) missing: Missing,
    pub(super) raw: Option<RawType>,
    pub(super) array: Option<String>,
    pub(super) form: Option<Form>,
    pub(super) progress: Option<Progress>,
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
    /// `rows`: each line holds an id and its successor.
    Rows,
}

/// The options that only some forms take.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Flag {
    Columns,
    Raw,
    Array,
    List,
    Column,
    Rows,
}

impl ReadOptions {
    /// Options that leave every choice to the content.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the first id, 0 or 1; any other fails the reading. Where ids start at 1, a successor
    /// of 0 means none. By default a list of N values starts at 1 if it holds N and no 0, and rows
    /// do if their least id is 1.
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

    /// Calls `report` every few megabytes with the bytes of the input consumed so far.
    /// [`ControlFlow::Break`] ends the reading with [`ErrorKind::Cancelled`].
    pub fn progress(self, report: impl Fn(u64) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(report)), ..self }
    }

    pub(super) fn allow_only(&self, allowed: &[Flag], origin: &Origin) -> Result<()> {
        if let Some(base @ 2..) = self.base {
            let message = format!("--base must be 0 or 1, not {base}");
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        let given = [
            (Flag::Columns, "--columns", self.columns.is_some()),
            (Flag::Raw, "--raw", self.raw.is_some()),
            (Flag::Array, "--array", self.array.is_some()),
            (Flag::List, "--form list", self.form == Some(Form::List)),
            (Flag::Column, "--form column", self.form == Some(Form::Column)),
            (Flag::Rows, "--form rows", self.form == Some(Form::Rows)),
        ];
        let Origin { name, form } = origin;
        match given.iter().find(|(flag, _, set)| *set && !allowed.contains(flag)) {
            Some((_, flag, _)) => {
                Err(bad(name, format!("is read as {form}, so {flag} does not apply; leave it out")))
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
            .finish_non_exhaustive()
    }
}

/// The choice that is spelled `text`.
pub(super) fn choose<T: Copy + fmt::Display>(text: &str, choices: &[T]) -> Result<T> {
    let names: Vec<String> = choices.iter().map(T::to_string).collect();
    let at = names.iter().position(|name| name.eq_ignore_ascii_case(text));
    at.map(|at| choices[at]).ok_or_else(|| {
        Error::new(ErrorKind::BadArgument, format!("{text:?} is not one of {}", names.join(", ")))
    })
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
        })
    }
}

impl FromStr for Form {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        choose(text, &[Self::List, Self::Column, Self::Rows])
    }
}
