//! What the facts about rows mean: whether 0 is a state, and which errors and warnings are due.

use crate::error::human::quoted;
use crate::error::{Error, Result};
use crate::exec::Spool;
use crate::input::options::{AS_LIST, AS_ROWS, FROM_ONE, FROM_ZERO, Form, Missing, ReadOptions};
use crate::input::plan::{IdsOf, Origin};
use crate::input::reading::Reading;
use crate::input::refusal::{bad, bad_entry, bad_line, counted};
use crate::input::resolve::tally::Tally;
use crate::table::{Ids, NameList, Table};

/// A row's number, and its successor.
pub type Claim = (usize, Option<u64>);

pub struct Judge<'a> {
    pub origin: Origin,
    pub tally: Tally,
    pub drops_missing: bool,
    jumps: Spool<[u64; 2]>,
    /// Those that the ids stand for, from 1.
    names: Option<NameList>,
    options: &'a ReadOptions,
}

impl<'a> Judge<'a> {
    pub fn new(
        origin: Origin,
        jumps: Spool<[u64; 2]>,
        names: Option<NameList>,
        options: &'a ReadOptions,
    ) -> Self {
        let drops_missing = options.missing == Missing::Absent;
        Self { origin, tally: Tally::default(), drops_missing, jumps, names, options }
    }

    /// pandas numbers rows from 0 and R from 1, whichever way the values count. The ids are
    /// `count` from `first` on, with no gaps, and `leads_to` is asked about 0 and `count`.
    pub fn check_index(
        &self,
        first: u64,
        count: u64,
        leads_to: impl Fn(u64) -> bool,
    ) -> Result<()> {
        let (outside, inside) = if first == 0 { (count, 0) } else { (0, count) };
        let may_only_number = self.origin.ids == IdsOf::Frame && self.options.form.is_none();
        if !may_only_number || first > 1 || !leads_to(outside) || leads_to(inside) {
            return Ok(());
        }
        let problem = format!(
            "numbers its rows from {first}, but its successors seem to count from {}; give \
             {AS_ROWS} if the row numbers are the ids, or {AS_LIST} to ignore them",
            1 - first
        );
        Err(bad(&self.origin.name, problem))
    }

    /// `row` finds the first with the `least` id.
    pub fn check_base(&self, least: u64, row: impl FnOnce() -> usize) -> Result<()> {
        match (self.options.base, least) {
            (Some(1), 0) => Err(self.bad_row(row(), format!("id 0 cannot occur with {FROM_ONE}"))),
            _ => Ok(()),
        }
    }

    /// Whether 0, which is a successor and has no row, means that there is none.
    pub fn takes_zero_as_none(&mut self, least: u64) -> bool {
        let first_id = if self.origin.ids == IdsOf::Reaches { 1 } else { least };
        let is_none = self.options.base.unwrap_or(first_id) == 1;
        self.tally.other_base = Some(u64::from(!is_none));
        is_none
    }

    /// Whether two rows of `id` say the same.
    #[inline]
    pub fn agree(&self, id: u64, first: Option<u64>, second: Option<u64>) -> bool {
        first == second || !self.drops_missing && first.unwrap_or(id) == second.unwrap_or(id)
    }

    /// `here` is the earliest row that disagrees with the first of its id.
    #[cold]
    pub fn conflict(&mut self, id: u64, here: Claim, first: Claim) -> Error {
        let place = match self.line_of(first.0) {
            Ok(Some(line)) => format!("on line {line}"),
            Ok(None) => format!("in entry {}", first.0),
            Err(error) => return error,
        };
        let [own, next, other] =
            [Some(id), here.1, first.1].map(|it| it.map_or("none".into(), |it| self.shown(it)));
        let problem = format!("id {own} has two successors: {next} here, and {other} {place}");
        self.origin.doubts.clear();
        let error = self.bad_row(here.0, problem);
        self.origin.explain(if self.names.is_some() { error } else { error.about_id(id) })
    }

    fn shown(&self, id: u64) -> String {
        let name = self.names.as_ref().and_then(|names| names.text(id - 1).ok());
        name.map_or(id.to_string(), |name| quoted(&name))
    }

    pub fn report(mut self, mut table: Table<'static>) -> Result<Reading<'static>> {
        let doubts = [self.doubt_zero(), self.doubt_rowless(), self.doubt_roots(table.states)];
        self.origin.doubts.extend(doubts.into_iter().flatten());
        if let Some(names) = self.names {
            table.ids = Ids::Named(names_in(&table, names)?);
        }
        self.tally.report(table, &self.origin, self.options)
    }

    fn doubt_zero(&self) -> Option<String> {
        let taken = match (self.options.base, self.tally.other_base?, self.origin.ids) {
            (None, 1, _) => "one root that they share",
            (None, _, IdsOf::Edges) => "no successor",
            _ => return None,
        };
        Some(format!(
            "some rows lead to 0, which has no row and was taken as {taken}; \
             give {FROM_ZERO} if it is a state, or {FROM_ONE} if it means no successor"
        ))
    }

    fn doubt_rowless(&self) -> Option<String> {
        let lost = self.tally.added - u64::from(self.tally.other_base == Some(1));
        // Where some root has a row, a name with none is likely mistyped.
        let lists_roots = self.names.is_some() && self.tally.missing > 0;
        let is_usual = lost <= u64::from(self.origin.ids == IdsOf::Edges && !lists_roots);
        let least = self.shown(self.tally.least_rowless?);
        let advice = self.origin.advice.as_ref().map_or(String::new(), |it| format!("; {it}"));
        (!is_usual && self.options.form != Some(Form::Rows)).then(|| {
            format!(
                "there is no row for {}, such as {least}, so rows may be missing or the file cut \
                 short; give {AS_ROWS} if those are meant as roots{advice}",
                counted(lost, "successor")
            )
        })
    }

    fn doubt_roots(&self, states: u64) -> Option<String> {
        let are_all = self.tally.missing == states && states > 1 && !self.drops_missing;
        (are_all && self.options.form.is_none())
            .then(|| format!("no row has a successor; give {AS_ROWS} if every state is a root"))
    }

    fn line_of(&self, row: usize) -> Result<Option<u64>> {
        let mut found = None;
        self.jumps.for_each(1, |[first, line]| {
            found = (row as u64).checked_sub(first).map(|below| line + below).or(found);
            Ok(())
        })?;
        Ok(found)
    }

    fn bad_row(&self, row: usize, problem: String) -> Error {
        match self.line_of(row) {
            Ok(Some(line)) => bad_line(&self.origin.name, line, problem),
            Ok(None) => bad_entry(&self.origin.name, row as u64, problem),
            Err(error) => error,
        }
    }
}

/// `names`, without those of absent states.
fn names_in(table: &Table<'_>, names: NameList) -> Result<NameList> {
    if names.len() == table.states {
        return Ok(names);
    }
    let mut kept = NameList::new(names.bytes().like());
    let mut all = names.cursor();
    let mut id_of = table.ids.reader();
    (0..table.states).try_for_each(|state| kept.push(all.text_of(id_of(state)? - 1)?, []))?;
    Ok(kept)
}
