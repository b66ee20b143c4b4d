//! Checks that an index encodes a given table: it has the same ids, and the same successor for
//! each.

use crate::error::human::quoted;
use crate::error::{Error, ErrorKind, Result};
use crate::index::batch::Batch;
use crate::index::reader::Reader;
use crate::index::steps::Steps;
use crate::os::JobContext;
use crate::table::{Ids, Table};

/// A state whose successor in the index is not its successor in the table. All three are states,
/// not ids.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct WrongStep {
    pub state: u64,
    pub in_index: u64,
    pub in_table: u64,
}

/// Checks that the index and the table have the same ids.
pub(super) fn compare_ids(reader: Reader<'_>, table: &Table<'_>) -> Result<()> {
    let fail_with = |how| fail_with(reader, table, how);
    let states = reader.contents.info.states;
    if table.states != states {
        return fail_with(format!("the index has {states} states and the table {}", table.states));
    }
    if reader.contents.info.has_names != table.has_names() {
        return fail_with("one has names for ids, and the other numbers".into());
    }
    if let Ids::Named(names, _) = &table.ids {
        let mut names = names.cursor();
        for state in 0..states {
            let stored = reader.report(reader.labels().name_of(state))?.as_bytes();
            let expected = names.text_of(state)?;
            if stored != expected {
                let stored = quoted(stored);
                let expected = quoted(expected);
                return fail_with(format!(
                    "the index has the name {stored} where the table has {expected}"
                ));
            }
        }
        return Ok(());
    }
    let mut id_in_table = table.ids.reader();
    // If neither has gaps in its ids, it is enough to compare the first.
    let both_dense = !reader.contents.info.sparse_ids && matches!(table.ids, Ids::Dense { .. });
    for state in 0..if both_dense { 1 } else { states } {
        let stored = reader.report(reader.id_of(state))?;
        let expected = id_in_table(state)?;
        if stored != expected {
            return fail_with(format!(
                "the index has the id {stored} where the table has {expected}"
            ));
        }
    }
    Ok(())
}

/// Checks the ids, and then every successor. It reads the index at random.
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
        // The batch adds the chunk's start to the entry of an error, but the table has already
        // counted from its own start.
        table.read(first, &mut expected).map_err(|error| match error.entry() {
            Some(entry) => error.at_entry(entry - first),
            None => error,
        })?;
        // The ids are known to be the same. Use those of the index, as the table's may be on disk.
        let id_of = |state| reader.report(reader.id_of(state));
        for ((&stored, &expected), x) in stored.iter().zip(&expected).zip(first..) {
            if stored != id_of(expected)? {
                return fail_for_ids(reader, table, [id_of(x)?, stored, id_of(expected)?]);
            }
        }
        Ok(())
    })
}

/// Always fails, with an error that describes `step`.
pub(super) fn fail_for_step(reader: Reader<'_>, table: &Table<'_>, step: WrongStep) -> Result<()> {
    let states = [step.state, step.in_index, step.in_table];
    let [x, stored, expected] = states.map(|state| reader.report(reader.id_of(state)));
    fail_for_ids(reader, table, [x?, stored?, expected?])
}

/// Always fails. `ids` are those of a state, its successor in the index, and that in the table.
fn fail_for_ids(reader: Reader<'_>, table: &Table<'_>, ids: [u64; 3]) -> Result<()> {
    let [x, stored, expected] = ids.map(|id| reader.labels().format_id(id));
    fail_with(
        reader,
        table,
        format!("{x} leads to {stored} in the index and to {expected} in the table"),
    )
}

/// Always fails, with an error that says `how` the two differ.
fn fail_with(reader: Reader<'_>, table: &Table<'_>, how: String) -> Result<()> {
    let index = &reader.contents.name;
    let table = table.name();
    let message = format!(
        "{index} does not encode {table}: {how}; read the table with the options of the build, or build again"
    );
    Err(Error::new(ErrorKind::BadTable, message))
}
