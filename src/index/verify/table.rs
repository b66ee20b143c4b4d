//! Proving that an index encodes a given table: its ids, and one step from every state.

use crate::error::human::quoted;
use crate::error::{Error, ErrorKind, Result};
use crate::index::batch::Batch;
use crate::index::reader::Reader;
use crate::index::steps::Steps;
use crate::os::JobContext;
use crate::table::{Ids, Table};

pub(super) fn compare_ids(reader: Reader<'_>, table: &Table<'_>) -> Result<()> {
    let fail_with = |how| fail_with(reader, table, how);
    let states = reader.contents.info.states;
    if table.states != states {
        return fail_with(format!("the index has {states} states and the table {}", table.states));
    }
    if reader.contents.info.has_names != table.has_names() {
        return fail_with("one has names for ids, and the other numbers".into());
    }
    if let Ids::Named(names) = &table.ids {
        let mut names = names.cursor();
        for state in 0..states {
            let stored = reader.report(reader.labels().name_of(state))?.as_bytes();
            let expected = names.text_of(state)?;
            if stored != expected {
                let stored = quoted(stored);
                let expected = quoted(expected);
                return fail_with(format!("the index has the name {stored} where the table has {expected}"));
            }
        }
        return Ok(());
    }
    let mut id_in_table = table.ids.reader();
    // Two runs without gaps that start together are equal.
    let both_dense = !reader.contents.info.sparse_ids && matches!(table.ids, Ids::Dense { .. });
    for state in 0..if both_dense { 1 } else { states } {
        let stored = reader.report(reader.id_of(state))?;
        let expected = id_in_table(state)?;
        if stored != expected {
            return fail_with(format!("the index has the id {stored} where the table has {expected}"));
        }
    }
    Ok(())
}

pub(super) fn compare(
    reader: Reader<'_>,
    table: &Table<'_>,
    context: &JobContext<'_>,
) -> Result<()> {
    compare_ids(reader, table)?;
    let states = table.states;
    let stop = || context.poll_cancel().is_err();
    let mut expected = Vec::new();
    let batch = Batch::new(reader).threads(0).stop_when(&stop);
    batch.in_stretches(states as usize, |chunk, stored| {
        context.report_progress(chunk.start, states as usize)?;
        let first = chunk.start as u64;
        expected.resize(stored.len(), 0);
        batch.power(&Steps::from(1), first, stored)?;
        // Its entries count from the table's start, not the stretch's.
        table.read(first, &mut expected).map_err(|error| match error.entry() {
            Some(entry) => error.at_entry(entry - first),
            None => error,
        })?;
        // The ids are now known to be the same, and the table's may be on disk.
        let id_of = |state| reader.report(reader.id_of(state));
        for ((&stored, &expected), x) in stored.iter().zip(&expected).zip(first..) {
            if stored != id_of(expected)? {
                return fail_for_ids(reader, table, [id_of(x)?, stored, id_of(expected)?]);
            }
        }
        Ok(())
    })
}

/// `step` is a state, its successor in the index, and that in the table.
pub(super) fn fail_for_step(reader: Reader<'_>, table: &Table<'_>, step: [u64; 3]) -> Result<()> {
    let [x, stored, expected] = step.map(|state| reader.report(reader.id_of(state)));
    fail_for_ids(reader, table, [x?, stored?, expected?])
}

fn fail_for_ids(reader: Reader<'_>, table: &Table<'_>, ids: [u64; 3]) -> Result<()> {
    let [x, stored, expected] = ids.map(|id| reader.labels().shown(id));
    fail_with(reader, table, format!("{x} leads to {stored} in the index and to {expected} in the table"))
}

fn fail_with(reader: Reader<'_>, table: &Table<'_>, how: String) -> Result<()> {
    let index = &reader.contents.name;
    let table = table.name();
    let message = format!(
        "{index} does not encode {table}: {how}; read the table with the options of the build, or build again"
    );
    Err(Error::new(ErrorKind::BadTable, message))
}
