//! Proving that an index encodes a given table: its ids, and one step from every state.

use crate::error::human::quoted;
use crate::error::{Error, ErrorKind, Result};
use crate::index::batch::Batch;
use crate::index::reader::Reader;
use crate::index::steps::Steps;
use crate::os::JobContext;
use crate::table::{Ids, Table};

pub(super) fn compare_ids(reader: Reader<'_>, table: &Table<'_>) -> Result<()> {
    let differs = |how| differs(reader, table, how);
    let states = reader.contents.info.states;
    if table.states != states {
        return differs(format!("the index has {states} states and the table {}", table.states));
    }
    if reader.contents.info.has_names != table.has_names() {
        return differs("one has names for ids, and the other numbers".into());
    }
    if let Ids::Named(names) = &table.ids {
        let mut names = names.cursor();
        for state in 0..states {
            let held = reader.report(reader.labels().name_of(state))?.as_bytes();
            let due = names.text_of(state)?;
            if held != due {
                let held = quoted(held);
                let due = quoted(due);
                return differs(format!("the index has the name {held} where the table has {due}"));
            }
        }
        return Ok(());
    }
    let mut id_in_table = table.ids.reader();
    // Two runs without gaps that start together are equal.
    let both_dense = !reader.contents.info.sparse_ids && matches!(table.ids, Ids::Dense { .. });
    for state in 0..if both_dense { 1 } else { states } {
        let held = reader.report(reader.id_of(state))?;
        let due = id_in_table(state)?;
        if held != due {
            return differs(format!("the index has the id {held} where the table has {due}"));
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
    let mut due = Vec::new();
    let batch = Batch::new(reader).threads(0).stop_when(&stop);
    batch.in_stretches(states as usize, |stretch, held| {
        context.report_progress(stretch.start, states as usize)?;
        let first = stretch.start as u64;
        due.resize(held.len(), 0);
        batch.power(&Steps::from(1), first, held)?;
        // Its entries count from the table's start, not the stretch's.
        table.read(first, &mut due).map_err(|error| match error.entry() {
            Some(entry) => error.at_entry(entry - first),
            None => error,
        })?;
        // The ids are now known to be the same, and the table's may be on disk.
        let id_of = |state| reader.report(reader.id_of(state));
        for ((&held, &due), x) in held.iter().zip(&due).zip(first..) {
            if held != id_of(due)? {
                return refuse_ids(reader, table, [id_of(x)?, held, id_of(due)?]);
            }
        }
        Ok(())
    })
}

/// `step` is a state, its successor in the index, and that in the table.
pub(super) fn refuse_step(reader: Reader<'_>, table: &Table<'_>, step: [u64; 3]) -> Result<()> {
    let [x, held, due] = step.map(|state| reader.report(reader.id_of(state)));
    refuse_ids(reader, table, [x?, held?, due?])
}

fn refuse_ids(reader: Reader<'_>, table: &Table<'_>, ids: [u64; 3]) -> Result<()> {
    let [x, held, due] = ids.map(|id| reader.labels().shown(id));
    differs(reader, table, format!("{x} leads to {held} in the index and to {due} in the table"))
}

fn differs(reader: Reader<'_>, table: &Table<'_>, how: String) -> Result<()> {
    let index = &reader.contents.name;
    let table = table.name();
    let message = format!(
        "{index} does not encode {table}: {how}; read the table with the options of the build, or build again"
    );
    Err(Error::new(ErrorKind::BadTable, message))
}
