//! The decisions about rows that are the same in memory and on disk: whether 0 is a state, and
//! which errors and warnings to give.

use std::fmt;

use super::lines::LineNumbers;
use crate::error::human::quoted;
use crate::error::{Error, Result};
use crate::format::NameType;
use crate::input::errors::{bad_entry, bad_input, bad_line, counted};
use crate::input::options::{AS_LIST, AS_ROWS, FROM_ONE, FROM_ZERO, Form, Missing, ReadOptions};
use crate::input::plan::{InputInfo, RowKind};
use crate::input::reading::Reading;
use crate::input::resolve::summary::Summary;
use crate::table::{Ids, NameList, Table};

const FORK_ADVICE: &str = "; where a river forks, keep only the row that leads to the main path, \
                           which in NHDPlus is the reach with divergence 1";

/// An id or a successor, as the user wrote it.
pub enum Label {
    Number(u64),
    Name(Vec<u8>),
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Name(name) => quoted(name).fmt(f),
        }
    }
}

/// What one row says about its id.
pub struct Row {
    /// Its index among all rows, from 0.
    pub number: usize,
    pub successor: Option<Label>,
}

/// Checks the rows of one input, and words the errors and warnings about them.
pub struct RowChecker<'a> {
    pub info: InputInfo,
    pub summary: Summary,
    /// Whether a state with no successor is left out, as opposed to becoming a root.
    pub drops_missing: bool,
    lines: LineNumbers,
    /// If names were numbered in memory, the id k stands for the k-th of these, counting from 1.
    pub names: Option<NameList>,
    options: &'a ReadOptions,
}

impl<'a> RowChecker<'a> {
    pub fn new(info: InputInfo, lines: LineNumbers, options: &'a ReadOptions) -> Self {
        let drops_missing = options.missing == Missing::Absent;
        Self { info, summary: Summary::default(), drops_missing, lines, names: None, options }
    }

    /// Fails if the ids seem to be only the row numbers of a data frame, with another base than
    /// that of the successors. pandas numbers rows from 0 and R from 1, however the values count.
    ///
    /// The ids are the `count` numbers from `first` on. `leads_to` says whether some row has a
    /// given successor, and is asked only about 0 and `count`.
    pub fn check_index(
        &self,
        first: u64,
        count: u64,
        leads_to: impl Fn(u64) -> bool,
    ) -> Result<()> {
        // Of 0 and `count`, one is an id, and the other would be one with the other base.
        let (outside, inside) = if first == 0 { (count, 0) } else { (0, count) };
        let may_only_number =
            self.info.row_kind == RowKind::FrameIndex && self.options.form.is_none();
        if !may_only_number || first > 1 || !leads_to(outside) || leads_to(inside) {
            return Ok(());
        }
        let problem = format!(
            "numbers its rows from {first}, but its successors seem to count from {}; give \
             {AS_ROWS} if the row numbers are the ids, or {AS_LIST} to ignore them",
            1 - first
        );
        Err(bad_input(&self.info.name, problem))
    }

    /// Fails if the `least` id is 0 although the base is 1. `row` finds the first row with that id.
    pub fn check_base(&self, least: u64, row: impl FnOnce() -> usize) -> Result<()> {
        match (self.options.base, least) {
            (Some(1), 0) => Err(self.bad_row(row(), format!("id 0 cannot occur with {FROM_ONE}"))),
            _ => Ok(()),
        }
    }

    /// Decides whether the successor 0, which has no row, means "no successor". By default it does
    /// if the `least` id is 1, or the ids are those of river reaches. The summary will mention the
    /// other base.
    pub fn takes_zero_as_none(&mut self, least: u64) -> bool {
        let first_id = if self.info.row_kind == RowKind::RiverReaches { 1 } else { least };
        let is_none = self.options.base.unwrap_or(first_id) == 1;
        self.summary.other_base = Some(u64::from(!is_none));
        is_none
    }

    /// Whether two rows of `id` with these successors mean the same. No successor and a self-loop
    /// do, unless states with no successor are left out.
    #[inline]
    pub fn agree(&self, id: u64, first: Option<u64>, second: Option<u64>) -> bool {
        first == second || !self.drops_missing && first.unwrap_or(id) == second.unwrap_or(id)
    }

