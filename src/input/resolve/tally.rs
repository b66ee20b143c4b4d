//! What lists and rows share at the end: absent states, and the account of what was done.

use super::id_set::{IdSet, dense_if_possible};
use super::store::{Column, push};
use crate::error::{Error, ErrorKind, Message, Result, Setting};
use crate::input::options::{Missing, ReadOptions};
use crate::input::plan::Origin;
use crate::input::reading::Reading;
use crate::input::refusal::{bad, counted};
use crate::table::{Ids, Successors, Table};

/// Text has no type, so the greatest value of any 32- or 64-bit integer may mean "no successor".
pub const GREATEST_IN_TEXT: [u64; 4] =
    [i32::MAX as u64, u32::MAX as u64, i64::MAX as u64, u64::MAX];

/// What was decided on the way, for the summary.
#[derive(Default)]
pub struct Tally {
    /// The base that would read the input another way.
    pub other_base: Option<u64>,
    /// Entries with no successor.
    pub missing: u64,
    /// States that lead to an absent one.
    pub stranded: u64,
    /// Successors with no row of their own.
    pub added: u64,
    /// The least of those but 0.
    pub least_rowless: Option<u64>,
}

impl Tally {
    pub fn note_rowless(&mut self, id: u64) {
        self.least_rowless = self.least_rowless.into_iter().chain((id > 0).then_some(id)).min();
    }

    pub fn report<'a>(
        self,
        table: Table<'a>,
        origin: &Origin,
        options: &ReadOptions,
    ) -> Result<Reading<'a>> {
        let mut id = table.ids.reader();
        let mut ids = match table.ids {
            Ids::Named(_) => "with names for ids".into(),
            Ids::Sparse(_) => format!("sparse ids {} to {}", id(0)?, id(table.states - 1)?),
            _ => format!("ids {} to {}", id(0)?, id(table.states - 1)?),
        };
        drop(id);
        if let Some(base) = self.other_base {
            ids += &format!(" ({} counts from {base})", Setting::Base.at(base));
        }
        let [root, absent] = [Missing::Root, Missing::Absent].map(|it| Setting::Missing.at(it));
        let mut roots = Vec::new();
        match options.missing {
            _ if self.missing == 0 => {}
            Missing::Root => roots.push(format!(
                "{} made where there is no successor ({absent} leaves such states out)",
                counted(self.missing, "root")
            )),
            Missing::Absent => roots.push(format!(
                "{} with no successor left out, {} made ({root} keeps them)",
                self.missing,
                counted(self.stranded, "root")
            )),
        }
        if self.added > 0 {
            roots.push(format!("{} added for successors with no row", counted(self.added, "root")));
        }
        let roots = if roots.is_empty() { "no roots made".into() } else { roots.join("; ") };
        account(table, origin, &format!("{ids}; {roots}"), options)
    }
}

/// The table with its summary, which ends in `details`, and the doubts as warnings.
pub fn account<'a>(
    table: Table<'a>,
    origin: &Origin,
    details: &str,
    options: &ReadOptions,
) -> Result<Reading<'a>> {
    let Origin { name, form, doubts, .. } = origin;
    let mut warnings = doubts.iter().map(|doubt| format!("{name}: {doubt}"));
    if options.strict
        && let Some(warning) = warnings.next()
    {
        return Err(Error::new(ErrorKind::BadTable, warning));
    }
    let warnings = warnings.map(|warning| Message::new(&warning)).collect();
    let states = counted(table.states, "state");
    let description = Message::new(&format!("{name}: {form}; {states}, {details}"));
    Ok(Reading { table, summary: description.to_string(), description, warnings })
}

pub fn no_states(name: &str) -> Error {
    bad(name, "is empty: a table needs at least one state")
}

pub fn all_absent(name: &str) -> Error {
    let absent = Setting::Missing.at(Missing::Absent);
    bad(name, format!("has no successor at all, so {absent} leaves no state"))
}

pub fn table_of(successors: Column, ids: Ids) -> Table<'static> {
    Table { states: successors.len() as u64, successors: Box::new(successors), ids, path: None }
}

impl Successors for Column {
    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        for (next, state) in out.iter_mut().zip(first as usize..) {
            *next = self.get(state);
        }
        Ok(())
    }

    fn held_bytes(&self) -> u64 {
        self.bytes() as u64
    }
}

/// The table of those states in `0..states` that have a successor.
pub fn without_absent(
    states: usize,
    ids: &Ids,
    successor: impl Fn(usize) -> Option<u64>,
    tally: &mut Tally,
    name: &str,
) -> Result<Table<'static>> {
    let present = (0..states).filter_map(|state| Some((state, successor(state)?)));
    let kept = IdSet::of(present.clone().map(|(state, _)| state as u64))?;
    let mut id = ids.reader();
    let mut ids = Vec::new();
    let mut successors = Column::default();
    for (state, next) in present {
        let next = kept.rank(next).unwrap_or_else(|| {
            tally.stranded += 1;
            ids.len()
        });
        successors.push(next as u64)?;
        push(&mut ids, id(state as u64)?)?;
    }
    if ids.is_empty() {
        return Err(all_absent(name));
    }
    Ok(table_of(successors, dense_if_possible(ids)))
}
