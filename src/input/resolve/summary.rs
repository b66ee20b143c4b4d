//! The last steps that lists and rows share: leaving out absent states, and writing the summary.

use super::buffers::{Column, try_push};
use super::id_set::{IdSet, dense_if_possible};
use crate::error::{Error, ErrorKind, Message, Result, Setting};
use crate::input::errors::{bad_input, counted};
use crate::input::options::{Missing, ReadOptions};
use crate::input::plan::InputInfo;
use crate::input::reading::Reading;
use crate::table::{Ids, Successors, Table};

/// Text has no type, so the greatest value of any 32- or 64-bit integer may mean "no successor".
pub const NONE_VALUES_IN_TEXT: [u64; 4] =
    [i32::MAX as u64, u32::MAX as u64, i64::MAX as u64, u64::MAX];

/// The decisions that were made while resolving a table, which its summary reports.
#[derive(Default)]
pub struct Summary {
    /// The base that was not chosen, if it would give another valid table.
    pub other_base: Option<u64>,
    /// The number of ids with no successor.
    pub missing: u64,
    /// The number of states that became roots because their successor is absent.
    pub orphaned: u64,
    /// The number of successors that have no row of their own, and were added as roots.
    pub added: u64,
}

impl Summary {
    /// Wraps `table` in a [`Reading`] whose summary describes its ids and its roots.
    pub fn report<'a>(
        self,
        table: Table<'a>,
        info: &InputInfo,
        options: &ReadOptions,
    ) -> Result<Reading<'a>> {
        let mut id = table.ids.reader();
        let mut ids = match table.ids {
            Ids::Named(..) => "with names for ids".into(),
            Ids::Sparse(_) => format!("sparse ids {} to {}", id(0)?, id(table.states - 1)?),
            _ => format!("ids {} to {}", id(0)?, id(table.states - 1)?),
        };
        drop(id);
        if let Some(base) = self.other_base {
            ids += &format!(" ({} counts from {base})", Setting::Base.with_value(base));
        }
        let root = Setting::Missing.with_value(Missing::Root);
        let absent = Setting::Missing.with_value(Missing::Absent);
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
                counted(self.orphaned, "root")
            )),
        }
        if self.added > 0 {
            roots.push(format!("{} added for successors with no row", counted(self.added, "root")));
        }
        let roots = if roots.is_empty() { "no roots made".into() } else { roots.join("; ") };
        reading_of(table, info, &format!("{ids}; {roots}"), options)
    }
}

/// Wraps `table` in a [`Reading`]. Its summary ends in `details`, and its warnings are the doubts
/// of `info`. With the `strict` option, the first warning is an error instead.
pub fn reading_of<'a>(
    table: Table<'a>,
    info: &InputInfo,
    details: &str,
    options: &ReadOptions,
) -> Result<Reading<'a>> {
    let InputInfo { name, form, warnings, .. } = info;
    let mut warnings = warnings.iter().map(|warning| format!("{name}: {warning}"));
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

/// The error for an empty input.
pub fn no_states(name: &str) -> Error {
    bad_input(name, "is empty: a table needs at least one state")
}

/// The error for an input in which every state is absent.
pub fn all_absent(name: &str) -> Error {
    let absent = Setting::Missing.with_value(Missing::Absent);
    bad_input(name, format!("has no successor at all, so {absent} leaves no state"))
}

/// A table whose `successors`, as states, are in memory.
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

    fn memory_bytes(&self) -> u64 {
        self.bytes() as u64
    }
}

/// Makes a table, in memory, of those states in `0..states` that have a successor. A state whose
/// successor is left out becomes a root.
pub fn without_absent(
    states: usize,
    ids: &Ids,
    successor: impl Fn(usize) -> Option<u64>,
    summary: &mut Summary,
    name: &str,
) -> Result<Table<'static>> {
    let present = (0..states).filter_map(|state| Some((state, successor(state)?)));
    let kept = IdSet::of(present.clone().map(|(state, _)| state as u64))?;
    let mut id_of = ids.reader();
    let mut kept_ids = Vec::new();
    let mut successors = Column::default();
    for (state, next) in present {
        let rank = kept.rank(next);
        summary.orphaned += u64::from(rank.is_none());
        successors.push(rank.unwrap_or(kept_ids.len()) as u64)?;
        try_push(&mut kept_ids, id_of(state as u64)?)?;
    }
    if kept_ids.is_empty() {
        return Err(all_absent(name));
    }
    Ok(table_of(successors, dense_if_possible(kept_ids)))
}