    /// The error for an id with two successors. `first` is the first row of `id`, and `here` the
    /// earliest row that disagrees with it.
    #[cold]
    pub fn conflict(&mut self, id: Label, here: Row, first: Row) -> Error {
        let places = &self.options.places;
        let place = match self.lines.line_of(first.number as u64) {
            Ok(Some(line)) => format!("on {}", places.describe("line", line)),
            Ok(None) => format!("in {}", places.describe("entry", first.number as u64)),
            Err(error) => return error,
        };
        let shown = |successor: Option<Label>| successor.map_or("none".into(), |id| id.to_string());
        let next = shown(here.successor);
        let other = shown(first.successor);
        let forks = if self.info.may_fork { FORK_ADVICE } else { "" };
        let problem =
            format!("id {id} has two successors: {next} here, and {other} {place}{forks}");
        self.info.warnings.clear();
        let error = self.bad_row(here.number, problem);
        self.info.add_hint(if let Label::Number(id) = id { error.about_id(id) } else { error })
    }

    /// Fails if the name of `id` cannot be read from the scratch file.
    pub fn label(&self, id: u64) -> Result<Label> {
        match &self.names {
            Some(names) => names.text(id - 1).map(Label::Name),
            None => Ok(Label::Number(id)),
        }
    }

    /// Adds the warnings and the summary to the finished table, and gives it the `name_type` if it
    /// has names. `rowless` is the least successor that has no row, apart from 0.
    pub fn report(
        mut self,
        mut table: Table<'static>,
        name_type: Option<NameType>,
        rowless: Option<Label>,
    ) -> Result<Reading<'static>> {
        let of_rowless = rowless.and_then(|least| self.rowless_warning(least));
        let warnings = [self.zero_warning(), of_rowless, self.all_roots_warning(table.states)];
        self.info.warnings.extend(warnings.into_iter().flatten());
        if let Some(names) = self.names {
            table.ids = Ids::Named(names_in(&table, names)?, NameType::Text);
        }
        if let (Ids::Named(_, own_type), Some(name_type)) = (&mut table.ids, name_type) {
            *own_type = name_type;
        }
        self.summary.report(table, &self.info, self.options)
    }

    /// A warning if the meaning of the successor 0 had to be guessed.
    fn zero_warning(&self) -> Option<String> {
        let taken = match (self.options.base, self.summary.other_base?, self.info.row_kind) {
            (None, 1, _) => "one root that they share",
            (None, _, RowKind::Edges) => "no successor",
            _ => return None,
        };
        Some(format!(
            "some rows lead to 0, which has no row and was taken as {taken}; \
             give {FROM_ZERO} if it is a state, or {FROM_ONE} if it means no successor"
        ))
    }

    /// A warning if some successors have no row, since rows may have been lost.
    fn rowless_warning(&self, least: Label) -> Option<String> {
        // The successor 0 has a warning of its own.
        let lost = self.summary.added - u64::from(self.summary.other_base == Some(1));
        // A list of edges has no row for its one root. But if some root does have a row, a name
        // without one is probably mistyped.
        let lists_roots = matches!(least, Label::Name(_)) && self.summary.missing > 0;
        let is_usual = lost <= u64::from(self.info.row_kind == RowKind::Edges && !lists_roots);
        if is_usual || self.options.form == Some(Form::Rows) {
            return None;
        }
        let advice = self.info.advice.as_ref().map_or(String::new(), |text| format!("; {text}"));
        Some(format!(
            "there is no row for {}, such as {least}, so rows may be missing or the file cut \
             short; give {AS_ROWS} if those are meant as roots{advice}",
            counted(lost, "successor"),
        ))
    }

    /// A warning if every state is a root, since the wrong column may have been read.
    fn all_roots_warning(&self, states: u64) -> Option<String> {
        let are_all = self.summary.missing == states && states > 1 && !self.drops_missing;
        (are_all && self.options.form.is_none())
            .then(|| format!("no row has a successor; give {AS_ROWS} if every state is a root"))
    }

    /// An error that names the line or the entry of `row`.
    fn bad_row(&self, row: usize, problem: String) -> Error {
        match self.lines.line_of(row as u64) {
            Ok(Some(line)) => bad_line(&self.info.name, line, problem),
            Ok(None) => bad_entry(&self.info.name, row as u64, problem),
            Err(error) => error,
        }
    }
}

/// The `names` of the states of `table`, which leaves out those of absent states.
fn names_in(table: &Table<'_>, names: NameList) -> Result<NameList> {
    if names.len() == table.states {
        return Ok(names);
    }
    let mut kept = NameList::new(names.bytes().empty_like());
    let mut all = names.cursor();
    let mut id_of = table.ids.reader();
    for state in 0..table.states {
        kept.push(all.text_of(id_of(state)? - 1)?, [])?;
    }
    Ok(kept)
}

/// The type of a table's names, given that of their column.
pub fn name_type_of(stated: NameType, are_uuids: bool) -> NameType {
    match stated {
        _ if !are_uuids => NameType::Text,
        NameType::Text => NameType::UuidText,
        _ => stated,
    }
}
